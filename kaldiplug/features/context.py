"""Features that look at neighbouring frames. The first and last frames repeat beyond the ends."""

import numpy as np

from kaldiplug.model.arrays import Array


def splice_frames(features: Array, left: int, right: int) -> Array:
    """(T, d) to (T, (left + 1 + right) d): frames t - left to t + right, side by side."""
    count, dim = features.shape
    return _windows(features, left, right).reshape(count, (left + 1 + right) * dim)


def add_deltas(features: Array, order: int = 2, window: int = 2) -> Array:
    """(T, d) to (T, (order + 1) d): the features, their slopes, the slopes of those, and so on.

    A slope is sum_k k x[t + k] / sum_k k^2, for k from -window to window.
    """
    count, dim = features.shape
    reach = order * window
    steps = np.arange(-window, window + 1)
    filters = np.zeros((order + 1, 2 * reach + 1))
    filters[0, reach] = 1
    for level in range(order):
        filters[level + 1] = np.convolve(filters[level], steps / (steps @ steps), "same")
    filtered = filters.astype(features.dtype) @ _windows(features, reach, reach)
    return filtered.reshape(count, (order + 1) * dim)


def _windows(features: Array, left: int, right: int) -> Array:
    """(T, left + 1 + right, d)."""
    frames = np.arange(len(features))[:, None] + np.arange(-left, right + 1)
    return features.take(frames, axis=0, mode="clip")
