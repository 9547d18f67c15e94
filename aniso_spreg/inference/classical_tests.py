"""Likelihood-ratio, Wald and score tests of one fit against a narrower one."""

from typing import NamedTuple

import numpy as np

from ..estimation.absorbed import Absorber
from ..estimation.cross_section.fit import Fit, Specification
from ..estimation.filters import Conditional
from ..estimation.information import inverse_information, mean_slopes, spread_diagonals
from ..inputs.options import read_choice
from ..linalg.probes.sampling import PairSampler, exact_traces
from ..runtime.errors import IdentificationWarning, InfeasibleError, listing, warn
from .block.sign_flips import NAME

FORMS = {
    "lr": "Likelihood ratio",
    "wald": "Wald",
    "lm": "Score (LM)",
    "robust": "Heteroskedasticity-robust score",
    "block": NAME,
}


def read_form(specification: Specification, test: str) -> str:
    """Check the name of a test. Moments have only the Wald and block forms."""
    form = read_choice(test, "test", FORMS)
    if not specification.has_likelihood and form not in ("wald", "block"):
        raise ValueError(
            "A fit by two stages or by moments has no likelihood, so its only test is 'wald', or else 'block'."
        )
    if specification.unobserved is not None and form in ("lm", "robust"):
        raise InfeasibleError(f"With unobserved y the tests are 'block', 'lr' and 'wald', and not {form!r}.")
    return form


class Restriction(NamedTuple):
    """``matrix @ (gamma, theta) = values``. The columns of ``free`` span the directions that stay open."""

    matrix: np.ndarray
    values: np.ndarray
    free: np.ndarray


def quadratic_form(vector: np.ndarray, covariance: np.ndarray) -> float:
    """Return ``v' inv(V) v``, whatever the units of v. It is NaN if V is."""
    if not np.isfinite(covariance).all():
        return np.nan
    scale = np.sqrt(covariance.diagonal())
    return float(vector / scale @ np.linalg.solve(covariance / np.outer(scale, scale), vector / scale))


def wald(fit: Fit, restriction: Restriction) -> float:
    """Return the Wald statistic."""
    matrix = restriction.matrix
    miss = matrix @ np.concatenate([fit.gamma, fit.theta]) - restriction.values
    return quadratic_form(miss, matrix @ fit.covariance.matrix[:-1, :-1] @ matrix.T)


def one_way_notes(names: list[str]) -> list[str]:
    """Say that the standard errors of these parameters, if any, are no basis for a test."""
    if not names:
        return []
    return [
        f"For {listing(names, 8)}, z values and Wald tests overstate the evidence, even with block standard errors. "
        "Only the covariance of y tells a link from its reverse here, and faintly. test='lr' is safer."
    ]


def warn_of_wald(one_way: list[str], names: list[str], matrix: np.ndarray) -> None:
    """Warn if restrictions, with a column for each of the ``names``, touch a one-way parameter."""
    sizes = np.abs(matrix).max(axis=0)
    touched = [
        name for name, size in zip(names, sizes, strict=True) if name in one_way and size > 1e-8 * sizes.max()
    ]
    for note in one_way_notes(touched):
        warn(note, IdentificationWarning)


def score(wide: Specification, narrow: Fit, theta: np.ndarray) -> float:
    """Return Rao's statistic: the score of the wide model at the narrow fit, which is ``theta`` in its terms."""
    state, basis, errors = wide.process.at(theta), wide.design.basis, narrow.errors
    weighted, gradient = state.weighted(errors), state.gradient()
    slopes = [] if state.lag is None else [np.vdot(slope, weighted) for slope in state.lag.slopes(narrow.y)]
    slopes += [] if state.error is None else list(state.error.square_slopes(errors))
    scores = np.concatenate([basis.T @ weighted[:, 0], narrow.variance * gradient - slopes]) / narrow.variance
    covariance = inverse_information(
        state,
        basis,
        narrow.trend,
        variance=narrow.variance,
        gradient=gradient,
        accuracy=wide.accuracy,
        absorber=Absorber(wide.design.groups, state.error),
    )
    return float(scores @ covariance.matrix[:-1, :-1] @ scores)


def robust_score(wide: Specification, narrow: Fit, theta: np.ndarray, restriction: Restriction) -> float:
    """Return a score statistic that stays chi-squared when the innovations differ in variance.

    The score in theta is ``-m'e - e'Ge + tr(G)``. Leaving out the diagonal of G gives it a mean of zero
    for any variances, and a covariance free of third and fourth moments; squared residuals stand in for
    the variances. Neyman's C(alpha) projection then removes the effect of estimating the rest.
    """
    state, basis = wide.process.at(theta), wide.design.basis
    if isinstance(state.error, Conditional):
        raise InfeasibleError(
            "The robust test is not defined for a CAR model, which fixes each unit's variance."
        )
    state.prepare()
    innovations, count = state.whitened(narrow.errors), basis.shape[1]
    diagonals, squares = spread_diagonals(state, wide.accuracy), innovations**2
    absorber = Absorber(wide.design.groups, state.error)
    slopes = state.whitened(absorber.residuals(mean_slopes(state, narrow.trend)))
    open_basis = state.whitened(absorber.residuals(narrow.design.basis))
    slopes -= open_basis @ np.linalg.lstsq(open_basis, slopes, rcond=None)[0]
    linear = np.hstack([-state.whitened(absorber.residuals(basis)), slopes])

    def pair(vectors: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        vectors = np.abs(innovations) * vectors
        forward = state.spread(vectors)
        parts = zip(forward, state.spread_transposed(vectors), diagonals, strict=True)
        hollow = [there + back - 2 * diagonal[:, None] * vectors for there, back, diagonal in parts]
        return hollow, [squares / 2 * part for part in hollow] + forward

    def relative(estimate: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        return np.diagonal(deviations, axis1=1, axis2=2) / (
            2 * estimate.diagonal() + 2 * np.sum(squares * slopes**2, axis=0)
        )

    links = state.filters[0].links
    traces = (
        wide.accuracy.probed(PairSampler(pair, links), links, relative)
        if wide.accuracy.may_probe(links)
        else None
    )
    traces = exact_traces(pair, len(basis), wide.accuracy.progress) if traces is None else traces
    moments, variance, jacobian = (
        linear.T @ innovations[:, 0],
        linear.T @ (squares * linear),
        linear.T @ linear,
    )
    moments[count:] += [
        np.vdot(innovations, part) for part in state.spread(innovations)
    ] - diagonals @ squares[:, 0]
    variance[count:, count:] += traces[:, : len(theta)]
    jacobian[count:, count:] += traces[:, len(theta) :]
    tested, free = restriction.matrix, restriction.free
    projection = tested - tested @ jacobian @ free @ np.linalg.solve(free.T @ jacobian @ free, free.T)
    return quadratic_form(projection @ moments, projection @ variance @ projection.T)
