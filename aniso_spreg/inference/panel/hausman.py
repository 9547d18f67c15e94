"""Hausman's (1978) test of random against fixed effects."""

import numpy as np
from scipy import linalg

from ...estimation.panel.fit import PanelFit
from ...estimation.panel.random_fit import RandomFit
from ...runtime.errors import InfeasibleError
from ..hypothesis import HypothesisTest, chi_squared_test

_STEP = 1e-5
_LEAST_GAIN = 1e-6


def hausman_test(random: RandomFit, fixed: PanelFit) -> HypothesisTest:
    """Compare the regressors that change over time and, in a lag model, the components that do not.

    Both covariances are taken at the fit with random effects, so that the statistic cannot be negative. A contrast in
    which that fit gains nothing, such as a period's dummy, adds no degree of freedom.
    """
    design = random.design
    names = fixed.design.names[: len(fixed.beta) if design.is_error else None]
    shared = [design.names.index(name) for name in names]
    values = design.layout.weights.values
    is_steady = np.ptp(values, axis=1).max(axis=1) <= 1e-12 * np.abs(values).max(axis=(1, 2))
    compared = np.flatnonzero(np.append(np.ones(len(fixed.beta), dtype=bool), is_steady)[: len(names)])
    if not len(compared):
        raise InfeasibleError(
            "Hausman's test needs a regressor that changes over time, and the model has none."
        )
    with design.process.blas():
        whole, inner = _error_information(random) if design.is_error else _lag_information(random, shared)
    of_fixed = _inverse(inner)[np.ix_(compared, compared)]
    of_random = _inverse(whole)[np.ix_(shared, shared)][np.ix_(compared, compared)]
    gaps = (fixed.coefficients[: len(names)] - random.coefficients[shared])[compared]
    gains, axes = linalg.eigh(of_fixed - of_random, of_fixed)
    counts = gains > _LEAST_GAIN
    if not counts.any():
        raise InfeasibleError(
            "The fit with random effects is the same as that with fixed ones, so there is no test."
        )
    statistic = np.sum((gaps @ axes[:, counts]) ** 2 / gains[counts])
    null = "the effects are independent of the regressors" + ("" if design.is_error else " and of each other")
    return chi_squared_test("Hausman", null, statistic, int(counts.sum()))


def _error_information(fit: RandomFit) -> tuple[np.ndarray, np.ndarray]:
    """Return the information on the regressors with random effects, and with fixed ones."""
    design, equations = fit.design, fit.equations
    within = design.fixed.filtered_effects.at(equations.filter).remove(design.fixed.within_x)
    within = design.layout.each_period(equations.filter.apply, within)
    return equations.curvature()[: len(fit.beta), : len(fit.beta)], within.T @ within / equations.variance


def _lag_information(fit: RandomFit, shared: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the information on all coefficients with random effects, and on the ``shared`` ones with fixed ones.

    It is the expected information if one matrix serves every period. The observed one is noisy in odd harmonics,
    which makes the test reject too often.
    """
    design, equations = fit.design, fit.equations
    if design.layout.is_repeated:
        lags, of_theta, _ = fit.expectations
        columns = np.hstack([design.within_x, lags])
    else:
        columns, of_theta = design.data[:, :-1], _jacobian_information(fit)
    parts = equations.effects.split(columns).whitened, design.effects.remove(columns[:, shared])
    whole, inner = (part.T @ part / equations.variance for part in parts)
    last = slice(-len(fit.theta), None)
    whole[last, last] += of_theta
    inner[last, last] += of_theta * design.effects.freedom / design.freedom
    return whole, inner


def _jacobian_information(fit: RandomFit) -> np.ndarray:
    """Return what the log-determinant adds to the information on theta, once the variance is concentrated out."""
    design, centre = fit.design, fit.equations.state.gradient()
    steps = np.diag(_STEP / np.abs(design.layout.components.values).max(axis=1))
    slopes = np.array([(centre - design.process.at(fit.theta + h).gradient()) / h.sum() for h in steps])
    copies = design.layout.copies
    return copies * (slopes + slopes.T) / 2 - 2 * copies**2 * np.outer(centre, centre) / design.freedom


def _inverse(matrix: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    return np.linalg.inv(matrix / scale) / scale
