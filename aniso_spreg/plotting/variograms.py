"""Figures of variograms, their fits, the map and the correlogram."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inputs.options import compass
from ..runtime.errors import counted
from .canvas import GREY, SEQUENTIAL, axes, colour, literal, marker, with_unit

_LARGEST_MARKER = 90
_MOST_NAMED_GROUPS = 7


class RangeEllipse(NamedTuple):
    """The range along the long axis, its ratio to that across, and the axis in degrees."""

    range: float
    ratio: float
    angle: float


def plot_variogram(table: pd.DataFrame, *, title: str, unit: str | None, ax: Any) -> Any:
    """Draw the empirical variogram, its points joined by thin lines."""
    ax = axes(ax)
    for index, (_, rows) in enumerate(table.groupby("direction", sort=False)):
        ax.plot(rows["distance"], rows["gamma"], color=colour(index), linewidth=0.8, alpha=0.6)
    _points(ax, table, {})
    return _label(ax, title, unit)


def plot_fit(
    table: pd.DataFrame, fits: pd.DataFrame, curves: pd.DataFrame, *, title: str, unit: str | None, ax: Any
) -> Any:
    """Draw the empirical variogram with ``curves``, which has a row a distance and a column a direction."""
    ax = axes(ax)
    remarks = {}
    for index, direction in enumerate(table["direction"].unique()):
        row = fits.loc[direction]
        ax.plot(curves.index, curves[direction], "--" if row["flag"] else "-", color=colour(index))
        remarks[direction] = row["flag"] or f"range {_figure(row['range'])}"
    _points(ax, table, remarks)
    return _label(ax, title, unit)


def plot_class_means(
    table: pd.DataFrame, *, title: str, unit: str | None, ax: Any, dashed: bool = False
) -> Any:
    """Draw the empirical variogram with its column ``fitted``, a model's mean over each class."""
    ax = axes(ax)
    for index, (_, rows) in enumerate(table.groupby("direction", sort=False)):
        ax.plot(rows["distance"], rows["fitted"], "--" if dashed else "-", color=colour(index))
    _points(ax, table, {})
    return _label(ax, title, unit)


def plot_map(
    east: np.ndarray,
    north: np.ndarray,
    gamma: np.ndarray,
    *,
    ellipse: RangeEllipse | None,
    title: str,
    unit: str | None,
    ax: Any,
) -> Any:
    """Draw the variogram map, and the ellipse at which a fit reaches its sill."""
    ax = axes(ax, size=(6.2, 5.2))
    mesh = ax.pcolormesh(east, north, gamma, cmap=SEQUENTIAL, shading="nearest")
    ax.figure.colorbar(mesh, ax=ax, label="Semivariance")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim(), aspect="equal")
    if ellipse is not None:
        from matplotlib.patches import Ellipse

        long = 2 * ellipse.range
        for shade, width in (("black", 3), ("white", 1.5)):
            ax.add_patch(
                Ellipse(
                    (0, 0), long, long / ellipse.ratio, angle=ellipse.angle, fill=False, ec=shade, lw=width
                )
            )
    ax.set(xlabel=with_unit("Lag east", unit), ylabel=with_unit("Lag north", unit))
    ax.locator_params(nbins=6)
    ax.set_title(literal(title), fontsize="medium")
    return ax


