"""Whether directions differ in range, in sill, in both or in neither (Gillen et al. 2001, section 2.2)."""

import numpy as np
from scipy import linalg

from .averaging import Quadrature, Solution, solve
from .shapes import Shape

# What two more parameters must save in chi-squared: its 1% point.
_PRICE = -2 * np.log(0.01)
_AXES = np.radians(np.arange(-60, 91, 30))
_TOLERANCE = 1e-3


def choose_kind(
    cells: Quadrature, shape: Shape, gamma: np.ndarray, ellipse: Solution, noise: np.ndarray
) -> str:
    """Fit four models by generalised least squares, and name the best after a price on parameters.

    The zonal model adds to an isotropic one a part that varies only across one axis, and the mixed
    model adds it to a geometric one. ``noise`` has a column of simulated errors of ``gamma`` for each
    field. Their covariance is shrunk towards its diagonal, the more so the fewer they are.
    """
    classes, fields = noise.shape
    covariance, shrinkage = noise @ noise.T / fields, classes / (classes + fields)
    spread = np.diag(covariance) + 1e-12 * gamma.mean() ** 2
    factor = linalg.cholesky((1 - shrinkage) * covariance + shrinkage * np.diag(spread), lower=True)
    whitener = linalg.solve_triangular(factor, np.eye(classes), lower=True)

    def fit(base: int, starts: list[list[float]]) -> Solution:
        def rises(at: np.ndarray) -> list[np.ndarray]:
            zonal = [cells.zonal(shape, *at[base:])] if len(at) > base else []
            return [cells.geometric(shape, *at[:base]), *zonal]

        return solve(rises, starts, gamma, whitener, _TOLERANCE)

    length, p, q = ellipse.parameters
    isotropic = fit(1, [[length]])
    geometric = fit(3, [[length, p, q], [*isotropic.parameters, 0, 0]])
    zones = [[length + step, axis] for step in (-1, 0, 1, 2) for axis in _AXES]
    zonal = fit(1, [[start, *zone] for start in (length - 1, *isotropic.parameters) for zone in zones])
    starts = [[*geometric.parameters, *zone] for zone in zones]
    mixed = fit(3, [*starts, [zonal.parameters[0], 0, 0, *zonal.parameters[1:]]])
    # If even the fullest model misses by more than chance, differences are judged against that misfit.
    misfit = max(1.0, mixed.error / max(classes - 8, 1))
    fits = {
        "isotropic": (isotropic, 0),
        "geometric": (geometric, 1),
        "zonal": (zonal, 1.5),
        "mixed": (mixed, 2.5),
    }
    return min(fits, key=lambda kind: fits[kind][0].error / misfit + _PRICE * fits[kind][1])
