"""Locations, from geometry or from plain columns."""

import re
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from ...runtime.errors import DataWarning, warn
from ..tables.columns import Source, Table, read_table
from .surface import Surface, degrees_per_unit, longitude_and_latitude

__all__ = ["Surface", "read_coordinates", "read_point", "rough_locations"]

# Each pattern must match one whole word of a column's name.
_LONGITUDE = r"(intpt|cent|gps|geo|x)?(lon|long|lng)(dd|deg)?|\w*longitud\w*|l(ä|ae)nge\w*"
_LATITUDE = r"(intpt|cent|gps|geo|y)?(lat|lati)(dd|deg)?|\w*latt?itud\w*|breite\w*"
_EASTING = r"\w*eastings?|east|rechtswert|" + _LONGITUDE
_NORTHING = r"\w*northings?|north|hochwert|" + _LATITUDE
_X = r"(coord|point|pos|utm|cent|c)?[xe](coord\w*|pos|utm|cent\w*|km|m|c)?|ost|est|este"
_Y = r"(coord|point|pos|utm|cent|c)?[yn](coord\w*|pos|utm|cent\w*|km|m|c)?|nord|norte"

# How much shorter a degree of longitude may be than one of latitude before a warning. Geometry without a
# CRS gets more room, since small numbers in it need not be degrees at all.
_SHORTENING_IF_NAMED = 0.02
_SHORTENING_IF_GUESSED = 0.05
_HALF_THE_WORLD = 2e7  # metres


def read_coordinates(
    coords: Any, argument: str = "coords", like: Surface | None = None
) -> tuple[Table, Surface]:
    """Read locations as an (n, 2) table, with NaN for missing or empty geometry.

    With ``like``, the surface of an earlier call, they are placed on that surface: geometry is converted
    to its CRS, and coordinates without a CRS are taken to be in it.
    """
    geometry = _as_geometry(coords, argument)
    crs = None if geometry is None else geometry.crs
    if like is not None and like.crs is not None:
        if geometry is not None and crs is not None:
            geometry = geometry.to_crs(like.crs)
        crs = like.crs
    if geometry is None:
        table = _from_columns(coords, argument)
    else:
        labels = geometry.index if isinstance(coords, pd.Series | pd.DataFrame) else None
        table = Table(_centroids(geometry, crs), None, labels, shapes=np.array(geometry.array, dtype=object))
    if like is not None:
        _check_against(like, table, geometry, argument)
    surface = like or Surface.of(crs, table.values, argument)
    xy = surface.locate(table.values)
    if surface.geod is not None:
        _require_latitudes(xy, argument)
        if geometry is not None and crs is not None and crs.is_projected:
            _place_shapes_cut_by_the_map_edge(xy, geometry, crs)
    elif crs is None and like is None:
        _warn_of_degrees(table, geometry is not None, argument)
    source = Source(coords) if geometry is not None and isinstance(coords, pd.DataFrame) else None
    return replace(table, values=xy, names=None, source=source), surface


def read_point(point: Any, surface: Surface, argument: str) -> np.ndarray:
    """Read one location: a pair of numbers, a geometry, or a GeoSeries of one row in any CRS."""
    if isinstance(point, shapely.Geometry):
        point = [point]
    elif isinstance(point, pd.Series) and _as_geometry(point, argument) is None:
        point = point.to_frame().T
    elif not isinstance(point, pd.DataFrame) and _as_geometry(point, argument) is None:
        point = read_table(point, argument).values.reshape(1, -1)
    if np.shape(point) == (1, 2) or _as_geometry(point, argument) is not None:
        values = read_coordinates(point, argument, like=surface)[0].values
        if values.size == 2 and np.isfinite(values).all():
            return values.ravel()
    raise ValueError(f"{argument} must be one location: (x, y), a geometry, or a GeoSeries of one row.")


