"""Fitting a panel, and the numbers of one fit."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...runtime.memory import naming_exhaustion
from ..optimiser import TOLERANCE
from ..starts import Subspace, search
from .bias import EffectProbes
from .design import PanelDesign
from .equations import Equations, solve
from .gap_equations import equations_at
from .gap_likelihood import GapLikelihood
from .information import Information, information
from .likelihood import PanelLikelihood

_ROUGH = 1e-3  # for each row, in a fit that only gives a start
SMALLER_PANEL = "Use fewer periods, regressors or components."


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelFit:
    """Estimates, in the order of the design's ``names``.

    Attributes
    ----------
    log_likelihood
        Its maximum, which for a lag model may lie a little beside the corrected estimates.
    is_corrected
        False if the corrected equations have no root, and the estimates took only one step toward it.
    """

    design: PanelDesign
    coefficients: np.ndarray
    log_likelihood: float
    converged: bool
    is_corrected: bool = True
    one_way: list[str] = field(default_factory=list)
    ambiguous_signs: list[str] = field(default_factory=list)

    @cached_property
    def equations(self) -> Equations:
        """The equations at the estimate. They hold factors, so they are not pickled."""
        return equations_at(EffectProbes(self.design), self.coefficients)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "equations"}

    @property
    def theta(self) -> np.ndarray:
        """The spatial parameters of the same period."""
        return self.coefficients[self.design.theta_span]

    @property
    def past(self) -> np.ndarray:
        """The coefficients of last period's y."""
        return self.coefficients[self.design.past_span]

    @property
    def beta(self) -> np.ndarray:
        """The coefficients of the regressors."""
        return self.coefficients[: len(self.design.columns)]

    @cached_property
    @naming_exhaustion("Finding the panel's standard errors", SMALLER_PANEL)
    def information(self) -> Information:
        """The derivative and the variance of the score."""
        with self.design.process.blas():
            found = information(equations := self.trusted_equations())
        equations.release()
        return found

    def trusted_equations(self) -> Equations:
        """Return the equations behind the standard errors: the uncorrected ones, if the others have no root."""
        if self.is_corrected:
            return self.equations
        return equations_at(EffectProbes(replace(self.design, correct=False)), self.coefficients)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of the coefficients, if the model holds."""
        return _sandwich(self.information.sensitivity, self.information.variability)

    @cached_property
    def effects(self) -> tuple[np.ndarray, np.ndarray]:
        """The effects of the units and of the periods."""
        design, is_seen = self.equations.completed, self.design.observed
        rest = design.y - self.equations.errors - design.regressor_values(design.columns) @ self.beta[:, None]
        if not design.is_error:
            rest -= design.lags_of_y() @ self.coefficients[len(design.columns) :, None]
        of_units, of_periods = design.effects.estimate(rest)
        if design.time_effects:
            of_periods[~is_seen.any(axis=1)] = np.nan
        return np.where(is_seen.any(axis=0), of_units[:, 0], np.nan), of_periods[:, 0]


def maximum_likelihood(
    design: PanelDesign, within: Subspace | None = None, tolerance: float = TOLERANCE
) -> PanelFit:
    """Maximise the likelihood, over all coefficients or within a subspace of them."""
    likelihood = (PanelLikelihood if design.gaps is None else GapLikelihood)(
        design, within or _everything(design)
    )
    has_mean = bool(design.columns) or design.is_dynamic
    with design.process.blas():
        if isinstance(likelihood, GapLikelihood) and design.is_dynamic:
            as_filled = maximum_likelihood(design.with_same_rows(gaps=None), within, _ROUGH * design.freedom)
            outcome = likelihood.climb(as_filled.coefficients, tolerance)
        else:
            outcome = search(
                likelihood,
                tolerance,
                informative_mean=has_mean,
                within=within and likelihood.thetas,
                progress=design.accuracy.progress,
            )
        best = outcome.optimum
        coefficients = likelihood.coefficients(best.point.theta)
        vars(likelihood).clear()  # It holds its own methods, so its last factor would wait for the collector.
        return PanelFit(
            design=design,
            coefficients=coefficients,
            log_likelihood=best.point.value,
            converged=best.converged,
            one_way=outcome.one_way,
            ambiguous_signs=outcome.ambiguous_signs,
        )


@naming_exhaustion("Fitting the panel", SMALLER_PANEL)
def fit_panel(design: PanelDesign, within: Subspace | None = None) -> PanelFit:
    """Maximise the likelihood, and then remove any bias that the effects leave in it."""
    fit = maximum_likelihood(design, within)
    if design.has_exact_likelihood or not fit.converged:
        return fit
    start, free = fit.equations, (within or _everything(design)).free
    with design.process.blas():
        root, is_found = solve(start, free, Equations.score)
        if not is_found:
            root = start.after_one_step(free)
        if not root.state.is_admissible():
            root, is_found = start, False
    corrected = replace(fit, coefficients=root.coefficients, is_corrected=is_found)
    vars(corrected)["equations"] = root
    return corrected


def _sandwich(sensitivity: np.ndarray, variability: np.ndarray) -> np.ndarray:
    """Return ``inv(J) V inv(J)'``, or NaN if it is not a covariance."""
    diagonal = sensitivity.diagonal()
    if np.isfinite(sensitivity).all() and np.isfinite(variability).all() and (diagonal > 0).all():
        scale = np.sqrt(np.outer(diagonal, diagonal))
        scaled = sensitivity / scale
        if np.linalg.cond(scaled) < 1e14 and np.linalg.eigvalsh(variability / scale)[0] > -1e-12:
            inverse = np.linalg.inv(scaled)
            covariance = inverse @ (variability / scale) @ inverse.T / scale
            return (covariance + covariance.T) / 2
    return np.full_like(sensitivity, np.nan)


def _everything(design: PanelDesign) -> Subspace:
    count = len(design.names)
    return Subspace(np.zeros(count), np.eye(count))
