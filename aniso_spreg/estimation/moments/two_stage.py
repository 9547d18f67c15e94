"""Two-stage least squares for the lag model, and the choice of instruments."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ...inputs.regressors import dependent_columns
from ...runtime.errors import InfeasibleError, counted
from ...weights.by_regime import merged
from ..block_leverage import hidden_spread
from ..blocks import blocks_of
from ..cross_section.fit import Fit, NullModel, Specification
from ..design_matrix import Design
from ..filters import Term
from ..information import Covariance
from ..linear_scores import LinearScores
from ..process import Process
from ..starts import Subspace
from ..unit_scores import NullScores, Scores
from .equation import Equation, MomentFit, leverage


@dataclass(frozen=True, eq=False)
class Instruments:
    """The ``Estimator`` by two-stage least squares: its instruments, and the form of its covariance.

    Attributes
    ----------
    lags
        The regressors are lagged through each component, up to this order.
    robust, kernel
        Whether the covariance is a sandwich: White's or, with a kernel between units, HAC.
    external, lag_external
        The user's own instruments, and whether they are lagged too.
    small_sample
        Whether variances are divided by n - k.
    choice
        "all" for those lags; "best" for one instrument a component; or "auto".
    skips_an_order
        Whether the lags of x begin two orders above the Durbin terms, as spreg's do beside ``yend``.
    """

    lags: int = 1
    robust: bool = True
    kernel: sparse.csr_array | None = None
    external: np.ndarray | None = None
    lag_external: bool = True
    small_sample: bool = False
    choice: str = "auto"
    skips_an_order: bool = False

    has_likelihood = reads_covariance = False

    @property
    def robust_form(self) -> str:
        """The name of the sandwich, if there is one."""
        return "" if not self.robust else "White" if self.kernel is None else "HAC"

    def fit(
        self, model: Specification, y: np.ndarray, start: np.ndarray | None, within: Subspace | None
    ) -> Fit:
        """Fit all of theta, which needs no start. The covariance comes with it, and is NaN for the variance."""
        assert within is None
        if not model.process.terms[0].is_linear:
            raise TypeError(
                "Two-stage least squares needs weights that are linear in theta. Use ML_Lag_Aniso."
            )
        equation, count = Equation.of(model, y), model.design.basis.shape[1]
        instruments = self.basis(model, y, equation)
        pulls = leverage(equation.regressors, instruments)
        solved = pulls.T @ equation.response
        errors = equation.response - equation.regressors @ solved
        if model.block_errors:
            blocks = blocks_of(model.process.components, y)
            matrix = blocks.covariance(pulls * errors, spatial=slice(count, None))
            matrix += hidden_spread(pulls, pulls[:, :count], errors, blocks)
        else:
            matrix = self._covariance(pulls, errors)
        estimates = equation.offset + equation.back @ solved[:, 0]
        covariance = np.pad(equation.back @ matrix @ equation.back.T, (0, 1), constant_values=np.nan)
        return MomentFit(
            model,
            y,
            estimates[count:],
            given_gamma=estimates[:count],
            given_covariance=Covariance(covariance),
            instruments=instruments,
        )

    def covariance(self, fit: Fit) -> Covariance:
        """Return the covariance that comes with a fit."""
        return fit.specification.fit(fit.y).covariance

    def exogenous(self, process: Process, design: Design) -> np.ndarray:
        """Return a basis of the instruments of the isotropic model, if there is one."""
        if process.components.isotropic is not None:
            process = process.mapped(lambda term: term.with_components(term.components.collapsed()))
        return linalg.qr(_independent(self._all(process.lag, design)), mode="economic")[0]

    def null_scores(self, null: NullModel, y: np.ndarray) -> NullScores:
        """Instrument each lag of y by that lag of the trend. Link length acts on the trend alone."""
        (free, lengths, tested), nuisance = null.directions, null.directions.nuisance
        operators, basis = null.full.terms[0].operators, null.basis
        lags = np.hstack([w @ y for w in operators])
        observed = np.hstack([basis, lags])
        if null.specification.design.recipe.endogenous:
            exogenous = linalg.orth(np.hstack(null.exogenous))
            basis = exogenous @ (exogenous.T @ basis)
        explained = np.hstack([basis, *(w @ null.trend for w in operators)])
        regressors = np.hstack([observed @ free, explained @ lengths, observed @ tested])
        instruments = explained @ np.hstack(null.directions)
        target = y[:, 0] if null.within is None else y[:, 0] - lags @ null.within.origin
        jacobian = instruments.T @ regressors
        estimates = np.linalg.solve(jacobian[:nuisance, :nuisance], target @ instruments[:, :nuisance])
        errors = (target - regressors[:, :nuisance] @ estimates)[:, None]
        linear = LinearScores(explained, errors, null.regressors)
        return NullScores(Scores(instruments * errors, jacobian), linear, estimates[free.shape[1] :])

    def _covariance(self, pulls: np.ndarray, errors: np.ndarray) -> np.ndarray:
        rows, count = pulls.shape
        correction = rows / (rows - count) if self.small_sample else 1.0
        if not self.robust:
            return correction * np.mean(errors**2) * pulls.T @ pulls
        influence = pulls * errors
        if self.kernel is None:
            return correction * influence.T @ influence
        covariance = influence.T @ (self.kernel @ influence)
        return (covariance + covariance.T) / 2

    def are_best(self, model: Specification) -> bool:
        """Tell whether a model gets one instrument for each component. That needs a column of q for each of yend."""
        term, endogenous = model.process.lag, len(model.design.recipe.endogenous)
        if term is None or self.choice != "auto":
            return term is not None and self.choice == "best"
        if self.external is None or not endogenous or len(merged(term.components).names) == 1:
            return False
        return _independent(self._all(None, model.design)).shape[1] >= len(model.design.columns)

    def basis(self, model: Specification, y: np.ndarray, equation: Equation) -> np.ndarray:
        """Return an orthonormal basis of ``columns``, and refuse instruments that do not identify the equation."""
        columns, exogenous = self.columns(model, y), model.design.exogenous
        basis = linalg.qr(columns, mode="economic")[0] if columns.size else columns
        explained = basis[:, exogenous:].T @ equation.regressors[:, exogenous:]
        if len(explained) >= explained.shape[1] and not dependent_columns(explained):
            return basis
        if model.process.lag is None:
            raise InfeasibleError(
                f"q has {counted(len(explained), 'instrument')} beyond the columns of x, which cannot identify the "
                f"{counted(explained.shape[1], 'column')} of yend. Add columns to q."
            )
        lags = model.process.lag.size
        if model.design.recipe.endogenous:
            remedy = "pass instruments='all'" if self.are_best(model) else "raise w_lags"
            raise InfeasibleError(
                f"The {len(explained)} instruments cannot identify yend and the {lags} lags of y. "
                f"Add columns to q, or {remedy}."
            )
        raise InfeasibleError(
            f"The {len(explained)} spatial lags of x cannot instrument the {lags} lags of y. Add "
            "regressors, or use ML_Lag_Aniso."
        )

    def columns(self, model: Specification, y: np.ndarray) -> np.ndarray:
        """Return the exogenous regressors, and then the instruments that they do not span."""
        term = model.process.lag
        if term is None or not self.are_best(model):
            return _independent(self._all(term, model.design))
        own = _independent(self._all(None, model.design))
        mean = self._isotropic_mean(model, term, y, own)
        return _independent([own, *(_lagged(w, mean) for w in term.operators)])

    def _isotropic_mean(self, model: Specification, term: Term, y: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Return the mean of y in the lag model on W alone, with yend as the ``own`` columns predict it (Lee 2003)."""
        components = term.components
        whole = components.values.sum(axis=0) if components.base is None else components.base
        process = Process(term.with_components(replace(components, base=whole).collapsed()), None)
        estimator = replace(self, choice="all", robust=False)
        fit = replace(model, process=process, estimator=estimator, block_errors=False).fit(y)
        basis = linalg.qr(own, mode="economic")[0]
        theta = fit.theta
        while not (state := process.at(theta)).is_admissible():  # Any value gives valid instruments.
            theta = 0.9 * theta
        return state.reduced(basis @ (basis.T @ fit.trend))

    def _all(self, term: Term | None, design: Design) -> list[np.ndarray]:
        """Return the exogenous regressors, q, and their lags through each component of any term.

        With several components the constant is lagged too, since their row sums differ. With regimes, as in
        spreg, each instrument of the model without them goes by regime.
        """
        exogenous = design.matrix[:, : design.exogenous]
        if (regimes := design.regimes) is not None:
            whole_term, common = (
                term and term.with_components(merged(term.components)),
                design.varied(split=None),
            )
            outside = _independent(self._all(whole_term, common))[:, common.exogenous :]
            return [exogenous, *(outside * (regimes.codes == r)[:, None] for r in range(len(regimes.labels)))]
        blocks = [exogenous] if self.external is None else [exogenous, self.external]
        if term is None:
            return blocks
        varying, components = design.varying, term.components
        is_lagged = [
            term.size > 1 or column.source in varying for column in design.columns[: design.exogenous]
        ]
        ones = np.ones(term.size)
        whole = components.links.matrix(
            components.at(ones if components.isotropic is None else components.isotropic)
        )
        sources = exogenous[:, is_lagged]
        if self.skips_an_order:
            highest = [
                column.lag.power == design.recipe.lags for column in design.columns[: design.exogenous]
            ]
            sources = whole @ exogenous[:, np.logical_and(is_lagged, highest)]
        sources = np.hstack([sources, *(blocks[1:] if self.lag_external else [])])
        for _ in range(self.lags):
            blocks += [_lagged(w, sources) for w in term.operators]
            sources = whole @ sources
        return blocks


def _independent(blocks: list[np.ndarray]) -> np.ndarray:
    stacked = np.hstack(blocks)
    return np.delete(stacked, list(dependent_columns(stacked)), axis=1)


def _lagged(w: Any, sources: np.ndarray) -> np.ndarray:
    """Return ``w @ sources``, with zeros for a lag that is only rounding, as a balanced one of a constant is."""
    lags = w @ sources
    lags[:, np.abs(lags).max(axis=0) < 1e-13 * abs(w).sum(axis=1).max() * np.abs(sources).max(axis=0)] = 0.0
    return lags
