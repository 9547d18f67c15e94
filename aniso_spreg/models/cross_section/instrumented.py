"""What the models by moments share: endogenous regressors, their instruments, and the checks of those."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...estimation.moments.equation import MomentFit
from ...estimation.moments.two_stage import Instruments
from ...inference.hypothesis import HypothesisTest
from ...inference.instrument_checks import InstrumentChecks
from ...inputs.formula.columns import columns_by_name
from ...inputs.options import read_choice, read_count, read_flag
from ...inputs.regressors import is_constant
from ...inputs.tables.columns import DerivedFrame, Source, Table, read_table
from ...inputs.tables.containers import as_frame
from ...reporting.model_column import ModelColumn
from ...results.estimates import result
from ...runtime.errors import IdentificationWarning, counted, listing, warn
from ...runtime.glossary import MODEL
from ...runtime.help_text import explains
from ...weights.component_set import ComponentSet
from .arguments import Sample, read_sample
from .attributes import LagResults
from .fitted import Model

EXPLOSIVE = "The estimate is outside the admissible region, so it has no reduced form or impacts."
INSTRUMENTS = {
    "yend": (
        "Endogenous regressors, which are not among the columns of x. Impacts and predictions take\n"
        "them as given."
    ),
    "q": "The instruments for ``yend``.",
    "instruments": (
        'The instruments for the lags of y. "all" lags every regressor through every component, which\n'
        'can be so many that the estimates drift toward least squares. "best" has one for each\n'
        'component: its lag of the mean of y under the isotropic fit (Lee 2003). "auto" takes "best"\n'
        'if there are several components and a ``yend``, with a column of ``q`` for each of its own;\nand else "all".'
    ),
    "w_lags": "The highest order of spatial lag among the instruments.",
    "lag_q": "Use the spatial lags of ``q`` as instruments too, where there is a lag of y.",
    "name_yend": "The names of the columns of ``yend``. By default they are taken from the data.",
    "name_q": "The names of the columns of ``q``. By default they are taken from the data.",
}


class InstrumentedModel(Model):
    """A model that has no likelihood, and may have endogenous regressors."""

    _default_test = "wald"
    _name_q: Sequence[str] = ()

    @property
    @abstractmethod
    def _instruments(self) -> Instruments:
        """How the instruments are chosen."""

    def _read(
        self,
        y: Any,
        x: Any,
        w: Any,
        yend: Any,
        q: Any,
        *,
        w_error: Any = None,
        regimes: Any,
        missing: str,
        name_x: Sequence[str] | None,
        name_yend: Sequence[str] | None,
        name_q: Sequence[str] | None,
    ) -> tuple[Sample, ComponentSet, ComponentSet | None, tuple[str, ...]]:
        """Return the sample with yend after the columns of x, both sets of components, and the names of yend."""
        if yend is not None and q is None:
            raise ValueError("yend needs its instruments, q.")
        endogenous, names = read_named(yend, "yend", name_yend, "endogenous")
        external, self._name_q = read_named(q, "q", name_q, "instrument")
        sample, components, error = read_sample(
            y,
            x,
            w,
            w_error=w_error,
            missing=missing,
            name_x=name_x,
            others=endogenous | external,
            regimes=regimes,
        )
        return with_endogenous(sample, names) if names else sample, components, error, tuple(names)

    def _fit_sample(self, *arguments: Any, **keywords: Any) -> None:
        super()._fit_sample(*arguments, **keywords)
        for note in self._checks.warnings if self._checks else []:
            warn(note, IdentificationWarning)

    @classmethod
    @explains(MODEL)
    def from_formula(cls, formula: str, frame: pd.DataFrame, w: Any, **options: Any) -> Self:
        """Fit a model given by a formula, whose categories and transforms carry over to ``predict``.

        Parameters
        ----------
        formula
            The exogenous part, in formulaic's notation, such as ``"np.log(price) ~ age + C(wall)"``.
        frame
            The data.
        **options
            The keywords of the class. ``yend`` and ``q`` may each name a column of the frame, or list several.
        """
        frame = as_frame(frame)
        named = {key: named_columns(frame, options[key], key) for key in ("yend", "q") if key in options}
        return super().from_formula(formula, frame, w, **options | named)

    @result
    def x(self) -> np.ndarray:
        """The exogenous regressors: the constant, the user's columns, their lags and row sums."""
        return self._fit.design.matrix[:, : self._fit.design.exogenous]

    @result
    def yend(self) -> np.ndarray:
        """The endogenous regressors: the user's, and then any lag of y through each component."""
        design, term = self._fit.design, self._fit.process.lag
        lags = [] if term is None else [w @ self._fit.y for w in term.operators]
        return np.hstack([design.matrix[:, design.exogenous :], *lags])

    @property
    def z(self) -> np.ndarray:
        """``x`` and ``yend``: one column for each of ``betas``, other than those of an error term."""
        return np.hstack([self.x, self.yend])

    @result
    def h(self) -> np.ndarray:
        """``x`` and ``q``: all instruments."""
        return self._instruments.columns(self._fit.specification, self._fit.y)

    @property
    def q(self) -> np.ndarray:
        """The instruments other than ``x``, less any that are redundant."""
        return self.h[:, self._fit.design.exogenous :]

    @property
    def name_z(self) -> list[str]:
        """The names of ``betas``, under spreg's name for them."""
        return self.name_x

    @property
    def name_yend(self) -> list[str]:
        """The names of ``yend``."""
        design, term = self._fit.design, self._fit.process.lag
        return self.name_x[design.exogenous : len(design.columns) + (0 if term is None else term.size)]

    @cached_property
    def _checks(self) -> InstrumentChecks | None:
        assert isinstance(self._fit, MomentFit)
        if self._fit.instruments is None:
            return None
        return InstrumentChecks(self._fit, self._fit.instruments, self._instruments, self.name_yend)

    @result
    def first_stage(self) -> pd.DataFrame | None:
        """How well the instruments predict each column of ``yend``; None if there is no such column.

        ``F`` tests the ``df`` instruments other than x, and allows for unequal variances. ``partial_r2`` is the share
        that they explain of what x leaves. ``conditional_F`` counts only what they do not spend on the other
        endogenous variables (Sanderson and Windmeijer 2016). Below 10, the instruments are weak.
        """
        return None if self._checks is None else self._checks.first_stage

    @result
    def overidentification(self) -> HypothesisTest | None:
        """The test that the instruments agree with each other; None if nothing is endogenous.

        It is Hansen's J or, to match the standard errors, Sargan's test or one by blocks. If there are just as many
        instruments as are needed, ``df`` is 0 and the p value is NaN.
        """
        return None if self._checks is None else self._checks.overidentification()

    def isotropy_test(self, test: str = "wald") -> HypothesisTest:
        """Test the model against its isotropic special case.

        Parameters
        ----------
        test
            "wald", or "block" for the block test, which is the one to publish.
        """
        return super().isotropy_test(test)

    def _cautions(self) -> list[str]:
        return super()._cautions() + (self._checks.warnings if self._checks else [])

    def _table_column(self) -> ModelColumn:
        column = super()._table_column()
        return replace(column, notes=column.notes + (self._checks.warnings if self._checks else []))

    def _instrument_remarks(self) -> list[str]:
        """Say what was instrumented and how well, and if the estimate is explosive."""
        remarks = []
        if self._checks is not None:
            used = list(self._name_q)
            if self._instruments.are_best(self._fit.specification):
                used.append("each component's lag of the mean of y under the isotropic fit")
            elif isinstance(self, LagResults):
                used.append("spatial lags")
            in_words = f"{', '.join(used[:-1])} and {used[-1]}" if len(used) > 1 else used[0]
            remarks.append(f"Instrumented: {', '.join(self.name_yend)}. Instruments: {in_words}.")
            remarks += self._checks.remarks()
        if isinstance(self, LagResults) and np.isnan(self.predy_e).any():
            remarks.append(EXPLOSIVE)
        return remarks


