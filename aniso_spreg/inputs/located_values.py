"""Values at locations: what every variogram starts from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .geometry.coordinates import Surface, read_coordinates
from .geometry.local_frame import LocalFrame
from .regressors import is_constant
from .tables.columns import Table, read_values_or_residuals
from .tables.rows import Aligned, align


class NoVariogramError(ValueError):
    """The rows are too few, too alike or too far apart. Among groups this stops only the one group."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Complete values and their locations, in one order."""

    values: np.ndarray
    xy: np.ndarray
    surface: Surface
    name: str
    shapes: np.ndarray | None = None

    def subset(self, rows: np.ndarray) -> "Sample":
        """Return some of the rows."""
        shapes = None if self.shapes is None else self.shapes[rows]
        return replace(self, values=self.values[rows], xy=self.xy[rows], shapes=shapes)

    @cached_property
    def noise(self) -> float:
        """The distance below which two locations differ only by rounding."""
        return self.surface.noise(self.xy)

    @cached_property
    def plane(self) -> np.ndarray:
        """The locations on a plane, where no two are further apart than they really are.

        Points of the ellipsoid drop straight onto the plane that is level at their centre.
        """
        if self.surface.geod is None:
            return self.xy
        return LocalFrame.around(self.xy, self.surface).place(self.xy)[:, :2]

    @cached_property
    def diagonal(self) -> float:
        """The diagonal of the box around the locations."""
        return float(np.hypot(np.ptp(self.plane[:, 0]), np.ptp(self.plane[:, 1])))

    def closest(self) -> float:
        """Return the least distance between two locations that do not coincide."""
        xy = np.unique(self.xy, axis=0)
        points = self.surface.cartesian(xy)
        chords, others = KDTree(points).query(points, min(len(points), 8))
        chords[chords <= self.noise] = np.inf
        first, rank = np.unravel_index(chords.argmin(), chords.shape)
        return float(np.hypot(*self.surface.separation(xy[[first]], xy[[others[first, rank]]]))[0])

    def require_variation(self) -> None:
        """Refuse a sample in which values or locations do not vary."""
        if len(self.values) < 2:
            raise NoVariogramError("There is only one row, and so no pair of points.")
        if is_constant(self.values[:, None])[0]:
            raise NoVariogramError(f"y is constant (every value is {self.values[0]:g}), so nothing varies.")
        if self.diagonal <= self.noise:
            raise NoVariogramError("All rows of coords are at one location, so there are no distances.")


def read_sample(y: Any, coords: Any, missing: str, **others: Table) -> tuple[Sample, Aligned]:
    """Read values or a model's residuals, and match them with their locations and any other tables."""
    values = read_values_or_residuals(y, "y")
    locations, surface = read_coordinates(coords)
    aligned = align(None, {"y": values, "coords": locations, **others}, missing)
    name = values.names[0] if values.names else "y"
    shapes = None if locations.shapes is None else locations.shapes[aligned.taken["coords"]]
    sample = Sample(aligned.values["y"].ravel(), aligned.values["coords"], surface, name, shapes)
    sample.require_variation()
    return sample, aligned
