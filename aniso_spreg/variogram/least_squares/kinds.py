"""Whether directions differ in range, in sill, in both or in neither (Gillen et al. 2001, section 2.2)."""

from functools import partial
from itertools import product

import numpy as np
from scipy import linalg

from ...covariance.families import FAMILIES, Family
from .class_means import Quadrature, Solution, solve
from .one_curve import CHANCE

_AXES = np.radians(np.arange(-60, 91, 30))
_TOLERANCE = 1e-3
_CLEAR_LEAD = CHANCE


def choose_kind(
    cells: Quadrature, fitted_family: Family, gamma: np.ndarray, ellipse: Solution, noise: np.ndarray
) -> tuple[str, bool]:
    """Fit a model of each kind by generalised least squares, and name the best after a price on parameters.

    A zonal model adds to an isotropic one a part that varies only across one axis, with the same range
    or a longer one. The mixed model adds such a part to a geometric one. Each part blends the three
    families at one effective range, so that a poor choice of family does not count as anisotropy.
    ``noise`` has a column of simulated errors of ``gamma`` for each field. The second result says whether
    the kind is so far ahead of every other that new fields would not change it.
    """
    families = [(other, np.log(fitted_family.effective / other.effective)) for other in FAMILIES.values()]

    def ellipses(log_range: float, p: float = 0.0, q: float = 0.0) -> list[np.ndarray]:
        return [cells.geometric(family, log_range + shift, p, q) for family, shift in families]

    def zones(log_range: float, axis: float) -> list[np.ndarray]:
        return [cells.zonal(family, log_range + shift, axis) for family, shift in families]

    fit = partial(solve, gamma=gamma, whitener=_whitener(noise, gamma.mean()), tolerance=_TOLERANCE)
    length = ellipse.parameters[0]
    some_zones = [[length + step, axis] for step in (-1, 0, 1, 2) for axis in _AXES]
    isotropic = fit(lambda at: ellipses(*at), [[length]])
    geometric = fit(lambda at: ellipses(*at), [ellipse.parameters, [*isotropic.parameters, 0, 0]])
    zonal = fit(lambda at: ellipses(at[0]) + zones(*at), some_zones)
    base = zonal.parameters[0]
    long_zonal = fit(
        lambda at: ellipses(at[0]) + zones(at[0] + abs(at[1]), at[2]),
        list(product((base, base - 1), (0.1, 1, 2), _AXES)),
    )
    mixed = fit(
        lambda at: ellipses(*at[:3]) + zones(*at[3:]),
        [*([*geometric.parameters, *zone] for zone in some_zones), [base, 0, 0, *zonal.parameters]],
    )
    # If even the fullest model misses by more than chance, differences are judged against that misfit.
    misfit = max(1.0, mixed.error / max(len(gamma) - 8, 1))
    # One unit for each two parameters, and a quarter for trying several kinds against isotropy.
    priced = [
        ("isotropic", isotropic, 0),
        ("geometric", geometric, 1.25),
        ("zonal", zonal, 1.25),
        ("zonal", long_zonal, 1.75),
        ("mixed", mixed, 2.75),
    ]
    ranked = sorted((solution.error / misfit + CHANCE * price, kind) for kind, solution, price in priced)
    least, best = ranked[0]
    runner_up = next(score for score, kind in ranked if kind != best)
    return best, runner_up - least >= _CLEAR_LEAD


def _whitener(noise: np.ndarray, level: float) -> np.ndarray:
    """Invert the root of the covariance, shrunk towards its diagonal the more so the fewer the fields."""
    classes, fields = noise.shape
    covariance, shrinkage = noise @ noise.T / fields, classes / (classes + fields)
    spread = np.diag(covariance) + 1e-12 * level**2
    factor = linalg.cholesky((1 - shrinkage) * covariance + shrinkage * np.diag(spread), lower=True)
    return linalg.solve_triangular(factor, np.eye(classes), lower=True)
