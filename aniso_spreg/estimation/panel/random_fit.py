"""The numbers of a fit with random effects, and their covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..block_leverage import hidden_spread
from ..blocks import Blocks
from ..information import inverse_root, spread_traces
from ..starts import Subspace
from .bias import EffectProbes
from .blocks import PanelBlocks
from .equations import Equations
from .fit import PanelFit
from .random_effects import RandomDesign, RandomEffects, RandomLikelihood, Split, find_maximum

_STEP = 1e-4


class RandomEquations(Equations):
    """The residuals at given coefficients and a given ratio of the variances."""

    design: RandomDesign

    def __init__(self, design: RandomDesign, coefficients: np.ndarray, ratio: float) -> None:
        super().__init__(EffectProbes(design), coefficients)
        self.effects = RandomEffects(design, ratio, self.state.error)

    @cached_property
    def errors(self) -> np.ndarray:
        """y less the regressors and the lags. The effects are still in it."""
        return self.design.data @ np.append(-self.coefficients, 1)[:, None]

    @cached_property
    def split(self) -> Split:
        """The errors as predicted effects and the rest."""
        return self.effects.split(self.errors)

    @cached_property
    def residuals(self) -> np.ndarray:
        """The predicted innovations."""
        return self.split.whitened[: len(self.errors)]

    @cached_property
    def variance(self) -> float:
        """The variance of the innovations."""
        return float(np.sum(self.split.whitened**2)) / self.design.freedom

    @cached_property
    def pulls(self) -> np.ndarray:
        """Minus the derivative of the whitened errors, with a row for each observation and then for each effect."""
        design = self.design
        pulls = self.effects.split(design.data[:, :-1]).whitened
        if design.is_error:
            pulls[: len(design.y), design.theta_span] = np.hstack(design.layout.lags(self.split.rest))
        return pulls


@dataclass(frozen=True, eq=False, kw_only=True)
class RandomFit(PanelFit):
    """Estimates with random effects. ``tau`` is exactly zero if the variance of the effects is."""

    design: RandomDesign
    tau: float

    @property
    def ratio(self) -> float:
        """The variance of the effects over that of the innovations."""
        return float(np.sinh(self.tau) ** 2 / self.design.counts.mean())

    @cached_property
    def equations(self) -> RandomEquations:
        """The equations at the estimate."""
        return RandomEquations(self.design, self.coefficients, self.ratio)

    @cached_property
    def effects(self) -> tuple[np.ndarray, np.ndarray]:
        """The best linear predictions of the units' effects, and zeros for the periods."""
        return self._by_unit(self.ratio * self.equations.split.pulls[:, 0], 0), np.zeros(
            len(self.design.present)
        )

    @property
    def effect_errors(self) -> np.ndarray:
        """The variance of each effect about its prediction, over that of the innovations."""
        return self.ratio * self._by_unit(self.equations.effects.unexplained(), 1)

    @property
    def last(self) -> float:
        """What spreg puts last among the coefficients: the variance of the effects, or a lag model's ``phi``."""
        return self._last(self.tau, self.equations.variance)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of the coefficients, if the model holds."""
        return self.whole_covariance[0][:-1, :-1]

    @cached_property
    def whole_covariance(self) -> tuple[np.ndarray, bool]:
        """The covariance of the coefficients and ``last``, and whether it was probed.

        As for fixed effects, it is from the expected information if one matrix serves every period of a lag model.
        """
        design, variance = self.design, self.equations.variance
        with design.process.blas():
            inverse = np.linalg.inv(np.linalg.qr(self.equations.pulls[:, : len(design.columns)], mode="r"))
            if design.layout.is_repeated and not design.is_error:
                loadings, information, probed = self._expected()
            else:
                loadings, information, probed = *self._observed(), False
        own = 2 * self.last**2 / design.freedom if design.is_error else 0.0
        if self.tau == 0:  # the spread that the estimate would have if it could fall below zero
            rate = variance if design.is_error else design.counts.mean() / 2
            own = 2 * rate**2 / (design.counts @ (design.counts - 1))
        spread = loadings @ inverse_root(information)
        given_theta = linalg.block_diag(variance * inverse @ inverse.T, np.zeros((len(self.theta),) * 2), own)
        return given_theta + spread @ spread.T, probed

    def block_covariance(self, blocks: Blocks) -> np.ndarray:
        """Return the sandwich covariance of the coefficients, from blocks of units."""
        design, equations = self.design, self.equations
        rows, whitened = len(design.y), equations.split.whitened
        terms = np.hstack([equations.pulls, whitened]) * whitened / equations.variance
        sums = design.effects.indicators.T @ terms[:rows] + terms[rows:]
        scores = sums[:, :-1] - sums[:, -1:] * sums[:, :-1].sum(axis=0) / design.freedom
        seen = blocks.covariance(scores @ self.covariance, design.freedom, spatial=design.theta_span)
        units = np.append(PanelBlocks(blocks, in_time=False).members(design), np.arange(len(sums)))
        weights, regressors = equations.pulls @ self.covariance, equations.pulls[:, : len(design.columns)]
        return seen + hidden_spread(weights / equations.variance, regressors, whitened, blocks, units)

    @cached_property
    def expectations(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """The lags of the mean of y; what the errors add to their information on theta; and whether that was probed.

        They are for a lag model in which one matrix serves every period.
        """
        design, equations, layout = self.design, self.equations, self.design.layout
        mean = layout.each_period(equations.filter.undo, design.within_x @ self.beta[:, None])
        lags, traces = np.hstack(layout.lags(mean)), equations.traces[design.theta_span]
        lost = 2 * np.outer(traces, traces) / design.freedom
        known = self._beside_regressors(lags)[1] - lost
        spread, probed = spread_traces(equations.state, known / layout.periods, design.accuracy)
        return lags, layout.periods * spread - lost, probed

    def _beside_regressors(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients of lags on the regressors, and the information in what those leave."""
        basis, root = np.linalg.qr(self.equations.pulls[:, : len(self.beta)])
        whitened = self.equations.effects.split(lags).whitened
        explained = basis.T @ whitened
        left = whitened - basis @ explained
        return np.linalg.solve(root, explained), left.T @ left / self.equations.variance

    def _expected(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """Return how the estimates follow theta and the log of phi, and the information on those."""
        layout, (lags, of_errors, probed) = self.design.layout, self.expectations
        slopes, of_mean = self._beside_regressors(lags)
        follow = np.vstack([-slopes, np.eye(len(of_mean))])
        information = linalg.block_diag(of_mean + of_errors, 2 * layout.units * (1 - 1 / layout.periods))
        return linalg.block_diag(follow, self.last * (self.tau != 0)), information, probed

    def _observed(self) -> tuple[np.ndarray, np.ndarray]:
        """Return how the estimates follow theta and tau, and the curvature of the likelihood in those."""
        likelihood, centre = RandomLikelihood(self.design), np.append(self.theta, self.tau)
        size = len(centre) - (self.tau == 0)

        def at(parameters: np.ndarray) -> np.ndarray:
            if (point := likelihood.joint(parameters)) is None:
                return np.full(size + len(self.coefficients) + 1, np.nan)
            last = self._last(parameters[-1], likelihood.latest.total / likelihood.size)
            return np.concatenate([-point.gradient[:size], likelihood.latest.coefficients, [last]])

        scales = np.append(
            self.equations.curvature().diagonal()[self.design.theta_span], len(self.design.counts)
        )
        here, steps = at(centre), np.diag(_STEP / np.sqrt(scales))[:size]
        slopes = np.column_stack([(at(centre + step) - here) / step.sum() for step in steps])
        return slopes[size:], (slopes[:size] + slopes[:size].T) / 2

    def _last(self, tau: float, variance: float) -> float:
        if self.design.is_error:
            return float(variance * np.sinh(tau) ** 2 / self.design.counts.mean())
        return float(1 / np.cosh(tau))

    def _by_unit(self, values: np.ndarray, unseen: float) -> np.ndarray:
        result = np.full(self.design.layout.units, float(unseen))
        result[self.design.present.any(axis=0)] = values
        return result


def fit_random_effects(design: RandomDesign, within: Subspace | None = None) -> RandomFit:
    """Maximise the likelihood, over all coefficients or within a subspace of them."""
    with design.process.blas():
        likelihood = RandomLikelihood(design, within)
        best, one_way, ambiguous_signs = find_maximum(likelihood)
        likelihood.joint(best.point.theta)
        return RandomFit(
            design=design,
            coefficients=likelihood.latest.coefficients,
            tau=abs(float(best.point.theta[-1])),
            log_likelihood=best.point.value,
            converged=best.converged and design.process.at(best.point.theta[:-1]).is_admissible(),
            one_way=one_way,
            ambiguous_signs=ambiguous_signs,
        )
