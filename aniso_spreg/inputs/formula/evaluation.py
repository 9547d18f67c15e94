"""Formulas evaluated on a frame, through formulaic."""

import builtins
import difflib
import importlib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ...runtime.errors import listing, users_frame
from ..tables.columns import DerivedFrame, Source
from ..tables.text import misread_file_hint
from .code import AS_FLOAT, as_float
from .columns import (
    check_columns,
    columns_by_name,
    holds_categories,
    holds_times,
    refuse_spoilt_numbers,
    usable_rows,
)
from .terms import Side, parse_formula

_INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Formula:
    """The right side of a formula, with the categories and transforms that it learnt from the data.

    ``categorical`` names the columns that held text or categories. ``objects`` and ``modules`` are what
    the formula took from the user's namespace.
    """

    side: Side
    spec: Any
    categorical: set[str]
    objects: dict[str, Any]
    modules: dict[str, str]

    def regressors(self, frame: Any, names: list[str] | None = None) -> pd.DataFrame:
        """Evaluate on new rows, under the fit's ``names``. Any further names are columns of the frame."""
        columns = columns_by_name(frame)
        for name in self.side.aliases:
            if name not in columns:
                raise ValueError(_unknown_name(name, frame))
            if name not in self.categorical and columns[name].dtype.kind == "O":
                refuse_spoilt_numbers(columns[name].infer_objects(), name, remedy="")
        data = usable_rows(self.side, frame)
        data = data.astype({self.side.aliases[name]: object for name in self.categorical})
        modules = {name: importlib.import_module(module) for name, module in self.modules.items()}
        with _formula_errors(self.side):
            matrix = self.spec.get_model_matrix(data, context=self.objects | modules)
        x = _on_all_rows(matrix, self.side, frame)
        source = Source(frame, variables=frozenset(self.side.aliases))
        if names is not None:
            further = {name: columns[name].array for name in names[x.shape[1] :] if name in columns}
            x = x.set_axis(names[: x.shape[1]], axis=1).assign(**further)
        return DerivedFrame.of(x, source)


def read_formula(
    text: str, frame: Any, left_out: np.ndarray | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, bool, Formula]:
    """Return y, x, whether there is an intercept, and the formula for prediction. Incomplete rows are NaN.

    Names that are not columns are looked up where the user called the package. ``left_out`` marks rows
    that will be dropped for another reason, so that categories are learnt without them.
    """
    dtypes = {name: column.dtype for name, column in columns_by_name(frame).items()}
    if not isinstance(text, str):
        raise ValueError(f"formula must be text of the form 'y ~ x1 + x2', not {text!r}.")
    with _formula_errors(None):
        left, right = parse_formula(text, dtypes)
    caller = users_frame()[0]
    scope = {} if caller is None else {**caller.f_globals, **caller.f_locals}
    contexts = [_context(side, frame, scope) for side in (left, right)]
    check_columns(left, frame, is_response=True)
    check_columns(right, frame, is_response=False)

    response = _evaluate(left, frame, contexts[0], np.zeros(len(frame), dtype=bool))
    y = _on_all_rows(response, left, frame)
    if y.shape[1] != 1 and len(response):
        raise ValueError(
            f"The left side of the formula must be one column of numbers, but it gives {listing(y.columns, 3)}."
        )
    # The levels of a category come from the rows that will be fitted. x is NaN in the others, which is never
    # blamed on x, since y is checked first.
    unused = ~np.isfinite(y.to_numpy()).all(axis=1)
    if left_out is not None:
        unused |= left_out
    if unused.all():
        raise ValueError(f"The formula's y, {left.factors[0].label}, is missing or infinite in every row.")
    matrix = _evaluate(right, frame, contexts[1], unused)
    infinite = matrix.index[matrix.isin([np.inf, -np.inf]).any(axis=1).to_numpy()]
    if 0 < len(infinite) < len(matrix):
        unused[infinite] = True
        matrix = _evaluate(right, frame, contexts[1], unused)

    modules = {name: item.__name__ for name, item in contexts[1].items() if isinstance(item, ModuleType)}
    formula = Formula(
        side=right,
        spec=matrix.model_spec,
        categorical={name for name in right.aliases if holds_categories(columns_by_name(frame)[name])},
        objects={name: item for name, item in contexts[1].items() if name not in modules},
        modules=modules,
    )
    x = _on_all_rows(matrix, right, frame)
    source = Source(frame, variables=frozenset(left.aliases | right.aliases))
    return DerivedFrame.of(y, source), DerivedFrame.of(x, source), _INTERCEPT in matrix.columns, formula