def rough_locations(source: Source) -> np.ndarray | None:
    """Return a point for each row of a frame, if it has geometry or columns named like coordinates."""
    numeric = {}
    for name, column in source.frame.items():
        if column.dtype.name == "geometry":
            corners = shapely.bounds(np.asarray(column.array, dtype=object))
            return (corners[:, :2] + corners[:, 2:]) / 2
        if column.dtype.kind in "iuf":
            numeric[str(name)] = column
    # In a formula, x and y are variables and not places.
    unused = [name for name in numeric if name not in source.variables]
    for patterns, names in (((_EASTING, _NORTHING), list(numeric)), (("x|xcoord", "y|ycoord"), unused)):
        found = [[name for name in names if _is_named(name, pattern)] for pattern in patterns]
        if all(len(matches) == 1 and numeric[matches[0]].nunique() > 2 for matches in found):
            return np.column_stack(
                [numeric[name].to_numpy(dtype=float, na_value=np.nan) for (name,) in found]
            )
    return None


def _as_geometry(coords: Any, argument: str) -> gpd.GeoSeries | None:
    """Return any container of shapes as a GeoSeries, and None for anything else."""
    if isinstance(coords, gpd.GeoDataFrame):
        if coords.active_geometry_name not in coords.columns:
            raise ValueError(f"{argument} has no active geometry column. Call set_geometry first.")
        return coords.geometry
    if isinstance(coords, pd.DataFrame):
        shapes = [column for _, column in coords.items() if column.dtype.name == "geometry"]
        return gpd.GeoSeries(shapes[0]) if len(shapes) == 1 else None
    kind = getattr(getattr(coords, "dtype", None), "name", None)
    if kind == "geometry":
        return gpd.GeoSeries(coords)
    if kind == "object" or isinstance(coords, list | tuple):
        first = next((item for item in coords if item is not None), None)
        if isinstance(first, shapely.Geometry):
            return gpd.GeoSeries(coords if isinstance(coords, pd.Series) else list(coords))
    return None


def _from_columns(coords: Any, argument: str) -> Table:
    table = read_table(coords, argument)
    names = table.names or ["", ""]
    if table.values.shape[1] != 2 and [name.lower() for name in names] != ["x", "y", "z"]:
        raise ValueError(
            f"{argument} must be a GeoDataFrame, a GeoSeries or two columns (east, north), "
            f"but its shape is {table.values.shape}."
        )
    first, second = names[:2]
    # Single letters count only if both columns agree, and no name counts if it could be either axis.
    if (
        _is_named(first, _NORTHING, unless=_EASTING)
        or _is_named(second, _EASTING, unless=_NORTHING)
        or (_is_named(first, _Y, unless=_X) and _is_named(second, _X, unless=_Y))
    ):
        raise ValueError(f"The columns of {argument} are {table.names}. Put east first and north second.")
    if any(_is_named(name, "westings?|southings?") for name in names):
        warn(
            f"The columns of {argument} are {table.names}, but plain columns are read as east and north. "
            "Pass geometry with its CRS, or change their signs and order.",
            DataWarning,
        )
    return Table(np.ascontiguousarray(table.values[:, :2]), [first, second], table.labels)


