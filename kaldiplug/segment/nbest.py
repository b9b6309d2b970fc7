"""N-best lists, scored by each source of knowledge and reranked by a weighted sum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kaldiplug.model.arrays import Array
from kaldiplug.model.lattice import Hypothesis
from kaldiplug.segment.layout import Layout, Segments
from kaldiplug.segment.models import SegmentModels

SOURCES = ("language", "hmm", "segments", "duration", "words", "phones")
"""The columns of a list's scores: four log probabilities, then two counts."""

LANGUAGE, HMM, SEGMENTS = range(3)


@dataclass(frozen=True, eq=False)
class NBestList:
    """N hypotheses of one utterance, with U phones in all, of which S are distinct segments."""

    words: tuple[tuple[int, ...], ...]
    costs: Array  # (N, 2) the lattice's graph and acoustic costs
    segments: Segments
    owners: Array  # (U,) the hypothesis of each phone
    uses: Array  # (U,) its segment

    @classmethod
    def of(cls, hypotheses: Sequence[Hypothesis], layout: Layout) -> "NBestList":
        return cls(
            tuple(hypothesis.words for hypothesis in hypotheses),
            np.array([(each.graph_cost, each.acoustic_cost) for each in hypotheses]),
            *layout.segments([hypothesis.alignment for hypothesis in hypotheses]),
        )

    @property
    def num_frames(self) -> int:
        return int((self.segments.starts + self.segments.lengths).max())

    def scores(self, models: SegmentModels, features: Array) -> Array:
        """(N, len(SOURCES))."""
        return np.column_stack(
            [
                -self.costs,
                self._totals(models.log_likelihoods(self.segments, features)),
                self._totals(models.duration_scores(self.segments)),
                [len(words) for words in self.words],
                self._totals(np.ones(len(self.segments.phones))),
            ]
        )

    def _totals(self, of_segments: Array) -> Array:
        return np.bincount(self.owners, of_segments[self.uses], len(self.words))


def even_weights(lmwt: float, *, hmm: bool = True) -> Array:
    """The lattice's acoustic scale, shared equally by the acoustic models in use."""
    weights = np.zeros(len(SOURCES))
    acoustic = [HMM, SEGMENTS] if hmm else [SEGMENTS]
    weights[LANGUAGE], weights[acoustic] = 1, 1 / lmwt / len(acoustic)
    return weights


def tune_weights(
    scores: Sequence[Array], errors: Sequence[Array], start: Array, free: Sequence[int]
) -> Array:
    """The weights with the fewest expected word errors, given each list's scores and errors (N,).

    Only the `free` weights move. The expectation is over a softmax of the weighted scores: the
    errors of the top hypothesis alone make a staircase, whose best step is mostly luck.
    """
    from scipy.optimize import minimize

    sizes = [len(each) for each in errors]
    firsts, owners = np.cumsum([0, *sizes[:-1]]), np.repeat(np.arange(len(sizes)), sizes)
    centred = np.concatenate([each - each.mean(axis=0) for each in scores])
    mistakes = np.concatenate(errors)
    spreads = np.maximum(centred[:, free].std(axis=0), 1e-6)
    base, moving = centred @ start, centred[:, free] / spreads

    def expected_errors(steps: Array) -> tuple[float, Array]:
        totals = base + moving @ steps
        shares = np.exp(totals - np.maximum.reduceat(totals, firsts)[owners])
        shares /= np.add.reduceat(shares, firsts)[owners]
        expected = np.add.reduceat(shares * mistakes, firsts)
        gradient = (shares * (mistakes - expected[owners])) @ moving
        # The penalty stops the weights from growing just to sharpen the softmax.
        return expected.sum() + steps @ steps, gradient + 2 * steps

    steps = minimize(expected_errors, np.zeros(len(free)), jac=True, method="L-BFGS-B").x
    weights = start.copy()
    weights[free] += steps / spreads
    return weights
