"""What to tell a user of incomplete rows: where the gaps are, and what dropping them does to a fit."""

import numpy as np
import pandas as pd

from ...runtime.errors import DataWarning, counted, listing, warn
from .columns import Table

# The coefficient of W shrinks by roughly the share of links that is cut, so this is a bias of about a twentieth.
SHARE_THAT_MATTERS = 0.05

_WHERE_X_IS_MISSING = (
    "Where y is known and a regressor is not, keep the row: fill the gap and mark it, as with "
    "'x.fillna(x.mean()) + x.isna()' in a formula."
)
_SELECTION = "Dropping those rows biases the fit, since they are not missing at random."


def _where_y_is_missing(is_panel: bool) -> str:
    """Return the remedy for rows without y."""
    classes = "ML_LagFE_Aniso and ML_ErrorFE_Aniso" if is_panel else "ML_Lag_Aniso and ML_Error_Aniso"
    return f"Where y is missing, missing='unobserved' keeps the links and avoids the bias, in {classes}."


def remedy_for_gaps(argument: str, missing: str | None, *, has_links: bool, is_panel: bool = False) -> str:
    """Return what to do about gaps that were refused. ``missing`` is None where the call has no such option.

    A filled y would pass for data, so where rows can be dropped, filling y is not offered.
    """
    if missing is None:
        return "Fill or remove them."
    if argument != "y":
        return "Fill them, or pass missing='drop'."
    drop = "Pass missing='drop' to leave those rows out."
    return f"{drop} {_where_y_is_missing(is_panel)}" if has_links else drop


def warn_of_cut_links(share: float, is_panel: bool) -> None:
    """Warn if dropped rows took so large a share of the others' links that dependence is underestimated."""
    if share > SHARE_THAT_MATTERS:
        warn(
            f"Dropping incomplete rows cut about {share:.0%} of the other rows' links. That biases the coefficient "
            f"of W, mostly toward zero, and its interval does not allow for it. {_WHERE_X_IS_MISSING} "
            f"{_where_y_is_missing(is_panel)}",
            DataWarning,
        )


def warn_of_lost_level(share: float) -> None:
    """Warn if rows of w that no longer sum to 1 put so much of the level of y into its lag."""
    if share > SHARE_THAT_MATTERS:
        warn(
            "The rows of w that lost a neighbour no longer sum to 1, and y is far from zero. That accounts for "
            f"{share:.0%} of the variation in the lag of y, and biases the coefficient of W toward zero. Remove the "
            "incomplete rows from the frame first, and build and standardise w on the others. "
            f"{_where_y_is_missing(is_panel=False)}",
            DataWarning,
        )


def columns_with_gaps(table: Table, positions: np.ndarray) -> list[str]:
    """Name the columns that have gaps in these rows. A formula's are those of its frame."""
    if table.source is not None and table.source.variables:
        gaps = table.source.frame.iloc[positions].isna().any()
        return [str(name) for name in gaps.index[gaps] if str(name) in table.source.variables]
    has_gap = ~np.isfinite(table.values[positions]).all(axis=0)
    return [name for name, flag in zip(table.names or [], has_gap, strict=False) if flag]


def check_undefined(
    table: Table, argument: str, positions: np.ndarray, labels: pd.Index, missing: str | None
) -> None:
    """Refuse gaps that a logarithm or the like made of known values. If they are to be dropped from y, warn.

    ``positions`` are the incomplete rows of the table, and ``labels`` are theirs.
    """
    if argument == "coords" or (missing == "drop" and argument != "y"):
        return
    if (found := _undefined(table, positions)) is None:
        return
    rows, cause = found
    message = f"{argument} is missing or infinite in {counted(int(rows.sum()), 'row')} (ids {listing(labels[rows])})"
    if missing != "drop":
        raise ValueError(f"{message}. {cause}")
    warn(f"{message}. {cause} {_SELECTION}", DataWarning)


def _undefined(table: Table, positions: np.ndarray) -> tuple[np.ndarray, str] | None:
    """Return which of the rows lie outside the domain of a function, and the cause with its remedy."""
    if table.source is not None:
        columns = {str(name): column for name, column in table.source.frame.items()}
        for term, name, zero_is_allowed in table.source.domains:
            values = columns[name].iloc[positions].to_numpy(dtype=float, na_value=np.nan)
            if (rows := values < 0 if zero_is_allowed else values <= 0).any():
                is_negative = (values < 0).any()
                what = (
                    "negative" if (values[rows] < 0).all() else "zero or negative" if is_negative else "zero"
                )
                quoted = name if name.isidentifier() else f"`{name}`"
                return rows, (
                    f"{name!r} is {what} there, so {term} has no value. Use a function that has one, such as "
                    f"np.{'arcsinh' if is_negative else 'log1p'}({quoted})."
                )
    if (rows := np.isneginf(table.values[positions]).any(axis=1)).any():
        return rows, (
            "It is minus infinity there, as the logarithm of zero is. Use a function that has a value at zero, such "
            "as np.log1p."
        )
    return None
