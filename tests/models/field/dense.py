"""The field model in plain dense algebra, from the textbook formulas."""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

NAMES = ["nugget", "partial_sill", "range", "angle", "ratio", "smoothness"]


def estimates(fit):
    return {name: getattr(fit, name) for name in NAMES}


def spatial(family, at, first, second):
    """Return the covariances without the nugget."""
    turn = np.exp(-1j * np.radians(np.nan_to_num(at["angle"])))
    first, second = ((xy[:, 0] + 1j * xy[:, 1]) * turn for xy in (first, second))
    h = cdist(*(np.column_stack([z.real, at["ratio"] * z.imag]) for z in (first, second))) / at["range"]
    if family == "matern":
        nu, safe = at["smoothness"], np.where(h > 0, h, 1)
        shape = np.where(h > 0, 2 ** (1 - nu) / special.gamma(nu) * safe**nu * special.kv(nu, safe), 1)
    else:
        shape = {
            "exponential": np.exp(-h),
            "gaussian": np.exp(-(h**2)),
            "spherical": np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
        }[family]
    return at["partial_sill"] * shape


def covariance(family, at, xy):
    return spatial(family, at, xy, xy) + at["nugget"] * np.eye(len(xy))


def gls(omega, y, x, reml=False):
    """Return the coefficients, their covariance and the log-likelihood."""
    inverse = np.linalg.inv(omega)
    vm = np.linalg.inv(x.T @ inverse @ x)
    betas = vm @ x.T @ inverse @ y
    u = y - x @ betas
    value = -(len(y) * np.log(2 * np.pi) + np.linalg.slogdet(omega)[1] + u @ inverse @ u) / 2
    if reml:
        value += (x.shape[1] * np.log(2 * np.pi) + np.linalg.slogdet(vm)[1]) / 2
    return betas, vm, value


def krige(family, at, y, x, xy, new_x, new_xy):
    """Return the mean and the covariance of new observations, from the bordered system of universal kriging."""
    system = np.block([[covariance(family, at, xy), x], [x.T, np.zeros((x.shape[1],) * 2)]])
    right = np.vstack([spatial(family, at, xy, new_xy), new_x.T])
    weights = np.linalg.solve(system, right)
    return y @ weights[: len(y)], covariance(family, at, new_xy) - right.T @ weights
