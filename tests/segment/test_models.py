import numpy as np
import pytest
from scipy.stats import multivariate_normal

from kaldiplug.model.lattice import Hypothesis
from kaldiplug.segment.nbest import SOURCES, NBestList, even_weights, tune_weights
from tests.segment.trajectories import random_models, speak


@pytest.mark.parametrize("kind", ["ssm", "psm"])
def test_a_list_is_scored_as_a_frame_by_frame_sum_would(kind):
    rng = np.random.default_rng(0)
    models = random_models(kind, rng, dim=9)
    spoken = [speak(models, rng, words) for words in ([1, 2], [3])]
    features = max((each[0] for each in spoken), key=len)
    hypotheses = [Hypothesis((1, 2), spoken[0][1], 4, 50), Hypothesis((3,), spoken[1][1], 5, 60)]

    scores = NBestList.of(hypotheses, models.layout).scores(models, features)

    regions = models.layout.regions
    for hypothesis, found, phones in zip(hypotheses, scores, (6, 5), strict=True):
        acoustic = duration = 0.0
        segments = models.layout.segments([hypothesis.alignment])[0]
        for phone, start, length, gaussians in zip(*vars(segments).values(), strict=True):
            duration += models.durations[phone, length - 1]
            for j in range(length):
                region, within = divmod(regions * (j + 0.5) / length, 1)
                gaussian = gaussians[int(region)]
                mean = np.polynomial.polynomial.polyval(within - 0.5, models.coefficients[gaussian])
                covariance = np.linalg.inv(models.precisions(gaussian))
                acoustic += multivariate_normal.logpdf(features[start + j], mean, covariance)
        costs = [-hypothesis.graph_cost, -hypothesis.acoustic_cost]
        assert found == pytest.approx([*costs, acoustic, duration, len(hypothesis.words), phones])


def test_tuning_finds_the_source_that_knows_the_errors():
    rng = np.random.default_rng(0)
    errors = [rng.integers(0, 5, 10) for _ in range(200)]
    scores = [rng.normal(size=(10, len(SOURCES))) for _ in errors]
    for each, mistakes in zip(scores, errors, strict=True):
        each[:, 3] -= mistakes
    start = even_weights(10, hmm=False)

    weights = tune_weights(scores[:100], errors[:100], start, [2, 3, 4, 5])

    def held_out(weights):
        return sum(
            e[np.argmax(s @ weights)] for s, e in zip(scores[100:], errors[100:], strict=True)
        )

    assert weights[:2].tolist() == [1, 0]
    assert weights[3] > 3 * np.abs(weights[[2, 4, 5]]).max()
    assert held_out(weights) < held_out(start) / 2
