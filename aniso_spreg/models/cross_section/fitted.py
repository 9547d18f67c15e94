"""What a user can do with any fitted model."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...estimation.cross_section.fit import Fit
from ...inference.classical_tests import read_form
from ...inference.examination import Examination
from ...inference.hypothesis import HypothesisTest, table_of_tests
from ...inference.impacts.multipliers import Impacts
from ...inference.prediction.leave_one_out import leave_one_out
from ...inference.prediction.new_units import predict
from ...inference.restrictions import restriction_test
from ...inference.stability import Stability, stability_of
from ...inputs.formula.evaluation import Formula, read_formula
from ...inputs.formula.rows import dropped_by_weights
from ...inputs.formula.slopes import variables_of
from ...inputs.options import read_angle, read_choice, read_count
from ...inputs.tables.containers import as_frame, as_pandas
from ...inputs.weights.link_lengths import warn_of_long_links
from ...reporting.summary import number, paragraphs, regression_summary
from ...results import verdicts
from ...results.alarming_figures import fit_notes
from ...results.estimates import result
from ...results.notes import SINGULAR, weights_notes
from ...runtime.errors import ConvergenceWarning, IdentificationWarning, InfeasibleError, warn
from ...runtime.glossary import MODEL
from ...runtime.help_text import explains
from ...weights.by_regime import merged
from ...weights.component_set import ComponentSet
from ...weights.direction_shapes import Arc
from ...weights.network import read_places
from ..options import Options
from ..spreg_compat.sections import extra_sections
from .arguments import Sample, read_sample, specify_for
from .attributes import LagResults
from .direction_field import LocalResults
from .fixed_effects import column_of
from .summary_notes import cautions, dependence_notes, error_notes, isotropy_lines, warn_about
from .unobserved import keeps_gaps
from .variables import read_variables_of


class _Default(str):
    """A default that can be told from the same word given by the user."""


_UNASKED = _Default("lr")
_IGNORES_BLOCKS = (
    "This is the likelihood ratio, which ignores robust='block' and rejects too often where that is needed. Pass "
    "test='block' for the test in the summary, or test='lr' to keep this one."
)


class Model(LocalResults):
    """A fitted model."""

    _default_test = "lr"
    _formula: Formula | None = None
    _variables: pd.DataFrame | None = None
    _absorbed_column: str | None = None
    _regimes_column: str | None = None

    def _estimate(
        self,
        y: Any,
        x: Any,
        w: Any,
        options: Options,
        *,
        w_error: Any = None,
        absorb: Any = None,
        regimes: Any = None,
        missing: str,
        name_x: Sequence[str] | None,
        **names: Any,
    ) -> None:
        keeping = options if keeps_gaps(missing, options, absorb) else None
        sample, components, error = read_sample(
            y,
            x,
            w,
            w_error=w_error,
            missing=missing,
            name_x=name_x,
            absorb=absorb,
            regimes=regimes,
            keep_gaps_for=keeping,
        )
        self._fit_sample(sample, components, options, error=error, **names)

    def _fit_sample(
        self,
        sample: Sample,
        components: ComponentSet,
        options: Options,
        *,
        error: ComponentSet | None,
        **names: Any,
    ) -> None:
        given: dict[str, Any] = {key: str(name) for key, name in names.items() if name is not None}
        fit = specify_for(sample, components, options, error=error).fit(sample.y)
        self._hold(fit, replace(sample, **given), options)
        warn_about(fit)

    def _hold(self, fit: Fit, sample: Sample, options: Options, **known: Any) -> None:
        self._fit, self._sample, self._options, self._name_w = fit, sample, options, sample.name_w
        self._examination = Examination(fit.specification, fit.y, known_fit=fit, **known)

    @classmethod
    def _of(
        cls, fit: Fit, sample: Sample, options: Options, formula: Formula | None = None, **known: Any
    ) -> Self:
        """Wrap a finished fit. ``known`` holds what :class:`Examination` need not work out again."""
        model = object.__new__(cls)
        model._hold(fit, sample, options, **known)
        model._formula = formula
        return model

    @classmethod
    @explains(MODEL)
    def from_formula(cls, formula: str, frame: pd.DataFrame, w: Any, **options: Any) -> Self:
        """Fit a model given by a formula, whose categories and transforms carry over to ``predict``.

        Parameters
        ----------
        formula
            In formulaic's notation, such as ``"np.log(price) ~ age + C(wall)"``. ``- 1`` removes the constant.
        frame
            The data.
        **options
            The keywords of the class, such as ``robust="block"`` for block standard errors, ``slx_lags=1`` for the
            Durbin model, or ``missing="drop"``. ``absorb`` and ``regimes`` may name a column.
        """
        frame = as_frame(frame)
        rows = w._set.rows if hasattr(w, "_set") else None
        left_out, missing = dropped_by_weights(frame, rows), options.get("missing")
        y, x, constant, learnt = read_formula(formula, frame, left_out, missing=missing)
        absorb = options.get("absorb")
        if absorb is not None:
            options["absorb"] = column_of(frame, absorb)
        regimes = options.get("regimes")
        if isinstance(regimes, str):
            options["regimes"] = column_of(frame, regimes, "regimes")
        model = cls(y, x, w, **{"constant": constant, **options})  # type: ignore[call-arg]
        model._formula = learnt
        if model._sample.taken is not None:
            model._variables = variables_of(learnt, frame, model._sample.taken)
        model._absorbed_column = absorb if isinstance(absorb, str) else None
        model._regimes_column = regimes if isinstance(regimes, str) else None
        return model

    def isotropy_test(self, test: str = _UNASKED) -> HypothesisTest:
        """Test the model against its isotropic special case.

        Parameters
        ----------
        test
            "block" is the one to publish: it keeps its size when the model is not exactly right. The classical
            forms are "lr" (likelihood ratio), "wald", "lm" (score), and "robust" (a score test that allows for
            heteroskedasticity).
        """
        comparison = self._examination.comparison
        form = read_form(self._fit.specification, str(test) if test is _UNASKED else test)
        if test is _UNASKED and self._fit.specification.block_errors:
            warn(_IGNORES_BLOCKS, IdentificationWarning)
        outcome = comparison.test(form)
        if form == "block":
            comparison.block.warn()
        elif not comparison.converged:
            warn("A fit did not reach its maximum, so the test is not reliable.", ConvergenceWarning)
        if form == "wald":
            comparison.warn_of_wald()
        return replace(outcome, _name_y=self.name_y)

    def test(self, restrictions: str, test: str = "wald") -> HypothesisTest:
        """Test linear restrictions on theta and on the coefficients of x.

        Parameters
        ----------
        restrictions
            Equations in the names of ``theta`` and of the regressors, such as ``"cos1 = 0, sin1 = 2 * cos2"`` or
            ``"AGE = 0, SQFT = 0"``. A name that both have means the component. Or "symmetry", for
            ``f(a) = f(a + 180)``; "no_dependence"; or "homogeneity", for the same theta all over the map in a
            model on :func:`varying_weights` or with ``theta_by_regime``.
        test
            "wald", "lr" (likelihood ratio), "lm" (score), "robust" (a score test that allows for heteroskedasticity),
            or "block", the block test, which is the one to publish. Only "wald" takes an equation that
            ties coefficients of x to theta, or to a number other than 0.
        """
        return replace(restriction_test(self._fit, restrictions, test), _name_y=self.name_y)

    def impacts(
        self,
        by: str | None = None,
        *,
        of: str | Sequence[str] | None = None,
        q: int = 4,
        start: float | str | None = None,
        coords: Any = None,
    ) -> pd.DataFrame:
        """Return the effects on y of a unit change in each regressor, for any weights.

        Parameters
        ----------
        by
            None gives means over the units. "unit" gives the impacts on each unit, and the total that a
            change there ``emitted``. "direction" splits the mean indirect impact by where the changed
            unit lies, as seen from the unit affected. Above 2,000 rows the split is estimated,
            and ``attrs["split_error"]`` bounds its error as a share of the whole (at most 0.001).
        of
            One variable, or a list. After ``from_formula``, the variable changes in all the terms that hold it,
            such as ``age`` and ``I(age**2)``, by each unit's own slope. A category steps from its first level.
        q, start
            The sectors for "direction". By default the first is centred on east.
        coords
            Locations for "direction", if the weights were built without them.

        Returns
        -------
        DataFrame
            By regressor: ``direct``, ``indirect`` and ``total``, each also with ``_se`` and ``_p``. With
            regimes, the means have a row for each regime in which the change happens.
        """
        variables = None
        if of is not None:
            given = self._sample.name_x
            variables = read_variables_of(of, self._fit.design, given, self._formula, self._variables)
        impacts = Impacts(self._dependence(), variables)
        if by is None:
            return impacts.average()
        if read_choice(by, "by", ("unit", "direction")) == "unit":
            return impacts.by_unit(self._sample.rows.labels)
        components = self._fit.process.components
        places = components.places
        if coords is not None:
            places = read_places(coords, self._sample.rows)
            weights = np.abs(components.values).sum(axis=0)
            warn_of_long_links(components.links, weights, places.surface.cartesian(places.xy))
        if places is None:
            raise ValueError("Impacts by direction need coords, since the weights were built without them.")
        width = 360 / read_count(q, "q", 1)
        first = -width / 2 if start is None else read_angle(start, "start")
        arcs = [Arc((first + k * width) % 360, width, False) for k in range(q)]
        return impacts.by_direction(places.xy, places.surface, arcs)

    def predict(
        self, x: Any, w: Any, y: Any = None, *, w_error: Any = None, absorb: Any = None, regimes: Any = None
    ) -> pd.DataFrame:
        """Predict y on old and new units.

        Parameters
        ----------
        x
            The regressors of all units; after ``from_formula``, a frame with the formula's variables.
        w, w_error
            Weights over all units, built as for the fit.
        y
            The observed values, with NaN where they are unknown.
        absorb, regimes
            The group and the regime of each unit, if the fit had them. A column that ``from_formula`` named is
            taken from x.

        Returns
        -------
        DataFrame
            By unit, in the order of ``w``. ``trend`` is ``X beta``. ``mean`` is the expectation of y: the
            reduced form or, with ``y``, conditional on the observed values. ``std_err`` is the standard
            deviation of y about it, taking the estimates as true. It is 0 where y is observed.
        """
        x = as_pandas(x)
        regressors = x if self._formula is None else self._formula.regressors(x, self._sample.name_x)
        if isinstance(x, pd.DataFrame):
            absorb = column_of(x, self._absorbed_column if absorb is None else absorb)
            regimes = column_of(x, self._regimes_column if regimes is None else regimes, "regimes")
        given = self._sample.name_x
        return predict(self._fit, given, regressors, w, y=y, w_error=w_error, absorb=absorb, regimes=regimes)

    def cross_validate(self) -> pd.DataFrame:
        """Predict each observation from all the others, with the estimates as fitted.

        Returns
        -------
        DataFrame
            By unit: the predicted ``mean`` and its ``std_err``, the ``observed`` value, and ``z``, its
            distance from the mean in standard errors. In a good model z has a variance near 1.

        Notes
        -----
        Each unit helped to find the estimates. So with k coefficients the errors are too small by about k / n.
        """
        return leave_one_out(self._fit, self.ids)

    @result
    def stability(self) -> Stability:
        """How far the fit is from being explosive, for the lag term if there are two. Print it to read it.

        It has the spectral radius of B, and Deng's corner bound: whether the model would be stable even if every
        link had the most extreme coefficient.
        """
        process = self._fit.process
        found = stability_of(process.components, self._fit.theta[process.span(process.terms[0])])
        return replace(found, _name_y=self.name_y)

    @result
    def summary(self) -> str:
        """The report as text, with the test of isotropy and anything that was warned of."""
        fit, output = self._fit, self.output
        left = [
            ("Data set", self.name_ds),
            ("Weights matrix", self.name_w),
            ("Dependent Variable", self.name_y),
        ]
        left += [("Mean dependent var", number(self.mean_y)), ("S.D. dependent var", number(self.std_y))]
        left += [("Pseudo R-squared", f"{self.pr2:.4f}")]
        if isinstance(self, LagResults):
            left.append(("Spatial Pseudo R-sq.", f"{self.pr2_e:.4f}"))
        right = [
            ("", ""),
            ("", ""),
            ("Number of Observations", str(self.n)),
            ("Number of Variables", str(self.k)),
        ]
        right += [("Degrees of Freedom", str(self.n - self.k))]
        more_left, more_right, remarks = self._fit_statistics()
        right += [("", "")] * (len(left) - len(right)) + more_right
        sets = {id(term.components): merged(term.components) for term in fit.process.terms}.values()
        remarks += error_notes(fit) + fit_notes(fit, self.pr2)
        if output["std_err"].isna().any():
            remarks.append(SINGULAR)
        sections = [
            ("REGIMES DIAGNOSTICS - CHOW TEST", self._chow_lines()),
            ("TEST OF ISOTROPY", self._isotropy_lines()),
            ("SPATIAL DEPENDENCE", paragraphs(dependence_notes(fit))),
            *zip(
                ("WEIGHTS", "ERROR WEIGHTS"),
                (paragraphs(weights_notes(components)) for components in sets),
                strict=False,
            ),
            *extra_sections(self, self._dependence(), self._extras, self._spreg_diagnostics),
            ("NOTES", paragraphs(cautions(fit, self._sample) + remarks)),
        ]
        return regression_summary(self.title, left + more_left, right, output, sections)

    def _chow_lines(self) -> list[str]:
        """Lay out the sizes of the regimes, and the tests of their equality."""
        if (regimes := self._sample.regimes) is None:
            return []
        sizes = ", ".join(
            f"{label} ({len(rows):,} rows)"
            for label, rows in zip(regimes.labels, regimes.members, strict=True)
        )
        lines = paragraphs([f"Regimes variable: {self.name_regimes}, with {sizes}."])
        for position, (name, test) in enumerate(self.chow._tests()):
            lines += table_of_tests({name: test})[bool(position) :]
        notes = ["Null hypothesis: the coefficients are the same in all regimes.", *self.chow._footnotes()]
        return lines + paragraphs(notes)

    def _isotropy_lines(self) -> list[str]:
        """Lay out the test that goes with the standard errors, and the verdict."""
        examination, evidence, specification = self._examination, self._evidence, self._fit.specification
        form = "block" if specification.block_errors else self._default_test
        try:
            test = examination.comparison.test(form)
        except InfeasibleError:
            return paragraphs(verdicts.sentences(evidence))
        assert evidence is not None
        if form == "block" and test.p_value != evidence.p_value:
            return paragraphs(verdicts.sentences(evidence))
        other = examination.with_other_row_sums(form)
        return isotropy_lines(test, other, specification.design.recipe.row_sums, evidence)

    def _spreg_diagnostics(self) -> list[HypothesisTest]:
        """Return the tests that spreg's ``spat_diag`` adds for this estimator alone."""
        return []

    def _table_impacts(self) -> pd.DataFrame:
        return self.impacts()

    @abstractmethod
    def _fit_statistics(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]], list[str]]:
        """Return the estimator's own lines for the left and right columns of the summary, and its remarks."""
