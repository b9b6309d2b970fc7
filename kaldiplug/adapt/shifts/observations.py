"""What a speaker's frames say about the shift of each class."""

from dataclasses import dataclass

import numpy as np

from kaldiplug.adapt.shifts.tree import ShiftTree
from kaldiplug.adapt.statistics import Statistics
from kaldiplug.model.arrays import Array
from kaldiplug.model.mixtures import Mixtures


@dataclass(frozen=True, eq=False)
class Observations:
    """Shifting node t by x raises the log likelihood of its frames by h' x - x' J x / 2.

    The ML shift is inverse(J) h, with error covariance inverse(J). A node with no frames has J = 0.
    """

    counts: Array  # (N,) frames
    precisions: Array  # (N, d, d) J
    informations: Array  # (N, d) h

    @classmethod
    def zeros(cls, nodes: int, dim: int) -> "Observations":
        return cls(np.zeros(nodes), np.zeros((nodes, dim, dim)), np.zeros((nodes, dim)))

    @classmethod
    def of_mixtures(
        cls, tree: ShiftTree, mixtures: Mixtures, statistics: Statistics
    ) -> "Observations":
        """J = sum n_i / s_i^2 and h = sum (sum_i - n_i m_i) / s_i^2, over a class's Gaussians."""
        seen = np.flatnonzero(statistics.counts > 0)
        nodes = tree.leaf_of_pdf[mixtures.pdf_ids[seen]]
        counts, inv_vars = statistics.counts[seen, None], mixtures.inv_vars[seen]
        residuals = statistics.sums[seen] - counts * mixtures.means[seen]
        total = cls.zeros(tree.num_nodes, mixtures.dim)
        np.add.at(total.counts, nodes, counts[:, 0])
        np.add.at(np.einsum("nii->ni", total.precisions), nodes, counts * inv_vars)
        np.add.at(total.informations, nodes, residuals * inv_vars)
        return total

    @property
    def frames(self) -> float:
        return float(self.counts.sum())

    def scaled(self, factor: float) -> "Observations":
        return Observations(*(factor * values for values in vars(self).values()))

    def gain(self, shifts: Array) -> float:
        """The rise in log likelihood, in nats, from shifts (N, d)."""
        pulled = (self.precisions @ shifts[:, :, None])[:, :, 0]
        return float(np.sum(shifts * (self.informations - pulled / 2)))
