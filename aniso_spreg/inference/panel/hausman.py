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
    design, equations = random.design, random.equations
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
        whole = equations.curvature()
        if design.is_error:
            whole = whole[: len(random.beta), : len(random.beta)]
            within = design.fixed.filtered_effects.at(equations.filter).remove(fixed.design.within_x)
            within = design.layout.each_period(equations.filter.apply, within)
        else:
            within = design.fixed.within[:, :-1]
        inner = within.T @ within / equations.variance
        if not design.is_error:
            jacobian, last = _jacobian_information(random), slice(-len(random.theta), None)
            whole[last, last] += jacobian
            inner[last, last] += jacobian * design.effects.freedom / design.freedom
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
