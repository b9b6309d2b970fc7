"""From features and posteriors on pdfs to statistics on Gaussians."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kaldiplug.adapt.rows import row_grams
from kaldiplug.adapt.statistics import Statistics
from kaldiplug.adapt.system import Adaptation, System
from kaldiplug.compiled import vector_kernel
from kaldiplug.errors import KaldiplugError
from kaldiplug.features.transforms import apply_transform
from kaldiplug.model.arrays import Array
from kaldiplug.model.mixtures import Mixtures
from kaldiplug.model.posteriors import Posteriors

# A Gaussian this many nats below the best of its pdf gets no share: single precision would lose it.
_NEGLIGIBLE = -18.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """One utterance, and how much each of its frames counts for each pdf."""

    features: Array  # (T, D)
    posteriors: Posteriors  # on pdfs, with silence and confidence already weighted

    def __post_init__(self) -> None:
        if self.posteriors.num_frames != len(self.features):
            raise KaldiplugError(
                f"the posteriors have {self.posteriors.num_frames} frames "
                f"but the features have {len(self.features)}"
            )
        if not (np.isfinite(self.features).all() and np.isfinite(self.posteriors.weights).all()):
            raise KaldiplugError("the features or their posteriors hold NaN or infinity")

    def transformed(self, transform: Array | None) -> "Evidence":
        """The same posteriors on the features A x + b, for a `transform` [A b]."""
        if transform is None:
            return self
        return Evidence(apply_transform(self.features, transform), self.posteriors)


def pdf_posteriors(tid_posteriors: Posteriors, system: System, silence_weight: float) -> Posteriors:
    """Posteriors on transition-ids as posteriors on pdfs, with silence phones weighted down."""
    transitions = system.model.transitions
    ids = tid_posteriors.ids
    if len(ids) and not 1 <= ids.min() <= ids.max() <= transitions.num_transition_ids:
        raise KaldiplugError(
            f"the posteriors name transition-ids {ids.min()} to {ids.max()} but the model has "
            f"1 to {transitions.num_transition_ids}: they were made with another model"
        )
    silent = np.isin(transitions.phones[ids], system.silence_phones)
    weighted = tid_posteriors.scaled(np.where(silent, silence_weight, 1.0))
    return weighted.relabelled(transitions.pdf_ids)


def accumulate(
    system: System,
    current: Adaptation,
    evidence: Iterable[Evidence],
    *,
    grams: bool = False,
    aligner: Mixtures | None = None,
) -> Statistics:
    """The E-step: the moments of the features as given, for each Gaussian of `current`.

    A pdf's weight is shared among its Gaussians by `current`, or by `aligner` on the features as
    given (a SAT system's `final.alimdl`) if that has the same Gaussians. `grams` are taken against
    `system.mixtures`, or against `current`'s where the estimator started from other Gaussians.
    """
    scoring = current
    if aligner is not None and _same_gaussians(aligner, current.mixtures):
        scoring = Adaptation(aligner)
    mixtures = scoring.mixtures
    target = system.mixtures if _same_gaussians(system.mixtures, mixtures) else current.mixtures
    total = Statistics.zeros(mixtures.num_gaussians, mixtures.dim)
    row_sums = np.zeros((mixtures.dim, mixtures.dim + 1, mixtures.dim + 1))
    for utterance in evidence:
        features = np.ascontiguousarray(utterance.features, np.float32)
        shares, _ = share_out(scoring, utterance)
        entries = utterance.posteriors
        indices = entries.frames, entries.ids, mixtures.offsets, shares
        _add_moments(features, *indices, total.counts, total.sums, total.squares)
        if grams:
            precisions = np.zeros(features.shape)
            _add_precisions(*indices, target.inv_vars, precisions)
            used = precisions[:, 0] != 0
            row_sums += row_grams(features[used], precisions[used])
    if not grams:
        return total
    seen = np.flatnonzero(total.counts)
    moments = np.column_stack([total.sums[seen], total.counts[seen]])
    crosses = target.means_invvars[seen].T @ moments
    return Statistics(total.counts, total.sums, total.squares, row_sums, crosses)


def log_likelihood(adaptation: Adaptation, evidence: Iterable[Evidence]) -> float:
    """The posterior-weighted log-likelihood of `evidence`, Jacobian included. EM raises it."""
    transform = adaptation.transform
    jacobian = 0.0 if transform is None else np.linalg.slogdet(transform[:, :-1])[1]
    total = 0.0
    for utterance in evidence:
        total += share_out(adaptation, utterance)[1]
        total += jacobian * utterance.posteriors.weights.sum(dtype=np.float64)
    return float(total)


def share_out(scoring: Adaptation, utterance: Evidence) -> tuple[Array, float]:
    """Each entry's weight shared among its pdf's Gaussians, end to end; and the log-likelihood."""
    mixtures, entries = scoring.mixtures, utterance.posteriors
    _check_fit(mixtures, utterance)
    features = utterance.features
    if scoring.transform is not None:
        features = apply_transform(features, scoring.transform)
    shares = np.empty(np.diff(mixtures.offsets)[entries.ids].sum(), np.float32)
    score = _share(
        np.ascontiguousarray(features, np.float32),
        *(entries.frames, entries.ids, entries.weights),
        *(mixtures.offsets, mixtures.gconsts, mixtures.means_invvars, mixtures.inv_vars),
        shares,
    )
    return shares, score


def _check_fit(mixtures: Mixtures, utterance: Evidence) -> None:
    entries = utterance.posteriors
    if utterance.features.shape[1:] != (mixtures.dim,):
        raise KaldiplugError(
            f"the features have dimension {utterance.features.shape[-1]} "
            f"but the model has {mixtures.dim}"
        )
    for what, values, limit in (
        ("pdf", entries.ids, mixtures.num_pdfs),
        ("frame", entries.frames, entries.num_frames),
    ):
        outside = values[(values < 0) | (values >= limit)]
        if len(outside):
            raise KaldiplugError(f"the posteriors name {what} {outside[0]} of only {limit}")


def _same_gaussians(one: Mixtures, other: Mixtures) -> bool:
    return np.array_equal(one.offsets, other.offsets)


@vector_kernel
def _share(
    features: Array,
    frames: Array,
    pdfs: Array,
    weights: Array,
    offsets: Array,
    gconsts: Array,
    means_invvars: Array,
    inv_vars: Array,
    shares: Array,
) -> float:
    half = np.float32(0.5)
    total, start = 0.0, 0
    for entry in range(len(frames)):
        x = features[frames[entry]]
        first = offsets[pdfs[entry]]
        share = shares[start : start + offsets[pdfs[entry] + 1] - first]
        start += len(share)
        best = np.float32(-np.inf)
        for k in range(len(share)):
            linear, quadratic = means_invvars[first + k], inv_vars[first + k]
            score = np.float32(0)
            for d in range(len(x)):
                score += x[d] * (linear[d] - half * quadratic[d] * x[d])
            share[k] = score + gconsts[first + k]
            best = max(best, share[k])
        mass = 0.0
        for k in range(len(share)):
            below = share[k] - best
            share[k] = np.exp(below) if below > _NEGLIGIBLE else 0.0
            mass += share[k]
        if mass > 0:  # Otherwise the frame is so far out that every score overflowed.
            scale = weights[entry] / mass
            for k in range(len(share)):
                share[k] *= scale
        total += weights[entry] * (best + np.log(mass))
    return total


@vector_kernel
def _add_moments(
    features: Array,
    frames: Array,
    pdfs: Array,
    offsets: Array,
    shares: Array,
    counts: Array,
    sums: Array,
    squares: Array,
) -> None:
    position = 0
    for entry in range(len(frames)):
        x = features[frames[entry]]
        for gaussian in range(offsets[pdfs[entry]], offsets[pdfs[entry] + 1]):
            share = np.float64(shares[position])
            position += 1
            if share != 0:
                counts[gaussian] += share
                first, second = sums[gaussian], squares[gaussian]
                for d in range(len(x)):
                    weighted = share * x[d]
                    first[d] += weighted
                    second[d] += weighted * x[d]


@vector_kernel
def _add_precisions(
    frames: Array, pdfs: Array, offsets: Array, shares: Array, inv_vars: Array, precisions: Array
) -> None:
    position = 0
    for entry in range(len(frames)):
        out = precisions[frames[entry]]
        for gaussian in range(offsets[pdfs[entry]], offsets[pdfs[entry] + 1]):
            share = np.float64(shares[position])
            position += 1
            if share != 0:
                precision = inv_vars[gaussian]
                for d in range(len(out)):
                    out[d] += share * precision[d]