def _context(side: Side, frame: pd.DataFrame, scope: Mapping[str, Any]) -> dict[str, Any]:
    """Return the user's functions, modules and constants that one side needs."""
    from formulaic.transforms import TRANSFORMS

    context: dict[str, Any] = {AS_FLOAT: as_float}
    for factor in side.factors:
        for name in sorted(factor.outside):
            item = scope.get(name)
            is_data = isinstance(item, pd.Series | pd.DataFrame | np.ndarray | list)
            if name in TRANSFORMS and factor.label != name and not callable(item):
                continue
            if is_data and np.shape(scope[name])[:1] == (len(frame),):
                raise ValueError(
                    f"The formula uses {name!r}, which is not a column of the frame, so its rows cannot be "
                    "matched. Add it to the frame."
                )
            if factor.label == name or not (name in scope or hasattr(builtins, name)):
                raise ValueError(_unknown_name(name, frame, is_called=f"{name}(" in factor.label))
            if name in scope:
                context[name] = item
    return context


def _unknown_name(name: str, frame: pd.DataFrame, is_called: bool = False) -> str:
    if is_called:
        known = "C" if name == "factor" else f"np.{name}" if hasattr(np, name) else None
        remedy = f"Write {known}(...)." if known else "Define or import it first."
        return f"The formula calls {name!r}, which is not a function that it knows. {remedy}"
    spellings = {str(column).strip().lower(): str(column) for column in frame.columns}
    close = difflib.get_close_matches(name.lower(), spellings, n=1)
    found = (
        f"Did you mean {spellings[close[0]]!r}?" if close else f"Its columns are {listing(frame.columns, 8)}."
    )
    return f"The formula uses {name!r}, which is not a column of the frame. {found}{misread_file_hint(frame)}"


def _evaluate(side: Side, frame: pd.DataFrame, context: Mapping[str, Any], unused: np.ndarray) -> Any:
    """Return formulaic's matrix for one side. Transforms see the ``unused`` rows, but categories do not."""
    data = usable_rows(side, frame)
    dropped = unused[data.index]
    for alias in data.select_dtypes("category"):
        data[alias] = data[alias].cat.set_categories(
            data[alias][~dropped].cat.remove_unused_categories().cat.categories
        )
    try:
        with _formula_errors(side):
            return side.terms.get_model_matrix(
                data, context=context, output="pandas", drop_rows=set(np.flatnonzero(dropped).tolist())
            )
    except ValueError:
        # The likeliest cause is arithmetic on a column that was read as text.
        for name, column in columns_by_name(frame).items():
            if any(name in f.columns and not f.label.startswith("C(") for f in side.factors):
                refuse_spoilt_numbers(column, name, remedy="")
        raise


def _on_all_rows(matrix: Any, side: Side, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the columns other than the intercept, under the user's names and with the frame's index."""
    columns = {}
    for name, column in matrix.items():
        if holds_times(column) or pd.api.types.infer_dtype(column) == "timedelta":
            raise TypeError(
                f"{side.in_users_words(name)} gives dates or times, not numbers. Use .dt.days or .dt.year."
            )
        columns[name] = column.to_numpy(dtype=float)
    table = pd.DataFrame(columns, matrix.index)
    table = table.drop(columns=_INTERCEPT, errors="ignore").rename(columns=side.in_users_words)
    return table.reindex(range(len(frame))).set_axis(frame.index)


@contextmanager
def _formula_errors(side: Side | None) -> Iterator[None]:
    """Silence NumPy and formulaic, and put their errors in the user's words."""
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            if side is not None:
                warnings.simplefilter("ignore")
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except DataMismatchWarning as problem:
        raise ValueError(
            f"x has a category that the fit did not see: {str(problem).split('. They')[0]}."
        ) from None
    except (FormulaicError, SyntaxError, TypeError) as problem:
        cause = str(problem).splitlines()[0] if side is None else side.in_users_words(str(problem))
        raise ValueError(f"The formula cannot be evaluated: {cause}") from None
