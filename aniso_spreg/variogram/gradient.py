"""A mean and a spread that change with the distance to a centre, and smoothly across the map.

Either makes pairs along the way to the centre differ from pairs across it, in a field that is isotropic. The
constants are checked by ``studies/variogram_centre.py``.
"""

import numpy as np
from scipy import interpolate, linalg

from ..runtime.errors import InfeasibleError
from ..runtime.threads import serial_blas

_FEWEST_ROWS = 50
_MOST_PIECES = 60
_MOST_JUMPS, _CLEAR_JUMP = 8, 3.5  # the second is a t value
_SPREAD_STEPS = 5
_LEAST_SPREAD = 0.1  # of that of the whole map
_FURTHEST = 3.5  # mean absolute deviations, or 2.8 standard deviations of a normal variable


class Gradient:
    """The shapes that the mean and the logarithm of the spread may take, as orthonormal columns.

    The mean is a cubic spline in ``radius``, of more pieces on a larger map, plus a quadratic in ``plane``. It also
    jumps at any radius where ``values`` clearly do, as at a city's limit. The spread has a coarser spline and a plane.
    """

    def __init__(self, values: np.ndarray, radius: np.ndarray, plane: np.ndarray, noise: float) -> None:
        if len(radius) < _FEWEST_ROWS:
            raise InfeasibleError(
                f"A test about a centre needs {_FEWEST_ROWS} points, to tell a gradient from an axis, but there are "
                f"{len(radius)}. Use a larger area."
            )
        east, north = (plane / np.abs(plane).max()).T
        pieces = min(int(np.sqrt(len(radius)) / 1.5), _MOST_PIECES)
        surface = [east, north, east**2, east * north, north**2]
        with serial_blas():
            smooth = linalg.orth(np.column_stack([_spline(radius, pieces, noise), *surface]), 1e-8)
            self.of_mean = _with_jumps(smooth, values, radius, noise)
            self.of_spread = linalg.orth(
                np.column_stack([_spline(radius, pieces // 4, noise), east, north]), 1e-8
            )

    def mean(self, columns: np.ndarray) -> np.ndarray:
        """Return each column's fitted mean at each point."""
        with serial_blas():
            return self.of_mean @ (self.of_mean.T @ columns)

    def split(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each column's mean and spread at each point, and the standardised rest, with outliers drawn in."""
        mean = self.mean(columns)
        size = np.abs(columns - mean)
        overall = size.mean(axis=0) + 1e-9
        spread = np.broadcast_to(overall, size.shape)
        with serial_blas():
            # Fisher scoring for a gamma regression with a logarithmic link, whose weights are constant.
            for _ in range(_SPREAD_STEPS):
                excess = np.minimum(size / spread, _FURTHEST) - 1
                spread = spread * np.exp(self.of_spread @ (self.of_spread.T @ excess))
        spread = np.maximum(spread, _LEAST_SPREAD * overall)
        return mean, spread, np.clip((columns - mean) / spread, -_FURTHEST, _FURTHEST)


def _with_jumps(basis: np.ndarray, values: np.ndarray, radius: np.ndarray, noise: float) -> np.ndarray:
    """Add to orthonormal columns the steps in the radius that the values clearly take, the largest first."""
    order = np.argsort(radius)
    is_a_gap = np.diff(radius[order], append=radius.max()) > noise
    for _ in range(_MOST_JUMPS):
        residuals = values - basis @ (basis.T @ values)
        # The squared length of what the columns leave of each step, from the centre out to a point.
        left = np.arange(1, len(order) + 1) - np.square(basis[order].cumsum(axis=0)).sum(axis=1)
        gains = np.abs(residuals[order].cumsum()) / np.sqrt(np.where(is_a_gap & (left > 1e-3), left, np.inf))
        if gains.max() <= _CLEAR_JUMP * residuals.std() + 1e-6:
            break
        step = 1.0 * (radius <= radius[order[gains.argmax()]])
        step -= basis @ (basis.T @ step)
        basis = np.column_stack([basis, step / np.linalg.norm(step)])
    return basis


def _spline(radius: np.ndarray, pieces: int, noise: float) -> np.ndarray:
    """Return cubic B-splines whose knots lie between equal steps and equal counts, so as to serve sparse rings too."""
    ascending = np.sort(radius)
    if np.ptp(radius) <= 1e3 * noise:
        return np.ones((len(radius), 1))
    progress = np.linspace(0, 1, len(radius)) + (ascending - ascending[0]) / np.ptp(radius)
    inner = np.interp(np.linspace(0, 2, pieces + 1)[1:-1], progress, ascending)
    ends = ascending[0] - noise, ascending[-1] + noise
    knots = np.concatenate([[ends[0]] * 4, np.unique(inner), [ends[1]] * 4])
    return interpolate.BSpline.design_matrix(radius, knots, 3).toarray()
