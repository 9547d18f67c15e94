"""The one check that a map is plausible: coordinates that can be read, but are probably not what was meant."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyproj

from ...runtime.errors import DataWarning, counted, listing, warn
from ..tables.columns import Table
from .names import are_named_as_degrees, axis_pairs
from .surface import Surface, longitude_and_latitude

# How much shorter a degree of longitude may be than one of latitude before a warning. Geometry without a
# CRS gets more room, since small numbers in it need not be degrees at all.
_SHORTENING_IF_NAMED = 0.02
_SHORTENING_IF_GUESSED = 0.05
_FEWEST_PLACES = 10
_NARROWEST = 2.0  # metres
# A stray is this many times as far from the middle as all the places nearer than it. Those at (0, 0) need less.
_STRAY, _STRAY_AT_ZERO = 8.0, 1.5
_MOST_STRAYS = 0.05
_OUTSIDE_ITS_AREA = 5.0  # degrees
_ELSEWHERE = 3.0  # diagonals of the data
_SAMPLE = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class Map:
    """Locations as they were read.

    Attributes
    ----------
    given, xy
        The user's own coordinates, and the same on ``surface``.
    distinct
        A row for each distinct place.
    exclaves
        The rows that were placed by their largest part.
    """

    argument: str
    given: Table
    xy: np.ndarray
    surface: Surface
    distinct: np.ndarray
    exclaves: np.ndarray

    @cached_property
    def sample(self) -> np.ndarray:
        """Some rows from all over the map."""
        return self.distinct[:: 1 + len(self.distinct) // _SAMPLE]

    def rows(self, positions: np.ndarray) -> str:
        """Count and name some rows."""
        labels = positions if self.given.labels is None else self.given.labels[positions]
        return f"{counted(len(positions), 'row')} (ids {listing(labels)})"


def check_map(places: Map) -> None:
    """Warn of degrees taken for a plane, swapped axes, stray points and far exclaves."""
    if len(places.distinct):
        for check in (_degrees_on_a_plane, _converted_from_degrees, _swapped_axes, _strays, _exclaves):
            for message in check(places):
                warn(message, DataWarning)


def check_new_places(new: np.ndarray, known: np.ndarray, surface: Surface) -> None:
    """Warn if most places to predict lie far from the data, as those of another coordinate system do."""
    points = surface.cartesian(known)
    diagonal = np.linalg.norm(np.ptp(points, axis=0))
    distance = np.median(np.linalg.norm(surface.cartesian(new) - points.mean(axis=0), axis=1))
    if distance > _ELSEWHERE * diagonal:
        system = "the same system as the fit's coordinates, which have no CRS"
        if surface.crs is not None:
            system = f"geometry with their true CRS, or as plain columns in {surface.crs.name}"
        warn(
            f"The new places lie far outside the data, {distance / diagonal:,.0f} times its width away, so their "
            f"prediction is only the trend. If they should lie among the data, give them "
            f"{'in' if surface.crs is None else 'as'} {system}.",
            DataWarning,
        )


def _degrees_on_a_plane(places: Map) -> Iterator[str]:
    crs, table, argument = places.surface.crs, places.given, places.argument
    named = are_named_as_degrees(table.names)
    if not (named or table.shapes is not None) or (crs is not None and not crs.is_projected):
        return
    if np.abs(table.values[places.sample]).max() > 360:
        return
    xy = table.values[np.isfinite(table.values).all(axis=1)]
    low, high = xy.min(axis=0), xy.max(axis=0)
    starts_at_origin = (np.abs(low) <= 0.1 * (high - low)).all()  # A field trial or a simulated square.
    if starts_at_origin or (np.abs(xy).max(axis=0) > [360, 90]).any():
        return
    has_code = crs is not None and crs.to_authority() is not None
    if not named and not has_code and _is_coarse_lattice(xy):
        return
    if crs is not None:
        is_local = not has_code and (low * high <= 0).all()
        if not is_local and crs.axis_info[0].unit_conversion_factor <= 1 and len(places.distinct) > 2:
            yield (
                f"{argument} looks like longitude and latitude, but its CRS ({crs.name}) makes it a map "
                f"{(high - low).max():.2g} wide (unit: {places.surface.unit}). That gives wrong distances and "
                f"false directions. If these are degrees, pass {argument}.set_crs(4326, allow_override=True). "
                "If not, pass a plain array."
            )
        return
    shortening = 1 - np.cos(np.radians(xy[:, 1])).mean()
    if shortening <= (_SHORTENING_IF_NAMED if named else _SHORTENING_IF_GUESSED):
        return
    remedy = f"{argument}.set_crs(4326)"
    if named and table.names:
        remedy = (
            f"geopandas.GeoSeries.from_xy(frame[{table.names[0]!r}], frame[{table.names[1]!r}], crs=4326)"
        )
    yield (
        f"{argument} has no CRS, so it is taken as planar, but it looks like longitude and latitude. A "
        f"degree east is {shortening:.0%} shorter here than a degree north, which makes isotropic data look "
        f"anisotropic. If these are degrees, pass {remedy}. If not, pass a plain array."
    )


def _converted_from_degrees(places: Map) -> Iterator[str]:
    """Degrees that were labelled as metres, and then converted, leave a map too small to be real."""
    surface, crs = places.surface, places.surface.crs
    if crs is None or len(places.distinct) < _FEWEST_PLACES:
        return
    if not crs.is_geographic and (
        not crs.is_projected or np.abs(places.given.values[places.sample]).max() <= 360
    ):
        return
    width = surface.metres * np.ptp(surface.cartesian(places.xy[places.sample]), axis=0).max()
    if width < _NARROWEST:
        yield (
            f"By its CRS, {places.argument} is a map only {width:.2g} m wide. If it was made by to_crs from "
            "longitude and latitude that were labelled as metres, its directions are wrong: correct that label "
            "first, with set_crs(4326, allow_override=True). If the map is right, pass a plain array."
        )


def _is_coarse_lattice(xy: np.ndarray) -> bool:
    """Tell whether points lie in rows and columns a unit or more apart, as the plots of a field trial do."""
    return all(np.diff(np.unique(values)).min(initial=np.inf) >= 1 for values in xy.T)


def _swapped_axes(places: Map) -> Iterator[str]:
    """Compare the geometry with the frame's own columns, and with the area for which its CRS is meant."""
    crs, argument, own = places.surface.crs, places.argument, places.given.values[places.sample]
    harm = "That mirrors the map, and gives wrong directions."
    swap = "Swap them with frame.set_geometry(frame.affine_transform([0, 1, 1, 0, 0, 0]))"
    for east, north, columns in _coordinate_columns(places):
        fault = f"The x of the geometry of {argument} is the column {north!r}, and its y is {east!r}. {harm}"
        if _is_mirror_image(own, columns):
            yield f"{fault} {swap}. If it is the columns that are misnamed, rename them."
            return
        if crs is not None and crs.is_projected and _is_mirror_image(_degrees(crs, own), columns):
            yield f"{fault} Swap them before to_crs: points_from_xy takes longitude first."
            return
    if crs is not None and (crs.is_projected or crs.is_geographic):
        middle = np.median(own, axis=0)
        as_given, swapped = _degrees_outside(crs, _degrees(crs, np.array([middle, middle[::-1]])))
        if swapped == 0 and not as_given < _OUTSIDE_ITS_AREA:
            yield (
                f"{argument} lies far outside the area of its CRS ({crs.name}), and inside it with x and y "
                f"swapped. {harm} {swap}, or correct the CRS with set_crs(..., allow_override=True)."
            )