def read_instruments(sample: Sample, choice: Any, w_lags: Any, lag_q: Any) -> Instruments:
    """Check the options that choose the instruments."""
    return Instruments(
        lags=read_count(w_lags, "w_lags", 1),
        external=sample.others.get("q"),
        lag_external=read_flag(lag_q, "lag_q"),
        choice=read_choice(choice, "instruments", ("auto", "all", "best")),
    )


def named_columns(frame: Any, given: Any, argument: str) -> Any:
    """Resolve a name, or a list of names, among the columns of a formula's frame. Anything else is the data."""
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple | pd.Index) or not all(isinstance(name, str) for name in names):
        return given
    columns = columns_by_name(frame)
    if absent := [name for name in names if name not in columns]:
        raise ValueError(
            f"{argument} names {listing(absent)}, but the frame has {listing(frame.columns, 8)}. To use a "
            "transform, add it to the frame as a column."
        )
    if not len(names):
        return None
    chosen = pd.DataFrame({name: columns[name].array for name in names}, frame.index)
    return DerivedFrame.of(chosen, Source(frame))


def read_named(
    data: Any, argument: str, given: Sequence[str] | None, stem: str
) -> tuple[dict[str, Table], list[str]]:
    """Read an optional argument as the tables to align, and the names of its columns."""
    if data is None:
        return {}, []
    table = read_table(data, argument)
    count = table.values.shape[1]
    if given is None:
        return {argument: table}, table.names or [f"{stem}_{k + 1}" for k in range(count)]
    names = [given] if isinstance(given, str) else [str(name) for name in given]
    if len(names) != count:
        raise ValueError(
            f"name_{argument} has {counted(len(names), 'name')}, but {argument} has {counted(count, 'column')}."
        )
    return {argument: table}, names


def with_endogenous(sample: Sample, names: list[str]) -> Sample:
    """Put yend after the columns of x."""
    columns = sample.others["yend"]
    if repeated := [name for name in names if [*sample.name_x, *names].count(name) > 1]:
        raise ValueError(f"x and yend have more than one column named {listing(repeated)}. Keep one of each.")
    if is_constant(columns).any():
        raise ValueError("A column of yend is constant. Leave it out.")
    return replace(sample, x=np.hstack([sample.x, columns]), name_x=[*sample.name_x, *names])
