"""The user's own polygons or points, in the user's own coordinates, as the ground of every map."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ..inputs.geometry.shapes import centres
from ..inputs.geometry.surface import Surface, degrees_per_unit
from .areas import paths_of
from .canvas import axes, figure
from .scale_bar import draw_compass, draw_scale_bar

GROUND, BORDER = "#F2F2F2", "#BDBDBD"
_STEP = 1e-6  # of the map's extent
_MOST_TURN = 5.0  # degrees by which north may differ from up without a north arrow
_RASTER_FROM = 5000
_RIMS_UP_TO = 2000
_BORDERS_UP_TO = 10_000


class Basemap:
    """The units as they are drawn.

    ``xy`` holds their locations on ``surface``, and ``shapes`` the geometry that those came from, if any.

    Attributes
    ----------
    anchors
        A point for each unit, in the coordinates of the drawing.
    aspect
        How much longer a unit of the second coordinate is drawn than one of the first.
    """

    def __init__(self, xy: np.ndarray, surface: Surface, shapes: np.ndarray | None = None) -> None:
        self.surface, crs = surface, surface.crs
        self.is_geographic = crs is not None and crs.is_geographic
        self.shapes = shapely.points(surface.in_crs(xy)) if shapes is None else shapes
        self.aspect = 1.0
        if crs is not None and self.is_geographic:
            self.shapes = in_one_piece(self.shapes, 360 / degrees_per_unit(crs))
        self.anchors = surface.in_crs(xy) if surface.geod is None else centres(self.shapes, None)[0]
        if crs is not None and self.is_geographic:
            latitude = self.anchors[:, 1].mean() * degrees_per_unit(crs)
            self.aspect = 1 / max(np.cos(np.radians(latitude)), 0.1)
        self.has_areas = bool((shapely.get_dimensions(self.shapes) == 2).all())

    @property
    def on_paper(self) -> np.ndarray:
        """The anchors, with both coordinates to the same scale."""
        return self.anchors * [1, self.aspect]

    def axes(self, ax: Any) -> Any:
        """Return ``ax``, or new axes in the shape of the map."""
        return axes(ax, size=(6.8, 2.0 + float(np.clip(5.2 * _tallness(self.on_paper), 1.4, 4.8))))

    def row_of_axes(self, count: int, *, bars: int, around: np.ndarray | None = None) -> Any:
        """Return new axes side by side, with room for so many colour bars, for the map and the points ``around``."""
        points = self.on_paper if around is None else np.vstack([self.on_paper, around * [1, self.aspect]])
        size = (4.0 * count + 1.1 * bars, 1.8 + float(np.clip(3.7 * _tallness(points), 1.4, 4.4)))
        return figure(size).subplots(1, count, squeeze=False)[0]

    def beside(self, xy: np.ndarray) -> np.ndarray:
        """Return other locations on the surface in the coordinates of the drawing."""
        points = self.surface.in_crs(xy).copy()
        if self.surface.crs is not None and self.is_geographic:
            circle = 360 / degrees_per_unit(self.surface.crs)
            middle = (self.anchors[:, 0].min() + self.anchors[:, 0].max()) / 2
            points[:, 0] -= circle * np.round((points[:, 0] - middle) / circle)
        return points

    def headings(self, degrees: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Return unit vectors on paper for angles from east at some units, however the CRS turns or flips them."""
        points, surface = self.anchors[units], self.surface
        step = _STEP * (np.ptp(self.anchors, axis=0).max() or 1.0)
        here = surface.locate(points)
        moves = [surface.separation(here, surface.locate(points + step * way), True) for way in np.eye(2)]
        wanted = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
        vectors = (np.linalg.pinv(np.transpose(moves)) @ wanted[..., None])[..., 0] * [1, self.aspect]
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def draw_ground(self, ax: Any) -> None:
        """Draw the units in pale grey. Dots get a label for the legend."""
        if self.has_areas:
            self._draw_areas(ax, self._paths, facecolor=GROUND)
        else:
            self._draw_points(ax, slice(None), scale=0.35, color="#DEDEDE", label="unit")

    def draw_values(
        self, ax: Any, values: np.ndarray, window: np.ndarray | None = None, **colours: Any
    ) -> Any:
        """Colour the units by ``cmap`` and ``norm``. The points with the largest values lie on top.

        Of many polygons, only those are drawn that reach between the corners of the ``window``.
        """
        if self.has_areas and window is not None and len(values) > _RASTER_FROM:
            bounds = shapely.bounds(self.shapes)
            shown = ((bounds[:, 2:] >= window[0]) & (bounds[:, :2] <= window[1])).all(axis=1)
            return self._draw_areas(ax, paths_of(self.shapes[shown]), array=values[shown], **colours)
        if self.has_areas:
            return self._draw_areas(ax, self._paths, array=values, **colours)
        order = np.argsort(np.abs(values), kind="stable")
        rim = 0.4 if len(values) <= _RIMS_UP_TO else 0  # Without one, pale dots vanish in print.
        return self._draw_points(ax, order, scale=1.0, rim=rim, c=values[order], edgecolors=BORDER, **colours)

    def finish(self, ax: Any, window: np.ndarray | None = None) -> None:
        """Give the map its shape, degrees or a scale bar, and a compass if north is not up.

        ``window`` holds two corners, if only a part of the map is to be shown.
        """
        ax.update_datalim(self.anchors)
        ax.autoscale_view()
        if window is not None:
            ax.set(xlim=window[:, 0], ylim=window[:, 1])
        ax.set_aspect(self.aspect)
        centre = np.mean([ax.get_xlim(), ax.get_ylim()], axis=1)
        middle = np.linalg.norm(self.anchors - centre, axis=1).argmin()
        east, north = self.headings(np.array([0.0, 90.0]), np.array([middle, middle]))
        is_upright = min(east[0], north[1]) > np.cos(np.radians(_MOST_TURN))
        for spine in ax.spines.values():
            spine.set(color=BORDER, linewidth=0.6)
        if self.surface.crs is not None and self.is_geographic:
            _label_degrees(ax, degrees_per_unit(self.surface.crs))
        else:
            ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
            draw_scale_bar(ax, self.surface, self.anchors[middle], north_is_up=is_upright)
        if not is_upright:
            draw_compass(ax, {"N": north, "E": east})

    @cached_property
    def _paths(self) -> list[Any]:
        return paths_of(self.shapes)

    def _draw_areas(self, ax: Any, paths: list[Any], **style: Any) -> Any:
        from matplotlib.collections import PathCollection

        count = len(paths)
        has_borders = count <= _BORDERS_UP_TO  # More would hide the colours.
        areas = PathCollection(
            paths,
            edgecolor=BORDER if has_borders else "none",
            linewidth=float(np.clip(7 / np.sqrt(count), 0.05, 0.6)) if has_borders else 0,
            antialiased=has_borders,
            zorder=0,
            rasterized=count > _RASTER_FROM,
            **style,
        )
        ax.update_datalim(shapely.total_bounds(self.shapes).reshape(2, 2))
        return ax.add_collection(areas, autolim=False)

    def _draw_points(self, ax: Any, order: Any, *, scale: float, rim: float = 0, **style: Any) -> Any:
        count = len(self.anchors)
        size = scale * dot_size(count)
        points = self.anchors[order]
        return ax.scatter(
            *points.T, s=size, linewidths=rim, zorder=0, rasterized=count > _RASTER_FROM, **style
        )


def dot_size(count: int) -> float:
    """Return the area of a dot, in square points, on a map that shows so many."""
    return float(np.clip(16_000 / count, 2.5, 70))


def in_one_piece(shapes: np.ndarray, circle: float) -> np.ndarray:
    """Count longitudes from 0 if the map then is narrower, as it is across the date line."""
    longitudes = shapely.get_coordinates(shapes)[:, 0]
    if np.ptp(longitudes % circle) >= min(np.ptp(longitudes) - 1e-6, 0.9 * circle):
        return shapes
    return shapely.transform(shapes, lambda xy: np.column_stack([xy[:, 0] % circle, xy[:, 1]]))


def _tallness(points: np.ndarray) -> float:
    width, height = np.ptp(points, axis=0)
    return float(height / width) if width else 1.0


def _label_degrees(ax: Any, degrees_per_unit: float) -> None:
    unit = "degrees" if degrees_per_unit == 1 else "grads" if degrees_per_unit == 0.9 else "units of the CRS"
    ax.set_xlabel(f"Longitude ({unit})", fontsize="small")
    ax.set_ylabel(f"Latitude ({unit})", fontsize="small")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=3)
    ax.tick_params(labelsize="x-small")
