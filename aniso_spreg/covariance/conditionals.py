"""The distribution of an observation given a few neighbours, with its derivatives (Guinness 2021).

Many small systems are solved side by side. The last axis of each work array runs over them, so that
every inner loop is a vector operation. Triangles are packed by rows.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import inner_kernel, kernel
from .correlation_table import look_up, smoothness_table
from .field_model import FieldModel

# A conditional variance this small, as a share of the sill, is rounding error.
SINGULAR = 1e-14

_LANES = 32
_FAR = 1e12


class Conditionals(NamedTuple):
    """What each set, of some neighbours followed by one unit, adds to the likelihood at a sill of 1.

    Attributes
    ----------
    weights
        By set, derivative and member. ``weights[:, 0]`` turns the members' values into the unit's
        standardised innovation, so its last entry is 1 / deviation. The derivatives follow.
    log_variance_slopes
        By set, the derivatives of the log of the conditional variance.
    information
        Fisher's information, summed over the sets.
    """

    weights: np.ndarray
    log_variance_slopes: np.ndarray
    information: np.ndarray


def conditionals(
    model: FieldModel,
    scaled: np.ndarray,
    sets: np.ndarray,
    derivatives: int,
    variances: np.ndarray | None = None,
) -> Conditionals:
    """Condition the last member of each set on the others. ``scaled`` is from ``model.in_ranges``.

    There are 0, 4 or 5 derivatives: in the nugget's share, the log of the mean range, the log of the
    ratio, a stretch of the same size along the diagonal, and the log of the smoothness. Without derivatives,
    points may have ``variances`` other than the sill, as means of several observations do.
    """
    assert variances is None or not derivatives
    variances = np.empty(0) if variances is None else variances
    size = sets.shape[1]
    result = Conditionals(
        weights=np.empty((len(sets), 1 + derivatives, size)),
        log_variance_slopes=np.empty((len(sets), derivatives)),
        information=np.zeros((derivatives, derivatives)),
    )
    tables = model.table, smoothness_table(model.smoothness) if derivatives == 5 else model.table
    triangles = np.empty((max(derivatives, 1), size * (size + 1) // 2, _LANES))
    places = np.empty((3, size, _LANES))
    vectors = np.empty((1 + derivatives, size, _LANES))
    share = float(1 - model.nugget_share)
    _condition(scaled, variances, sets, *tables, share, places, triangles, vectors, *result)
    return result


@kernel
def _condition(
    scaled: np.ndarray,
    variances: np.ndarray,
    sets: np.ndarray,
    table: np.ndarray,
    by_smoothness: np.ndarray,
    spatial_share: float,
    places: np.ndarray,
    triangles: np.ndarray,
    vectors: np.ndarray,
    weights: np.ndarray,
    log_variance_slopes: np.ndarray,
    information: np.ndarray,
) -> None:
    """With correlation ``L L'`` and its derivative D, the weights are ``w = inv(L') e``, e the last axis.

    All else follows from ``v = inv(L) D w``: the slope of the log variance is its last entry, and that
    of w is ``-inv(L') v`` with that entry halved.
    """
    size, lanes, derivatives = sets.shape[1], places.shape[2], len(information)
    last, factor, own = size - 1, triangles[0], vectors[0]
    for start in range(0, len(sets), lanes):
        used = min(lanes, len(sets) - start)
        for lane in range(lanes):
            for i in range(size):
                point = sets[start + min(lane, used - 1), i]
                for axis in range(3):
                    places[axis, i, lane] = scaled[point, axis] if point >= 0 else _FAR * (i + 1)
                factor[i * (i + 3) // 2, lane] = variances[point] if len(variances) else 1.0
                for d in range(1 + derivatives):
                    vectors[d, i, lane] = 0.0
            own[last, lane] = 1.0
        _fill(places, table, by_smoothness, spatial_share, triangles)
        _factorise(factor, size)
        _solve_transposed(factor, own)
        if derivatives:
            for lane in range(lanes):
                for i in range(size):
                    vectors[1, i, lane] = own[i, lane] / spatial_share
                vectors[1, last, lane] -= 1 / (own[last, lane] * spatial_share)
        for d in range(derivatives):
            if d:
                _multiply(triangles[d], own, vectors[1 + d])
            _solve(factor, vectors[1 + d])
            for other in range(d + 1):
                total = 0.0
                for lane in range(used):
                    product = vectors[1 + d, last, lane] * vectors[1 + other, last, lane] / 2
                    for i in range(last):
                        product += vectors[1 + d, i, lane] * vectors[1 + other, i, lane]
                    total += product
                information[d, other] += total
                information[other, d] = information[d, other]
        for d in range(derivatives):
            for lane in range(used):
                log_variance_slopes[start + lane, d] = vectors[1 + d, last, lane]
                vectors[1 + d, last, lane] /= 2
            _solve_transposed(factor, vectors[1 + d])
        for lane in range(used):
            for d in range(1 + derivatives):
                for i in range(size):
                    weights[start + lane, d, i] = -vectors[d, i, lane] if d else own[i, lane]


@inner_kernel
def _fill(
    places: np.ndarray, table: np.ndarray, by_smoothness: np.ndarray, share: float, triangles: np.ndarray
) -> None:
    """Write the correlations, and then their derivatives, below the diagonals."""
    for i in range(places.shape[1]):
        for j in range(i):
            at = i * (i + 1) // 2 + j
            for lane in range(places.shape[2]):
                along = places[0, i, lane] - places[0, j, lane]
                across = places[1, i, lane] - places[1, j, lane]
                up = places[2, i, lane] - places[2, j, lane]
                square = along * along + across * across + up * up
                value, slope = look_up(table, square)
                triangles[0, at, lane] = share * value
                if len(triangles) > 1:
                    slope *= -share
                    triangles[1, at, lane] = slope * 2 * square
                    triangles[2, at, lane] = slope * (along * along - across * across)
                    triangles[3, at, lane] = slope * 2 * along * across
                if len(triangles) > 4:
                    triangles[4, at, lane] = share * look_up(by_smoothness, square)[0]


@inner_kernel
def _factorise(factor: np.ndarray, size: int) -> None:
    """Overwrite correlations with their Cholesky factors, whose diagonals are stored inverted."""
    lanes = factor.shape[1]
    for i in range(size):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            other, at = j * (j + 1) // 2, np.uint64(row + j)
            for k in range(j):
                left, right = np.uint64(row + k), np.uint64(other + k)
                for lane in range(lanes):
                    factor[at, lane] -= factor[left, lane] * factor[right, lane]
            for lane in range(lanes):
                if j < i:
                    factor[at, lane] *= factor[other + j, lane]
                else:
                    factor[at, lane] = 1 / np.sqrt(max(factor[at, lane], SINGULAR))


@inner_kernel
def _solve(factor: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(vector)):
        row = i * (i + 1) // 2
        for j in range(i):
            for lane in range(vector.shape[1]):
                vector[i, lane] -= factor[row + j, lane] * vector[j, lane]
        for lane in range(vector.shape[1]):
            vector[i, lane] *= factor[row + i, lane]


@inner_kernel
def _solve_transposed(factor: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(vector) - 1, -1, -1):
        row = i * (i + 1) // 2
        for lane in range(vector.shape[1]):
            vector[i, lane] *= factor[row + i, lane]
        for j in range(i):
            for lane in range(vector.shape[1]):
                vector[j, lane] -= factor[row + j, lane] * vector[i, lane]


@inner_kernel
def _multiply(triangle: np.ndarray, vector: np.ndarray, product: np.ndarray) -> None:
    """Add the product with a symmetric matrix whose diagonal is 0."""
    for i in range(len(vector)):
        row = i * (i + 1) // 2
        for j in range(i):
            for lane in range(vector.shape[1]):
                product[i, lane] += triangle[row + j, lane] * vector[j, lane]
            for lane in range(vector.shape[1]):
                product[j, lane] += triangle[row + j, lane] * vector[i, lane]
