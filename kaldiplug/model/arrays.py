"""Helpers for ragged data, which is kept as one flat array and the offsets of its rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def offsets_of(lengths: ArrayLike) -> Array:
    """Row lengths (N,) to int64 offsets (N + 1,)."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def rows_of(offsets: Array) -> Array:
    """The row of each element, as int32: [0, 2, 3] gives [0, 0, 1]."""
    return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))


def ranges(starts: Array, lengths: Array) -> Array:
    """The indices of several ranges, end to end: starts [5, 0], lengths [2, 1] give [5, 6, 0]."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
