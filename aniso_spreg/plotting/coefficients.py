"""Coefficients with their intervals."""

from typing import Any

import pandas as pd

from .canvas import COVERAGE, GREY, axes, colour
from .lettering import legend_below, set_title, tick_label


def plot_coefficients(table: pd.DataFrame, ax: Any, *, label: str, title: str) -> Any:
    """Draw each row's ``estimate``, give or take its ``reach``; and its ``isotropic`` value, if there is one."""
    ax, places = axes(ax, size=(6.8, 2.4 + 0.5 * len(table))), range(len(table))
    estimates, reach = table["estimate"].to_numpy(), table["reach"].to_numpy()
    ax.errorbar(
        estimates,
        places,
        xerr=reach,
        fmt="o",
        color=colour(0),
        capsize=3,
        label=f"estimate, with {COVERAGE:.0%} interval",
    )
    ax.axvline(0, color=GREY, linewidth=0.8)
    if "isotropic" in table:
        marks = table["isotropic"].to_numpy()
        ax.plot(marks, places, "D", color=colour(1), markerfacecolor="none", label="under isotropy")
    ax.set_yticks(places, [tick_label(name) for name in table.index])
    ax.set(xlabel=label, ylim=(len(table) - 0.5, -0.5))
    legend_below(ax)
    set_title(ax, title)
    return ax
