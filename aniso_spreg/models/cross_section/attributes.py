"""The read-only attributes of a cross-section."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.cross_section.fit import Fit
from ...estimation.filters import Conditional, Exponential, Term
from ...estimation.process import Process
from ...inference.chow import Chow
from ...inference.dependence import Dependence
from ...inference.evidence import Evidence
from ...inference.examination import Examination
from ...inputs.tables.columns import Table
from ...reporting.model_column import ModelColumn
from ...results.estimates import Estimates, result
from ...results.maps import MappedResults
from ...weights.by_regime import Regimes, regimes_of
from ..spreg_compat.keywords import Extras
from ..spreg_compat.lag_attributes import LagAttributes
from ..spreg_compat.sections import common_factor
from ..spreg_compat.slx_attributes import SlxAttributes
from .arguments import Sample
from .summary_notes import cautions
from .table_column import model_column


class CrossSectionResults(SlxAttributes, MappedResults):
    """Estimates under spreg's names. Rows are in the order of the weights, without those whose y is unobserved."""

    _fit: Fit
    _examination: Examination
    _sample: Sample
    _heading: str
    _extras = Extras()

    def _record(self) -> Estimates:
        fit, sample = self._fit, self._sample
        spatial = [
            self._name(term, name) for term in fit.process.terms for name in term.components.parameters
        ]
        return Estimates(
            names=fit.design.names + spatial,
            values=np.concatenate([fit.beta, fit.theta]),
            y=self._observed(fit.y),
            residuals=self._observed(fit.errors),
            k=self.n_params - (fit.process.error is not None),
            log_likelihood=fit.log_likelihood,
            converged=fit.converged,
            units=sample.rows,
            name_y=sample.name_y,
            name_ds=sample.name_ds,
        )

    def _covariance(self) -> np.ndarray:
        return self._fit.coefficient_covariance[:-1, :-1]

    def _evidence_at(self, level: float) -> Evidence | None:
        return self._examination.evidence(level)

    @cached_property
    def _evidence(self) -> Evidence | None:
        return self._examination.evidence()

    @property
    def _process(self) -> Process:
        return self._fit.process

    def _dependence(self) -> Dependence:
        return Dependence.of(self._fit)

    def _isotropic_dependence(self) -> Dependence | None:
        fit = self._examination.isotropic_fit
        return None if fit is None else Dependence.of(fit)

    def _observed(self, rows: np.ndarray) -> np.ndarray:
        return rows[self._fit.specification.observed]

    def _residual_table(self) -> Table:
        rows, kept = self._sample.rows, self._sample.rows.kept.copy()
        kept[rows.kept] = True if self._sample.gaps is None else ~self._sample.gaps.in_y
        return replace(rows, kept=kept).table(self._estimates.residuals, "residual")

    @result
    def ids(self) -> pd.Index:
        """The label of each row of ``y``, ``u`` and the other vectors."""
        labels, gaps = self._sample.rows.labels, self._sample.gaps
        return labels if gaps is None else labels[~gaps.in_y]

    @result
    def x(self) -> np.ndarray:
        """All regressors: the constant, the user's columns, their lags and row sums."""
        return self._observed(self._fit.design.matrix)

    @property
    def n_params(self) -> int:
        """The true number of coefficients, ``len(betas)`` and any absorbed effects. The variance is not counted."""
        design = self._fit.design
        absorbed = 0 if design.groups is None else len(design.groups.labels)
        return len(design.columns) + absorbed + len(self._fit.theta)

    @property
    def sig2(self) -> Any:
        """The variance of the innovations: a float, but of shape (1, 1) in ``ML_Error_Aniso``, as in spreg."""
        return self._fit.variance

    @property
    def row_sums(self) -> bool:
        """Whether the row sums of the components are among the regressors."""
        return self._fit.design.recipe.row_sums

    @property
    def _regimes(self) -> Regimes:
        if self._sample.regimes is None:
            raise AttributeError("The model has no regimes. Fit it with regimes=, a label for each row.")
        return self._sample.regimes

    @cached_property
    def _chow(self) -> Chow:
        _ = self._regimes
        return Chow(self._fit)

    @property
    def chow(self) -> Chow:
        """With ``regimes``, the tests that the coefficients are the same in all of them."""
        return self._chow

    @property
    def regimes(self) -> list[Any]:
        """With ``regimes``, the label of each row of ``y``."""
        return self._regimes.labels[self._observed(self._regimes.codes)].tolist()

    @property
    def regimes_set(self) -> list[Any]:
        """With ``regimes``, their labels, in the order of the coefficients."""
        return self._regimes.labels.tolist()

    @property
    def nr(self) -> int:
        """With ``regimes``, their number."""
        return len(self._regimes.labels)

    @property
    def kr(self) -> int:
        """With ``regimes``, the number of regressors that go by regime, the constant included."""
        _ = self._regimes
        return len({column.stem for column in self._fit.design.columns if column.regime is not None})

    @property
    def name_regimes(self) -> str:
        """With ``regimes``, their name."""
        return str(self._sample.name_regimes or self._regimes.labels.name or "unknown")

    @property
    def title(self) -> str:
        """The heading of the summary."""
        slx = " WITH SLX" if self.slx_lags else ""
        regimes = "" if self._sample.regimes is None else " - REGIMES"
        return f"{self._heading}{slx}{regimes} (METHOD = {self.method.upper()})"

    def _caption(self) -> str:
        return f"{self._heading.capitalize()}: {self.name_y}, {self.n:,} observations"

    def _cautions(self) -> list[str]:
        return cautions(self._fit, self._sample)

    def _name(self, term: Term, name: str) -> str:
        """Name a spatial parameter as spreg would."""
        is_error = term is self._fit.process.error
        if not term.is_linear:
            return f"lambda_{name}" if is_error else name
        if not is_error and term.kind is not Exponential:
            name, regimes = f"{name}_{self._sample.name_y}", self._sample.regimes
            return name if regimes is None or regimes_of(term.components) else regimes.name(None, name)
        greek = "lambda" if is_error else "alpha"
        return f"{greek}_{name}" if term.size > 1 else greek

    def _table_column(self) -> ModelColumn:
        return model_column(super()._table_column(), self._fit, self._sample.remark, self.n_params)


class LagResults(CrossSectionResults, LagAttributes):
    """What models with a spatial lag of y add."""

    @result
    def predy_e(self) -> np.ndarray:
        """The reduced form, which uses no observed y. NaN if the estimate is not admissible."""
        state = self._fit.state()
        return self._observed(state.reduced(self._fit.trend)) if state.is_admissible() else self.y * np.nan

    @property
    def cfh_test(self) -> tuple[float, float]:
        """In a Durbin model on plain weights, the statistic and p value of the test that it is an error model."""
        if not (tests := common_factor(self._dependence())):
            raise AttributeError(
                "cfh_test needs plain weights, slx_lags=1 for all columns of x, and no regimes."
            )
        return tests[0].statistic, tests[0].p_value


class ErrorResults(CrossSectionResults):
    """What models with dependent errors add."""

    @property
    def lam(self) -> Any:
        """The error parameters: a float for one component, else an array."""
        return self._parameters(self._fit.process.error)

    @result
    def e_filtered(self) -> np.ndarray:
        """The residuals with their dependence removed; in a CAR model, less their conditional mean."""
        error, u = self._fit.state().filters[-1], self._fit.errors
        return self._observed(u - error.operator @ u if isinstance(error, Conditional) else error.apply(u))
