"""From the user's directions and bins to the classes of one sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs.located_values import NoVariogramError, Sample
from ..inputs.options import read_choice
from ..inputs.variogram_options import read_bins, read_directions, read_reach
from .class_sums import sum_pairs
from .lag_classes import LagClasses
from .pair_search import PairSearch

_FEW_ROWS = 64


@dataclass(frozen=True, eq=False)
class Binning:
    """Checked options, before the edges of the bins are known."""

    angles: np.ndarray
    tolerance: float
    bandwidth: float
    bins: int | np.ndarray
    reach: float | None
    binning: str

    @classmethod
    def read(
        cls,
        directions: Any,
        *,
        tolerance: Any,
        bandwidth: Any,
        bins: Any,
        max_distance: Any,
        binning: Any,
        about_centre: bool = False,
    ) -> "Binning":
        """Check the options."""
        reach = read_reach(max_distance)
        binning = read_choice(binning, "binning", ("width", "count"))
        angles, tolerance, bandwidth = read_directions(directions, tolerance, bandwidth, about_centre)
        bins = read_bins(bins, reach, binning)
        return cls(
            angles=angles, tolerance=tolerance, bandwidth=bandwidth, bins=bins, reach=reach, binning=binning
        )

    def lay_out(self, sample: Sample, centre: np.ndarray | None = None) -> tuple[PairSearch, LagClasses]:
        """Return the search for the pairs of a sample, and their classes."""
        if isinstance(self.bins, np.ndarray):
            edges = self.bins
            search = PairSearch(sample, edges[-1])
        else:
            reach = self.reach or default_reach(sample)
            search = PairSearch(sample, reach)
            edges = np.linspace(0, reach, self.bins + 1)
            if self.binning == "count":
                edges = _equal_counts(search, edges, sample.noise)
        return search, LagClasses(
            edges,
            sample.noise,
            angles=self.angles,
            tolerance=self.tolerance,
            bandwidth=self.bandwidth,
            centre=centre,
        )


def default_reach(sample: Sample) -> float:
    """Return a third of the diagonal, as gstat does, or all of it if a handful of points has no such pair."""
    third = sample.diagonal / 3
    if len(sample.xy) < _FEW_ROWS and (closest := sample.closest()) > third:
        return max(sample.diagonal, closest)
    return third


def require_pairs(pairs: np.ndarray, sample: Sample, reach: float) -> None:
    """Refuse classes that are all empty, and say why they are."""
    if pairs.any():
        return
    closest = sample.closest()
    if closest > reach:
        unit = f" (unit: {sample.surface.unit})" if sample.surface.unit else ""
        raise NoVariogramError(
            f"No two locations are within max_distance={reach:g}: the closest are {closest:g} apart{unit}. "
            "Raise max_distance, or the last edge of bins."
        )
    raise NoVariogramError(
        "No pair falls in any of the bins and directions. Widen the bins, the tolerance or the bandwidth."
    )


def _equal_counts(search: PairSearch, even: np.ndarray, noise: float) -> np.ndarray:
    """Find quantiles of distance by counting on a grid that is refined around them.

    Pairs at one distance stay together, so a lattice may get fewer bins than were asked for.
    """
    bins, grid = len(even) - 1, np.linspace(0, even[-1], 257)
    for passes_left in reversed(range(4)):
        below = np.concatenate([[0], sum_pairs(search, LagClasses(grid, noise))[0].pairs[0].cumsum()])
        if bins == 1 or below[-1] == 0:
            return even
        targets = below[-1] * np.arange(1, bins) / bins
        upper = np.searchsorted(below, targets)
        if not passes_left or (below[upper] - below[upper - 1]).max() <= max(1, 1e-3 * below[-1] / bins):
            break
        finer = np.linspace(grid[upper - 1], grid[upper], 65)
        grid = np.unique(np.concatenate([even[[0, -1]], finer.ravel()]))
    nearest = upper - (targets - below[upper - 1] < below[upper] - targets - 1e-6)
    counts, distinct = np.unique(below[nearest], return_index=True)
    inner = grid[nearest[distinct]][(counts > 0) & (counts < below[-1])]
    return np.concatenate([[0], inner, even[-1:]])
