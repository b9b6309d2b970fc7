"""Weights on the single Gaussians of pdfs, frame by frame."""

from dataclasses import dataclass

from kaldiplug.model.arrays import Array


@dataclass(frozen=True, eq=False)
class GaussianPosteriors:
    """N entries, sorted by frame. Each has a weight for every Gaussian of its pdf."""

    num_frames: int
    frames: Array  # (N,) int32
    pdfs: Array  # (N,) int32
    offsets: Array  # (N + 1,) int64: entry n owns weights[offsets[n]:offsets[n + 1]]
    weights: Array  # float32
