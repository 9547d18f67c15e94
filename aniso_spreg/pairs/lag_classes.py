"""Classes of pairs by distance and direction."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.variogram_options import axis_name
from ..runtime.errors import DataWarning, listing, warn
from . import pair_kernels as kernels
from .about_centre import along_and_across
from .pair_search import Pairs, PairSearch

POOLED = "all"
FOUR_AXES = np.array([0.0, 45.0, 90.0, 135.0])
CONES_A_PASS = 8
_GUIDE_CELLS = 4096


@dataclass(frozen=True, eq=False)
class LagClasses:
    """Bins ``(lower, upper]`` crossed with directions, which may overlap. No angles means one pooled class.

    A pair within ``noise`` of a boundary counts as on it. With a ``centre``, angles are measured from the line
    between a pair's midpoint and that location, and otherwise from east.
    """

    edges: np.ndarray
    noise: float
    angles: np.ndarray = field(default_factory=lambda: np.empty(0))
    tolerance: float = 90.0
    bandwidth: float = np.inf
    centre: np.ndarray | None = None

    @property
    def about_centre(self) -> bool:
        """Whether directions are measured about a centre."""
        return self.centre is not None

    @property
    def directions(self) -> list[Any]:
        """The name of each direction in a table."""
        return self.angles.tolist() or [POOLED]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of directions and of bins."""
        return len(self.directions), len(self.edges) - 1

    def frame(self, **columns: np.ndarray) -> pd.DataFrame:
        """Return arrays by direction and bin as a long table, without the classes that have no pairs."""
        direction, ring = np.nonzero(columns["pairs"])
        where = {
            "direction": np.array(self.directions)[direction],
            "lower": self.edges[ring],
            "upper": self.edges[ring + 1],
        }
        return pd.DataFrame(where | {name: column[direction, ring] for name, column in columns.items()})

    def describe(self) -> list[str]:
        """Return a note on what the directions mean, if there are any."""
        axes = ", ".join(f"{angle:g} ({axis_name(angle, self.about_centre)})" for angle in self.angles)
        band = f" and a bandwidth of {self.bandwidth:g}" if np.isfinite(self.bandwidth) else ""
        origin = "the line between a pair's midpoint and the centre" if self.about_centre else "east"
        note = f"Degrees counter-clockwise from {origin}: {axes}; each within {self.tolerance:g}{band}."
        return [note] if axes else []

    def in_words(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table for print, in which directions about a centre cannot be taken for compass angles."""
        if not self.about_centre:
            return table

        def name(angle: Any) -> str:
            return angle if angle == POOLED else f"{angle:g} ({axis_name(angle, True)})"

        if "direction" in table:
            return table.assign(direction=table["direction"].map(name))
        return table.rename(index=name)

    def warn_of_empty(self, pairs: np.ndarray) -> None:
        """Warn of directions that have no pairs, and so no rows in a table."""
        if len(empty := np.flatnonzero(~pairs.any(axis=1))):
            warn(
                f"No pair lies in direction {listing(self.angles[empty])}. Widen the tolerance.", DataWarning
            )

    def sorters(self, cones: int = CONES_A_PASS) -> list["Sorter"]:
        """Return sorters that between them cover the directions, in order."""
        return [Sorter(self, self.angles[at : at + cones]) for at in range(0, self.shape[0], cones)]


class Sorter:
    """Puts each pair in one slot, which stands for its ring and for the set of directions that it is in.

    Ring 0 holds coincident points, ring 1 the pairs short of the first bin, and the last ring those
    beyond the last bin.
    """

    def __init__(self, classes: LagClasses, angles: np.ndarray) -> None:
        self.bounds = np.concatenate([[0], classes.edges, [np.inf]]) + classes.noise
        cells = (np.arange(_GUIDE_CELLS + 2) - 1e-6) * (self.bounds[-2] / _GUIDE_CELLS)
        even = np.linspace(classes.edges[0], classes.edges[-1], len(classes.edges))
        is_even = np.abs(classes.edges - even).max() <= classes.noise / 16
        self.guide = np.searchsorted(self.bounds, [] if is_even else cells).astype(np.int32)
        half = np.radians(classes.tolerance)
        limits = [np.cos(half), np.sin(half), classes.bandwidth + classes.noise, classes.noise]
        self.cones = np.array([[np.cos(a), np.sin(a), *limits] for a in np.radians(angles)]).reshape(-1, 6)
        self.centre = classes.centre if classes.centre is not None and len(angles) else np.empty(0)
        self._noise = classes.noise
        masks = np.arange(2 ** len(angles))
        self.members = np.array([(masks >> c) & 1 == 1 for c in range(len(angles))] or [[True]])
        self.size = len(masks) * len(self.bounds)
        binned = np.zeros((len(masks), len(self.bounds)), dtype=bool)
        binned[self.members.any(axis=0), 2:-1] = True
        self._binned = binned.ravel()

    def label(self, search: PairSearch, pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
        """Return the distance and the slot of each pair."""
        count = len(pairs.first)
        distance, slot = np.empty(count), np.empty(count, dtype=np.int64)
        vectors = pairs.east, pairs.north
        if len(self.centre):
            vectors = along_and_across(search, pairs, self.centre, cones=self.cones, noise=self._noise)
        kernels.label(*vectors, count, self.bounds, self.guide, self.cones, distance, slot)
        return distance, slot

    def links(self, search: PairSearch, runs: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield batches of the two ends and the slot of the pairs that are in some class."""
        for pairs in search.batches(runs):
            slot = self.label(search, pairs)[1]
            kept = self._binned[slot]
            yield pairs.first[kept], pairs.second[kept], slot[kept]

    def fold(self, table: np.ndarray) -> np.ndarray:
        """Turn sums by slot into sums by direction and ring."""
        by_mask = table.reshape(self.members.shape[1], len(self.bounds), *table.shape[1:])
        return np.array([by_mask[inside].sum(axis=0) for inside in self.members])
