"""Figures of variograms, their fits, the map and the correlogram."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inputs.variogram_options import axis_name
from ..runtime.errors import counted
from .canvas import DASHES, GREY, SEQUENTIAL, axes, colour, marker, with_unit
from .lettering import colour_bar, legend_below, legend_label, set_title, tick_label

_LARGEST_MARKER = 90
_MOST_NAMED_GROUPS = 7
_ROW_FILL = 0.88  # of the space between two groups' baselines
_SEMIVARIANCE = "Semivariance (squared units of the variable)"
_UNTESTED = "Directions differ by chance too. This figure does not test whether they differ by more"


class RangeEllipse(NamedTuple):
    """The range along the long axis, its ratio to that across, the axis in degrees, and whether a test supports it."""

    range: float
    ratio: float
    angle: float
    is_supported: bool


class FittedCurves(NamedTuple):
    """An empirical variogram, its fits by direction, and their curves: a row a distance, a column a direction."""

    table: pd.DataFrame
    fits: pd.DataFrame
    curves: pd.DataFrame


def plot_variogram(
    table: pd.DataFrame, *, title: str, unit: str | None, ax: Any, about_centre: bool = False
) -> Any:
    """Draw the empirical variogram, its points joined by thin lines."""
    ax = axes(ax)
    for index, (_, rows) in enumerate(table.groupby("direction", sort=False)):
        ax.plot(rows["distance"], rows["gamma"], color=colour(index), linewidth=0.8, alpha=0.6)
    _points(ax, table, {}, about_centre)
    return _label(ax, _untested(title, table), unit)


def plot_fit(fitted: FittedCurves, *, title: str, unit: str | None, ax: Any, about_centre: bool) -> Any:
    """Draw the empirical variogram with its curves."""
    table, fits, curves = fitted
    ax = axes(ax)
    remarks = {}
    for index, direction in enumerate(table["direction"].unique()):
        row = fits.loc[direction]
        ax.plot(
            curves.index,
            curves[direction],
            "--" if row["flag"] else "-",
            markevery=(0.04 * index + 0.04, 0.25),
            **_curve(index),
        )
        remarks[direction] = row["flag"] or f"range {_figure(row['range'])}"
    _points(ax, table, remarks, about_centre)
    for is_flagged in sorted(set(map(bool, fits["flag"]))):
        ax.plot(
            [],
            [],
            "--" if is_flagged else "-",
            label="flagged fit" if is_flagged else "fitted curve",
            **_curve(0) | {"color": GREY},
        )
    return _label(ax, _untested(title, table), unit)


def plot_class_means(
    table: pd.DataFrame, *, title: str, unit: str | None, ax: Any, dashed: bool = False
) -> Any:
    """Draw the empirical variogram with its column ``fitted``, a model's mean over each class."""
    ax = axes(ax)
    for index, (_, rows) in enumerate(table.groupby("direction", sort=False)):
        ax.plot(rows["distance"], rows["fitted"], "--" if dashed else "-", **_curve(index))
    _points(ax, table, {})
    ax.plot(
        [],
        [],
        "--" if dashed else "-",
        label="flagged model" if dashed else "fitted model",
        **_curve(0) | {"color": GREY},
    )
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
    """Draw the variogram map, and the ellipse at which a fit reaches its sill: dashed, unless a test supports it."""
    ax = axes(ax, size=(6.4, 6.0))
    mesh = ax.pcolormesh(east, north, gamma, cmap=SEQUENTIAL, shading="nearest")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim(), aspect="equal")
    if ellipse is not None:
        from matplotlib.patches import Ellipse

        long = 2 * ellipse.range
        dashes = {width: "-" if ellipse.is_supported else (0, (9 / width, 9 / width)) for width in (3, 1.5)}
        for shade, width in (("black", 3), ("white", 1.5)):
            ax.add_patch(
                Ellipse(
                    (0, 0),
                    long,
                    long / ellipse.ratio,
                    angle=ellipse.angle,
                    fill=False,
                    ec=shade,
                    lw=width,
                    ls=dashes[width],
                )
            )
    ax.set(xlabel=with_unit("Lag east", unit), ylabel=with_unit("Lag north", unit))
    ax.locator_params(nbins=5)
    colour_bar(ax, mesh, _SEMIVARIANCE)
    if ellipse is not None:
        label = "fitted range" if ellipse.is_supported else "fitted range: its shape may be noise"
        ax.plot([], [], "-" if ellipse.is_supported else "--", color="black", label=label)
        legend_below(ax)
    set_title(ax, title if ellipse is not None else f"{title}\n\n{_UNTESTED}")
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
    legend_below(ax, ncols=3)
    set_title(ax, _untested(f"Correlogram of {name}", table))
    return ax


