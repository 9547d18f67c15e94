"""The block test: a score test that trusts neither the model's variance nor its account of distance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...estimation.absorbed import Absorber
from ...estimation.blocks import TOO_FAR, blocks_of, reaches_too_far
from ...estimation.cross_section.fit import Specification
from ...estimation.design_matrix import Design
from ...estimation.starts import Subspace
from ...estimation.unit_scores import Scores, innovation_pulls, likelihood_scores, require_unit_scores
from ...runtime.errors import (
    AnisoWarning,
    ConvergenceWarning,
    IdentificationWarning,
    InfeasibleError,
    listing,
    warn,
)
from ..hypothesis import HypothesisTest
from .loss import LinearScores
from .null import BlockNull, block_null
from .sign_flips import NAME, sign_flip_test

_TOLERANCE = 1e-3  # The projection removes the first-order effect of stopping this early.
_DOUBT = 0.25
_NOT_CONVERGED = "The block test's own fit did not converge, so it is not reliable. Try another model."


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockOutcome:
    """A block test on one y.

    Attributes
    ----------
    scores
        Each unit's part in the tested scores, free of the nuisance parameters.
    length_effect
        How much of the apparent direction link length explains, in standard errors; infinite if a
        component is untested.
    allowance
        The bias that the total of the scores was allowed.
    lost
        The covariance that the regressors took out of the blocks' sums.
    """

    test: HypothesisTest
    converged: bool
    scores: np.ndarray
    length_effect: float
    allowance: np.ndarray | None = None
    lost: np.ndarray | None = None
    reaches_too_far: bool = False

    @property
    def is_confounded(self) -> bool:
        """Whether a fit without the components of length would mistake them for direction."""
        return self.length_effect > 1

    @property
    def cautions(self) -> dict[str, type[AnisoWarning]]:
        """The reasons not to rely on the test, each with its kind of warning."""
        found: dict[str, type[AnisoWarning]] = {} if self.converged else {_NOT_CONVERGED: ConvergenceWarning}
        return found | {TOO_FAR: IdentificationWarning} if self.reaches_too_far else found

    def warn(self) -> None:
        """Raise those warnings."""
        for message, category in self.cautions.items():
            warn(message, category)

    def required(self) -> HypothesisTest:
        """Return the test, or explain why there is none."""
        if not self.test.df:
            raise InfeasibleError(
                "These links cannot tell any of the tested components from the length of a link, as on a lattice "
                "of oblong cells. Use Diagnosis, or test the axis with ML_Field_Aniso."
            )
        return self.test


class BlockTest:
    """The test that theta lies ``within`` a subspace, and that ``design`` holds all the regressors needed."""

    def __init__(self, wide: Specification, within: Subspace, design: Design, hypothesis: str) -> None:
        require_unit_scores([term.kind for term in wide.process.terms])
        self._wide, self._design, self._hypothesis = wide, design, hypothesis
        self.null: BlockNull = block_null(wide.process, within, has_regressors=design.has_regressors)

    @property
    def hypothesis(self) -> str:
        """The null hypothesis, with what is not tested."""
        text = self._hypothesis
        if self.null.untested:
            text += (
                f", except {listing(self.null.untested, 8)}, which these links cannot tell from their length"
            )
        if self.null.one_way:
            text += (
                f", except {listing(self.null.one_way, 8)}, of which this model holds almost no information"
            )
        return text

    def run(self, y: np.ndarray) -> BlockOutcome:
        """Fit the null model, and test its scores."""
        with self._wide.process.blas():
            return self._run(y)

    def _run(self, y: np.ndarray) -> BlockOutcome:
        null, signal = self.null, self._signal(y)
        plain = self._design.extended(self._plain_lags(signal))
        design = plain.extended(self._lags(signal, null.lengths))
        basis = design.extended(self._tested_regressors).basis
        groups = np.hsplit(np.eye(basis.shape[1]), [plain.basis.shape[1], design.basis.shape[1]])
        free, lengths, tested = map(linalg.block_diag, groups, (null.free, null.lengths, null.tested))
        nuisance, df = free.shape[1] + lengths.shape[1], tested.shape[1]
        if not df:
            nothing = HypothesisTest(name=NAME, null=self.hypothesis, statistic=np.nan, df=0, p_value=np.nan)
            return BlockOutcome(
                test=nothing, converged=True, scores=np.zeros((len(y), 0)), length_effect=np.inf
            )
        if len(y) < nuisance + 3 * df:
            raise InfeasibleError(
                f"There are too few rows for a block test: {len(y)} for {nuisance} parameters and {df} "
                "restrictions. Use fewer regressors or components."
            )
        directions = np.hstack([free, lengths, tested])
        if self._wide.instruments is None:
            scores, linear, estimates, converged = self._by_likelihood(y, design, basis)
            scores, estimates = scores.along(directions), lengths.T @ estimates
        else:
            scores, linear, estimates = self._by_instruments(
                y, signal, basis, np.hsplit(directions, [free.shape[1], nuisance])
            )
            converged = True

        # What link length explains of the tested scores is itself known only roughly, so a share of it may remain.
        by_length = (
            scores.projection(free.shape[1]).T @ scores.jacobian[:, free.shape[1] : nuisance] @ estimates
        )
        projection = scores.projection(nuisance)
        correction, adjusted = by_length[-df:], scores.by_unit @ projection
        blocks, seed = blocks_of(self._wide.process.components, y, df), self._wide.accuracy.seed
        lost = linear.lost_spread(directions @ projection, blocks, seed)
        test = sign_flip_test(
            adjusted, blocks, null=self.hypothesis, seed=seed, allowance=_DOUBT * correction, lost=lost
        )
        effect = np.sqrt(correction @ np.linalg.pinv(adjusted.T @ adjusted) @ correction)
        return BlockOutcome(
            test=test,
            converged=converged,
            scores=adjusted,
            length_effect=np.inf if null.untested else float(effect),
            allowance=_DOUBT * correction,
            lost=lost,
            reaches_too_far=reaches_too_far(self._wide.process.components),
        )

    def _by_likelihood(
        self, y: np.ndarray, design: Design, basis: np.ndarray
    ) -> tuple[Scores, LinearScores, np.ndarray, bool]:
        """Return the scores of all parameters at the null fit, its estimates, and whether it converged."""
        null = self.null
        specification = replace(self._wide, process=null.fitted, design=design, tolerance=_TOLERANCE)
        fit = specification.fit(y, within=null.within)
        theta = null.in_full(fit.theta)
        state = null.full.at(theta)
        scores = likelihood_scores(state, basis, y, fit.errors, design.groups)
        linear = LinearScores(
            pulls=innovation_pulls(state, basis, y, fit.errors),
            residuals=state.whitened(fit.errors),
            regressors=self._design.basis.shape[1],
            absorber=Absorber(design.groups, state.error),
        )
        gamma = np.pad(fit.gamma, (0, basis.shape[1] - len(fit.gamma)))
        return scores, linear, np.concatenate([gamma, theta]), fit.converged

    def _by_instruments(
        self, y: np.ndarray, signal: np.ndarray, basis: np.ndarray, directions: list[np.ndarray]
    ) -> tuple[Scores, LinearScores, np.ndarray]:
        """Return the moments of the free, length and tested parameters, and the estimates for length.

        Each lag of y is instrumented by that lag of its signal. Link length acts on the signal alone.
        """
        free, lengths, tested = directions
        operators = self.null.full.terms[0].operators
        lags = np.hstack([w @ y for w in operators])
        observed = np.hstack([basis, lags])
        if self._design.recipe.endogenous:
            exogenous = linalg.orth(
                np.hstack([self._exogenous, self._plain_lags(signal), self._tested_regressors])
            )
            basis = exogenous @ (exogenous.T @ basis)
        explained = np.hstack([basis, *(w @ signal for w in operators)])
        regressors = np.hstack([observed @ free, explained @ lengths, observed @ tested])
        instruments = explained @ np.hstack(directions)
        target = y[:, 0] if self.null.within is None else y[:, 0] - lags @ self.null.within.origin
        nuisance, jacobian = free.shape[1] + lengths.shape[1], instruments.T @ regressors
        estimates = np.linalg.solve(jacobian[:nuisance, :nuisance], target @ instruments[:, :nuisance])
        errors = target - regressors[:, :nuisance] @ estimates
        linear = LinearScores(
            pulls=explained,
            residuals=errors[:, None],
            regressors=self._design.basis.shape[1],
            absorber=Absorber(),
        )
        return Scores(instruments * errors[:, None], jacobian), linear, estimates[free.shape[1] :]

    def _signal(self, y: np.ndarray) -> np.ndarray:
        """Return the part of y that the regressors explain, or the instruments, about its mean."""
        if not self._design.has_regressors and self._wide.instruments is None:
            return np.zeros_like(y)
        explained = self._exogenous @ (self._exogenous.T @ y)
        if (groups := self._design.groups) is not None:
            explained += groups.means(y)[groups.codes]
        return explained - explained.mean()

    @cached_property
    def _exogenous(self) -> np.ndarray:
        instruments, design = self._wide.instruments, self._design
        if instruments is None:
            return design.basis
        process = self._wide.process
        if process.components.isotropic is not None:
            process = process.mapped(lambda term: term.with_components(term.components.collapsed()))
        return linalg.qr(instruments.columns(process, design), mode="economic")[0]

    def _plain_lags(self, signal: np.ndarray) -> np.ndarray:
        """Return regressors that let one null model hold both lag and error processes, for any origin of y."""
        process = self.null.fitted
        if not self.null.is_widened:
            return signal[:, :0]
        whole = process.terms[0].operators[0]
        columns = [whole @ np.ones_like(signal)] if process.lag is not None else []
        if len(process.terms) == 1 and self._wide.instruments is None:
            columns.append(whole @ signal)
        return np.hstack([signal[:, :0], *columns])

    def _lags(self, signal: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Lag the signal through the components of link length, as their lags of y bring it along."""
        if self._wide.instruments is not None:
            return signal[:, :0]
        operators = self.null.fitted.terms[0].operators
        return np.hstack([signal[:, :0], *(operators[row] @ signal for row in directions.argmax(axis=0))])

    @cached_property
    def _tested_regressors(self) -> np.ndarray:
        """The lags of x through single components, if the null hypothesis rules them out."""
        wide = self._wide.design
        if wide.recipe.directional == self._design.recipe.directional:
            return wide.basis[:, :0]
        wide = wide.varied(row_sums=self._design.recipe.row_sums)
        return wide.matrix[:, : wide.exogenous]
