"""The user's own polygons or points, in the user's own coordinates, as the ground of every map."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..inputs.geometry.shapes import centres
from ..inputs.geometry.surface import Surface, degrees_per_unit
from .canvas import GREY, axes, with_unit

_GROUND, _BORDER = "#F2F2F2", "#BDBDBD"
_STEP = 1e-6  # of the map's extent
_MOST_TURN = 5.0  # degrees by which north may differ from up without a north arrow
_RASTER_FROM = 5000
_RIMS_UP_TO = 2000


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
        self.shapes = shapely.points(xy) if shapes is None else shapes
        self.aspect = 1.0
        if crs is not None and self.is_geographic:
            self.shapes = _in_one_piece(self.shapes, 360 / degrees_per_unit(crs))
        self.anchors = centres(self.shapes, None)[0]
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
        width, height = np.ptp(self.on_paper, axis=0)
        return axes(ax, size=(7.0, 2.0 + float(np.clip(5.2 * height / (width or 1), 1.8, 5.0))))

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
        """Draw the units in pale grey."""
        if self.has_areas:
            self._draw_areas(ax, color=_GROUND, edgecolor=_BORDER)
        else:
            self._draw_points(ax, slice(None), scale=0.35, color="#DEDEDE")

    def draw_values(self, ax: Any, values: np.ndarray, **colours: Any) -> None:
        """Colour the units by ``cmap`` and ``norm``. The points with the largest values lie on top."""
        if self.has_areas:
            self._draw_areas(ax, column=values, edgecolor=_BORDER, **colours)
        else:
            order = np.argsort(np.abs(values), kind="stable")
            rim = 0.4 if len(values) <= _RIMS_UP_TO else 0  # Without one, pale dots vanish in print.
            self._draw_points(ax, order, scale=1.0, rim=rim, c=values[order], edgecolors=_BORDER, **colours)

    def finish(self, ax: Any) -> None:
        """Give the map its shape, the labels of its axes, and a north arrow if north is not up."""
        ax.update_datalim(self.anchors)
        ax.autoscale_view()
        ax.set_aspect(self.aspect)
        middle = np.linalg.norm(self.anchors - self.anchors.mean(axis=0), axis=1).argmin()
        east, north = self.headings(np.array([0.0, 90.0]), np.array([middle, middle]))
        is_upright = min(east[0], north[1]) > np.cos(np.radians(_MOST_TURN))
        if self.is_geographic:
            ax.set(xlabel="Longitude (degrees)", ylabel="Latitude (degrees)")
        else:
            first, second = ("East", "North") if is_upright else ("x", "y")
            ax.set(xlabel=with_unit(first, self.surface.unit), ylabel=with_unit(second, self.surface.unit))
        if not is_upright:
            _draw_compass(ax, {"N": north, "E": east})
        ax.ticklabel_format(style="plain", useOffset=False)
        ax.locator_params(nbins=3)
        ax.tick_params(labelsize="x-small")
        for label in (ax.xaxis.label, ax.yaxis.label):
            label.set_fontsize("small")

    def _draw_areas(self, ax: Any, **style: Any) -> None:
        count = len(self.shapes)
        frame = gpd.GeoDataFrame(geometry=self.shapes)
        width = float(np.clip(7 / np.sqrt(count), 0.05, 0.6))
        frame.plot(ax=ax, aspect=None, linewidth=width, zorder=0, rasterized=count > _RASTER_FROM, **style)

    def _draw_points(self, ax: Any, order: Any, *, scale: float, rim: float = 0, **style: Any) -> None:
        count = len(self.anchors)
        size = scale * dot_size(count)
        points = self.anchors[order]
        ax.scatter(*points.T, s=size, linewidths=rim, zorder=0, rasterized=count > _RASTER_FROM, **style)


def dot_size(count: int) -> float:
    """Return the area of a dot, in square points, on a map that shows so many."""
    return float(np.clip(16_000 / count, 2.5, 70))


def _in_one_piece(shapes: np.ndarray, circle: float) -> np.ndarray:
    """Count longitudes from 0 if the map then is narrower, as it is across the date line."""
    longitudes = shapely.get_coordinates(shapes)[:, 0]
    if np.ptp(longitudes % circle) >= min(np.ptp(longitudes) - 1e-6, 0.9 * circle):
        return shapes
    return shapely.transform(shapes, lambda xy: np.column_stack([xy[:, 0] % circle, xy[:, 1]]))


def _draw_compass(ax: Any, headings: dict[str, np.ndarray]) -> None:
    for name, heading in headings.items():
        ax.annotate(
            name,
            (0.86, 0.8),
            xytext=24 * heading,
            xycoords="axes fraction",
            textcoords="offset points",
            arrowprops={"arrowstyle": "<-", "color": GREY, "shrinkA": 0, "shrinkB": 0},
            ha="center",
            va="center",
            color=GREY,
            fontsize="small",
        )