def plot_isotropy_test(
    simulated: np.ndarray | None, *, statistic: float, p_value: float, name: str, ax: Any
) -> Any:
    """Draw the distribution of the statistic under isotropy, and the observed value."""
    ax = axes(ax)
    ax.hist(simulated, bins=25, color=colour(5), alpha=0.6, label="simulated under isotropy")
    ax.axvline(statistic, color=colour(1), linewidth=2, label=f"observed, p = {p_value:.3g}")
    ax.set(xlabel="Test statistic (larger where directions differ more)", ylabel="Simulations")
    legend_below(ax)
    set_title(ax, "Variogram test of isotropy" + (f" in {name}" if name else ""))
    return ax


def plot_groups(
    tables: Mapping[Any, pd.DataFrame], *, title: str, unit: str | None, ax: Any, about_centre: bool
) -> Any:
    """Draw every group's variogram. Groups too many to tell apart by colour are coloured by direction."""
    ax = axes(ax)
    named = len(tables) <= _MOST_NAMED_GROUPS
    series, labels = _series({name: table["direction"] for name, table in tables.items()}, about_centre)
    for number, (name, table) in enumerate(tables.items()):
        dashes = DASHES[number] if named else "-"
        for direction, rows in table.groupby("direction", sort=False):
            index = series[name][direction]
            style = {"color": colour(number if named else index), "marker": marker(index)}
            ax.plot(rows["distance"], rows["gamma"], linewidth=0.8, linestyle=dashes, markersize=4, **style)
        if named:
            ax.plot([], [], color=colour(number), linestyle=dashes, label=legend_label(name))
    for index, label in enumerate(labels):
        ax.plot([], [], marker(index), color=GREY if named else colour(index), label=label)
    return _label(ax, _untested(title, pd.concat(tables.values())), unit)


def plot_group_fits(
    groups: Mapping[Any, list[FittedCurves]], *, title: str, unit: str | None, ax: Any, about_centre: bool
) -> Any:
    """Draw a row for each group, with its points, curves and effective ranges on a scale of its own.

    A group's last fit is the one whose points are shown. A group without any gets an empty row.
    """
    ax = axes(ax, size=(6.8, 2.2 + max(0.65 * len(groups), 3.0)))
    series, labels = _series(
        {
            name: pd.Series([d for fit in fits for d in fit.fits.index], dtype=object)
            for name, fits in groups.items()
        },
        about_centre,
    )
    ticks = []
    for place, (name, fits) in enumerate(groups.items()):
        base = place + 0.5
        ax.axhline(base, color=GREY, linewidth=0.4)
        top = fits[-1].table["gamma"].max() if fits else 0.0
        ticks.append(tick_label(f"{name}\n(0 to {top:.3g})" if fits else f"{name}\n(no variogram)"))
        for fitted in fits:
            _draw_row(
                ax, fitted, series[name], base=base, scale=_ROW_FILL / (top or 1), points=fitted is fits[-1]
            )
    for index, label in enumerate(labels):
        ax.plot([], [], color=colour(index), marker=marker(index), markersize=4, label=label)
    ax.plot([], [], "|", color=GREY, markersize=10, markeredgewidth=2, label="effective range")
    ax.plot([], [], "--", color=GREY, linewidth=1, label="flagged fit: no range")
    ax.set_yticks(range(len(groups)), ticks, fontsize="small")
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel=with_unit("Distance", unit), ylabel="Group, and the span of its semivariance")
    ax.set(xlim=(0, None), ylim=(len(groups) - 0.5, -0.5))
    legend_below(ax, ncols=3)
    set_title(ax, f"{title}\n\n{_UNTESTED}" if len(labels) > 1 else title)
    return ax


