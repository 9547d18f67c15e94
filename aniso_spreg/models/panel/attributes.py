"""The read-only attributes of the panel models."""

from functools import cached_property

import numpy as np
import pandas as pd

from ...estimation.panel.blocks import PanelBlocks, block_covariance, has_few_units, panel_blocks
from ...estimation.panel.design import OWN
from ...estimation.panel.fit import PanelFit
from ...estimation.process import Process
from ...inference.block.outcome import BlockOutcome
from ...inference.dependence import Dependence, TermEstimate
from ...inference.evidence import Evidence
from ...inference.panel.evidence import panel_evidence
from ...inference.panel.null import WITHOUT_BLOCKS
from ...inference.panel.sections import same_period, terms_of
from ...inference.panel.tests import block_test_of_isotropy
from ...inputs.panel.arrays import pair_index
from ...results.estimates import Estimates, LikelihoodResults, result
from ...results.maps import MappedResults
from ...runtime.memory import naming_exhaustion
from ..spreg_compat.slx_attributes import SlxAttributes
from .arguments import PanelSample


class PanelResults(SlxAttributes, MappedResults, LikelihoodResults):
    """Estimates under spreg's names. Rows run period by period, in the order of the weights, without the gaps."""

    _fit: PanelFit
    _sample: PanelSample
    _blocks_wanted: str
    _heading: str

    def _record(self) -> Estimates:
        fit, design, sample = self._fit, self._fit.design, self._sample
        names, components = [column.name for column in design.columns], design.process.names
        if design.is_error:
            names += [f"lambda_{name}" for name in components] if len(components) > 1 else ["lambda"]
        else:
            past = ["past" if name == OWN else f"past_{name}" for name in design.past_names]
            names += [f"{name}_{sample.name_y}" for name in past + components]
        return Estimates(
            names=names,
            values=fit.coefficients,
            y=self._observed(fit.equations.completed.within_y),
            residuals=self._observed(fit.equations.errors),
            k=len(fit.coefficients) - design.is_error,
            log_likelihood=fit.log_likelihood,
            converged=fit.converged and fit.is_corrected,
            units=sample.rows,
            name_y=sample.name_y,
            name_ds=sample.name_ds,
        )

    def _covariance(self) -> np.ndarray:
        return (
            block_covariance(self._fit, self._blocks())
            if self._options.block_errors
            else self._fit.covariance
        )

    @property
    def _of_coefficients(self) -> np.ndarray:
        """``vm`` without the parameter of any random effects."""
        count = len(self._fit.coefficients)
        return self.vm[:count, :count]

    @property
    def _within_fit(self) -> PanelFit:
        """The fit with fixed effects, on which the block test builds."""
        return self._fit

    def _evidence_at(self, level: float) -> Evidence | None:
        return panel_evidence(
            self._within_fit,
            self._fit,
            self._terms(),
            lambda: self._block_test,
            self._blocks_are_in_time,
            level,
        )

    @cached_property
    @naming_exhaustion("The block test", WITHOUT_BLOCKS)
    def _block_test(self) -> BlockOutcome:
        return block_test_of_isotropy(self._within_fit.design, self._blocks_are_in_time())

    @cached_property
    def _process(self) -> Process:
        return self._fit.design.process_of(self._fit.design.layout.single)

    def _dependence(self) -> Dependence:
        return same_period(self._fit, self._of_coefficients)

    def _terms(self) -> dict[str, TermEstimate]:
        return self._all_terms

    @cached_property
    def _all_terms(self) -> dict[str, TermEstimate]:
        return terms_of(self._fit, self._of_coefficients)

    @result
    def x(self) -> np.ndarray:
        """The regressors and their spatial lags, less their effects."""
        return self._observed(self._fit.design.within_x)

    @result
    def ids(self) -> pd.MultiIndex:
        """The (unit, time) of each row of ``y``, ``u`` and the other vectors."""
        return pair_index(self._sample.rows, self._sample.periods, self._fit.design.observed)

    @property
    def t(self) -> int:
        """The number of periods that were fitted. In a dynamic model the first is not."""
        return self._fit.design.layout.periods

    @property
    def n_units(self) -> int:
        """The number of units that were fitted."""
        return int(self._fit.design.observed.any(axis=0).sum())

    @property
    def n_params(self) -> int:
        """The number of coefficients, ``len(betas)``. The effects and the variance are not counted."""
        return len(self._fit.coefficients)

    @result
    def effects(self) -> pd.Series:
        """Each unit's effect, which includes the constant. NaN for a unit that was never fitted."""
        return pd.Series(self._fit.effects[0], self._sample.rows.labels, name="effect")

    @result
    def unobserved(self) -> pd.DataFrame:
        """The y that ``missing="unobserved"`` allowed for, by (unit, time): its ``mean`` and ``std_err``.

        They are given all observed y, earlier and later. ``std_err`` allows for the error in the effects, and takes the
        coefficients as true. Both are NaN where x is missing, or no observed y tells the effect of the unit or period.
        """
        record = self._sample.unobserved
        if record is None:
            return pd.DataFrame({"mean": [], "std_err": []}, self.ids[:0], dtype=float)
        return record.table(self._fit)

    @result
    def period_effects(self) -> pd.Series:
        """Each period's effect, about a mean of zero. All are zero without ``time_effects``."""
        return pd.Series(self._fit.effects[1], self._sample.periods.labels, name="effect")

    @result
    def varb(self) -> np.ndarray:
        """What ``spreg.panel_Hausman`` reads: the classical covariance of the coefficients, with the variances known.

        In an error model it is that of the regressors alone.
        """
        fit, count = self._fit, len(self._fit.beta)
        if fit.design.is_error:
            return fit.covariance[:count, :count]
        traces = fit.equations.traces
        along = fit.covariance @ traces
        return fit.covariance - np.outer(along, along) / (fit.design.freedom / 2 + traces @ along)

    @property
    def sig2(self) -> float:
        """The variance of the innovations. With ``correct=True`` the effects count against its degrees of freedom."""
        return self._fit.equations.variance

    @property
    def title(self) -> str:
        """The heading of the summary."""
        design = self._fit.design
        dynamic, slx = "DYNAMIC " if design.is_dynamic else "", " WITH SLX" if self.slx_lags else ""
        return f"ML {dynamic}{self._heading}{slx} - {'UNIT AND PERIOD' if design.time_effects else 'UNIT'} EFFECTS"

    def _caption(self) -> str:
        sizes = f"{self.n:,} observations of {self.n_units:,} units in {self.t:,} periods"
        return f"{self._heading.capitalize()}: {self.name_y}, {sizes}"

    def _observed(self, rows: np.ndarray) -> np.ndarray:
        return rows[self._fit.design.observed.ravel()]

    def _observed_y(self) -> np.ndarray:
        return self._observed(self._fit.design.y)

    def _blocks_are_in_time(self) -> bool:
        wanted = self._blocks_wanted
        in_time = has_few_units(self._fit.design) if wanted == "auto" else wanted == "periods"
        if in_time:
            self._sample.periods.require_order("A block of periods")
        return in_time

    def _errors_are_in_time(self) -> bool:
        return self._blocks_are_in_time()

    def _blocks(self) -> PanelBlocks:
        return panel_blocks(self._fit.design, self._errors_are_in_time())