def _coordinate_columns(places: Map) -> Iterator[tuple[str, str, np.ndarray]]:
    if places.given.source is not None:
        frame = places.given.source.frame
        numeric = {str(name): column for name, column in frame.items() if column.dtype.kind in "iufO"}
        for pair in axis_pairs(list(numeric)):
            yield *pair, np.column_stack([_numbers(numeric[name].iloc[places.sample]) for name in pair])


def _numbers(column: Any) -> np.ndarray:
    """Census files hold coordinates as text."""
    return pd.to_numeric(column.astype(object), errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _is_mirror_image(xy: np.ndarray, columns: np.ndarray) -> bool:
    known = np.isfinite(xy + columns).all(axis=1)
    if known.sum() < 3:
        return False
    xy, columns = xy[known], columns[known]
    straight, swapped = (np.median(np.abs(xy - other).max(axis=1)) for other in (columns, columns[:, ::-1]))
    return bool(swapped < 0.1 * min(straight, np.ptp(xy, axis=0).max()))


def _degrees(crs: pyproj.CRS, xy: np.ndarray) -> np.ndarray:
    try:
        degrees = longitude_and_latitude(crs, xy)
    except pyproj.exceptions.ProjError:
        return np.full_like(xy, np.nan)
    return np.where(np.isfinite(degrees), degrees, np.nan)


def _degrees_outside(crs: pyproj.CRS, degrees: np.ndarray) -> np.ndarray:
    """Return how far each place is from the area for which a CRS is meant, or NaN if that is not known."""
    area, meridian = crs.area_of_use, crs.prime_meridian
    if area is None or meridian is None or meridian.longitude != 0:
        return np.full(len(degrees), np.nan)
    width = (area.east - area.west) % 360 or 360
    sideways = np.abs((degrees[:, 0] - area.west - width / 2 + 180) % 360 - 180) - width / 2
    return np.max([sideways, area.south - degrees[:, 1], degrees[:, 1] - area.north, 0 * sideways], axis=0)


def _strays(places: Map) -> Iterator[str]:
    """Find the few places that lie far from all the others. Many rows at one such place count once."""
    if len(places.distinct) < _FEWEST_PLACES:
        return
    surface, crs = places.surface, places.surface.crs
    offsets = surface.cartesian(places.xy) - np.median(surface.cartesian(places.xy[places.sample]), axis=0)
    radii = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    ordered = radii[places.distinct]
    start = len(ordered) - 1 - max(1, int(_MOST_STRAYS * len(ordered)))
    outer = np.sort(np.partition(ordered, start)[start:])
    gaps = np.flatnonzero(outer[1:] > _STRAY * outer[:-1])
    reach = outer[gaps[0]] if len(gaps) else outer[-1]
    if not len(gaps) and outer[-1] > _STRAY_AT_ZERO * outer[-2]:
        furthest = places.given.values[[np.nanargmax(radii)]]
        if not furthest.any() or (crs and crs.is_projected and np.abs(_degrees(crs, furthest)).max() < 0.01):
            reach = outer[-2]
    strays = np.flatnonzero(radii > reach)
    if len(strays):
        east, north = places.given.values[strays[0]]
        yield (
            f"{places.argument} lies far from the rest of the map in {places.rows(strays)}: at ({east:g}, "
            f"{north:g}), for one, {radii[strays[0]] / reach:,.0f} times as far from the middle as any of the "
            "rest. Failed geocodes do that, and they distort distance classes, links and blocks. Correct those "
            "rows, or remove them before building any weights."
        )


def _exclaves(places: Map) -> Iterator[str]:
    if len(places.exclaves):
        yield (
            f"{places.argument} has parts that lie far apart in {places.rows(places.exclaves)}, so each of "
            "those shapes was placed at the centroid of its largest part. If that is not its main part, remove "
            "the others, or pass points."
        )
