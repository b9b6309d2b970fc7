"""Linear (D, d) and affine (D, d + 1) transforms of features. The last column is the offset."""

import numpy as np

from kaldiplug.errors import KaldiplugError
from kaldiplug.model.arrays import Array


def identity(dim: int) -> Array:
    """(dim, dim + 1): the affine transform that changes nothing."""
    return np.eye(dim, dim + 1)


def apply_transform(features: Array, matrix: Array) -> Array:
    """(T, d) to (T, D) float32. The number of columns tells linear from affine."""
    dim = features.shape[1]
    rows, columns = matrix.shape
    if columns not in (dim, dim + 1):
        # An affine transform is one column wider than the features that it takes.
        wanted = rows if columns == rows + 1 else columns - (_related(dim, columns - 1))
        raise KaldiplugError(
            f"a transform of {rows} x {columns} does not fit features of dimension {dim}: "
            + missing_step(dim, wanted)
        )
    matrix = matrix.astype(np.float32, copy=False)
    result = features.astype(np.float32, copy=False) @ matrix[:, :dim].T
    if columns > dim:
        result += matrix[:, dim]
    return result


def compose(outer: Array, inner: Array, inner_is_affine: bool | None = None) -> Array:
    """The one transform, in float64, that does `inner` and then `outer`.

    A shape alone cannot say whether `inner` has an offset. Unless told, one of (D, D + 1) does.
    """
    dim = len(inner)
    if outer.shape[1] not in (dim, dim + 1):
        raise KaldiplugError(
            f"a transform of {outer.shape[0]} x {outer.shape[1]} cannot follow one of "
            f"{dim} x {inner.shape[1]}: it needs {dim} or {dim + 1} columns"
        )
    product = outer[:, :dim].astype(np.float64) @ inner
    if outer.shape[1] == dim:
        return product
    if inner_is_affine is None:
        inner_is_affine = inner.shape[1] == dim + 1
    if not inner_is_affine:
        return np.column_stack([product, outer[:, dim]])
    product[:, -1] += outer[:, dim]
    return product


def log_determinant(matrix: Array) -> float:
    """log |det A| of A or [A b]; for a projection, half of log det (A A^T)."""
    rows, columns = matrix.shape
    linear = np.asarray(matrix[:, :rows] if columns == rows + 1 else matrix, np.float64)
    if linear.shape[1] == rows:
        return float(np.linalg.slogdet(linear)[1])
    return float(np.linalg.slogdet(linear @ linear.T)[1] / 2)


def missing_step(found: int, wanted: int) -> str:
    """The likeliest reason for features of dimension `found` where `wanted` is needed."""
    if wanted == 3 * found:
        return "the deltas (add-deltas) are missing"
    if _related(found, wanted) and wanted > found:
        frames = wanted // found
        return f"splicing over {frames} frames (splice-feats, splice_opts) is missing"
    if _related(found, wanted):
        return "the features seem to have deltas or splicing already; give the raw ones"
    if found > 2 * wanted:
        return "the features seem to be spliced, and the LDA projection (final.mat) is missing"
    return (
        f"dimension {wanted} is needed; if the system uses LDA, give raw features, and check its "
        "splicing (splice_opts) and projection (final.mat)"
    )


def _related(one: int, other: int) -> bool:
    """Whether one dimension is a multiple of the other, as deltas and splicing make it."""
    return min(one, other) > 0 and max(one, other) % min(one, other) == 0
