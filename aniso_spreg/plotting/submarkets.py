"""A map of submarkets, with the axis of each beside its centre."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from ..runtime.errors import counted
from .basemap import Basemap
from .canvas import GREY, colour
from .lettering import legend_below, set_title, tick_label
from .variograms import axis_label

_STROKES_ACROSS = 3.5  # in a submarket of the usual size
_MOST_COLOURS = 6
_FURTHEST_CENTRE = 1.5  # diagonals of the map, from its middle
_OUTLINES = {
    "submarket with an axis": {"edgecolor": "black", "linewidth": 1.0},
    "directions differ, but no axis stands out": {"edgecolor": "black", "linewidth": 1.0, "linestyle": "--"},
    "no evidence of an axis": {"edgecolor": "#999999", "linewidth": 0.7},
    "not tested": {"edgecolor": "#999999", "linewidth": 0.9, "linestyle": ":"},
}


class Submarket(NamedTuple):
    """A group's rows, its centre on the map's surface, and what its test found.

    ``axis`` is in degrees from the way to the centre, or from east if there is none; NaN if no axis may be named.
    """

    name: Any
    rows: np.ndarray
    centre: np.ndarray | None
    is_tested: bool
    differs: bool
    axis: float

    @property
    def outcome(self) -> str:
        """Its entry in the legend."""
        has_axis, differs, no_evidence, not_tested = _OUTLINES
        if not self.differs:
            return no_evidence if self.is_tested else not_tested
        return differs if np.isnan(self.axis) else has_axis


def plot_submarkets(
    basemap: Basemap, submarkets: Sequence[Submarket], *, xy: np.ndarray, name: str, basis: str, ax: Any
) -> Any:
    """Outline the submarkets, join each to its centre, and fill those that have an axis with strokes along it.

    ``xy`` holds the units' locations on the surface, and ``basis`` says which test decided.
    """
    ax = basemap.axes(ax)
    basemap.draw_ground(ax)
    _draw_outlines(ax, basemap, submarkets)
    with_axis = [submarket for submarket in submarkets if not np.isnan(submarket.axis)]
    sizes = [np.sqrt(12) * basemap.on_paper[submarket.rows].std(axis=0).mean() for submarket in with_axis]
    labels = [axis_label(submarket.axis, submarket.centre is not None) for submarket in with_axis]
    distinct = sorted(set(labels), key=lambda label: (not label.startswith("along"), label))
    if len(distinct) > _MOST_COLOURS:
        labels, distinct = ["in this direction"] * len(labels), ["in this direction"]
    for submarket, label in zip(with_axis, labels, strict=True):
        strokes = _strokes(basemap, xy, submarket, float(np.median(sizes)) / _STROKES_ACROSS)
        ax.plot(*strokes.T, color=_colour(label, distinct), linewidth=1.8, solid_capstyle="butt", zorder=3)
    for label in distinct:
        ax.plot([], [], color=_colour(label, distinct), linewidth=1.8, label=f"most alike {label}")
    middles = np.array([basemap.anchors[_middle(basemap, submarket.rows)] for submarket in submarkets])
    _draw_centres(ax, basemap, submarkets, middles)
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    for submarket, middle in zip(submarkets, middles, strict=True):
        offset = {"xytext": (5, 5), "textcoords": "offset points"}
        ax.annotate(tick_label(submarket.name), middle, fontsize="small", bbox=backing, zorder=5, **offset)
    basemap.finish(ax)
    tested = counted(sum(submarket.is_tested for submarket in submarkets), "submarket")
    legend_below(ax)
    set_title(ax, f"{name} has an axis in {len(with_axis) or 'none'} of {tested} tested\n\n{basis}")
    return ax


def _colour(label: str, distinct: list[str]) -> str:
    """Give along and across the same two colours on every map."""
    fixed = [axis_label(angle, True) for angle in (0, 90)]
    order = fixed + [other for other in distinct if other not in fixed] if "centre" in label else distinct
    return colour(order.index(label))


def _middle(basemap: Basemap, rows: np.ndarray) -> int:
    """Return the unit nearest to the mean of some units."""
    points = basemap.on_paper[rows]
    return int(rows[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])


def _draw_outlines(ax: Any, basemap: Basemap, submarkets: Sequence[Submarket]) -> None:
    """Draw the border of each submarket's polygons, or the hull of its points."""

    def outline(rows: np.ndarray) -> Any:
        if basemap.has_areas:
            return shapely.union_all(shapely.buffer(shapely.make_valid(basemap.shapes[rows]), 0))
        return shapely.multipoints(basemap.anchors[rows]).convex_hull

    for outcome, style in _OUTLINES.items():
        if shapes := [outline(submarket.rows) for submarket in submarkets if submarket.outcome == outcome]:
            layer = 2 if style["edgecolor"] == "black" else 1
            gpd.GeoSeries(shapes).plot(ax=ax, aspect=None, facecolor="none", zorder=layer, **style)
            ax.fill([], [], facecolor="none", label=outcome, **style)


def _strokes(basemap: Basemap, xy: np.ndarray, submarket: Submarket, spacing: float) -> np.ndarray:
    """Return a broken line of short strokes, one in each well-filled cell of a grid over a submarket."""
    rows = submarket.rows
    points = basemap.on_paper[rows]
    cells = np.unique((points - points.min(axis=0)) // spacing, axis=0, return_inverse=True)[1].ravel()
    counts = np.bincount(cells)
    units = np.array(
        [_middle(basemap, rows[cells == cell]) for cell in np.flatnonzero(counts >= counts.mean() / 3)]
    )
    degrees = np.full(len(units), submarket.axis)
    if submarket.centre is not None:
        target = np.tile(submarket.centre, (len(units), 1))
        east, north = basemap.surface.separation(xy[units], target, at_origin=True)
        degrees += np.degrees(np.arctan2(north, east))
    half = 0.35 * spacing * basemap.headings(degrees, units) / [1, basemap.aspect]
    anchors = basemap.anchors[units]
    return np.stack([anchors - half, anchors + half, np.nan * half], axis=1).reshape(-1, 2)


def _draw_centres(ax: Any, basemap: Basemap, submarkets: Sequence[Submarket], middles: np.ndarray) -> None:
    """Mark the centres, and the way to each from its submarket. One that is far off does not widen the map."""
    own = [number for number, submarket in enumerate(submarkets) if submarket.centre is not None]
    if not own:
        return
    middle = basemap.anchors.mean(axis=0)
    centres = basemap.beside(np.array([submarkets[number].centre for number in own]))
    diagonal = np.hypot(*np.ptp(basemap.on_paper, axis=0))
    is_near = np.hypot(*((centres - middle) * [1, basemap.aspect]).T) <= _FURTHEST_CENTRE * diagonal
    starts, ends = middles[own], centres.copy()
    ways = (centres - starts)[~is_near]
    ends[~is_near] = (
        starts[~is_near] + 0.3 * diagonal * ways / np.hypot(*(ways * [1, basemap.aspect]).T)[:, None]
    )
    lines = np.stack([starts, ends, np.nan * starts], axis=1).reshape(-1, 2)
    label = "the way from a submarket to its centre" + ("" if is_near.all() else " (off the map, if no star)")
    ax.plot(*lines.T, color=GREY, linewidth=0.5, marker=".", markevery=3, markersize=4, zorder=2, label=label)
    if is_near.any():
        star = {"color": "black", "markeredgecolor": "white", "markeredgewidth": 0.5, "markersize": 14}
        ax.plot(*np.unique(centres[is_near], axis=0).T, "*", zorder=4, label="centre", **star)