def _is_named(name: str, pattern: str, unless: str | None = None) -> bool:
    """Tell whether a word of a name such as "POINT_X" or "centroidLat" fits the pattern."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if unless is not None and _is_named(name, unless):
        return False
    return any(re.fullmatch(pattern, word) for word in words)


def _check_against(like: Surface, table: Table, geometry: gpd.GeoSeries | None, argument: str) -> None:
    """Catch degrees that would be taken as planar coordinates, where one side has no CRS to convert by."""
    if like.crs is None:
        if geometry is not None and geometry.crs is not None and geometry.crs.is_geographic:
            warn(
                f"{argument} is in longitude and latitude, but the coordinates that it goes with have no CRS, "
                "so it is used as it is. Give both a CRS, or both as plain columns in the same system.",
                DataWarning,
            )
    elif like.crs.is_projected and _is_named_as_degrees(table) and not (np.abs(table.values) > 360).any():
        raise ValueError(
            f"{argument} has the columns {table.names}, but plain columns are taken to be in {like.crs.name}. "
            "Pass geopandas.GeoSeries.from_xy(longitude, latitude, crs=4326)."
        )


def _is_named_as_degrees(table: Table) -> bool:
    first, second = table.names or ["", ""]
    return _is_named(first, _LONGITUDE) or _is_named(second, _LATITUDE)


def _warn_of_degrees(table: Table, is_geometry: bool, argument: str) -> None:
    """Warn where coordinates without a CRS seem to be degrees, at a latitude at which that matters."""
    first, second = table.names or ["", ""]
    named = _is_named_as_degrees(table)
    if not (named or is_geometry):
        return
    xy = table.values[np.isfinite(table.values).all(axis=1)]
    if not len(xy) or (np.abs(xy).max(axis=0) > [360, 90]).any():
        return
    starts_at_origin = (np.abs(xy.min(axis=0)) <= 0.1 * np.ptp(xy, axis=0)).all()
    if starts_at_origin:  # A field trial or a simulated square.
        return
    if not named and _is_coarse_lattice(xy):
        return
    shortening = 1 - np.cos(np.radians(xy[:, 1])).mean()
    if shortening <= (_SHORTENING_IF_NAMED if named else _SHORTENING_IF_GUESSED):
        return
    remedy = (
        f"geopandas.GeoSeries.from_xy(frame[{first!r}], frame[{second!r}], crs=4326)"
        if named
        else f"{argument}.set_crs(4326)"
    )
    warn(
        f"{argument} has no CRS, so it is taken as planar, but it looks like longitude and latitude. A "
        f"degree east is {shortening:.0%} shorter here than a degree north, which makes isotropic data look "
        f"anisotropic. If these are degrees, pass {remedy}. If not, pass a plain array.",
        DataWarning,
    )


def _is_coarse_lattice(xy: np.ndarray) -> bool:
    """Tell whether points lie in rows and columns a unit or more apart, as the plots of a field trial do."""
    return all(np.diff(np.unique(values)).min(initial=np.inf) >= 1 for values in xy.T)


def _centroids(geometry: gpd.GeoSeries, crs: pyproj.CRS | None) -> np.ndarray:
    shapes = np.array(geometry.array, dtype=object)
    extended = shapely.get_type_id(shapes) > 0
    if crs is not None and crs.is_geographic and extended.any():
        shapes[extended] = _joined_across_the_seam(shapes[extended], 360 / degrees_per_unit(crs))
    with np.errstate(invalid="ignore"):
        shapes[extended] = shapely.centroid(shapes[extended])
    found, rows = shapely.get_coordinates(shapes, return_index=True)
    xy = np.full((len(shapes), 2), np.nan)
    xy[rows] = found
    return xy


def _joined_across_the_seam(shapes: np.ndarray, circle: float) -> np.ndarray:
    """Join shapes that lie at both ends of the longitudes, whether those run from -180 or from 0."""
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero(east - west > circle / 2):
        xy = shapely.get_coordinates(shapes[row])
        xy[xy[:, 0] < (west[row] + east[row]) / 2, 0] += circle
        shapes[row] = shapely.set_coordinates(shapes[row], xy)
    return shapes


def _place_shapes_cut_by_the_map_edge(xy: np.ndarray, geometry: gpd.GeoSeries, crs: pyproj.CRS) -> None:
    """Correct ``xy`` for shapes with parts at both edges of a world map, as Fiji has."""
    shapes = np.array(geometry.array, dtype=object)
    west, _, east, _ = shapely.bounds(shapes).T
    cut = (east - west) * crs.axis_info[0].unit_conversion_factor > _HALF_THE_WORLD
    if cut.any():
        in_degrees = shapely.transform(shapes[cut], lambda points: longitude_and_latitude(crs, points))
        xy[cut] = shapely.get_coordinates(shapely.centroid(_joined_across_the_seam(in_degrees, 360)))


def _require_latitudes(xy: np.ndarray, argument: str) -> None:
    latitudes = np.abs(xy[np.isfinite(xy[:, 1]), 1])
    if (latitudes > 90).any():
        raise ValueError(
            f"{argument} has a geographic CRS, but latitudes reach {latitudes.max():g}. Either longitude and "
            "latitude are swapped, or the data are projected: correct the CRS with set_crs."
        )
