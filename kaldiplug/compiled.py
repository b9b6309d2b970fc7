"""The decorator behind every compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel that passes `np.int64(0)` in place of a literal spares the callee a second compilation.
Integer = int | np.integer

# These let LLVM vectorise sums and fuse multiplications while infinities keep their meaning.
REORDERING = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk.

    Kernels do not check bounds: whatever indexes an array is validated before it gets there.
    """
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, for arithmetic whose order the compiler may change."""
    return _compile(function, fastmath=REORDERING)


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        # numba caches beside the source, or in the user's cache folder if that is read-only.
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither can be written.
        return cast(Function, numba.njit(**options)(function))
