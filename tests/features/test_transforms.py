import numpy as np
import pytest

from kaldiplug.errors import KaldiplugError
from kaldiplug.features.transforms import apply_transform, compose, identity, log_determinant


def test_linear_and_affine_are_told_apart():
    features = np.ones((2, 91))
    assert (apply_transform(features, np.ones((40, 91))) == 91).all()
    assert (apply_transform(features, np.ones((40, 92))) == 92).all()
    assert (apply_transform(features, identity(91)) == features).all()


@pytest.mark.parametrize(
    ("dim", "shape", "cause"),
    [
        (13, (40, 91), "splicing over 7 frames"),
        (13, (40, 92), "splicing over 7 frames"),
        (13, (39, 40), "deltas"),
        (91, (40, 41), "LDA projection"),
        (39, (13, 14), "already"),
        (91, (40, 105), "splice_opts"),
    ],
)
def test_a_mismatch_names_the_missing_step(dim, shape, cause):
    with pytest.raises(KaldiplugError, match=f"{shape[0]} x {shape[1]}.* {dim}: .*{cause}"):
        apply_transform(np.ones((2, dim)), np.ones(shape))


@pytest.mark.parametrize("outer", [(3, 3), (3, 4), (2, 4)])
@pytest.mark.parametrize(
    ("inner", "dim", "affine"), [((3, 4), 3, None), ((3, 7), 7, None), ((3, 8), 7, True)]
)
def test_composing_is_applying_in_turn(outer, inner, dim, affine):
    rng = np.random.default_rng(0)
    outer, inner, features = (rng.normal(size=shape) for shape in (outer, inner, (5, dim)))
    in_turn = apply_transform(apply_transform(features, inner), outer)
    at_once = apply_transform(features, compose(outer, inner, affine))
    np.testing.assert_allclose(at_once, in_turn, atol=1e-5)


def test_transforms_that_cannot_follow_each_other():
    with pytest.raises(KaldiplugError, match="40 x 41 cannot follow one of 13 x 14"):
        compose(identity(40), identity(13))


@pytest.mark.parametrize("columns", [3, 4, 9])
def test_log_determinant_of_square_affine_and_projecting_transforms(columns):
    matrix = -2 * np.eye(3, columns)
    matrix[:, 3:4] = 5 * (columns == 4)
    assert log_determinant(matrix) == pytest.approx(3 * np.log(2))
