"""The direction function, round the compass or unrolled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.options import compass
from .canvas import GREY, LEVEL, axes, colour, literal, pyplot

CIRCLE = np.arange(361.0)


@dataclass(frozen=True, kw_only=True)
class DirectionFigure:
    """What the figure of a direction function shows.

    Attributes
    ----------
    table
        By angle, ``f``, ``lower`` and ``upper``: on ``CIRCLE``, or in the middle of each sector.
    edges
        The angles at which f jumps, once round the circle, if it is constant between them.
    isotropic
        The coefficient of the isotropic fit, if there is one.
    origin, labels
        Where angles start, in words; and the names of the four quarters, unless they are compass points.
    """

    table: pd.DataFrame
    edges: np.ndarray | None
    isotropic: float | None
    origin: str
    labels: Sequence[str] | None
    title: str


def plot_direction(figure: DirectionFigure, ax: Any) -> Any:
    """Draw f round the compass. Ordinary axes get the same figure unrolled, with degrees along x."""
    ax, table = axes(ax, polar=getattr(ax, "name", "polar") == "polar"), figure.table
    unit = np.pi / 180 if ax.name == "polar" else 1.0
    if figure.edges is None:
        ax.plot(CIRCLE * unit, table["f"], color=colour(0), linewidth=2, label="estimate of f")
        band = {"color": colour(0), "alpha": 0.2, "linewidth": 0, "label": f"{LEVEL:.0%} pointwise band"}
        ax.fill_between(CIRCLE * unit, table["lower"], table["upper"], **band)
    else:
        _draw_rose(ax, table, figure.edges, unit)
    shown = table[["f", "lower", "upper"]].to_numpy().ravel()
    if (level := figure.isotropic) is not None:
        ax.plot(CIRCLE * unit, np.full(361, level), "--", color=colour(1), label=f"isotropic: {level:.3g}")
        shown = np.append(shown, level)
    _scale(ax, shown, unit)
    _label_directions(ax, figure, unit)
    ax.legend(
        frameon=False,
        fontsize="small",
        ncols=2,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.2 if ax.name == "polar" else 5,
    )
    ax.set_title(literal(figure.title), fontsize="medium")
    return ax


def _draw_rose(ax: Any, table: pd.DataFrame, edges: np.ndarray, unit: float) -> None:
    """Draw a petal from 0 to f in each sector, with its interval."""
    widths = np.diff(edges)
    middles = table.index.to_numpy()
    f, known = table["f"].to_numpy(), table["f"].notna().to_numpy()
    # Unrolled, a sector that straddles east shows at both ends.
    for turn in (0,) if ax.name == "polar" else (0, -360, 360):
        petals = ax.bar((middles[known] + turn) * unit, f[known], widths[known] * unit, color=colour(5))
        for petal in petals:
            petal.set(edgecolor="white", alpha=0.7)
        petals.set_label(None if turn else "estimate of f")
    reach = (table["upper"] - table["f"]).to_numpy()
    style = {"fmt": "o", "color": colour(0), "markersize": 4, "label": f"{LEVEL:.0%} interval"}
    ax.errorbar(middles[known] * unit, f[known], reach[known], **style)
    for middle in middles[~known]:
        place = {"xycoords": "axes fraction", "ha": "center", "va": "center"}
        spoke = np.radians(middle)
        around = 0.5 + 0.36 * np.cos(spoke), 0.5 + 0.36 * np.sin(spoke)
        xy = around if ax.name == "polar" else (middle / 360, 0.5)
        ax.annotate("no\nlinks", xy, color=GREY, fontsize="small", **place)


def _scale(ax: Any, shown: np.ndarray, unit: float) -> None:
    """Set the range of f. With negative values 0 moves out to a ring, and the area inside it is shaded."""
    low, high = min(np.nanmin(shown), 0.0), max(np.nanmax(shown), 0.0)
    span = (high - low) or 1.0
    if low < 0:
        low -= (0.25 if ax.name == "polar" else 0.05) * span
        ax.fill_between(CIRCLE * unit, low, 0, color="#E6E6E6", linewidth=0, zorder=0, label="negative f")
        ax.plot(CIRCLE * unit, np.zeros(361), color="black", linewidth=0.8)
    high += 0.06 * span
    ticks = pyplot().MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    ax.set(ylim=(low, high), yticks=ticks[(ticks >= low) & (ticks <= high)])
    ax.grid(True, linewidth=0.4)


def _label_directions(ax: Any, figure: DirectionFigure, unit: float) -> None:
    polar, labels = ax.name == "polar", figure.labels
    ticks = range(0, 360 + (not polar), 90 if labels else 45)
    names = [labels[tick // 90 % 4] if labels else compass(tick) for tick in ticks]
    ax.set_xticks(
        np.array(ticks) * unit, [f"{name}\n{tick}°" for name, tick in zip(names, ticks, strict=True)]
    )
    ax.tick_params(labelsize="small")
    if polar:
        ax.tick_params(axis="x", pad=6)
        if labels:
            for label, side in zip(ax.get_xticklabels()[::2], ("left", "right"), strict=True):
                label.set_horizontalalignment(side)
        ax.set_rlabel_position(67.5)
        ax.set_axisbelow(False)
        for label in ax.get_yticklabels():
            label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5})
    else:
        ax.set(
            xlim=(0, 360), xlabel=f"Direction (degrees counter-clockwise from {figure.origin})", ylabel="f"
        )
