"""Values by unit, and fields of directions, over a basemap."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from .basemap import Basemap, dot_size
from .canvas import DIVERGING, RISING, colour, pyplot
from .lettering import colour_bar, legend_below, set_title, tick_label

MARKED, FADED = "#08306B", "#A0A0A0"
_ACROSS = 16  # arrows along the longer side of a map
_DECADES = 3
_NOTABLE = 0.3  # a strength, with standardised weights


def colour_scale(values: np.ndarray, *, logarithmic: bool = False) -> dict[str, Any]:
    """Return ``cmap`` and ``norm``, centred on zero if the values have both signs.

    A logarithmic scale shows three powers of ten below the largest value.
    """
    pyplot()
    from matplotlib import colors

    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    most = max(-low, high) or 1.0
    if logarithmic:
        least = most / 10**_DECADES
        if low < -least:
            linear = 10 ** np.ceil(np.log10(least))
            return {"cmap": DIVERGING, "norm": colors.SymLogNorm(linear, 0.5, vmin=-most, vmax=most)}
        return {"cmap": RISING, "norm": colors.LogNorm(least, most, clip=True)}
    if low < 0 < high:
        return {"cmap": DIVERGING, "norm": colors.Normalize(-most, most)}
    return {"cmap": RISING if high > 0 or not low else f"{RISING}_r", "norm": colors.Normalize(*span(values))}


def span(values: np.ndarray) -> tuple[float, float]:
    """Return the ends of a scale for these values, so far apart that rounding errors do not look like a pattern."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    most = max(-low, high) or 1.0
    return (low - 0.05 * most, high + 0.05 * most) if high - low < 1e-4 * most else (low, high)


def plot_values(
    basemap: Basemap,
    values: np.ndarray,
    ax: Any,
    *,
    label: str | None,
    title: str,
    named: Mapping[int, Any] | None = None,
    ringed: str = "the largest values",
    scale: Mapping[str, Any] | None = None,
    window: np.ndarray | None = None,
) -> Any:
    """Colour each unit by its value, with a colour bar if there is a ``label``.

    ``named`` maps the positions of a few units to their names, and ``ringed`` says what they are. ``scale`` comes
    from ``colour_scale``. ``window`` holds the corners of the part to show.
    """
    ax, scale = basemap.axes(ax), scale or colour_scale(values)
    units = basemap.draw_values(ax, np.clip(values, scale["norm"].vmin, scale["norm"].vmax), window, **scale)
    if window is not None and not basemap.has_areas:
        shown = ((basemap.anchors >= window[0]) & (basemap.anchors <= window[1])).all(axis=1)
        units.set_sizes([dot_size(int(shown.sum()))])
    _name_units(ax, basemap, named or {}, ringed)
    basemap.finish(ax, window)
    if label is not None:
        colour_bar(ax, pyplot().cm.ScalarMappable(**scale), label)
    if named:
        legend_below(ax)
    set_title(ax, title)
    return ax


def plot_spillovers(
    basemap: Basemap, panels: Mapping[str, np.ndarray], axes: Any, *, source: int, name: Any, label: str
) -> list[Any]:
    """Draw the spread from one unit in each panel, on one scale, as far out as that scale reaches."""
    if axes is not None and np.size(axes) != len(panels):
        raise ValueError(f"There are {np.size(axes)} axes for {len(panels)} maps. Pass one for each.")
    sign, scale, reached = spillover_scale(list(panels.values()), source)
    window = _window(basemap, source, reached)
    if axes is None:
        axes = basemap.row_of_axes(len(panels), bars=1)
        if window is not None:
            axes[0].figure.set_figheight(5.6)
    axes = list(np.ravel(axes))
    for ax, (title, values) in zip(axes, panels.items(), strict=True):
        plot_values(
            basemap,
            sign * values,
            ax,
            label=spillover_label(sign, label) if ax is axes[-1] else None,
            title=title,
            named={source: name},
            ringed="where the change starts",
            scale=scale,
            window=window,
        )
    for ax in axes[1:]:
        ax.set_ylabel("")
    return axes


def spillover_scale(spreads: list[np.ndarray], source: int) -> tuple[int, dict[str, Any], np.ndarray]:
    """Return the sign by which to draw spillovers, their colour scale, and the units that it reaches."""
    others = np.array(spreads)
    others[:, source] = 0  # The unit's own change would dwarf what it passes on.
    sign = 1 if others.max() >= -others.min() else -1
    scale = colour_scale(sign * others, logarithmic=True)
    reached = np.abs(others).max(axis=0) >= np.abs(others).max() / 10**_DECADES
    return 1 if scale["cmap"] == DIVERGING else sign, scale, reached


def spillover_label(sign: int, what: str) -> str:
    """Name the scale of spillovers that are drawn with this sign."""
    return f"{'Change' if sign > 0 else 'Fall'} in {what}"


def _window(basemap: Basemap, centre: int, reached: np.ndarray) -> np.ndarray | None:
    """Return the corners of the surroundings of a unit, if what it reaches is a small part of the map."""
    paper = basemap.on_paper
    reach = 1.5 * np.quantile(np.abs(paper[reached] - paper[centre]).max(axis=1), 0.75)
    if not 0 < reach < np.ptp(paper, axis=0).max() / 3:
        return None
    return basemap.anchors[centre] + np.outer([-reach, reach], [1, 1 / basemap.aspect])


