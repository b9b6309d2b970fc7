"""Regression classes of Gaussians, and a mean transform for each, as Kaldi's MLLR keeps them."""

from dataclasses import dataclass

import numpy as np

from kaldiplug.errors import KaldiplugError
from kaldiplug.model.arrays import Array, rows_of
from kaldiplug.model.mixtures import Mixtures

NO_TRANSFORM = -1


@dataclass(frozen=True, eq=False)
class RegressionTree:
    """N nodes, of which the first B are the leaves (base classes) and the last is the root."""

    parents: Array  # (N,) int32, each higher than its child; the root is its own parent
    members: tuple[Array, ...]  # for each leaf, (n, 2) int32: pdf, and Gaussian within the pdf

    @classmethod
    def from_classes(cls, parents: Array, classes: Array, offsets: Array) -> "RegressionTree":
        """From the leaf of each Gaussian (G,), and `Mixtures.offsets`."""
        pdfs = rows_of(offsets)
        pairs = np.column_stack([pdfs, np.arange(len(pdfs)) - offsets[pdfs]]).astype(np.int32)
        ends = np.cumsum(np.bincount(classes))[:-1]
        members = np.split(pairs[np.argsort(classes, kind="stable")], ends)
        return cls(np.asarray(parents, np.int32), tuple(members))

    @property
    def num_classes(self) -> int:
        return len(self.members)

    def classes(self, offsets: Array) -> Array:
        """(G,) the leaf of each Gaussian of the mixtures with these offsets."""
        pdfs, within = np.concatenate(self.members).T
        classes = np.full(offsets[-1], -1, np.int32)
        if pdfs.max() < len(offsets) - 1 and (within < np.diff(offsets)[pdfs]).all():
            sizes = [len(members) for members in self.members]
            classes[offsets[pdfs] + within] = np.repeat(np.arange(len(sizes)), sizes)
        if len(pdfs) != len(classes) or classes.min() < 0:
            raise KaldiplugError(
                f"the regression tree is for another model: it has {len(pdfs)} Gaussians in "
                f"{pdfs.max() + 1} pdfs, and the model {len(classes)} in {len(offsets) - 1}"
            )
        return classes


@dataclass(frozen=True, eq=False)
class RegressionTransforms:
    """One speaker's K transforms. A mean m becomes A m + b."""

    transforms: Array  # (K, D, D + 1) float32
    of_class: Array  # (B,) int32: the transform of each leaf, or NO_TRANSFORM

    def apply(self, tree: RegressionTree, mixtures: Mixtures) -> Mixtures:
        if not len(self.transforms):
            return mixtures
        if (len(self.of_class), self.transforms.shape[1]) != (tree.num_classes, mixtures.dim):
            raise KaldiplugError(
                f"the transforms are for {len(self.of_class)} classes of dimension "
                f"{self.transforms.shape[1]}, not {tree.num_classes} of dimension {mixtures.dim}"
            )
        chosen, means = self.of_class[tree.classes(mixtures.offsets)], mixtures.means.copy()
        for index, transform in enumerate(self.transforms):
            rows = chosen == index
            means[rows] = means[rows] @ transform[:, :-1].T + transform[:, -1]
        return mixtures.with_moments(means=means)
