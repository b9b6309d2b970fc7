"""What aligned frames add to the statistics of training. An alignment of 0 means: not aligned."""

import numpy as np
from scipy.sparse import csr_array

from kaldiplug.adapt.accumulate import Evidence, pdf_posteriors, share_out
from kaldiplug.adapt.rows import row_grams
from kaldiplug.adapt.system import Adaptation, System
from kaldiplug.model.arrays import Array, ranges
from kaldiplug.model.mixtures import Mixtures
from kaldiplug.model.posteriors import Posteriors


def aligned_evidence(
    system: System, features: Array, alignment: Array, silence_weight: float = 1.0
) -> Evidence:
    posteriors = Posteriors.from_alignment(alignment).scaled(alignment != 0)
    return Evidence(features, pdf_posteriors(posteriors, system, silence_weight))


def gaussian_posteriors(mixtures: Mixtures, evidence: Evidence) -> tuple[Posteriors, float]:
    """Posteriors on the Gaussians, and the log-likelihood of the frames."""
    shares, log_likelihood = share_out(Adaptation(mixtures), evidence)
    entries = evidence.posteriors
    sizes = np.diff(mixtures.offsets)[entries.ids]
    gaussians = ranges(mixtures.offsets[entries.ids], sizes).astype(np.int32)
    frames = np.repeat(entries.frames, sizes)
    return Posteriors(entries.num_frames, frames, gaussians, shares), log_likelihood


def precision_grams(mixtures: Mixtures, features: Array, posteriors: Posteriors) -> Array:
    """(D, D, D): for row d, the sum of x x' / variance[d] under posteriors on Gaussians."""
    entries = posteriors.weights, (posteriors.frames, posteriors.ids)
    precisions = csr_array(entries, (len(features), mixtures.num_gaussians)) @ mixtures.inv_vars
    used = precisions[:, 0] != 0
    return row_grams(features[used], precisions[used].astype(np.float64))[:, :-1, :-1]
