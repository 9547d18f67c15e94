"""Locations, and the vectors between them, on the plane or on the ellipsoid."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from .tables import Table, read_table


@dataclass(frozen=True)
class Surface:
    """What coordinates mean: planar in some unit, or degrees of longitude and latitude on ``geod``."""

    geod: pyproj.Geod | None = None
    unit: str | None = None
    crs: pyproj.CRS | None = None

    def separation(
        self, origin: np.ndarray, target: np.ndarray, at_origin: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the east and north parts of the vector from each origin to its target.

        On the ellipsoid its length is that of the geodesic, in metres, and its direction is the mean
        of the bearings at both ends, so that the way back is exactly opposite. ``at_origin`` takes the
        first bearing alone.
        """
        if self.geod is None:
            return target[:, 0] - origin[:, 0], target[:, 1] - origin[:, 1]
        ends: list[Any] = [origin[:, 0], origin[:, 1], target[:, 0], target[:, 1]]
        out, back, length = map(np.asarray, self.geod.inv(*(e.tolist() if len(e) == 1 else e for e in ends)))
        turn = 0 if at_origin else (back - out) % 360 - 180
        bearing = np.radians(out + turn / 2)
        return length * np.sin(bearing), length * np.cos(bearing)

    def noise(self, xy: np.ndarray) -> float:
        """Return the distance below which two locations differ only by rounding."""
        size = float(np.abs(xy).max()) if self.geod is None else np.pi * self.geod.a
        return 64 * float(np.finfo(float).eps) * size

    def cartesian(self, xy: np.ndarray) -> np.ndarray:
        """Return points in a Euclidean space: as they are, or earth-centred in metres."""
        if self.geod is None:
            return xy
        longitude, latitude = np.radians(xy.T)
        radius = self.geod.a / np.sqrt(1 - self.geod.es * np.sin(latitude) ** 2)
        across = radius * np.cos(latitude)
        height = radius * (1 - self.geod.es) * np.sin(latitude)
        return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), height])


def read_coordinates(coords: Any, argument: str = "coords") -> tuple[Table, Surface]:
    """Read locations as an (n, 2) table, with NaN for missing or empty geometry."""
    if isinstance(coords, gpd.GeoDataFrame):
        if coords.active_geometry_name not in coords.columns:
            raise ValueError(f"{argument} has no active geometry column. Call set_geometry first.")
        coords = coords.geometry
    if getattr(getattr(coords, "dtype", None), "name", None) == "geometry":
        return _from_geometry(gpd.GeoSeries(coords), isinstance(coords, pd.Series), argument)
    table = read_table(coords, argument)
    columns = [name.lower() for name in table.names or []]
    if table.values.shape[1] != 2 and columns != ["x", "y", "z"]:
        raise ValueError(
            f"{argument} must be a GeoDataFrame, a GeoSeries or two columns (east, north), "
            f"but its shape is {table.values.shape}."
        )
    if columns in (["y", "x"], ["lat", "lon"], ["lat", "long"], ["lat", "lng"], ["latitude", "longitude"]):
        raise ValueError(f"The columns of {argument} are {table.names}. Put east first and north second.")
    return Table(np.ascontiguousarray(table.values[:, :2]), None, table.labels), Surface()


def read_point(point: Any, surface: Surface, argument: str) -> np.ndarray:
    """Read one location: a pair of numbers, a geometry, or a GeoSeries of one row in any CRS."""
    if isinstance(point, shapely.Geometry):
        point = gpd.GeoSeries([point], crs=surface.crs)
    if isinstance(point, gpd.GeoSeries | gpd.GeoDataFrame):
        if point.crs is not None and surface.crs is not None:
            point = point.to_crs(surface.crs)
        values = read_coordinates(point, argument)[0].values
    else:
        values = read_table(point, argument).values
    if values.size != 2 or not np.isfinite(values).all():
        raise ValueError(f"{argument} must be one location: (x, y), a geometry, or a GeoSeries of one row.")
    if surface.geod is not None:
        _require_latitudes(values.reshape(1, 2), argument)
    return values.ravel()


def _from_geometry(series: gpd.GeoSeries, labelled: bool, argument: str) -> tuple[Table, Surface]:
    crs, shapes = series.crs, np.array(series.array, dtype=object)
    geographic = crs is not None and crs.is_geographic
    degrees = np.degrees(crs.axis_info[0].unit_conversion_factor) if geographic else 1.0
    areal = shapely.get_type_id(shapes) > 0
    if geographic and areal.any():
        shapes[areal] = _joined_across_date_line(shapes[areal], 360 / degrees)
    with np.errstate(invalid="ignore"):
        shapes[areal] = shapely.centroid(shapes[areal])
    found, rows = shapely.get_coordinates(shapes, return_index=True)
    xy = np.full((len(shapes), 2), np.nan)
    xy[rows] = found if np.isclose(degrees, 1.0) else found * degrees
    table = Table(xy, None, series.index if labelled else None)
    if not geographic:
        return table, Surface(None, crs.axis_info[0].unit_name if crs and crs.axis_info else None, crs)
    _require_latitudes(xy, argument)
    return table, Surface(crs.get_geod(), "metre", crs)


def _joined_across_date_line(shapes: np.ndarray, circle: float) -> np.ndarray:
    """Move the western parts of shapes that straddle the 180th meridian once round the globe."""
    west, _, east, _ = shapely.bounds(shapes).T
    split = east - west > circle / 2
    shapes[split] = shapely.transform(shapes[split], lambda xy: xy + (xy[:, :1] < 0) * [circle, 0])
    return shapes


def _require_latitudes(xy: np.ndarray, argument: str) -> None:
    latitudes = np.abs(xy[np.isfinite(xy[:, 1]), 1])
    if (latitudes > 90).any():
        raise ValueError(
            f"{argument} has a geographic CRS, but latitudes reach {latitudes.max():g}. Either longitude and "
            "latitude are swapped, or the data are projected: correct the CRS with set_crs."
        )
