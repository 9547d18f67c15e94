"""A least-squares fit of another package, read back as its y and x."""

from typing import Any

import numpy as np
import pandas as pd

from .tables.columns import Source, Table, read_column, read_table
from .tables.rows import Aligned, Rows, align

_WANTED = "Pass spreg.OLS(y, x), or what statsmodels' OLS(y, x).fit() returns."


def read_least_squares(ols: Any, rows: Rows) -> tuple[Aligned, Table]:
    """Return y, x and the residuals ``u`` in the order of the weights, and y as it was. Dropped rows stay dropped."""
    data = getattr(getattr(ols, "model", None), "data", None)
    labels, source, lost = None, None, []
    if all(hasattr(ols, name) for name in ("y", "x", "u")):
        y, x, u, name = ols.y, ols.x, ols.u, getattr(ols, "name_y", None)
    elif hasattr(data, "exog") and hasattr(ols, "resid"):
        y, x, u, name = ols.model.endog, ols.model.exog, np.asarray(ols.resid), ols.model.endog_names
        labels, lost = getattr(data, "row_labels", None), list(getattr(data, "missing_row_idx", ()))
        frame = getattr(data, "frame", None)
        if isinstance(frame, pd.DataFrame) and labels is not None and frame.index.equals(labels):
            source = Source(frame, variables=frozenset([str(name), *map(str, ols.model.exog_names)]))
    else:
        raise TypeError(f"ols must be a fit by least squares, not {type(ols).__name__}. {_WANTED}")
    response = read_column(y, "ols.y").values
    columns = np.hstack([response, read_column(u, "ols.u").values, read_table(x, "ols.x").values])
    tables = {"ols": Table(columns, None, labels, source=source, lost=lost)}
    if lost and len(columns) + len(lost) == len(
        rows.kept
    ):  # The weights still have the rows that the fit dropped.
        tables["w"] = Table(np.zeros((len(rows.kept), 1)), labels=rows.all_labels)
    aligned = align(rows, tables, None)
    parts = dict(zip("yux", np.hsplit(aligned.values["ols"], [1, 2]), strict=True))
    taken = {"y": aligned.taken["ols"]}
    return Aligned(aligned.rows, parts, aligned.survivors, taken), Table(
        response, [str(name or "dep_var")], source=source
    )


def require_same_residuals(given: np.ndarray, found: np.ndarray) -> None:
    """Refuse a fit whose residuals are not those of least squares on the units of the weights."""
    if np.linalg.norm(given - found) > 1e-3 * np.linalg.norm(found):
        raise ValueError(
            "The residuals of ols are not those of ordinary least squares on the units of w. LM tests come before "
            f"any spatial, weighted or instrumented model, and need a fit on just those units. {_WANTED}"
        )
