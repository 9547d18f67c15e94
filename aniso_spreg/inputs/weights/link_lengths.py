"""Seeing rows that do not match their weights: the links are then as long as those of random pairs."""

import numpy as np

from ...runtime.errors import DataWarning, warn
from ..geometry.coordinates import rough_locations
from ..tables.columns import Table
from ..tables.rows import Aligned
from .links import Links

_PAIRS = 2000
_FEWEST_UNITS = 20
# The share of random pairs that are closer than a link is about 0.5 after a shuffle. It is near 0 for
# contiguity, and about 0.3 for inverse distances between all pairs.
_SHARE_IF_SPARSE = 0.4
_SHARE_IF_DENSE = 0.46


def warn_of_long_links(links: Links, weights: np.ndarray, points: np.ndarray, where: str = "coords") -> None:
    """Warn if links, counted by their weight, are no shorter than random pairs of the points."""
    sizes = np.abs(weights)
    dense = 2 * links.count > links.size**2
    if links.size < _FEWEST_UNITS or not sizes.any() or (dense and np.ptp(sizes) <= 0.1 * sizes.max()):
        return
    total = np.cumsum(sizes)
    chosen = np.searchsorted(total, (np.arange(_PAIRS) + 0.5) / _PAIRS * total[-1])
    rows = np.searchsorted(links.starts, chosen, side="right") - 1
    random = np.random.default_rng(0)
    first = random.integers(links.size, size=_PAIRS)
    second = (first + random.integers(1, links.size, size=_PAIRS)) % links.size
    linked = np.linalg.norm(points[rows] - points[links.columns[chosen]], axis=1)
    paired = np.linalg.norm(points[first] - points[second], axis=1)
    linked, paired = linked[np.isfinite(linked)], np.sort(paired[np.isfinite(paired)])
    if not len(linked) or not paired.any():
        return
    closer = np.searchsorted(paired, linked, side="left") + np.searchsorted(paired, linked, side="right")
    if closer.mean() / (2 * len(paired)) > (_SHARE_IF_DENSE if dense else _SHARE_IF_SPARSE):
        warn(
            f"By {where}, the links of w are about as long as those of random pairs (median "
            f"{np.median(linked):.3g} against {np.median(paired):.3g}). Unless w is not meant to link near "
            "units, the rows of the data do not match it. Index the frame by the ids of w, or build w from "
            "the frame as it is now.",
            DataWarning,
        )


def check_source(y: Table, aligned: Aligned, links: Links, weights: np.ndarray) -> None:
    """Check links against the locations in the frame that a formula took y from, if it has any."""
    points = None if y.source is None else rough_locations(y.source)
    if points is not None:
        warn_of_long_links(links, weights, points[aligned.taken["y"]], "the locations in the frame")
