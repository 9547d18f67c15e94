"""Shapes, from whatever holds them, and the point that stands for each."""

import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from ..tables.containers import as_pandas
from .surface import degrees_per_unit, longitude_and_latitude

_HALF_THE_WORLD = 2e7  # metres
_WKT = re.compile(r"\s*(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)\s*[ZM]*\s*\(", re.I)
_HEX_WKB = re.compile(r"0[01][0-9A-Fa-f]{40,}$")


def as_geometry(coords: Any, argument: str) -> gpd.GeoSeries | None:
    """Return any container of shapes as a GeoSeries, and None for anything else."""
    coords = as_pandas(coords)
    if isinstance(coords, gpd.GeoDataFrame):
        if coords.active_geometry_name not in coords.columns:
            raise ValueError(f"{argument} has no active geometry column. Call set_geometry first.")
        return coords.geometry
    if isinstance(coords, pd.DataFrame):
        columns = [column for _, column in coords.items() if _holds_shapes(column)]
        if len(columns) > 1:
            columns = [column for column in columns if column.name == "geometry"]
        return gpd.GeoSeries(columns[0]) if len(columns) == 1 else None
    if not _holds_shapes(coords):
        return None
    return gpd.GeoSeries(list(coords) if isinstance(coords, tuple) else coords)


def refuse_encoded_shapes(coords: Any, argument: str) -> None:
    """Refuse shapes that a file or a database gave back as text or bytes, which have lost their CRS."""
    if isinstance(coords, pd.DataFrame):
        columns = {f"frame[{name!r}]": column for name, column in coords.items()}
    else:
        columns = {argument: coords}
    for name, column in columns.items():
        first = _first_object(column)
        if isinstance(first, str) and _WKT.match(first):
            form = "wkt"
        elif isinstance(first, bytes) or (isinstance(first, str) and _HEX_WKB.match(first)):
            form = "wkb"
        else:
            continue
        raise TypeError(
            f"{name} holds shapes as {form.upper()}, not as geometry. Pass "
            f"coords=geopandas.GeoSeries.from_{form}({name}, crs=...), with the CRS that they were saved in."
        )


def centres(shapes: np.ndarray, crs: pyproj.CRS | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the centroid of each shape, or NaN, and the rows that were placed by their largest part instead.

    Those have another part so far away that the centroid of the whole is near neither.
    """
    extended = np.flatnonzero((shapely.get_type_id(shapes) > 0) & ~shapely.is_empty(shapes))
    points = shapes.copy()
    points[extended] = None
    xy = _coordinates(points)
    extended = extended[np.isfinite(shapely.bounds(shapes[extended])).all(axis=1)]
    if not len(extended):
        return xy, extended
    whole = shapes[extended]
    if crs is not None and crs.is_geographic:
        whole = _joined_across_the_seam(whole, 360 / degrees_per_unit(crs))
    found, bounds = _centroids(whole), shapely.bounds(whole)
    sizes = np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T)
    split = np.flatnonzero((shapely.get_num_geometries(whole) > 1) & ~_is_cut_by_the_map_edge(bounds, crs))
    main = _largest_parts(whole[split])
    box = shapely.bounds(main)
    sizes[split] = np.hypot(*(box[:, 2:] - box[:, :2]).T)
    is_far = _distance_outside(found[split], box) > np.maximum(sizes[split], np.median(sizes))
    is_far &= shapely.get_dimensions(main) == 2
    found[split[is_far]] = _centroids(main[is_far])
    xy[extended] = found
    return xy, extended[split[is_far]]


def place_shapes_cut_by_the_map_edge(xy: np.ndarray, shapes: np.ndarray, crs: pyproj.CRS) -> None:
    """Correct the degrees in ``xy`` for shapes with parts at both edges of a world map, as Fiji has."""
    cut = _is_cut_by_the_map_edge(shapely.bounds(shapes), crs) & np.isfinite(xy).all(axis=1)
    if cut.any():
        in_degrees = shapely.transform(shapes[cut], lambda points: longitude_and_latitude(crs, points))
        xy[cut] = shapely.get_coordinates(shapely.centroid(_joined_across_the_seam(in_degrees, 360)))


def _first_object(values: Any) -> Any:
    """Return the first item that is not missing, of a list or of a column that is not numeric."""
    if (
        not isinstance(values, list | tuple)
        and getattr(getattr(values, "dtype", None), "kind", "f") not in "OU"
    ):
        return None
    return next((item for item in values if pd.isna(item) is not True), None)


def _holds_shapes(values: Any) -> bool:
    is_geometry = getattr(getattr(values, "dtype", None), "name", None) == "geometry"
    return is_geometry or isinstance(_first_object(values), shapely.Geometry)


def _coordinates(points: np.ndarray) -> np.ndarray:
    found, rows = shapely.get_coordinates(points, return_index=True)
    xy = np.full((len(points), 2), np.nan)
    xy[rows] = found
    return xy


def _centroids(shapes: np.ndarray) -> np.ndarray:
    """Where a ring crosses itself its loops have areas of opposite signs, which can throw the centroid far off."""
    with np.errstate(invalid="ignore"):
        xy = _coordinates(shapely.centroid(shapes))
        thrown = (_distance_outside(xy, shapely.bounds(shapes)) > 0) & (shapely.get_dimensions(shapes) == 2)
        xy[thrown] = _coordinates(shapely.centroid(shapely.make_valid(shapes[thrown])))
    return xy


def _distance_outside(xy: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return np.hypot(*(xy - np.clip(xy, bounds[:, :2], bounds[:, 2:])).T)


def _largest_parts(shapes: np.ndarray) -> np.ndarray:
    parts, owner = shapely.get_parts(shapes, return_index=True)
    return parts[np.lexsort((-shapely.area(parts), owner))[np.unique(owner, return_index=True)[1]]]


def _is_cut_by_the_map_edge(bounds: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
    metres = crs.axis_info[0].unit_conversion_factor if crs is not None and crs.is_projected else 0.0
    return (bounds[:, 2] - bounds[:, 0]) * metres > _HALF_THE_WORLD


def _joined_across_the_seam(shapes: np.ndarray, circle: float) -> np.ndarray:
    """Join shapes that lie at both ends of the longitudes, whether those run from -180 or from 0."""
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero(east - west > circle / 2):
        xy = shapely.get_coordinates(shapes[row])
        xy[xy[:, 0] < (west[row] + east[row]) / 2, 0] += circle
        shapes[row] = shapely.set_coordinates(shapes[row], xy)
    return shapes
