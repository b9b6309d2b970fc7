"""Is a difference between two systems real?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from kaldiplug.errors import KaldiplugError
from kaldiplug.model.arrays import Array
from kaldiplug.score.errors import Score, some

LEVEL = 0.95
RESAMPLES = 2000


@dataclass(frozen=True)
class Interval:
    """A relative change in errors and its 95% interval, as fractions: -0.1 is a tenth fewer.

    The bounds are -1 and infinity where the data cannot give an interval.
    """

    change: float
    low: float
    high: float
    p: float  # two-sided, for no change; under 0.05 exactly when the interval excludes zero

    def __str__(self) -> str:
        return f"{self.change:+.1%} [{self.low:+.1%}, {self.high:+.1%}]"


def paired_interval(baseline: Score, other: Score, utt2spk: Mapping[str, str]) -> Interval:
    """The change from `baseline` to `other`, by a bootstrap that resamples speakers.

    Utterances of one speaker rise and fall together, so resampling them would overstate the
    evidence. With a single speaker they are all there is, and the interval is about that speaker.
    """
    if unpaired := sorted(baseline.alignments.keys() ^ other.alignments.keys()):
        raise KaldiplugError(f"only one of the two systems was scored on {some(unpaired)}")
    before, after = baseline.by_group(utt2spk), other.by_group(utt2spk)
    if len(before) == 1:
        before, after = baseline.by_utterance, other.by_utterance
    return relative_change(np.array([(before[key].errors, after[key].errors) for key in before]))


def relative_change(errors: Array) -> Interval:
    """From the (n, 2) errors of n independent units, under a baseline and another system."""
    before, after = errors.sum(axis=0).tolist()
    if not before or len(errors) < 2:
        change = after / before - 1 if before else math.inf if after else 0.0
        return Interval(change, -1.0, math.inf, 1.0)
    change, freedom = after / before - 1, len(errors) - 1
    error = ratio_error(errors[:, 1], errors[:, 0])
    reach = error * float(stdtrit(freedom, (1 + LEVEL) / 2))
    p = 2 * float(stdtr(freedom, -abs(change) / error)) if error else float(change == 0)
    return Interval(change, max(change - reach, -1.0), change + reach, p)


def ratio_error(numerators: Array, denominators: Array) -> float:
    """The bootstrap standard error of sum(numerators) / sum(denominators), over n units.

    Percentiles of the resamples are too narrow for a dozen units. So the spread is corrected by
    sqrt(n / (n - 1)), and is meant to be used with Student's t.
    """
    n = len(numerators)
    # Equal units are drawn together, so the cost is bounded and their order does not matter.
    units, counts = np.unique(
        np.column_stack([numerators, denominators]), axis=0, return_counts=True
    )
    tops, bottoms = (np.random.default_rng(0).multinomial(n, counts / n, RESAMPLES) @ units).T
    ratios = tops[bottoms > 0] / bottoms[bottoms > 0]
    return float(ratios.std()) * math.sqrt(n / max(n - 1, 1)) if len(ratios) else math.inf


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction: the chance of any false win among all the comparisons is held to p."""
    adjusted, floor = [1.0] * len(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values)):
        floor = max(floor, min(1.0, (len(p_values) - rank) * p_values[index]))
        adjusted[index] = floor
    return adjusted
