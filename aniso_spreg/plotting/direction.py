"""The direction function, round the compass or unrolled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..inputs.options import compass
from .canvas import COVERAGE, GREY, axes, colour, literal, pyplot
from .lettering import legend_below, set_title

CIRCLE = np.arange(361.0)


class Arrow(Protocol):
    """A direction, or an axis. Its interval runs counter-clockwise from ``lower`` to ``upper``, or is NaN."""

    @property
    def angle(self) -> float: ...
    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...
    @property
    def axial(self) -> bool: ...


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
    pointer
        Where the pull is strongest. Without one the estimate is drawn in grey, as possible noise.
    quantity, peak
        What the curve and the arrow show, for the legend.
    """

    table: pd.DataFrame
    edges: np.ndarray | None
    isotropic: float | None
    origin: str
    labels: Sequence[str] | None
    title: str
    pointer: Arrow | None
    quantity: str = "estimate of f"
    peak: str = "strongest pull"


def plot_direction(figure: DirectionFigure, ax: Any) -> Any:
    """Draw f round the compass. Ordinary axes get the same figure unrolled, with degrees along x."""
    ax, table = axes(ax, polar=getattr(ax, "name", "polar") == "polar"), figure.table
    unit = np.pi / 180 if ax.name == "polar" else 1.0
    shade = GREY if figure.pointer is None else colour(0)
    if figure.edges is None:
        ax.plot(CIRCLE * unit, table["f"], color=shade, linewidth=2, label=literal(figure.quantity))
        band = {"color": shade, "alpha": 0.18, "linewidth": 0, "label": f"{COVERAGE:.0%} pointwise band"}
        ax.fill_between(CIRCLE * unit, table["lower"], table["upper"], **band)
    else:
        _draw_rose(ax, table, figure.edges, unit=unit, shade=shade)
    shown = table[["f", "lower", "upper"]].to_numpy().ravel()
    if (level := figure.isotropic) is not None:
        style = {"color": "black", "linewidth": 1.2, "label": f"isotropic: {level:.3g}"}
        ax.plot(CIRCLE * unit, np.full(361, level), "--", **style)
        shown = np.append(shown, level)
    _scale(ax, shown, unit)
    if figure.pointer is not None:
        _draw_pointer(ax, figure.pointer, unit, figure.peak)
    if ax.name == "polar":
        ax.set_rlabel_position(67.5 if figure.pointer is None else figure.pointer.angle + 90)
    _label_directions(ax, figure.origin, figure.labels, unit)
    legend_below(ax)
    set_title(ax, figure.title)
    return ax


def plot_pointer(pointer: Arrow | None, ax: Any, *, origin: str, title: str) -> Any:
    """Draw a direction and its interval alone. Without one the compass stays empty."""
    ax = axes(ax, polar=getattr(ax, "name", "polar") == "polar", size=(4.8, 4.8))
    unit = np.pi / 180 if ax.name == "polar" else 1.0
    ax.set(ylim=(0, 1), yticks=[])
    labels = None if origin == "east" else ("", "", "", "")
    _label_directions(ax, origin, labels, unit)
    ax.set_ylabel("")
    if pointer is not None:
        _draw_pointer(ax, pointer, unit)
        legend_below(ax)
    set_title(ax, title)
    return ax


def _draw_pointer(ax: Any, pointer: Arrow, unit: float, label: str = "strongest pull") -> None:
    """Draw an arrow to the rim, or both ways for an axis, and the interval of its angle along the rim."""
    low, high = ax.get_ylim()
    rim = high - 0.025 * (high - low)
    arrow = {"arrowstyle": "-|>", "color": colour(1), "linewidth": 2.2, "mutation_scale": 18, "shrinkA": 0}
    for turn in (0, 180) if pointer.axial else (0,):
        angle = (pointer.angle + turn) % 360 * unit
        ax.annotate("", (angle, rim), (angle, low), arrowprops=arrow, annotation_clip=False)
        if np.isfinite(width := (pointer.upper - pointer.lower) % (180 if pointer.axial else 360)):
            arc = (pointer.lower + np.linspace(0, width, 181) + turn) % 360
            arc[1:][np.diff(arc) < 0] = np.nan
            style = {"color": colour(1), "linewidth": 5, "alpha": 0.45, "solid_capstyle": "butt"}
            ax.plot(arc * unit, np.full(181, rim), label=None if turn else "interval of its angle", **style)
    ax.plot([], [], color=colour(1), linewidth=2.2, marker=">", label=label)


def _draw_rose(ax: Any, table: pd.DataFrame, edges: np.ndarray, *, unit: float, shade: str) -> None:
    """Draw a petal from 0 to f in each sector, with its interval."""
    widths = np.diff(edges)
    middles = table.index.to_numpy()
    f, known = table["f"].to_numpy(), table["f"].notna().to_numpy()
    # Unrolled, a sector that straddles east shows at both ends.
    for turn in (0,) if ax.name == "polar" else (0, -360, 360):
        petals = ax.bar((middles[known] + turn) * unit, f[known], widths[known] * unit, color=shade)
        for petal in petals:
            petal.set(edgecolor="white", alpha=0.35)
        petals.set_label(None if turn else "estimate of f")
    reach = (table["upper"] - table["f"]).to_numpy()
    style = {"fmt": "o", "color": shade, "markersize": 4, "label": f"{COVERAGE:.0%} interval"}
    ax.errorbar(middles[known] * unit, f[known], reach[known], **style)
    for middle in middles[~known]:
        place = {"xycoords": "axes fraction", "ha": "center", "va": "center"}
        spoke = np.radians(middle)
        around = 0.5 + 0.36 * np.cos(spoke), 0.5 + 0.36 * np.sin(spoke)
        xy = around if ax.name == "polar" else (middle / 360, 0.5)
        ax.annotate("no\nlinks", xy, color=GREY, fontsize="small", **place)


def _scale(ax: Any, shown: np.ndarray, unit: float) -> None:
    """Set the range of f. With negative values 0 moves out from the centre to a ring."""
    low, high = min(np.nanmin(shown), 0.0), max(np.nanmax(shown), 0.0)
    span = (high - low) or 1.0
    if low < 0:
        low -= (0.25 if ax.name == "polar" else 0.05) * span
        ax.plot(CIRCLE * unit, np.zeros(361), ":", color=GREY, linewidth=1.2, label="f = 0")
    high += 0.12 * span
    ticks = pyplot().MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    ax.set(ylim=(low, high), yticks=ticks[(ticks >= low) & (ticks <= high)])
    ax.grid(True, linewidth=0.4, color="#DDDDDD")


def _label_directions(ax: Any, origin: str, labels: Sequence[str] | None, unit: float) -> None:
    polar = ax.name == "polar"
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
        ax.spines["polar"].set_color("#BBBBBB")
        for label in ax.get_yticklabels():
            label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5})
    else:
        ax.set(xlim=(0, 360), xlabel=f"Degrees counter-clockwise from {origin}", ylabel="Dependence, f")
