"""Figures of variograms, their fits, the map and the correlogram."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..inputs.options import compass
from ..runtime.errors import counted
from .canvas import GREY, SEQUENTIAL, axes, colour, literal, marker, with_unit

if TYPE_CHECKING:
    from .. import variogram as results

_LARGEST_MARKER = 90
_MOST_NAMED_GROUPS = 7


def plot_variogram(variogram: "results.DirectionalVariogram", ax: Any) -> Any:
    """Draw the empirical variogram, its points joined by thin lines."""
    ax = axes(ax)
    for index, (_, rows) in enumerate(variogram.table.groupby("direction", sort=False)):
        ax.plot(rows["distance"], rows["gamma"], color=colour(index), linewidth=0.8, alpha=0.6)
    return _points(ax, variogram, {}, f"Variogram of {variogram.name}")


def plot_fit(fit: "results.VariogramFit", ax: Any) -> Any:
    """Draw the empirical variogram with a curve for each direction."""
    ax, variogram, remarks = axes(ax), fit._variogram, {}
    distance = np.linspace(0, variogram.edges[-1], 400)
    for index, direction in enumerate(variogram.table["direction"].unique()):
        row = fit.table.loc[direction]
        ax.plot(distance, fit._curves[direction](distance), "--" if row["flag"] else "-", color=colour(index))
        remarks[direction] = row["flag"] or f"range {_figure(row['range'])}"
    return _points(ax, variogram, remarks, fit._caption())


def plot_geometric(fit: "results.GeometricFit", ax: Any) -> Any:
    """Draw the empirical variogram with the geometric model's mean over each class."""
    ax, variogram = axes(ax), fit._variogram
    for index, (_, rows) in enumerate(variogram.table.groupby("direction", sort=False)):
        ax.plot(rows["distance"], fit._fitted[rows.index], "--" if fit.flag else "-", color=colour(index))
    detail = (
        fit.flag
        or f"long axis {_direction(round(fit.angle))}, range {_figure(fit.range)}, ratio {fit.ratio:.2f}"
    )
    return _points(ax, variogram, {}, f"Geometric {fit.model} variogram of {variogram.name}\n{detail}")


def plot_map(lag_map: "results.VariogramMap", fit: "results.GeometricFit | None", ax: Any) -> Any:
    """Draw the variogram map, and the ellipse at which a fit reaches its sill."""
    ax, sample = axes(ax, size=(6.2, 5.2)), lag_map._sample
    mesh = ax.pcolormesh(lag_map.lags, lag_map.lags, lag_map.gamma, cmap=SEQUENTIAL, shading="nearest")
    ax.figure.colorbar(mesh, ax=ax, label="Semivariance")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim(), aspect="equal")
    title = f"Variogram map of {sample.name}"
    if fit is not None and fit.flag:
        title += f"\nno ellipse: {fit.flag}"
    elif fit is not None:
        from matplotlib.patches import Ellipse

        long = 2 * fit.range * fit._shape.effective
        for shade, width in (("black", 3), ("white", 1.5)):
            ax.add_patch(
                Ellipse((0, 0), long, long / fit.ratio, angle=fit.angle, fill=False, ec=shade, lw=width)
            )
        title += f"\nellipse of the range: long axis {_direction(round(fit.angle))}, ratio {fit.ratio:.2f}"
    ax.set(
        xlabel=with_unit("Lag east", sample.surface.unit), ylabel=with_unit("Lag north", sample.surface.unit)
    )
    ax.locator_params(nbins=6)
    ax.set_title(literal(title), fontsize="medium")
    return ax


