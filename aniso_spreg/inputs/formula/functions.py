"""The functions and objects that a formula can use: the user's, formulaic's, and those that rewritten code calls."""

import builtins
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...runtime.errors import listing
from ..tables.text import spelling_hint
from .code import AS_FLOAT, AS_IN_FIT, Factor, as_float

_NUMPY_NAMES = {
    "pow": "power",
    **{name: "arc" + name[1:] for name in ("asin", "acos", "atan", "atan2", "asinh")},
}


@dataclass
class Statistics:
    """Single numbers that a formula computed from the sample, such as ``x.mean()``. New rows get the fit's."""

    values: dict[str, Any] = field(default_factory=dict)

    def __call__(self, key: str, value: Any) -> Any:
        return self.values.setdefault(key, value) if np.ndim(value) == 0 else value


@dataclass(frozen=True)
class Levels:
    """Refuses unknown categories. formulaic only warns of them, and filters of warnings are shared by all threads.

    ``known`` holds the fit's categories by the number of the factor. The ``ignored`` rows may have others.
    """

    known: Mapping[int, Collection[Any]]
    ignored: np.ndarray
    unknown: list[Any] = field(default_factory=list)

    def check(self, values: Any, number: int) -> Any:
        """Return the values of a factor as they are, if it has only the fit's categories."""
        self._require(values, self.known.get(number))
        return values

    def categories(self, data: Any, *arguments: Any, levels: Any = None, **options: Any) -> Any:
        """Stand in for ``C``, whose ``levels`` must cover the data."""
        from formulaic.transforms import C

        self._require(data, levels)
        return C(data, *arguments, levels=levels, **options)

    def _require(self, values: Any, levels: Collection[Any] | None) -> None:
        if levels is not None:
            held = pd.Series(getattr(values, "__wrapped__", values))[~self.ignored].dropna()
            self.unknown.extend(set(held.unique().tolist()).difference(levels))
        if self.unknown:
            raise ValueError(self.message())

    def message(self) -> str:
        """Name the unknown categories."""
        return (
            f"x has a category that the fit did not see, or that levels= lacks: "
            f"{listing(sorted(self.unknown, key=str))}. Give those rows a known one."
        )


def context_of(factors: list[Factor], frame: pd.DataFrame, scope: Mapping[str, Any]) -> dict[str, Any]:
    """Return the user's functions, modules and constants that factors need."""
    from formulaic.transforms import TRANSFORMS

    # formulaic's own exp10 is the tenth power.
    context: dict[str, Any] = {AS_FLOAT: as_float, AS_IN_FIT: Statistics(), "exp10": special.exp10}
    for factor in factors:
        for name in sorted(factor.outside):
            item: Any = scope.get(name)
            if name in TRANSFORMS and factor.label != name and not callable(item):
                continue
            is_data = isinstance(item, list) or (hasattr(item, "shape") and not isinstance(item, type))
            if is_data and _length(item) == len(frame):
                raise ValueError(
                    f"The formula uses {name!r}, which is not a column of the frame, so its rows cannot be "
                    "matched. Add it to the frame."
                )
            if factor.label == name or not (name in scope or hasattr(builtins, name)):
                raise ValueError(unknown_name(name, frame, is_called=f"{name}(" in factor.label))
            if name in scope:
                context[name] = partial(_on_columns, item) if _is_from_math(item) else item
    return context


def _length(item: Any) -> int | None:
    shape = (len(item),) if isinstance(item, list) else item.shape
    return shape[0] if isinstance(shape, tuple) and shape else None


def _is_from_math(item: Any) -> bool:
    return callable(item) and getattr(item, "__self__", None) is math


def _on_columns(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function of ``math``, which takes single numbers, or NumPy's like it if it is given a column."""
    if not any(np.ndim(argument) for argument in arguments):
        return function(*arguments)
    name = function.__name__
    if name == "log" and len(arguments) == 2:
        return np.log(arguments[0]) / np.log(arguments[1])
    like = getattr(np, _NUMPY_NAMES.get(name, name), None)
    return like(*arguments) if isinstance(like, np.ufunc) else np.vectorize(function)(*arguments)


def whose_functions(factors: list[Factor], context: Mapping[str, Any]) -> str:
    """Return a sentence on the user's functions that may have been called by mistake, or nothing."""
    from formulaic.transforms import TRANSFORMS

    if any("math" in factor.outside for factor in factors):
        return " The functions of math take single numbers: write np.log for math.log, and so on."
    names = {name for factor in factors for name in factor.outside if name in TRANSFORMS and name in context}
    if shadowed := sorted(names - {"exp10"}):
        return f" Its {listing(shadowed)} is the function of that name in your own code, and not formulaic's."
    return ""


def unknown_name(name: str, frame: pd.DataFrame, is_called: bool = False) -> str:
    """Return the message for a name that is neither a column nor a function."""
    if is_called:
        known = "C" if name == "factor" else f"np.{name}" if hasattr(np, name) else None
        remedy = f"Write {known}(...)." if known else "Define or import it first."
        return f"The formula calls {name!r}, which is not a function that it knows. {remedy}"
    return f"The formula uses {name!r}, which is not a column of the frame. {spelling_hint(name, frame)}"
