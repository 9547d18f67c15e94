"""Formulas, through formulaic."""

import importlib
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.errors import listing

_INTERCEPT = "Intercept"
_NUMBER = r"\s*[-+]?[\d.,' ]*\d\s*"


@dataclass(frozen=True)
class Formula:
    """The right side of a formula, with the categories and transforms that it learnt from the data."""

    spec: Any
    objects: dict[str, Any]
    modules: dict[str, str]

    def regressors(self, frame: Any) -> pd.DataFrame:
        """Evaluate on new rows."""
        context = self.objects | {
            name: importlib.import_module(module) for name, module in self.modules.items()
        }
        data = _complete_rows(frame, self.spec.required_variables)
        with _formula_errors():
            matrix = self.spec.get_model_matrix(data, context=context)
        return _on_all_rows(matrix, frame).drop(columns=_INTERCEPT, errors="ignore")


def read_formula(
    text: str, frame: Any, scope: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame, bool, Formula]:
    """Return y, x, whether there is an intercept, and the formula for prediction. Incomplete rows are NaN."""
    import formulaic

    if not isinstance(text, str) or text.count("~") != 1 or not text.split("~")[0].strip():
        raise ValueError(f"formula must be text of the form 'y ~ x1 + x2', not {text!r}.")
    words = set(re.findall(r"\w+", text))
    with _formula_errors():
        parsed = formulaic.Formula(text)
        data = _complete_rows(frame, words | set(re.findall("`([^`]+)`", text)))
        _refuse_numbers_as_text(data, text)
        context = {name: scope[name] for name in words if name in scope and name not in data.columns}
        matrices = parsed.get_model_matrix(data, context=context, output="pandas")
    modules = {name: item.__name__ for name, item in context.items() if isinstance(item, ModuleType)}
    objects = {name: item for name, item in context.items() if name not in modules}
    x = _on_all_rows(matrices.rhs, frame)
    formula = Formula(matrices.rhs.model_spec, objects, modules)
    return (
        _on_all_rows(matrices.lhs, frame),
        x.drop(columns=_INTERCEPT, errors="ignore"),
        _INTERCEPT in x,
        formula,
    )


def _complete_rows(frame: Any, names: Any) -> pd.DataFrame:
    """Return the columns in use, numbered by position, without the rows that would spoil a transform."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"A formula needs a DataFrame or a GeoDataFrame, not {type(frame).__name__}.")
    data = pd.DataFrame(frame[[name for name in frame.columns if name in names]]).reset_index(drop=True)
    data = data[
        ~(data.isna() | data.select_dtypes("number").abs().eq(np.inf).reindex_like(data).eq(True)).any(axis=1)
    ]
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
    except (FormulaicError, SyntaxError) as problem:
        raise ValueError(f"The formula cannot be evaluated: {problem}") from None