def plot_correlogram(table: pd.DataFrame, *, expected: float, name: str, unit: str | None, ax: Any) -> Any:
    """Draw Moran's I against distance, with hollow markers where it is not significant."""
    ax, tested = axes(ax), "p_sim" in table
    ax.axhline(expected, color=GREY, linewidth=0.8, linestyle=":", label="no autocorrelation")
    for index, (direction, rows) in enumerate(table.groupby("direction", sort=False)):
        style = {"color": colour(index), "marker": marker(index), "markersize": 5}
        ax.plot(rows["distance"], rows["I"], linewidth=1, label=_direction(direction), **style)
        if tested:
            plain = rows[rows["p_sim"] > 0.025]
            ax.plot(plain["distance"], plain["I"], linestyle="", markerfacecolor="white", zorder=3, **style)
    if tested:
        ax.plot([], [], "o", color=GREY, markerfacecolor="white", label="not significant (5%, two-sided)")
    ax.set(xlabel=with_unit("Distance", unit), ylabel="Moran's I", xlim=(0, None))
    ax.set_title(literal(f"Correlogram of {name}"), fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_isotropy_test(simulated: np.ndarray | None, *, statistic: float, p_value: float, ax: Any) -> Any:
    """Draw the distribution of the statistic under isotropy, and the observed value."""
    ax = axes(ax)
    ax.hist(simulated, bins=25, color=colour(0), label="simulated under isotropy")
    ax.axvline(statistic, color=colour(1), linewidth=2, label=f"observed, p = {p_value:.3g}")
    ax.set(xlabel="Test statistic (larger where directions differ more)", ylabel="Simulations")
    ax.set_title("Variogram test of isotropy", fontsize="medium")
    ax.legend(fontsize="small", loc="upper center")
    return ax


def plot_groups(
    tables: Mapping[Any, pd.DataFrame], directions: list[Any], *, title: str, unit: str | None, ax: Any
) -> Any:
    """Draw every group's variogram. Groups too many to tell apart by colour are coloured by direction."""
    ax = axes(ax)
    named = len(tables) <= _MOST_NAMED_GROUPS
    for number, (name, table) in enumerate(tables.items()):
        for direction, rows in table.groupby("direction", sort=False):
            index = directions.index(direction)
            style = {"color": colour(number if named else index), "marker": marker(index)}
            ax.plot(rows["distance"], rows["gamma"], linewidth=0.8, markersize=4, alpha=0.8, **style)
        if named:
            ax.plot([], [], color=colour(number), label=literal(f" {name}"))
    for index, direction in enumerate(directions):
        ax.plot([], [], marker(index), color=GREY if named else colour(index), label=_direction(direction))
    _label(ax, title, unit)
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_group_ranges(table: pd.DataFrame, *, title: str, unit: str | None, ax: Any) -> Any:
    """Draw a row for each group with its effective range in each direction."""
    places, names = pd.factorize(table["group"])
    ax = axes(ax, size=(6.8, 1.8 + 0.3 * len(names)))
    directions = table["direction"].unique()
    for index, direction in enumerate(directions):
        own = (table["direction"] == direction).to_numpy()
        shift, label = 0.5 * ((index + 0.5) / len(directions) - 0.5), _direction(direction)
        ax.plot(
            table["effective_range"][own],
            places[own] + shift,
            marker(index),
            color=colour(index),
            label=label,
        )
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    ax.set(
        xlabel=with_unit("Effective range", unit),
        ylabel="Group",
        xlim=(0, None),
        ylim=(len(names) - 0.5, -0.5),
    )
    ax.grid(axis="y", linewidth=0.4)
    ax.set_title(literal(f"{title}\nflagged fits are not shown"), fontsize="medium")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _points(ax: Any, table: pd.DataFrame, remarks: dict[Any, str]) -> None:
    """Draw the classes, with the area of each marker following its pairs, and the legend."""
    most = table["pairs"].max()

    def area(pairs: Any) -> Any:
        return 6 + (_LARGEST_MARKER - 6) * pairs / most

    for index, (direction, rows) in enumerate(table.groupby("direction", sort=False)):
        style = {"color": colour(index), "marker": marker(index)}
        ax.scatter(
            rows["distance"],
            rows["gamma"],
            area(rows["pairs"]),
            edgecolors="white",
            lw=0.4,
            zorder=3,
            **style,
        )
        label = ": ".join(filter(None, [_direction(direction), remarks.get(direction)]))
        ax.plot([], [], label=label, **style)
        if "envelope_lower" in table:
            band = rows["distance"], rows["envelope_lower"], rows["envelope_upper"]
            ax.fill_between(*band, color=colour(index), alpha=0.12, linewidth=0)
    if "envelope_lower" in table:
        ax.fill_between([], [], color=GREY, alpha=0.25, linewidth=0, label="95% of permutations")
    for pairs in sorted({table["pairs"].min(), most}):
        ax.scatter([], [], area(pairs), color=GREY, linewidths=0, label=counted(pairs, "pair"))
    ax.legend(frameon=False, fontsize="small", loc="best", ncols=2 if len(remarks) < 2 else 1)


def _label(ax: Any, title: str, unit: str | None) -> Any:
    ax.set(xlabel=with_unit("Distance", unit), ylabel="Semivariance")
    ax.set(xlim=(0, None), ylim=(0, 1.05 * ax.get_ylim()[1]))
    ax.set_title(literal(title), fontsize="medium")
    return ax


def _direction(angle: Any) -> str:
    return "all directions" if isinstance(angle, str) else f"{angle:.4g}° ({compass(angle, axial=True)})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
