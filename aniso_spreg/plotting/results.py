"""Figures of the small results: a test, the stability of a process, and models side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .canvas import COVERAGE, GREY, axes, colour, for_variable, marker, p_text
from .curves import draw_null_distribution
from .lettering import legend_below, legend_label, set_title, tick_label


def plot_test(
    sim: np.ndarray | None,
    ax: Any,
    *,
    statistic: float,
    df: int,
    p_value: float,
    name: str,
    null: str,
    name_y: str,
) -> Any:
    """Draw the statistic against the distribution that its p value comes from."""
    if not np.isfinite(statistic):
        raise ValueError("This test has no statistic, so there is nothing to draw.")
    ax = draw_null_distribution(
        np.empty(0) if sim is None else sim,
        ax,
        statistic=statistic,
        df=df if sim is None else None,
        name=name,
        draws="draws under the null",
    )
    legend_below(ax, ncols=3)
    heading = for_variable(f"{name} test", name_y)
    set_title(ax, f"{heading}: {p_text(p_value)}" + (f"\nNull hypothesis: {null}" if null else ""))
    return ax


def plot_stability(
    ax: Any, *, radius: float, corners: tuple[float, float], bounds: tuple[float, float], name_y: str
) -> Any:
    """Draw the spectral radius and the range of f's corners, each within its limits."""
    ax = axes(ax, size=(6.8, 2.8))
    rows = {"Spectral radius of B": ((radius, radius), (0.0, 1.0))}
    if np.isfinite(corners).all():
        reach = 2 * max(1.0, *np.abs(corners))
        rows["Corners of f"] = (corners, (max(bounds[0], -reach), min(bounds[1], reach)))
    for row, (found, (low, high)) in enumerate(rows.values()):
        ax.barh(row, high - low, 0.5, low, color=colour(5), alpha=0.4, label=None if row else "within bounds")
        ax.plot(found, [row, row], "o-", color=colour(0), linewidth=2, label=None if row else "estimate")
    ax.set_yticks(range(len(rows)), list(rows))
    ax.use_sticky_edges = False
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_xlabel("Strength of dependence (no unit)")
    legend_below(ax)
    set_title(ax, for_variable("Stability of the spatial process", name_y))
    return ax


def plot_comparison(
    estimates: pd.DataFrame, ax: Any, *, labels: Mapping[str, str], quantity: str, title: str
) -> Any:
    """Draw each model's ``coefficient`` with its interval, from a frame by model and variable."""
    variables, models = estimates.index.unique("variable"), estimates.index.unique("model")
    ax = axes(ax, size=(6.8, 2.4 + len(variables) * (0.25 + 0.1 * len(models))))
    for index, model in enumerate(models):
        own = estimates.loc[[model]].droplevel("model")
        rows = variables.get_indexer(own.index) + 0.7 * ((index + 0.5) / len(models) - 0.5)
        reach = stats.norm.isf((1 - COVERAGE) / 2) * own["std_err"].to_numpy()
        style = {"fmt": marker(index), "color": colour(index), "markersize": 4, "label": legend_label(model)}
        ax.errorbar(own["coefficient"].to_numpy(), rows, xerr=reach, **style)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_yticks(range(len(variables)), [tick_label(labels[name]) for name in variables])
    ax.set(xlabel=f"{quantity}, with {COVERAGE:.0%} interval", ylim=(len(variables) - 0.5, -0.5))
    legend_below(ax, ncols=min(len(models), 3))
    set_title(ax, title)
    return ax
