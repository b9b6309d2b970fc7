"""Sparse weights on transition-ids or pdfs, frame by frame."""

from dataclasses import dataclass, replace

import numpy as np

from kaldiplug.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Posteriors:
    """N entries, sorted by frame. A frame may have none."""

    num_frames: int
    frames: Array  # (N,) int32
    ids: Array  # (N,) int32 transition-ids, or pdfs
    weights: Array  # (N,) float32

    @classmethod
    def from_alignment(cls, alignment: Array) -> "Posteriors":
        count = len(alignment)
        frames = np.arange(count, dtype=np.int32)
        return cls(count, frames, np.asarray(alignment, np.int32), np.ones(count, np.float32))

    @classmethod
    def merged(cls, num_frames: int, frames: Array, ids: Array, weights: Array) -> "Posteriors":
        """From entries in any order. Those with the same frame and id add up."""
        keys, inverse = np.unique(frames.astype(np.int64) << 32 | ids, return_inverse=True)
        sums = np.bincount(inverse, weights, len(keys)).astype(np.float32)
        return cls(num_frames, (keys >> 32).astype(np.int32), keys.astype(np.int32), sums)

    def relabelled(self, table: Array) -> "Posteriors":
        """With each id looked up in `table`; `TransitionModel.pdf_ids` gives pdf posteriors."""
        return Posteriors.merged(self.num_frames, self.frames, table[self.ids], self.weights)

    def scaled(self, factors: Array) -> "Posteriors":
        """Each entry times its factor (N,). Entries that become zero are dropped."""
        weights = (self.weights * factors).astype(np.float32)
        keep = weights != 0
        return replace(self, frames=self.frames[keep], ids=self.ids[keep], weights=weights[keep])