def plot_correlogram(correlogram: "results.DirectionalCorrelogram", ax: Any) -> Any:
    """Draw Moran's I against distance, with hollow markers where it is not significant."""
    ax, tested = axes(ax), "p_sim" in correlogram.table
    ax.axhline(correlogram.expected, color=GREY, linewidth=0.8, linestyle=":", label="no autocorrelation")
    for index, (direction, rows) in enumerate(correlogram.table.groupby("direction", sort=False)):
        style = {"color": colour(index), "marker": marker(index), "markersize": 5}
        ax.plot(rows["distance"], rows["I"], linewidth=1, label=_direction(direction), **style)
        if tested:
            plain = rows[rows["p_sim"] > 0.025]
            ax.plot(plain["distance"], plain["I"], linestyle="", markerfacecolor="white", zorder=3, **style)
    if tested:
        ax.plot([], [], "o", color=GREY, markerfacecolor="white", label="not significant (5%, two-sided)")
    ax.set(xlabel=with_unit("Distance", correlogram._unit), ylabel="Moran's I", xlim=(0, None))
    ax.set_title(literal(f"Correlogram of {correlogram.name}"), fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_isotropy_test(test: "results.VariogramIsotropyTest", ax: Any) -> Any:
    """Draw the distribution of the statistic under isotropy, and the observed value."""
    ax = axes(ax)
    ax.hist(test.sim, bins=25, color=colour(0), label="simulated under isotropy")
    ax.axvline(test.statistic, color=colour(1), linewidth=2, label=f"observed, p = {test.p_value:.3g}")
    ax.set(xlabel="Test statistic (larger where directions differ more)", ylabel="Simulations")
    ax.set_title("Variogram test of isotropy", fontsize="medium")
    ax.legend(fontsize="small", loc="upper center")
    return ax


def plot_groups(grouped: "results.GroupedVariogram", ax: Any) -> Any:
    """Draw every group's variogram. Groups too many to tell apart by colour are coloured by direction."""
    ax, first = axes(ax), grouped._first
    directions, named = first._classes.directions, len(grouped.variograms) <= _MOST_NAMED_GROUPS
    for number, (name, variogram) in enumerate(grouped.variograms.items()):
        for direction, rows in variogram.table.groupby("direction", sort=False):
            index = directions.index(direction)
            style = {"color": colour(number if named else index), "marker": marker(index)}
            ax.plot(rows["distance"], rows["gamma"], linewidth=0.8, markersize=4, alpha=0.8, **style)
        if named:
            ax.plot([], [], color=colour(number), label=literal(f" {name}"))
    for index, direction in enumerate(directions):
        ax.plot([], [], marker(index), color=GREY if named else colour(index), label=_direction(direction))
    _label(ax, first, grouped._caption())
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_group_ranges(fit: "results.GroupedFit", ax: Any) -> Any:
    """Draw a row for each group with its effective range in each direction."""
    table = fit.to_frame()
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
    unit = fit._grouped._first._sample.surface.unit
    ax.set(
        xlabel=with_unit("Effective range", unit),
        ylabel="Group",
        xlim=(0, None),
        ylim=(len(names) - 0.5, -0.5),
    )
    ax.grid(axis="y", linewidth=0.4)
    ax.set_title(literal(f"{fit._caption()}\nflagged fits are not shown"), fontsize="medium")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _points(ax: Any, variogram: "results.DirectionalVariogram", remarks: dict[Any, str], title: str) -> Any:
    """Draw the classes, with the area of each marker following its pairs, and finish the figure."""
    table, most = variogram.table, variogram.table["pairs"].max()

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
    _label(ax, variogram, title)
    ax.legend(frameon=False, fontsize="small", loc="best", ncols=2 if len(remarks) < 2 else 1)
    return ax


def _label(ax: Any, variogram: "results.DirectionalVariogram", title: str) -> None:
    ax.set(xlabel=with_unit("Distance", variogram._sample.surface.unit), ylabel="Semivariance")
    ax.set(xlim=(0, None), ylim=(0, 1.05 * ax.get_ylim()[1]))
    ax.set_title(literal(title), fontsize="medium")


def _direction(angle: Any) -> str:
    return "all directions" if isinstance(angle, str) else f"{angle:.4g}° ({compass(angle, axial=True)})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
