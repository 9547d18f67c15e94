"""One side of a formula, evaluated on columns through formulaic."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..panel.timeline import Timeline, as_long, as_wide
from .code import AS_WIDE, KNOWN_LEVELS
from .columns import holds_categories, holds_times, refuse_spoilt_numbers, usable_rows
from .functions import Levels, whose_functions
from .terms import Side

INTERCEPT = "Intercept"


def learn_matrix(
    side: Side, columns: Mapping[str, pd.Series], context: Mapping[str, Any], unused: np.ndarray
) -> Any:
    """Return formulaic's matrix for one side. Transforms see the ``unused`` rows, but categories do not."""
    data = usable_rows(side, columns, len(unused))
    dropped = unused[data.index]
    for alias in data.select_dtypes("category"):
        data[alias] = data[alias].cat.set_categories(
            data[alias][~dropped].cat.remove_unused_categories().cat.categories
        )
    try:
        return _matrix(
            partial(side.terms.get_model_matrix, output="pandas"), side, data, context, Levels({}, dropped)
        )
    except ValueError:
        # The likeliest cause is arithmetic on a column that was read as text.
        for name, column in columns.items():
            if any(name in f.columns and not f.label.startswith("C(") for f in side.factors):
                refuse_spoilt_numbers(column, name, remedy="")
        raise


def matrix_as_learnt(
    side: Side, spec: Any, columns: Mapping[str, pd.Series], context: Mapping[str, Any], unused: np.ndarray
) -> Any:
    """Return the matrix of other rows, with the categories and transforms of the fit."""
    data = usable_rows(side, columns, len(unused))
    data = data.astype({alias: object for alias, column in data.items() if holds_categories(column)})
    states = {factor.number: spec.encoder_state.get(factor.code, (None, {}))[1] for factor in side.factors}
    known = {number: state["categories"] for number, state in states.items() if "categories" in state}
    return _matrix(spec.get_model_matrix, side, data, context, Levels(known, unused[data.index]))


def _matrix(build: Any, side: Side, data: pd.DataFrame, context: Mapping[str, Any], levels: Levels) -> Any:
    functions = {"C": levels.categories, KNOWN_LEVELS: levels.check, **context}
    try:
        with formula_errors(side, context):
            return build(data, context=functions, drop_rows=set(np.flatnonzero(levels.ignored).tolist()))
    except ValueError:
        if levels.unknown:
            raise ValueError(levels.message()) from None
        raise


def with_parts_over_time(
    side: Side, columns: Mapping[str, pd.Series], context: Mapping[str, Any], timeline: Timeline | None
) -> dict[str, pd.Series]:
    """Add a column for each part of a term that looks at a unit's other periods."""
    from formulaic.transforms import TRANSFORMS

    columns = dict(columns)
    for part in side.parts:
        assert timeline is not None
        index = next(iter(columns.values())).index
        data = usable_rows(replace(side, factors=[part]), columns, len(index))
        cells = timeline.spread(part.label, part.counts_periods)
        names = {
            **TRANSFORMS,
            **context,
            **data,
            AS_WIDE: partial(as_wide, positions=data.index, cells=cells),
        }
        with formula_errors(side, context):
            columns[part.label] = pd.Series(as_long(eval(part.code, names), cells, len(index)), index)
    return columns


def on_all_rows(matrix: Any, side: Side, size: int) -> pd.DataFrame:
    """Return the columns other than the intercept, under the user's names, with NaN in the incomplete rows."""
    columns = {}
    for name, column in matrix.items():
        if holds_times(column) or pd.api.types.infer_dtype(column) == "timedelta":
            raise TypeError(
                f"{side.in_users_words(name)} gives dates or times, not numbers. Use .dt.days or .dt.year."
            )
        columns[name] = column.to_numpy(dtype=float)
    table = pd.DataFrame(columns, matrix.index)
    return (
        table.drop(columns=INTERCEPT, errors="ignore")
        .rename(columns=side.in_users_words)
        .reindex(range(size))
    )


@contextmanager
def formula_errors(side: Side | None, context: Mapping[str, Any]) -> Iterator[None]:
    """Silence NumPy, and put the errors of formulaic in the user's words."""
    from formulaic.errors import FormulaicError

    try:
        with np.errstate(all="ignore"):
            yield
    except (FormulaicError, SyntaxError, TypeError) as problem:
        cause = str(problem).splitlines()[0]
        if side is not None:
            cause = side.in_users_words(str(problem)) + whose_functions(side.factors + side.parts, context)
        raise ValueError(f"The formula cannot be evaluated: {cause}") from None
