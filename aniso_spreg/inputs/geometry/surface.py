"""What coordinates mean: a plane, or the ellipsoid, and the choice between them for a projected CRS."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj

from ...runtime.errors import DataWarning, warn

_MOST_TURN = 5.0  # degrees between grid north and true north
_MOST_STRETCH = 0.02
_STEP = 10.0  # metres
_COMPASS = {"east": (1, 0), "west": (-1, 0), "north": (0, 1), "south": (0, -1)}


@dataclass(frozen=True)
class Surface:
    """How to measure between locations.

    Attributes
    ----------
    geod
        None if locations are (east, north) on a plane. Else they are degrees of longitude and latitude on
        this ellipsoid, whose axes are measured in ``unit``.
    unit, metres
        The unit of every length, if it is known, and its size.
    crs
        The user's coordinate system.
    """

    geod: pyproj.Geod | None = None
    unit: str | None = None
    crs: pyproj.CRS | None = None
    metres: float = 1.0

    @classmethod
    def of(cls, crs: pyproj.CRS | None, xy: np.ndarray, argument: str) -> "Surface":
        """Choose the surface for coordinates in a CRS: its plane, unless that distorts these places."""
        if crs is None or not crs.axis_info:
            return cls(crs=crs)
        if crs.is_geocentric:
            raise ValueError(f"{argument} has an earth-centred CRS, with no north. Convert it with to_crs.")
        if crs.is_geographic:
            return cls(geod=crs.get_geod(), unit="metre", crs=crs)
        axis = crs.axis_info[0]
        unit, metres = axis.unit_name, axis.unit_conversion_factor
        located = xy[np.isfinite(xy).all(axis=1)]
        if not crs.is_projected or not len(located) or _is_faithful(crs, _outline(located), argument):
            return cls(unit=unit, crs=crs, metres=metres)
        ellipsoid = _ellipsoid(crs)
        geod = pyproj.Geod(a=ellipsoid.a / metres, b=ellipsoid.b / metres)
        return cls(geod=geod, unit=unit, crs=crs, metres=metres)

    @property
    def north(self) -> str:
        """Which north directions refer to, in words."""
        if self.crs is None:
            return "the direction in which the second coordinate grows"
        name = self.crs.name.encode("ascii", "replace").decode()
        name = "the CRS" if name == "unknown" else name
        if self.geod is None:
            return f"grid north of {name}"
        if self.crs.is_geographic:
            return "true north"
        return f"true north, since the grid of {name} is turned or stretched here"

    @property
    def note(self) -> str:
        """The sentence by which a summary says which north it means."""
        return f"North is {self.north}."

    def warn_of_export(self, library: str) -> None:
        """Warn if a library that knows only planes would misread a fitted angle on the user's coordinates."""
        if self.crs is None:
            return
        if self.crs.is_geographic:
            warn(f"The ranges are in metres: give {library} projected coordinates, not degrees.", DataWarning)
        elif self.geod is not None or not np.array_equal(_axes(self.crs), np.eye(2)):
            warn(
                f"The angle and ranges are true ones, and the grid of {self.crs.name} is turned or stretched. "
                f"Give {library} coordinates in a local projection, such as estimate_utm_crs() finds.",
                DataWarning,
            )

    def locate(self, xy: np.ndarray) -> np.ndarray:
        """Turn the user's coordinates into locations on this surface."""
        if self.crs is None:
            return xy
        if self.geod is not None:
            return longitude_and_latitude(self.crs, xy)
        return xy @ _axes(self.crs)

    def in_crs(self, xy: np.ndarray) -> np.ndarray:
        """Turn locations on this surface back into the user's coordinates."""
        if self.crs is None:
            return xy
        if self.geod is None:
            return xy @ _axes(self.crs).T
        base, transformer = _geodetic(self.crs)
        xy = xy / longitude_and_latitude(base, np.ones((1, 2)))
        if transformer is None:
            return xy
        east, north = map(_for_pyproj, xy.T)
        return np.column_stack(transformer.transform(east, north, direction="INVERSE"))

    def separation(
        self, origin: np.ndarray, target: np.ndarray, at_origin: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the east and north parts of the vector from each origin to its target.

        On the ellipsoid its length is that of the geodesic, and its direction is the mean of the
        bearings at both ends, so that the way back is exactly opposite. ``at_origin`` takes the
        first bearing alone.
        """
        if self.geod is None:
            return target[:, 0] - origin[:, 0], target[:, 1] - origin[:, 1]
        ends: list[Any] = [origin[:, 0], origin[:, 1], target[:, 0], target[:, 1]]
        out, back, length = map(np.asarray, self.geod.inv(*map(_for_pyproj, ends)))
        turn = 0 if at_origin else (back - out) % 360 - 180
        bearing = np.radians(out + turn / 2)
        return length * np.sin(bearing), length * np.cos(bearing)

    def noise(self, xy: np.ndarray) -> float:
        """Return the distance below which two locations differ only by rounding."""
        size = float(np.abs(xy).max()) if self.geod is None else np.pi * self.geod.a
        return 64 * float(np.finfo(float).eps) * size

    def cartesian(self, xy: np.ndarray) -> np.ndarray:
        """Return points in a Euclidean space: as they are, or earth-centred."""
        if self.geod is None:
            return xy
        longitude, latitude = np.radians(xy.T)
        radius = self.geod.a / np.sqrt(1 - self.geod.es * np.sin(latitude) ** 2)
        across = radius * np.cos(latitude)
        height = radius * (1 - self.geod.es) * np.sin(latitude)
        return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), height])


def longitude_and_latitude(crs: pyproj.CRS, xy: np.ndarray) -> np.ndarray:
    """Return degrees east and north, on the CRS's own datum."""
    base, transformer = _geodetic(crs)
    if transformer is not None:
        xy = np.column_stack(transformer.transform(*map(_for_pyproj, xy.T)))
    degrees = degrees_per_unit(base)
    westward = any(axis.direction == "west" for axis in base.axis_info)
    return xy * [-degrees if westward else degrees, degrees]


def degrees_per_unit(crs: pyproj.CRS) -> float:
    """Return the size of a geographic CRS's unit, such as 0.9 for grads."""
    return round(float(np.degrees(crs.axis_info[0].unit_conversion_factor)), 12)


def _for_pyproj(values: np.ndarray) -> Any:
    """pyproj takes an array of one element for a number, which NumPy deprecates."""
    return values.tolist() if len(values) == 1 else values


@lru_cache(maxsize=16)
def _geodetic(crs: pyproj.CRS) -> tuple[pyproj.CRS, pyproj.Transformer | None]:
    """Return the CRS of true longitudes and latitudes that underlies this one, and the way to it."""
    if crs.is_compound:
        return _geodetic(crs.sub_crs_list[0])
    base = crs
    while base.source_crs is not None:  # A projection, a rotated pole, or a CRS with a datum shift attached.
        base = base.source_crs
    if base is crs:
        return crs, None
    return base, pyproj.Transformer.from_crs(crs, base, always_xy=True)


def _ellipsoid(crs: pyproj.CRS) -> pyproj.Geod:
    geod = crs.get_geod()
    assert geod is not None
    return geod


def _axes(crs: pyproj.CRS) -> np.ndarray:
    """Return the east and north parts of each of the two coordinates, as rows.

    GeoPandas holds easting before northing even where the CRS lists northing first. It leaves other
    orders as they are listed. Polar systems give both axes one direction, which says nothing.
    """
    directions = [axis.direction for axis in crs.axis_info[:2]]
    if len(directions) < 2 or directions == ["north", "east"] or not set(directions) <= set(_COMPASS):
        return np.eye(2)
    axes = np.array([_COMPASS[direction] for direction in directions], dtype=float)
    return axes if axes[0] @ axes[1] == 0 else np.eye(2)


def _outline(xy: np.ndarray) -> np.ndarray:
    """Return the outermost points in eight directions, and those nearest to the lines through the middle."""
    chosen = []
    for direction in ((1, 0), (0, 1), (1, 1), (1, -1)):
        along = xy @ np.array(direction, dtype=float)
        first, last = along.argmin(), along.argmax()
        chosen += [first, last, np.abs(along - (along[first] + along[last]) / 2).argmin()]
    return xy[chosen]


def _is_faithful(crs: pyproj.CRS, points: np.ndarray, argument: str) -> bool:
    """Tell whether the grid keeps bearings and lengths at these points, and is not cut between them.

    Steps along the grid are measured on the ellipsoid. ``Proj.get_factors`` would miss the direction of
    the axes, and takes Web Mercator's sphere for the Earth.
    """
    metres, axes = crs.axis_info[0].unit_conversion_factor, _axes(crs)
    try:
        here, east, north = (
            longitude_and_latitude(crs, points + step * _STEP / metres) for step in (0, *axes.T)
        )
    except pyproj.exceptions.ProjError:
        here = east = north = np.full_like(points, np.nan)
    if not np.isfinite([here, east, north]).all() or np.abs(here[:, 1]).max() > 90:
        warn(
            f"{argument} cannot be placed on the Earth through its CRS ({crs.name}), so it is taken as "
            "planar. If the CRS is wrong, correct it with set_crs(..., allow_override=True).",
            DataWarning,
        )
        return True
    earth = Surface(geod=_ellipsoid(crs))
    # Indexed by grid axis, true axis and point.
    jacobians = np.array([earth.separation(here, there, at_origin=True) for there in (east, north)]) / _STEP
    turn = np.degrees(np.arctan2(*jacobians[1]))
    scales = 1 / np.maximum(np.linalg.svd(jacobians.T, compute_uv=False), 1e-12)
    on_grid = metres * np.linalg.norm(points[1:] - points[:-1], axis=1)
    on_earth = np.hypot(*earth.separation(here[:-1], here[1:]))
    return bool(
        np.abs(turn).max() <= _MOST_TURN
        and np.abs(scales - 1).max() <= _MOST_STRETCH
        and (jacobians[0, 0] > 0).all()
        and np.allclose(on_grid, on_earth, rtol=2 * _MOST_STRETCH, atol=_STEP)
    )