def _draw_row(
    ax: Any, fitted: FittedCurves, series: dict[Any, int], *, base: float, scale: float, points: bool
) -> None:
    """Draw one group's fit above its baseline, on axes whose y runs downward."""
    for direction, fit in fitted.fits.iterrows():
        index, curve = series[direction], scale * fitted.curves[direction]
        style = {"color": colour(index), "linewidth": 1}
        ax.plot(curve.index, base - curve.where(curve < 1), "--" if fit["flag"] else "-", **style)
        if points:
            rows = fitted.table[fitted.table["direction"] == direction]
            ax.plot(rows["distance"], base - scale * rows["gamma"], marker(index), markersize=3, **style)
        if not fit["flag"]:
            ax.plot(fit["effective_range"], base - 0.1, "|", markersize=10, markeredgewidth=2, **style)


def _series(
    directions: Mapping[Any, pd.Series], about_centre: bool
) -> tuple[dict[Any, dict[Any, int]], list[str]]:
    """Number each group's directions for colours and markers, and label those numbers.

    Where the groups have too many different directions between them, each group's are counted in its own order.
    """
    own = {name: list(dict.fromkeys(column)) for name, column in directions.items()}
    distinct = list(dict.fromkeys(direction for listed in own.values() for direction in listed))
    longest = max(own.values(), key=len)
    if len(distinct) <= max(_MOST_NAMED_GROUPS, len(longest)):
        numbers = {direction: index for index, direction in enumerate(distinct)}
        return dict.fromkeys(own, numbers), [_direction(direction, about_centre) for direction in distinct]
    labels = [_direction(direction) for direction in longest if isinstance(direction, str)]
    labels += [f"each group's direction {index + 1}" for index in range(len(longest) - len(labels))]
    return {name: {d: index for index, d in enumerate(listed)} for name, listed in own.items()}, labels


def _points(ax: Any, table: pd.DataFrame, remarks: dict[Any, str], about_centre: bool = False) -> None:
    """Draw the classes, with the area of each marker following its pairs."""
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
        label = ": ".join(filter(None, [_direction(direction, about_centre), remarks.get(direction)]))
        ax.plot([], [], label=label, **style)
        if "envelope_lower" in table:
            band = rows["distance"], rows["envelope_lower"], rows["envelope_upper"]
            ax.fill_between(*band, color=colour(index), alpha=0.12, linewidth=0)
    if "envelope_lower" in table:
        ax.fill_between([], [], color=GREY, alpha=0.25, linewidth=0, label="95% of permutations")
    for pairs in sorted({table["pairs"].min(), most}):
        ax.scatter([], [], area(pairs), color=GREY, linewidths=0, label=counted(pairs, "pair"))


def _curve(index: int) -> dict[str, Any]:
    """Return the style of a fitted curve. Its hollow markers tie it to its points in grey print too."""
    return {"color": colour(index), "marker": marker(index), "markersize": 3.5, "markerfacecolor": "white"}


def _untested(title: str, table: pd.DataFrame) -> str:
    """Add a caution to a figure that sets directions side by side with no test."""
    return f"{title}\n\n{_UNTESTED}" if table["direction"].nunique() > 1 else title


def _label(ax: Any, title: str, unit: str | None) -> Any:
    ax.set(xlabel=with_unit("Distance", unit), ylabel=_SEMIVARIANCE.replace(" (", "\n("))
    ax.set(xlim=(0, None), ylim=(0, 1.05 * ax.get_ylim()[1]))
    legend_below(ax, ncols=4)
    set_title(ax, title)
    return ax


def axis_label(angle: float, about_centre: bool) -> str:
    """Name an axis for a legend."""
    name = axis_name(angle, about_centre)
    if not about_centre:
        return f"{angle:.4g}° ({name})"
    return f"{f'{angle:.4g}° from' if name == 'oblique' else name} the way to the centre"


def _direction(angle: Any, about_centre: bool = False) -> str:
    return "all directions" if isinstance(angle, str) else axis_label(angle, about_centre)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
