"""A formula read on a frame, and evaluated again on new rows."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ...runtime.errors import DataWarning, listing, users_frame, warn
from ..panel.timeline import Timeline
from ..tables.columns import DerivedFrame, Source
from ..tables.containers import as_frame
from ..tables.rows import Rows
from ..tables.unobserved import is_unobserved
from .columns import check_codes, check_columns, columns_by_name, holds_categories, refuse_spoilt_numbers
from .functions import context_of, unknown_name
from .matrices import (
    INTERCEPT,
    formula_errors,
    learn_matrix,
    matrix_as_learnt,
    on_all_rows,
    with_parts_over_time,
)
from .terms import Side, parse_formula


@dataclass(frozen=True)
class FittedRows:
    """The columns that a fit used, which of their rows it left out, and for a panel their place in time."""

    columns: pd.DataFrame
    unused: np.ndarray
    timeline: Timeline | None


@dataclass(frozen=True)
class Formula:
    """The right side of a formula, with the categories and transforms that it learnt from the data.

    ``categorical`` names the columns that held text or categories. ``objects`` and ``modules`` are what
    the formula took from the user's namespace. ``fitted`` is kept only if a term may look at other rows.
    """

    side: Side
    spec: Any
    categorical: set[str]
    objects: dict[str, Any]
    modules: dict[str, str]
    fitted: FittedRows | None

    def regressors(self, frame: Any, names: list[str] | None = None) -> pd.DataFrame:
        """Evaluate on new rows, under the fit's ``names``. Any further names are columns of the frame.

        For a panel, the rows are the units in the period after the last.
        """
        frame = as_frame(frame)
        columns = columns_by_name(frame)
        for name in self.side.columns:
            if name not in columns and any(name in factor.columns for factor in self.side.factors):
                raise ValueError(unknown_name(name, frame))
            column = columns.setdefault(name, pd.Series(np.nan, frame.index))  # Only its past may be needed.
            if name in self.categorical:
                columns[name] = column.astype(object)
            elif column.dtype.kind == "O":
                refuse_spoilt_numbers(column.infer_objects(), name, remedy="")
        check_codes(self.side, columns)
        new = pd.DataFrame({name: columns[name].array for name in self.side.columns}, range(len(frame)))
        x = self._on_new_rows(new, frame).set_axis(frame.index)
        if names is not None:
            further = {name: columns[name].array for name in names[x.shape[1] :] if name in columns}
            x = x.set_axis(names[: x.shape[1]], axis=1).assign(**further)
        return DerivedFrame.of(x, _source(frame, self.side, self.side.columns))

    def _on_new_rows(self, new: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
        """Evaluate beside the rows of the fit too, to see whether a term depends on which rows there are."""
        fitted, none = self.fitted, np.zeros(len(new), dtype=bool)
        if fitted is None or (fitted.timeline is None and _same_rows(fitted.columns, new)):
            return self._evaluate(new, none)
        count = len(fitted.columns)
        timeline = fitted.timeline and fitted.timeline.with_next(frame, count)
        columns = {name: _joined(old, new[name]) for name, old in fitted.columns.items()}
        both = self._evaluate(pd.DataFrame(columns), np.append(fitted.unused, none), timeline)
        _require_same(self._evaluate(fitted.columns, fitted.unused, fitted.timeline), both.iloc[:count])
        if timeline is None:
            _require_same(self._evaluate(new, none), both.iloc[count:])
        return both.iloc[count:]

    def _evaluate(
        self, frame: pd.DataFrame, unused: np.ndarray, timeline: Timeline | None = None
    ) -> pd.DataFrame:
        context = self.objects | {
            name: importlib.import_module(module) for name, module in self.modules.items()
        }
        columns = columns_by_name(frame)
        # Levels that are numbers would otherwise be read as quantities.
        columns |= {name: columns[name].astype("category") for name in self.categorical & columns.keys()}
        columns = with_parts_over_time(self.side, columns, context, timeline)
        return on_all_rows(
            matrix_as_learnt(self.side, self.spec, columns, context, unused), self.side, len(frame)
        )


def read_formula(
    text: str,
    frame: Any,
    left_out: np.ndarray | None = None,
    *,
    units: Rows | None = None,
    missing: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame, bool, Formula]:
    """Return y, x, whether there is an intercept, and the formula for prediction. Incomplete rows are NaN.

    Names that are not columns are looked up where the user called the package. ``left_out`` marks rows
    that will be dropped for another reason, so that categories are learnt without them. With ``units``,
    those of the weights, the frame is a panel that is indexed by (unit, time). ``missing`` is the user's option:
    under "unobserved", x is wanted in the rows without y too.
    """
    frame, caller = as_frame(frame), users_frame()[0]
    scope = {} if caller is None else {**caller.f_globals, **caller.f_locals}
    columns = columns_by_name(frame)
    left, right = _read_sides(text, frame, scope, is_panel=units is not None)
    contexts = [context_of(side.factors + side.parts, frame, scope) for side in (left, right)]
    timeline = Timeline.of(frame.index, units) if units is not None and left.parts + right.parts else None
    for side, context in zip((left, right), contexts, strict=True):
        check_columns(side, frame, is_response=side is left)
        check_codes(side, columns)
        columns = with_parts_over_time(side, columns, context, timeline)

    response = learn_matrix(left, columns, contexts[0], np.zeros(len(frame), dtype=bool))
    y = on_all_rows(response, left, len(frame)).set_axis(frame.index)
    if y.shape[1] != 1 and len(response):
        raise ValueError(
            f"The left side of the formula must be one column of numbers, but it gives {listing(y.columns, 3)}."
        )
    # The levels of a category come from the rows that will be fitted. x is NaN in the others, which is never
    # blamed on x, since y is checked first.
    has_y = np.isfinite(y.to_numpy()).all(axis=1)
    unused = ~has_y if left_out is None else ~has_y | left_out
    if unused.all():
        raise ValueError(f"The formula's y, {left.factors[0].label}, is missing or infinite in every row.")
    if is_unobserved(missing):
        unused = np.zeros_like(unused) if left_out is None else left_out.copy()
    matrix = learn_matrix(right, columns, contexts[1], unused)
    infinite = matrix.index[matrix.isin([np.inf, -np.inf]).any(axis=1).to_numpy()]
    if 0 < len(infinite) < len(matrix):
        unused[infinite] = True
        matrix = learn_matrix(right, columns, contexts[1], unused)
    x = on_all_rows(matrix, right, len(frame)).set_axis(frame.index)

    fitted = None
    if right.parts or any(factor.may_mix_rows for factor in right.factors):
        used = pd.DataFrame(
            {name: columns[name].array for name in right.columns}, range(len(frame)), copy=True
        )
        ignored = ~np.isin(np.arange(len(frame)), matrix.index)
        fitted = FittedRows(used, ignored, timeline.up_to(has_y) if timeline and right.parts else None)
    modules = {name: item.__name__ for name, item in contexts[1].items() if isinstance(item, ModuleType)}
    formula = Formula(
        side=right,
        spec=matrix.model_spec,
        categorical={name for name in right.columns if holds_categories(columns[name])},
        objects={name: item for name, item in contexts[1].items() if name not in modules},
        modules=modules,
        fitted=fitted,
    )
    variables = [*left.columns, *right.columns]
    return (
        DerivedFrame.of(y, _source(frame, left, variables)),
        DerivedFrame.of(x, _source(frame, right, variables)),
        INTERCEPT in matrix.columns,
        formula,
    )


def _read_sides(
    text: str, frame: pd.DataFrame, scope: Mapping[str, Any], is_panel: bool
) -> tuple[Side, Side]:
    if not isinstance(text, str):
        raise ValueError(f"formula must be text of the form 'y ~ x1 + x2', not {text!r}.")
    dtypes = {name: column.dtype for name, column in columns_by_name(frame).items()}
    levels = dtypes.keys() - {str(name) for name in frame.columns}
    with formula_errors(None, {}):
        left, right = parse_formula(
            text, dtypes, levels=levels, is_panel=is_panel, has_own_lag=callable(scope.get("lag"))
        )
    if past := [part.label for part in right.parts if part.columns & set(left.columns)]:
        warn(
            f"{past[0]} is made of y, and as a plain regressor beside unit effects its coefficient is biased. For "
            "last period's y, leave it out and fit ML_LagFE_Aniso with dynamic=True, which corrects that.",
            DataWarning,
        )
    return left, right


def _source(frame: pd.DataFrame, side: Side, variables: list[str]) -> Source:
    names = {str(name) for name in frame.columns}
    domains = tuple(
        (factor.label, name, may_be_zero)
        for factor in side.factors + side.parts
        for name, may_be_zero in factor.domains.items()
        if name in names and name not in factor.screened
    )
    return Source(frame, frozenset(variables), domains)


def _joined(old: pd.Series, new: pd.Series) -> pd.Series:
    """Stack two columns. One that is all NaN takes the other's type."""
    pieces = [old] if new.isna().all() else [old, new]
    return pd.concat(pieces, ignore_index=True).reindex(range(len(old) + len(new)))


def _same_rows(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Tell whether two frames hold the same rows, in any order."""
    if first.shape != second.shape or first.empty:
        return first.empty
    one, other = (np.sort(pd.util.hash_pandas_object(rows, index=False)) for rows in (first, second))
    return np.array_equal(one, other)


def _require_same(alone: pd.DataFrame, together: pd.DataFrame) -> None:
    """Refuse terms that give the same rows other values when they are among other rows."""
    first, second = alone.to_numpy(), together.to_numpy()
    with np.errstate(invalid="ignore"):
        sizes = np.abs(np.where(np.isfinite(first), first, 0)).max(axis=0, initial=0)
        differ = (np.abs(first - second) > 1e-9 * sizes).any(axis=0)
    if differ.any():
        raise ValueError(
            f"The formula's {listing(alone.columns[differ], 3)} depends on which rows are in the frame, so on new "
            "rows it would not mean what it did in the fit. Fit with center(x), scale(x) or fixed limits, which "
            "carry over; or compute it as a column of both frames."
        )
