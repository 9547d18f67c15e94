"""Formulas, through formulaic."""

import importlib
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..runtime.errors import listing

_INTERCEPT = "Intercept"
_NUMBER = r"\s*[-+]?[\d.,' ]*\d\s*"


@dataclass(frozen=True)
class Formula:
    """The right side of a formula, with the categories and transforms that it learnt from the data.

    ``columns`` tells, for each column in use, whether it held categories.
    """

    spec: Any
    columns: dict[str, bool]
    objects: dict[str, Any]
    modules: dict[str, str]

    def regressors(self, frame: Any) -> pd.DataFrame:
        """Evaluate on new rows."""
        context = self.objects | {
            name: importlib.import_module(module) for name, module in self.modules.items()
        }
        data = _complete_rows(frame, self.columns.__contains__)
        data = data.astype({name: object for name in data.columns if self.columns[name]})
        with _formula_errors():
            matrix = self.spec.get_model_matrix(data, context=context)
        return _on_all_rows(matrix, frame).drop(columns=_INTERCEPT, errors="ignore")


def read_formula(text: str, frame: Any) -> tuple[pd.DataFrame, pd.DataFrame, bool, Formula]:
    """Return y, x, whether there is an intercept, and the formula for prediction. Incomplete rows are NaN.

    Call it straight from a public method: names are looked up where the user called that method.
    """
    caller = sys._getframe(2)
    scope = {**caller.f_globals, **caller.f_locals}
    if not isinstance(text, str) or text.count("~") != 1 or not text.split("~")[0].strip():
        raise ValueError(f"formula must be text of the form 'y ~ x1 + x2', not {text!r}.")
    left, right = text.split("~")
    if re.search(r"[-+*/]", re.sub(r"\(.*\)|`.*`|{.*}", "", left)) or re.search(
        r"(^|[+\s])\.($|[-+\s])", right
    ):
        raise ValueError(
            f"In the formula {text!r}, put arithmetic on the left inside I(), and name each regressor."
        )
    y, (x, formula) = _evaluate(f"0 + {left}", frame, scope)[0], _evaluate(right, frame, scope)
    return y, x.drop(columns=_INTERCEPT, errors="ignore"), _INTERCEPT in x, formula


def _evaluate(side: str, frame: Any, scope: Mapping[str, Any]) -> tuple[pd.DataFrame, Formula]:
    """Evaluate one side alone, so that a gap is blamed on the side that has it."""
    import formulaic
    from formulaic.transforms import TRANSFORMS

    data = _complete_rows(frame, lambda name: re.search(rf"(?<!\w){re.escape(name)}(?!\w)", side))
    _refuse_numbers_as_text(data, side)
    words = set(re.findall(r"(?<![\w.])\w+", side)) - set(data.columns)
    context = {name: scope[name] for name in words if name in scope}
    context = {name: item for name, item in context.items() if name not in TRANSFORMS or callable(item)}
    for name, item in context.items():
        if isinstance(item, pd.Series | pd.DataFrame | np.ndarray | list) and np.shape(item)[:1] == (
            len(frame),
        ):
            raise ValueError(
                f"The formula uses {name!r}, which is not a column of the frame, so its rows cannot be matched. "
                "Add it to the frame."
            )
    with _formula_errors():
        matrix = formulaic.Formula(side).get_model_matrix(data, context=context, output="pandas")
    modules = {name: item.__name__ for name, item in context.items() if isinstance(item, ModuleType)}
    objects = {name: item for name, item in context.items() if name not in modules}
    columns = {name: dtype.kind == "O" for name, dtype in data.dtypes.items()}
    return _on_all_rows(matrix, frame), Formula(matrix.model_spec, columns, objects, modules)


def _complete_rows(frame: Any, is_used: Callable[[str], Any]) -> pd.DataFrame:
    """Return the columns in use, numbered by position, without the rows that would spoil a transform."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"A formula needs a DataFrame or a GeoDataFrame, not {type(frame).__name__}.")
    data = pd.DataFrame(
        frame[[name for name in frame.columns if isinstance(name, str) and is_used(name)]]
    ).reset_index(drop=True)
    for name in data.columns[data.dtypes.map(str) == "geometry"]:
        raise TypeError(f"Column {name!r} holds geometry, which a formula cannot use.")
    infinite = data.select_dtypes("number").abs().eq(np.inf).any(axis=1)
    data = data[~(data.isna().any(axis=1) | infinite)].infer_objects()
    data = data.assign(
        **{name: data[name].cat.remove_unused_categories() for name in data.select_dtypes("category")}
    )
    kinds = {name: dtype.kind for name, dtype in data.dtypes.items() if dtype.name != "category"}
    plain = {"f": float, "i": np.int64, "u": np.int64, "b": bool}
    return data.astype({name: plain.get(kind, object) for name, kind in kinds.items() if kind not in "mM"})


def _refuse_numbers_as_text(data: pd.DataFrame, text: str) -> None:
    for name, column in data.items():
        wrapped = re.search(rf"C\(\s*`?{re.escape(str(name))}`?\s*[,)]", text)
        if (
            column.dtype == object
            and len(column)
            and not wrapped
            and column.astype(str).str.fullmatch(_NUMBER).all()
        ):
            raise TypeError(
                f"Column {name!r} holds numbers as text ({listing(column.iloc[:3].tolist())}). Convert it with "
                f"pandas.to_numeric, after replacing any decimal commas, or write C({name}) for categories."
            )


def _on_all_rows(matrix: Any, frame: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(np.asarray(matrix, dtype=float), matrix.index, list(matrix.columns))
    return table.reindex(range(len(frame))).set_axis(frame.index)


@contextmanager
def _formula_errors() -> Iterator[None]:
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except DataMismatchWarning as problem:
        raise ValueError(
            f"x has a category that the fit did not see: {str(problem).split('. They')[0]}."
        ) from None
    except (FormulaicError, SyntaxError, TypeError) as problem:
        raise ValueError(f"The formula cannot be evaluated: {problem}") from None
