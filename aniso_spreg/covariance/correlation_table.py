"""Correlation as a table of cubic pieces in the squared distance, which kernels read at one cost for any family.

The pieces double in width every 128 rows, so the leading bits of a number are its row: no root, logarithm or
Bessel function is needed. The error is about 1e-10 at most.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import sparse, special

from ..runtime.jit import inner_kernel, kernel
from .families import FAMILIES

MATERN = "matern"

_ROW_BITS = 7
_FRACTION_BITS = 52 - _ROW_BITS
_LEAST, _GREATEST = 2.0**-64, 2.0**14
_FIRST, _LAST = (int(np.float64(square).view(np.int64)) >> _FRACTION_BITS for square in (_LEAST, _GREATEST))
_NODES = (np.arange(_FIRST, _LAST + 1, dtype=np.int64) << _FRACTION_BITS).view(np.float64)
# Bessel functions are computed at these few distances only.
_KNOTS_AN_OCTAVE, _STENCIL = 6, 10
_KNOTS = np.sqrt(_LEAST * 2 ** (np.arange(-_STENCIL, 78 * _KNOTS_AN_OCTAVE + _STENCIL) / _KNOTS_AN_OCTAVE))
_SMOOTHNESS_STEP = 1e-4


@lru_cache(maxsize=8)
def correlation_table(family: str, smoothness: float) -> np.ndarray:
    """Return the table of a family's correlation. Only the Matern has a use for ``smoothness``."""
    if family == MATERN:
        return _from_knots(matern(_KNOTS, smoothness), at_zero=1.0)
    lag = np.sqrt(_NODES)
    return _pieces(1 - FAMILIES[family].rise(lag), -FAMILIES[family].slope(lag) / (2 * lag), at_zero=1.0)


@lru_cache(maxsize=2)
def smoothness_table(smoothness: float) -> np.ndarray:
    """Return the table of the Matern correlation's derivative in the logarithm of its smoothness."""
    above, below = (matern(_KNOTS, smoothness * np.exp(side * _SMOOTHNESS_STEP)) for side in (1, -1))
    return _from_knots((above - below) / (2 * _SMOOTHNESS_STEP), at_zero=0.0)


def matern(lag: np.ndarray, smoothness: float) -> np.ndarray:
    """Return the Matern correlation at positive distances in ranges, in gstat's form."""
    with np.errstate(over="ignore", invalid="ignore"):
        value = 2 * (lag / 2) ** smoothness * special.kv(smoothness, lag) / special.gamma(smoothness)
    return np.where(np.isfinite(value), value, 1.0)


@inner_kernel
def look_up(table: np.ndarray, square: float) -> tuple[float, float]:
    """Return the tabulated function at one squared distance, and its derivative in that square."""
    bits = np.float64(min(max(square, _LEAST), _GREATEST)).view(np.int64)
    row = np.uint64((bits >> _FRACTION_BITS) - _FIRST)
    t = (bits & (2**_FRACTION_BITS - 1)) * 2.0**-_FRACTION_BITS
    linear, quadratic, cubic = table[row, 1], table[row, 2], table[row, 3]
    value = table[row, 0] + t * (linear + t * (quadratic + t * cubic))
    return value, (linear + t * (2 * quadratic + 3 * t * cubic)) * table[row, 4]


def look_up_all(table: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return :func:`look_up` of a whole array."""
    values, slopes = np.empty((2, *squares.shape))
    _look_up_each(table, squares.ravel(), values.reshape(-1), slopes.reshape(-1))
    return values, slopes


@kernel
def _look_up_each(table: np.ndarray, squares: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> None:
    for k in range(len(squares)):
        values[k], slopes[k] = look_up(table, squares[k])


@cache
def _interpolation() -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the matrices that turn values at the knots into values and slopes at the nodes.

    Each node takes the polynomial, in the log of the squared distance, through the knots around it.
    """
    place = np.log2(_NODES / _LEAST) * _KNOTS_AN_OCTAVE + _STENCIL
    offsets = np.arange(_STENCIL) - (_STENCIL // 2 - 1)
    below = np.floor(place).astype(int)
    to_coefficients = np.linalg.inv(np.vander(offsets.astype(float), increasing=True))
    powers = np.vander(place - below, _STENCIL, increasing=True)
    values = powers @ to_coefficients
    slopes = powers[:, :-1] * np.arange(1, _STENCIL) @ to_coefficients[1:]
    slopes *= _KNOTS_AN_OCTAVE / (np.log(2) * _NODES[:, None])
    pattern = (below[:, None] + offsets).ravel(), np.arange(len(_NODES) + 1) * _STENCIL
    size = len(_NODES), len(_KNOTS)
    return sparse.csr_array((values.ravel(), *pattern), size), sparse.csr_array(
        (slopes.ravel(), *pattern), size
    )


def _from_knots(at_knots: np.ndarray, at_zero: float) -> np.ndarray:
    to_values, to_slopes = _interpolation()
    change = at_knots - at_zero
    return _pieces(at_zero + to_values @ change, to_slopes @ change, at_zero)


def _pieces(values: np.ndarray, slopes: np.ndarray, at_zero: float) -> np.ndarray:
    """Return rows of Hermite coefficients and 1 / width. The first row and the last are level."""
    width, change = np.diff(_NODES), np.diff(values)
    left, right = slopes[:-1] * width, slopes[1:] * width
    table = np.zeros((len(_NODES), 5))
    table[:-1] = np.column_stack(
        [values[:-1], left, 3 * change - 2 * left - right, left + right - 2 * change, 1 / width]
    )
    table[0] = [at_zero, 0, 0, 0, 0]
    return table
