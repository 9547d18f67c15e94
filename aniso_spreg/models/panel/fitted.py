"""What a user can do with a fitted panel model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.panel.design import PanelDesign
from ...estimation.panel.fit import PanelFit, fit_panel
from ...inference.classical_tests import warn_of_wald
from ...inference.dependence import Dependence
from ...inference.hypothesis import HypothesisTest
from ...inference.impacts.multipliers import Impacts
from ...inference.panel import sections as panel_sections
from ...inference.panel import tests as panel_tests
from ...inference.panel.hypotheses import Hypothesis, isotropy, obstacle, read_hypothesis
from ...inference.panel.intervals import with_long_run_intervals, with_normal_intervals
from ...inference.panel.null import WITHOUT_BLOCKS
from ...inputs.formula.evaluation import Formula, read_formula
from ...inputs.options import read_choice, read_count, read_flag, read_number
from ...inputs.panel.arrays import indexed_frame
from ...reporting.model_column import ModelColumn
from ...reporting.summary import paragraphs, regression_summary
from ...results.estimates import result
from ...results.notes import weights_notes
from ...runtime.errors import ConvergenceWarning, IdentificationWarning, InfeasibleError, warn
from ...runtime.glossary import PANEL
from ...runtime.help_text import explains
from ...runtime.memory import naming_exhaustion, within_memory
from ...weights.panel.changing import read_period_set
from ..options import Options
from ..spreg_compat.keywords import Extras
from ..spreg_compat.sections import extra_sections, table_lines
from .arguments import read_design, with_names
from .attributes import PanelResults
from .future import Forecaster
from .summary import (
    cautions,
    dependence_lines,
    facts,
    gap_notes,
    isotropy_lines,
    note_lines,
    warn_about,
    width_notes,
)
from .table_column import panel_column

_FORMS = ("block", "lr", "wald")
_NO_LONG_RUN = "Shocks do not die out in the {} model, so it has no long-run impacts."


class PanelModel(PanelResults):
    """A fitted panel model."""

    _formula: Formula | None = None
    _index: Sequence[str] | None = None
    _extras = Extras()
    _design_class = PanelDesign
    _fit_design = staticmethod(fit_panel)

    def _estimate(
        self,
        y: Any,
        x: Any,
        w: Any,
        options: Options,
        *,
        time_effects: bool,
        dynamic: bool,
        correct: bool,
        blocks: str,
        missing: str,
        name_x: Sequence[str] | None,
        **names: str | None,
    ) -> None:
        self._options = options
        self._blocks_wanted = read_choice(blocks, "blocks", ("auto", "units", "periods"))
        design, sample = read_design(
            y,
            x,
            w,
            options,
            time_effects=read_flag(time_effects, "time_effects"),
            dynamic=read_flag(dynamic, "dynamic"),
            correct=read_flag(correct, "correct"),
            missing=read_choice(missing, "missing", ("raise", "drop", "unobserved")),
            name_x=name_x,
            kind=self._design_class,
        )
        self._sample, self._fit = with_names(sample, **names), self._fit_design(design)
        self._name_w = self._sample.name_w
        if options.block_errors:
            self._blocks()  # Refuses too few blocks now, and not when the standard errors are wanted.
        warn_about(self._fit)

    @classmethod
    @explains(PANEL)
    def from_formula(
        cls, formula: str, frame: pd.DataFrame, w: Any, index: Sequence[str] | None = None, **options: Any
    ) -> Self:
        """Fit a model given by a formula, whose categories and transforms carry over to ``forecast``.

        Parameters
        ----------
        formula
            In formulaic's notation, such as ``"np.log(pm25) ~ rain"``. The unit effects hold the constant.
        frame
            The data, with a row for each unit and period, in any order.
        index
            The names of the columns that hold the unit and the time, unless the frame is indexed by them.
        **options
            The keywords of the class, such as ``time_effects=True`` for an effect for each period, ``robust="block"``
            for block standard errors, or ``missing="drop"``.
        """
        units = read_period_set(w).average.rows
        y, x, _, learnt = read_formula(
            formula, indexed_frame(frame, index), units=units, missing=options.get("missing")
        )
        model = cls(y, x, w, **options)  # type: ignore[call-arg]
        model._formula, model._index = learnt, None if index is None else tuple(index)
        return model

    @within_memory
    def isotropy_test(self, test: str = "block") -> HypothesisTest:
        """Test the model against its isotropic special case, in the same period and the past together.

        Parameters
        ----------
        test
            "block" allows for common shocks, serial correlation and unequal variances. "lr" (likelihood ratio)
            allows for none of them, and nor does "wald" unless the model has ``robust="block"``.
        """
        if read_choice(test, "test", _FORMS) == "block":
            return self._block_test.required()
        return self._test(isotropy(self._fit.design), test)

    @within_memory
    def test(self, restrictions: str, test: str = "wald") -> HypothesisTest:
        """Test linear restrictions on ``theta`` and ``theta_past``.

        Parameters
        ----------
        restrictions
            Equations such as ``"upwind = 0, past_upwind = 0"``: the names of ``theta_past`` take ``past_`` in
            front. Or "symmetry", for ``f(a) = f(a + 180)``; or "no_dependence", on other units.
        test
            "wald", "lr" (likelihood ratio), or "block", the block test, which allows for common shocks, serial
            correlation and unequal variances.
        """
        return self._test(read_hypothesis(self._fit.design, restrictions), test)

    @within_memory
    def impacts(self, by: str | None = None, *, level: float | None = None) -> pd.DataFrame:
        """Return the effects on y of a unit change in each regressor or, without any, of a unit shock.

        They hold on the whole map, without gaps; and where the weights change, at each link's mean weight.

        Parameters
        ----------
        by
            None gives means over the units. "unit" gives the impacts on each unit, and the total that a change
            there ``emitted``.
        level
            Add confidence intervals of this coverage, as ``_lower`` and ``_upper``. Those of the long run are skewed,
            so use them in place of ``_se``. An end is infinite if the data allow that shocks do not die out.

        Returns
        -------
        DataFrame
            By regressor: ``direct``, ``indirect`` and ``total``, each also with ``_se`` and ``_p``. A dynamic
            model has them by horizon too: "short-run" in the period of the change, and "long-run" once a
            lasting change has had its full effect.
        """
        if by is not None:
            read_choice(by, "by", ("unit",))
        coverage = None if level is None else read_number(level, "level", above=0, below=1)

        def table(section: Dependence) -> pd.DataFrame:
            return (
                Impacts(section).average()
                if by is None
                else Impacts(section).by_unit(self._sample.rows.labels)
            )

        short, long = table(self._dependence_over(is_lasting=False)), None
        if self._fit.design.is_dynamic:
            steady = panel_sections.long_run(self._fit, self._of_coefficients, self._persistence)
            if steady is None:
                warn(_NO_LONG_RUN.format("fitted"), IdentificationWarning)
            long = short * np.nan if steady is None else table(steady)
        if coverage is not None:
            critical = special.ndtri((1 + coverage) / 2)
            short = with_normal_intervals(short, critical)
            if long is not None:
                long = with_long_run_intervals(long, critical, self._fit, self._of_coefficients, table)
        return short if long is None else pd.concat({"short-run": short, "long-run": long}, names=["horizon"])

    @within_memory
    def forecast(
        self,
        x: Any = None,
        w: Any = None,
        *,
        period_effect: Any = None,
        steps: int | None = None,
        y: Any = None,
    ) -> pd.DataFrame:
        """Forecast y in the period after the last, in several ``steps``, or through later ``y`` without refitting.

        Parameters
        ----------
        x
            The regressors to come: by unit for one period, and by (unit, time) for more. After ``from_formula``, a
            frame with the formula's variables.
        w
            The components to come, such as ``wind_weights`` with a forecast of the wind. Needed only if the
            weights change. ``Components`` count for every period.
        period_effect
            The effect of the periods to come, or one for each; by default the same as the last period's.
        steps
            Forecast so many periods, each from the forecast of the one before.
        y
            Later data by (unit, time), transformed as in the fit. Each of its periods is forecast from the y of the
            period before.

        Returns
        -------
        DataFrame
            By unit, (unit, step) or (unit, time): ``mean``, and ``std_err``, the spread that the innovations and the
            error in the unit effects give y about it. That takes the coefficients, x, w and the period effects as
            known. NaN for a unit that lacks a regressor or, in a dynamic model, its y of the period before.
        """
        if steps is not None and y is not None:
            raise ValueError("Give steps, to look past the data, or y, to go one step at a time; not both.")
        forecaster = Forecaster(self._fit, self._sample, self._formula, self._index)
        with self._fit.design.process.blas():
            if y is not None:
                return forecaster.through(y, x, w, period_effect)
            if steps is not None:
                return forecaster.steps(read_count(steps, "steps", 1), x, w, period_effect)
            return forecaster.next_period(x, w, period_effect)

    @result
    def summary(self) -> str:
        """The report as text, with the tests of isotropy and anything that was warned of."""
        design, tests = self._fit.design, []
        if obstacle(design) is None:
            tests = [self._wald_test(isotropy(design))]
        if self._evidence is not None and self._evidence.test:
            tests.insert(0, self._block_test.test)
        sections = [
            ("TEST OF ISOTROPY", isotropy_lines(tests, self._evidence)),
            (
                "SPATIAL DEPENDENCE",
                dependence_lines(self._fit, self._persistence if design.is_dynamic else np.nan),
            ),
            *self._own_sections(),
            ("WEIGHTS", paragraphs(weights_notes(self._process.components))),
            (
                "NOTES",
                note_lines(
                    self._fit,
                    self._sample,
                    self._options.block_errors and self._blocks(),
                    self.vm,
                    self._cautions(),
                ),
            ),
        ]
        if self._extras.impacts:
            sections.append(("IMPACTS", table_lines(self.impacts().filter(regex="(?<!_p)$"))))
        sections += extra_sections(self, self._dependence(), replace(self._extras, impacts=False))
        return regression_summary(self.title, *self._facts(), self.output, sections)

    def _facts(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
        return facts(self, self._fit.design.observed_effects)

    def _own_sections(self) -> list[tuple[str, list[str]]]:
        return []

    @cached_property
    def _persistence(self) -> float:
        with self._fit.design.process.blas():
            return panel_sections.persistence(self._fit)

    @cached_property
    def _isotropic_fit(self) -> PanelFit | None:
        design = self._fit.design
        if obstacle(design) is not None:
            return None
        fit = self._fit_design(design, isotropy(design).subspace(design))
        if not (fit.converged and fit.is_corrected):
            warn("The isotropic fit did not converge, so its spillover is not reliable.", ConvergenceWarning)
        return fit

    def _dependence_over(self, is_lasting: bool) -> Dependence:
        if is_lasting and self._fit.design.is_dynamic:
            return _required(
                panel_sections.long_run(self._fit, self._of_coefficients, self._persistence), "fitted"
            )
        return panel_sections.over_horizon(self._fit, self._of_coefficients, is_lasting=False)

    def _isotropic_over(self, is_lasting: bool) -> Dependence | None:
        if (fit := self._isotropic_fit) is None:
            return None
        unused = np.zeros((len(fit.coefficients),) * 2)  # A spillover needs no covariance.
        if is_lasting and fit.design.is_dynamic:
            return _required(
                panel_sections.long_run(fit, unused, panel_sections.persistence(fit)), "isotropic"
            )
        return panel_sections.over_horizon(fit, unused, is_lasting=False)

    def _when(self, horizon: str) -> str:
        if not self._fit.design.is_dynamic:
            return ""
        return ", in the same period" if horizon == "short-run" else ", in the long run"

    def _test(self, hypothesis: Hypothesis, test: str) -> HypothesisTest:
        form = read_choice(test, "test", _FORMS)
        if form == "wald":
            design = self._fit.design
            warn_of_wald(self._fit.one_way, design.names, hypothesis.on(design)[0])
            return self._wald_test(hypothesis)
        if form == "lr":
            return panel_tests.likelihood_ratio_test(self._fit, hypothesis)
        with naming_exhaustion("The block test", WITHOUT_BLOCKS):
            return panel_tests.block_test(
                self._within_fit.design, hypothesis, self._blocks_are_in_time()
            ).required()

    def _wald_test(self, hypothesis: Hypothesis) -> HypothesisTest:
        blocks = self._blocks() if self._options.block_errors else None
        return panel_tests.wald_test(self._fit, self._of_coefficients, hypothesis, blocks)

    def _why_singular(self) -> str:
        return " ".join(width_notes(self._fit)) or super()._why_singular()

    def _table_column(self) -> ModelColumn:
        return panel_column(super()._table_column(), self._fit, self._options.block_errors)

    def _table_impacts(self) -> pd.DataFrame:
        return self.impacts()

    def _cautions(self) -> list[str]:
        return cautions(self._fit) + gap_notes(self._sample)


def _required(steady: Dependence | None, model: str) -> Dependence:
    if steady is None:
        raise InfeasibleError(_NO_LONG_RUN.format(model))
    return steady
