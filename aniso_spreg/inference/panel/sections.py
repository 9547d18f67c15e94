"""A panel's coefficients as those of a cross-section, which is all that directions and impacts need."""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ...estimation.cross_section.fit import Fit, Specification
from ...estimation.cross_section.maximum_likelihood import MaximumLikelihood
from ...estimation.design_matrix import Column, Design, Recipe
from ...estimation.information import Covariance
from ...estimation.panel.fit import PanelFit

SHOCK = "shock"
_ALL_EIGENVALUES_UP_TO = 200


def same_period(fit: PanelFit, covariance: np.ndarray) -> Fit:
    """Return the regressors and theta, which act within a period."""
    picks = np.delete(np.eye(len(covariance)), fit.design.past_span, axis=0)
    return _section(fit, picks @ fit.coefficients, picks @ covariance @ picks.T)


def last_period(fit: PanelFit, covariance: np.ndarray) -> Fit:
    """Return the coefficients of the neighbours' past in the place of theta."""
    design = fit.design
    kept = np.r_[: len(design.columns), design.past_span.start + 1 : design.past_span.stop]
    return _section(fit, fit.coefficients[kept], covariance[np.ix_(kept, kept)])


def short_run(fit: PanelFit, covariance: np.ndarray) -> Fit:
    """Return the model whose impacts are those in the period of a change. Without regressors, that is a shock."""
    return _section(fit, *_combined(fit, covariance, is_lasting=False), shock=not fit.design.columns)


def long_run(fit: PanelFit, covariance: np.ndarray) -> Fit:
    """Return the steady state, ``(1 - own) y = (B + B_past) y + X beta``, divided by ``1 - own``."""
    return _section(fit, *_combined(fit, covariance, is_lasting=True), shock=not fit.design.columns)


def persistence(fit: PanelFit) -> float:
    """Return the share of a shock that lasts from one period to the next: the spectral radius of the dynamics."""
    components = fit.design.layout.single.components
    state = fit.design.process_of(fit.design.layout.single).at(fit.theta)
    carried = components.links.matrix(fit.past[1:] @ components.values)

    def step(vectors: np.ndarray) -> np.ndarray:
        return state.reduced(fit.past[0] * vectors + carried @ vectors)

    size = components.links.size
    if size <= _ALL_EIGENVALUES_UP_TO:
        return float(np.abs(linalg.eigvals(step(np.eye(size)))).max())
    operator = LinearOperator((size, size), lambda vector: step(vector.reshape(-1, 1)), dtype=float)
    try:
        return float(
            np.abs(eigs(operator, 2, v0=1 + np.cos(np.arange(size)), tol=1e-3, maxiter=100)[0]).max()
        )
    except ArpackNoConvergence:
        return np.nan


def _combined(fit: PanelFit, covariance: np.ndarray, is_lasting: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return beta, or 1 for a shock, and then theta; with their covariance by the delta method."""
    design, identity = fit.design, np.eye(len(covariance))
    of_beta, of_theta = identity[: len(design.columns)], identity[design.theta_span]
    if is_lasting:
        of_theta = of_theta + identity[design.past_span][1:]
    gradient = np.vstack([of_beta if design.columns else np.zeros(len(covariance)), of_theta])
    values = gradient @ fit.coefficients
    if not design.columns:
        values[0] = 1.0
    if is_lasting:
        values = values / (1 - fit.past[0])
        gradient = (gradient + np.outer(values, identity[design.past_span.start])) / (1 - fit.past[0])
    return values, gradient @ covariance @ gradient.T


def _section(fit: PanelFit, values: np.ndarray, covariance: np.ndarray, shock: bool = False) -> Fit:
    """Wrap beta and theta in a fit without data, on each link's mean weight."""
    panel, term = fit.design, fit.design.layout.single
    columns, names = ([Column(SHOCK, 0)], [SHOCK]) if shock else (panel.columns, panel.x_names)
    size, count = panel.layout.units, len(columns)
    design = replace(
        Design.build(np.empty((size, 0)), [], term.components, Recipe()),
        x=np.outer(np.arange(size), np.ones(len(names))),
        x_names=names,
        columns=columns,
        basis=np.zeros((size, count)),
        triangle=np.eye(count),
    )
    return Fit(
        Specification(panel.process_of(term), design, panel.accuracy, MaximumLikelihood()),
        np.zeros((size, 1)),
        values[count:],
        converged=fit.converged,
        has_data=False,
        given_gamma=values[:count],
        given_covariance=Covariance(linalg.block_diag(covariance, 0.0)),
    )