def _name_units(ax: Any, basemap: Basemap, named: Mapping[int, Any], meaning: str) -> None:
    """Ring the units, and set their names around them."""
    units = list(named)
    for position, way in zip(units, _ways_to_names(basemap.on_paper, units), strict=True):
        place = basemap.anchors[position]
        ring = {"markerfacecolor": "none", "markersize": 7, "markeredgewidth": 1.3}
        ax.plot(*place, "o", color=colour(1), label=meaning if position == units[0] else None, **ring)
        ax.annotate(
            tick_label(named[position]),
            place,
            xytext=(26 * way.real, 26 * way.imag),
            textcoords="offset points",
            ha="left" if way.real > 0 else "right",
            va="center",
            fontsize="x-small",
            arrowprops={"arrowstyle": "-", "color": colour(1), "linewidth": 0.8, "shrinkA": 0, "shrinkB": 3},
            bbox={"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1},
        )


def _ways_to_names(points: np.ndarray, units: list[int]) -> np.ndarray:
    """Give each unit a bearing of its own, as a complex number, so that names lie apart and inside the map."""
    count = max(len(units), 8)
    ways = np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)
    places = (points - points.min(axis=0)) @ [1, 1j]
    corner, chosen = complex(*np.ptp(points, axis=0)), places[units]
    names = chosen[:, None] + 0.12 * abs(corner) * ways
    is_inside = (names.real > 0) & (names.imag > 0) & (names.real < corner.real) & (names.imag < corner.imag)
    outward = np.abs(names[..., None] - chosen).sum(axis=-1)
    return ways[linear_sum_assignment(outward + abs(corner) * is_inside, maximize=True)[1]]


class Arrows(NamedTuple):
    """The units that get an arrow, its vector on paper, whether it is significant, and the strength of the longest."""

    units: np.ndarray
    vectors: np.ndarray
    is_significant: np.ndarray
    longest: float

    @classmethod
    def of(cls, basemap: Basemap, field: pd.DataFrame, across: int = _ACROSS) -> "Arrows":
        """Thin a field of ``angle``, ``strength`` and ``significant`` to so many arrows along the longer side."""
        spacing = np.ptp(basemap.on_paper, axis=0).max() / min(across, 1.5 * np.sqrt(len(field)))
        units = _spread_out(basemap.on_paper, spacing, field["strength"].to_numpy() > 0)
        strength, is_significant = field["strength"].to_numpy()[units], field["significant"].to_numpy()[units]
        # Noise must neither set the scale of a finding, nor be magnified to look like one.
        longest = strength[is_significant].max() if is_significant.any() else strength.max(initial=_NOTABLE)
        lengths = 0.9 * spacing * np.minimum(strength / longest, 1)
        vectors = basemap.headings(field["angle"].to_numpy()[units], units) * lengths[:, None]
        return cls(units, vectors, is_significant, float(longest))

    def kinds(self) -> list[tuple[np.ndarray, str, str, float]]:
        """Return the significant arrows and the others, if there are any, with a label, a colour and a width."""
        both = [
            (self.is_significant, f"significant (greatest strength: {self.longest:.2g})", MARKED, 2.0),
            (~self.is_significant, "not significant: may be noise", FADED, 1.1),
        ]
        return [kind for kind in both if kind[0].any()]


def arrow_meaning(axial: bool) -> str:
    """Say what the marks of a direction field show."""
    meaning = "Bars lie along the axis of" if axial else "Arrows point to the neighbours with"
    return f"{meaning} the strongest pull, and are longer where it is stronger"


def plot_arrows(basemap: Basemap, field: pd.DataFrame, ax: Any, *, axial: bool, title: str) -> Any:
    """Draw ``angle`` and ``strength`` as arrows, or bars if ``axial``, faded where not ``significant``."""
    ax = basemap.axes(ax)
    basemap.draw_ground(ax)
    arrows = Arrows.of(basemap, field)
    head = {"headwidth": 1, "headlength": 0, "headaxislength": 0} if axial else {"headwidth": 3.6}
    for chosen, label, shade, width in arrows.kinds():
        ax.quiver(
            *basemap.anchors[arrows.units[chosen]].T,
            *arrows.vectors[chosen].T,
            angles="uv",
            scale_units="x",
            scale=1,
            pivot="middle",
            width=width / 400,
            color=shade,
            **head,
        )
        ax.plot([], [], color=shade, linewidth=width, marker="" if axial else ">", label=label)
    basemap.finish(ax)
    legend_below(ax)
    set_title(ax, f"{title}\n\n{arrow_meaning(axial)}")
    return ax


def _spread_out(points: np.ndarray, spacing: float, eligible: np.ndarray) -> np.ndarray:
    """Pick the eligible unit nearest to the middle of each square of a grid."""
    units = np.flatnonzero(eligible)
    cells, within = np.divmod((points[units] - points.min(axis=0)) / spacing, 1)
    order = np.argsort(np.linalg.norm(within - 0.5, axis=1), kind="stable")
    first = np.unique((cells[:, 0] + 1j * cells[:, 1])[order], return_index=True)[1]
    return units[order[first]]
