"""The dependence that a panel's coefficients describe: within a period, on the past, and in the long run."""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ...estimation.design_matrix import Column
from ...estimation.panel.fit import PanelFit
from ...estimation.process import Process
from ..dependence import Dependence, TermEstimate

SHOCK = "shock"
_ALL_EIGENVALUES_UP_TO = 200


def same_period(fit: PanelFit, covariance: np.ndarray) -> Dependence:
    """Return the regressors and theta, which act within a period, on each link's mean weight."""
    design = fit.design
    kept = np.delete(np.arange(len(covariance)), design.past_span)
    return Dependence(
        process=design.process_of(design.layout.single),
        theta=fit.theta,
        columns=design.columns,
        beta=fit.beta,
        sources=dict(enumerate(design.x_names)),
        covariance=lambda: covariance[np.ix_(kept, kept)],
        accuracy=design.accuracy,
        converged=fit.converged and fit.is_corrected,
        ambiguous_signs=fit.ambiguous_signs,
    )


def terms_of(fit: PanelFit, covariance: np.ndarray) -> dict[str, TermEstimate]:
    """Return the term of the same period and, in a dynamic model, that of the neighbours' "past" and the "total"."""
    terms, span = same_period(fit, covariance).terms, fit.design.past_span
    if fit.design.is_dynamic:
        terms["past"] = terms["lag"]._replace(theta=fit.past[1:], covariance=covariance[span, span][1:, 1:])
        values, gradient = _whole_response(fit)
        terms["total"] = terms["lag"]._replace(theta=values, covariance=gradient @ covariance @ gradient.T)
    return terms


def over_horizon(fit: PanelFit, covariance: np.ndarray, is_lasting: bool) -> Dependence:
    """Return the model whose impacts are those in the period of a change, or those of a lasting one.

    The latter is the steady state, ``(1 - own) y = (B + B_past) y + X beta``, divided by ``1 - own``. Without
    regressors the change is a shock.
    """
    values, combined = _combined(fit, covariance, is_lasting)
    section = same_period(fit, covariance)
    if not section.sources:
        # A shock spreads through an error term as a regressor does through a lag.
        process = Process(section.process.terms[0], None)
        section = replace(section, process=process, columns=[Column(SHOCK, 0)], sources={0: SHOCK})
    beta, theta = np.split(values, [len(section.columns)])
    shock = 1 / (1 - fit.past[0]) if is_lasting else 1.0
    return replace(section, beta=beta, theta=theta, covariance=lambda: combined, shock=shock)


def long_run(fit: PanelFit, covariance: np.ndarray, lasting_share: float) -> Dependence | None:
    """Return the steady state of a dynamic model, given its :func:`persistence`. None if shocks do not die out."""
    if lasting_share >= 1 or fit.past[0] >= 1:
        return None
    steady = over_horizon(fit, covariance, is_lasting=True)
    return steady if steady.process.at(steady.theta).is_admissible() else None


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


def _whole_response(fit: PanelFit) -> tuple[np.ndarray, np.ndarray]:
    """Split ``R = inv(I - B) P`` by the link on which it arrives; and give the gradient of that in the coefficients.

    ``R = P + B R``: last period's y reaches a unit directly, or through neighbours whom it has already raised. If it
    rose by 1 everywhere, they have risen by the mean row sum of R. So each component brings its coefficient of the
    past, plus that sum times its theta. Unlike the bearings of R's own entries, this is flat for an isotropic
    process on any map, and it also holds for angles from a wind that turns.
    """
    design, term = fit.design, fit.design.layout.single
    spatial, ones = term.kind(term, fit.theta), np.ones((design.layout.units, 1))
    of_past = np.hstack([ones, *(w @ ones for w in term.operators)])
    with design.process.blas():
        risen = spatial.undo(of_past @ fit.past[:, None])
        outflow = spatial.undo(ones / len(ones), transposed=True)[:, 0]
    identity, slopes = np.eye(len(fit.coefficients)), np.zeros(len(fit.coefficients))
    slopes[design.past_span] = outflow @ of_past
    slopes[design.theta_span] = outflow @ np.hstack([w @ risen for w in term.operators])
    mix = identity[design.past_span][1:] + risen.mean() * identity[design.theta_span]
    return mix @ fit.coefficients, mix + np.outer(fit.theta, slopes)


def _combined(fit: PanelFit, covariance: np.ndarray, is_lasting: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return beta, or 1 for a shock, and then theta; with their covariance by the delta method."""
    design, identity = fit.design, np.eye(len(covariance))
    of_beta, of_theta = identity[: len(design.columns)], identity[design.theta_span]
    if is_lasting:
        of_theta = of_theta + identity[design.past_span][1:]
    gradient = np.vstack([of_beta if design.x_names else np.zeros(len(covariance)), of_theta])
    values = gradient @ fit.coefficients
    if not design.x_names:
        values[0] = 1.0
    if is_lasting:
        values = values / (1 - fit.past[0])
        gradient = (gradient + np.outer(values, identity[design.past_span.start])) / (1 - fit.past[0])
    return values, gradient @ covariance @ gradient.T
