"""What the calls in a formula do, as far as their names tell."""

import ast

import numpy as np

HANDLES_GAPS = {
    *("fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num", "fmax", "fmin"),
    *("isna", "isnull", "notna", "notnull", "isnan", "isfinite"),
}
# After these, an odd value in a column is no longer an odd value in the term.
SCREENS = {
    "C",
    "hashed",
    "where",
    "mask",
    "replace",
    "map",
    "clip",
    "isin",
    "between",
    "maximum",
    "minimum",
    "rank",
}
STATISTICS = {
    *("mean", "median", "average", "std", "var", "min", "max", "sum", "ptp", "quantile", "percentile", "len"),
    *(
        "nanmean",
        "nanmedian",
        "nanstd",
        "nanvar",
        "nanmin",
        "nanmax",
        "nansum",
        "nanquantile",
        "nanpercentile",
    ),
    *("amin", "amax", "count", "nunique"),
}
COUNT_PERIODS = {"shift", "diff", "pct_change", "rolling", "ewm"}
_WINDOWS = {"rolling", "expanding", "ewm"}
_DOWN_THE_ROWS = {
    *(
        "shift",
        "diff",
        "pct_change",
        "cumsum",
        "cumprod",
        "cummax",
        "cummin",
        "ffill",
        "bfill",
        "interpolate",
    ),
}
_NUMPY_DOWN_THE_ROWS = {"roll", "diff", "ediff1d", "gradient", "cumsum", "cumprod", "convolve"}
# These give each row a value of its own, or else formulaic remembers what they learn from the sample.
_ROW_BY_ROW = {
    *("C", "I", "Q", "Treatment", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc", "exp10"),
    *("where", "clip", "fillna", "isna", "notna", "isin", "between", "astype", "round"),
}


def called(node: ast.AST) -> str | None:
    """Return the last name of the function that a node calls, if it is a call."""
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "attr", None) or getattr(node.func, "id", None)


def is_function(node: ast.AST) -> bool:
    """Tell whether a node calls a plain function or one of NumPy's, and not a method of a column."""
    return isinstance(node, ast.Call) and (
        isinstance(node.func, ast.Name) or ast.unparse(node.func).rpartition(".")[0] in ("np", "numpy")
    )


def works_row_by_row(node: ast.Call) -> bool:
    """Tell whether a call is known to give new rows what it would have given them in the fit."""
    name = called(node) or ""
    return (
        name in _ROW_BY_ROW
        or isinstance(getattr(np, name, None), np.ufunc)
        or (name in STATISTICS and not any(called(part) in {"groupby", *_WINDOWS} for part in ast.walk(node)))
    )


def looks_at_other_rows(node: ast.AST) -> ast.Attribute | None:
    """For ``x.shift(2)`` or ``x.rolling(3).mean()``, return the attribute ``x.shift`` or ``x.rolling``.

    Return None for other nodes, and where the user has grouped the rows.
    """
    if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Attribute) or is_function(node):
        return None
    method = node.func
    if isinstance(method.value, ast.Call) and called(method.value) in _WINDOWS:
        if not isinstance(method.value.func, ast.Attribute):
            return None
        method = method.value.func
    elif method.attr not in _DOWN_THE_ROWS:
        return None
    return None if called(method.value) == "groupby" else method


def runs_down_an_array(node: ast.AST) -> bool:
    """Tell whether a node is a call such as ``np.roll(x, 1)``."""
    return is_function(node) and called(node) in _NUMPY_DOWN_THE_ROWS


def lag_as_shift(node: ast.AST) -> ast.AST:
    """Turn ``lag(x, k)`` into ``x.shift(k)``."""
    if not (
        isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == "lag" and node.args
    ):
        return node
    count = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
    return ast.Call(ast.Attribute(node.args[0], "shift", ast.Load()), count, [])
