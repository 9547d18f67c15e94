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

from ..runtime.errors import listing, users_frame
from .formula_terms import AS_FLOAT, Side, as_float, parse_formula
from .tables import DerivedFrame, Source
from .text_columns import misread_file_hint, spoilt_numbers, warn_of_doubtful_levels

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
        columns = _columns_by_name(frame)
        for name in self.side.aliases:
            if name not in columns:
                raise ValueError(_unknown_name(name, frame))
            if name not in self.categorical and columns[name].dtype.kind == "O":
                _refuse_spoilt_numbers(columns[name].infer_objects(), name, remedy="")
        data = _usable_rows(self.side, frame)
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
    dtypes = {name: column.dtype for name, column in _columns_by_name(frame).items()}
    if not isinstance(text, str):
        raise ValueError(f"formula must be text of the form 'y ~ x1 + x2', not {text!r}.")
    with _formula_errors(None):
        left, right = parse_formula(text, dtypes)
    caller = users_frame()[0]
    scope = {} if caller is None else {**caller.f_globals, **caller.f_locals}
    contexts = [_context(side, frame, scope) for side in (left, right)]
    _check_columns(left, frame, is_response=True)
    _check_columns(right, frame, is_response=False)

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
        categorical={name for name in right.aliases if _holds_categories(_columns_by_name(frame)[name])},
        objects={name: item for name, item in contexts[1].items() if name not in modules},
        modules=modules,
    )
    x = _on_all_rows(matrix, right, frame)
    source = Source(frame, variables=frozenset(left.aliases | right.aliases))
    return DerivedFrame.of(y, source), DerivedFrame.of(x, source), _INTERCEPT in matrix.columns, formula


def _columns_by_name(frame: Any) -> dict[str, pd.Series]:
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"A formula needs a DataFrame or a GeoDataFrame, not {type(frame).__name__}.")
    return {str(name): column for name, column in frame.items()}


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


def _holds_categories(column: pd.Series) -> bool:
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) not in (
            "floating",
            "integer",
            "mixed-integer-float",
            "boolean",
        )
    return column.dtype.kind in "OU"


def _check_columns(side: Side, frame: pd.DataFrame, is_response: bool) -> None:
    """Refuse columns that would silently become something that the user did not mean."""
    columns, names = _columns_by_name(frame), [str(name) for name in frame.columns]
    for name in side.aliases:
        column = columns[name]
        uses = [factor for factor in side.factors if name in factor.columns]
        bare = any(name in factor.bare for factor in uses)
        if names.count(name) > 1:
            raise ValueError(
                f"The frame has more than one column named {name!r}. Remove or rename the repeats."
            )
        if column.dtype.name == "geometry":
            raise TypeError(f"Column {name!r} holds geometry, which a formula cannot use.")
        if any(factor.label == name for factor in uses) and _holds_times(column):
            raise TypeError(
                f"Column {name!r} holds dates or times. Add a column of numbers, such as the days since a "
                f"fixed date, or write C({name}) or C({name}.dt.year) for categories."
            )
        if not _holds_categories(column):
            continue
        if bare and (is_response or column.dtype.name != "category"):
            _refuse_text(column, name, is_response)
        if not all(name in factor.cleaned for factor in uses):
            warn_of_doubtful_levels(column, name)


def _holds_times(column: pd.Series) -> bool:
    return column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in (
        "date",
        "datetime",
        "time",
        "period",
    )


def _refuse_text(column: pd.Series, name: str, is_response: bool) -> None:
    """Refuse text as y, and as a regressor unless it looks like categories."""
    if pd.api.types.infer_dtype(column) == "decimal":
        return
    _refuse_spoilt_numbers(column, name, remedy="" if is_response else f", or write C({name}) for categories")
    present = column.dropna()
    examples = listing(present.unique(), 3)
    if is_response:
        raise TypeError(f"Column {name!r} is the formula's y, so it must hold numbers, not {examples}.")
    if len(present) > 2 and present.is_unique:
        raise TypeError(
            f"Column {name!r} has a different text in every row ({examples}), so it cannot be a category. "
            "Leave it out of the formula, or convert it to numbers."
        )


def _refuse_spoilt_numbers(column: pd.Series, name: str, remedy: str) -> None:
    if _holds_categories(column) and (fault := spoilt_numbers(column)):
        raise TypeError(f"Column {name!r} {fault}{remedy}.")


def _usable_rows(side: Side, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the columns in use under their aliases, numbered by position, without gaps that spoil a term."""
    columns = {
        name: column.reset_index(drop=True)
        for name, column in _columns_by_name(frame).items()
        if name in side.aliases
    }
    usable = np.ones(len(frame), dtype=bool)
    for name in side.required:
        usable &= columns[name].notna().to_numpy()
        if columns[name].dtype.kind == "f":
            usable &= ~np.isinf(columns[name].to_numpy(dtype=float, na_value=np.nan))
    data = {alias: _in_numpy_type(columns[name][usable]) for name, alias in side.aliases.items()}
    return pd.DataFrame(data, index=np.flatnonzero(usable))


def _in_numpy_type(column: pd.Series) -> pd.Series:
    if column.dtype.name == "category":
        return column.cat.remove_unused_categories()
    column = column.infer_objects()
    kind = column.dtype.kind
    if kind == "f" or (kind in "iub" and column.hasnans) or pd.api.types.infer_dtype(column) == "decimal":
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan), column.index)
    if kind in "iub":
        too_large = kind == "u" and column.max() > np.iinfo(np.int64).max
        return column.astype(bool if kind == "b" else np.uint64 if too_large else np.int64)
    return column if kind in "mM" else column.astype(object)


def _evaluate(side: Side, frame: pd.DataFrame, context: Mapping[str, Any], unused: np.ndarray) -> Any:
    """Return formulaic's matrix for one side. Transforms see the ``unused`` rows, but categories do not."""
    data = _usable_rows(side, frame)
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
        for name, column in _columns_by_name(frame).items():
            if any(name in f.columns and not f.label.startswith("C(") for f in side.factors):
                _refuse_spoilt_numbers(column, name, remedy="")
        raise


def _on_all_rows(matrix: Any, side: Side, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the columns other than the intercept, under the user's names and with the frame's index."""
    columns = {}
    for name, column in matrix.items():
        if _holds_times(column) or pd.api.types.infer_dtype(column) == "timedelta":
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
