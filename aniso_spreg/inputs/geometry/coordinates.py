"""Locations, from geometry or from plain columns."""

import re
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...runtime.errors import DataWarning, counted, warn
from ..tables.columns import Source, Table, read_table
from ..tables.containers import as_pandas
from .addresses import merge_copies
from .names import EASTING, NORTHING, are_named_as_degrees, is_named, is_north_first
from .plausibility import Map, check_map
from .shapes import as_geometry, centres, place_shapes_cut_by_the_map_edge, refuse_encoded_shapes
from .surface import Surface

__all__ = ["Surface", "formula_coords", "read_coordinates", "read_point", "rough_locations"]


def read_coordinates(
    coords: Any, argument: str = "coords", like: Surface | None = None
) -> tuple[Table, Surface]:
    """Read locations as an (n, 2) table, with NaN for missing or empty geometry, and check the map.

    With ``like``, the surface of an earlier call, they are placed on that surface: geometry is converted
    to its CRS, and coordinates without a CRS are taken to be in it.
    """
    coords = as_pandas(coords)
    geometry = as_geometry(coords, argument)
    crs = None if geometry is None else geometry.crs
    if like is not None and like.crs is not None:
        if geometry is not None and crs is not None:
            geometry = geometry.to_crs(like.crs)
        crs = like.crs
    if geometry is None:
        table, exclaves = _from_columns(coords, argument), np.arange(0)
    else:
        shapes = np.array(geometry.array, dtype=object)
        values, exclaves = centres(shapes, crs)
        if crs is not None and not np.isfinite(values).all():
            _report_infinite(shapes, argument)
        labels = geometry.index if isinstance(coords, pd.Series | pd.DataFrame) else None
        source = Source(coords) if isinstance(coords, pd.DataFrame) else None
        table = Table(values, None, labels, source=source, shapes=shapes)
    if like is None:
        values, distinct = merge_copies(table.values, crs)
        table = replace(table, values=values)
    else:
        _check_against(like, table, geometry, argument)
    surface = like or Surface.of(crs, table.values, argument)
    with np.errstate(invalid="ignore"):
        xy = surface.locate(table.values)
    if surface.geod is not None:
        _require_latitudes(xy, argument)
        if table.shapes is not None and crs is not None and crs.is_projected:
            place_shapes_cut_by_the_map_edge(xy, table.shapes, crs)
    if like is None:
        check_map(
            Map(argument=argument, given=table, xy=xy, surface=surface, distinct=distinct, exclaves=exclaves)
        )
    return replace(table, values=xy, names=None), surface


def formula_coords(formula: Any, frame: Any, coords: Any) -> Any:
    """Return the locations that go with a formula: ``coords``, or else those of its frame.

    A frame of the columns x, y and z holds its own locations, unless the formula explains x or y.
    """
    if coords is not None:
        return coords
    frame = as_pandas(frame)
    if not isinstance(frame, pd.DataFrame) or as_geometry(frame, "frame") is not None:
        return frame
    is_xyz = [str(name).lower() for name in frame.columns] == ["x", "y", "z"]
    if is_xyz and not re.search(r"\b[xy]\b", str(formula).split("~")[0], re.IGNORECASE):
        return frame
    refuse_encoded_shapes(frame, "frame")
    raise ValueError(
        "The frame has no geometry, and coords is missing. Pass a GeoDataFrame, or say where the rows are, as "
        "in coords=frame[['east', 'north']]."
    )


def read_point(point: Any, surface: Surface, argument: str) -> np.ndarray:
    """Read one location: a pair of numbers, a geometry, or a GeoSeries of one row in any CRS."""
    if isinstance(point, shapely.Geometry):
        point = [point]
    elif isinstance(point, pd.Series) and as_geometry(point, argument) is None:
        point = point.to_frame().T
    elif not isinstance(point, pd.DataFrame) and as_geometry(point, argument) is None:
        point = read_table(point, argument).values.reshape(1, -1)
    if np.shape(point) == (1, 2) or as_geometry(point, argument) is not None:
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
    for patterns, names in (((EASTING, NORTHING), list(numeric)), (("x|xcoord", "y|ycoord"), unused)):
        found = [[name for name in names if is_named(name, pattern)] for pattern in patterns]
        if all(len(matches) == 1 and numeric[matches[0]].nunique() > 2 for matches in found):
            return np.column_stack(
                [numeric[name].to_numpy(dtype=float, na_value=np.nan) for (name,) in found]
            )
    return None


def _from_columns(coords: Any, argument: str) -> Table:
    refuse_encoded_shapes(coords, argument)
    table = read_table(coords, argument)
    names = table.names or ["", ""]
    if table.values.shape[1] != 2 and [name.lower() for name in names] != ["x", "y", "z"]:
        raise ValueError(
            f"{argument} must be a GeoDataFrame, a GeoSeries or two columns (east, north), "
            f"but its shape is {table.values.shape}."
        )
    first, second = names[:2]
    if is_north_first(first, second):
        raise ValueError(f"The columns of {argument} are {table.names}. Put east first and north second.")
    if any(is_named(name, "westings?|southings?") for name in names):
        warn(
            f"The columns of {argument} are {table.names}, but plain columns are read as east and north. "
            "Pass geometry with its CRS, or change their signs and order.",
            DataWarning,
        )
    return Table(np.ascontiguousarray(table.values[:, :2]), [first, second], table.labels)


def _check_against(like: Surface, table: Table, geometry: gpd.GeoSeries | None, argument: str) -> None:
    """Catch degrees that would be taken as planar coordinates, where one side has no CRS to convert by."""
    if like.crs is None:
        if geometry is not None and geometry.crs is not None and geometry.crs.is_geographic:
            warn(
                f"{argument} is in longitude and latitude, but the coordinates that it goes with have no CRS, "
                "so it is used as it is. Give both a CRS, or both as plain columns in the same system.",
                DataWarning,
            )
    elif (
        like.crs.is_projected and are_named_as_degrees(table.names) and not (np.abs(table.values) > 360).any()
    ):
        raise ValueError(
            f"{argument} has the columns {table.names}, but plain columns are taken to be in {like.crs.name}. "
            "Pass geopandas.GeoSeries.from_xy(longitude, latitude, crs=4326)."
        )


def _report_infinite(shapes: np.ndarray, argument: str) -> None:
    """Point to the CRS. If only a few rows are infinite they count as missing, and may be dropped."""
    count = int(np.isinf(shapely.bounds(shapes)).any(axis=1).sum())
    fault = (
        f"{argument} has infinite coordinates in {count:,} of {counted(len(shapes), 'row')}, as to_crs leaves "
        "places that lie outside a CRS."
    )
    remedy = (
        "Go back to the data before to_crs, and correct their CRS with set_crs(..., allow_override=True)."
    )
    if 2 * count > len(shapes):
        raise ValueError(f"{fault} The first CRS was probably wrong, or x and y swapped. {remedy}")
    if count:
        warn(f"{fault} Unless those rows are strays, a CRS is wrong. {remedy}", DataWarning)


def _require_latitudes(xy: np.ndarray, argument: str) -> None:
    latitudes = np.abs(xy[np.isfinite(xy[:, 1]), 1])
    if (latitudes > 90).any():
        raise ValueError(
            f"{argument} has a geographic CRS, but latitudes reach {latitudes.max():g}. If longitude and latitude "
            f"are swapped, pass {argument}.affine_transform([0, 1, 1, 0, 0, 0]). If the data are projected, correct "
            "the CRS with set_crs(..., allow_override=True)."
        )
