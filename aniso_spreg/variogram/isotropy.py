"""A Monte Carlo test of equal variograms across directions."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, optimize, special, stats

from ..reporting.hypothesis import HypothesisTest
from ..runtime.replicates import Replicates
from .classes import LagClasses, sum_fields, sum_pairs
from .fields import Covariance, GaussianField
from .least_squares import precision
from .search import PairSearch
from .shapes import SHAPES

if TYPE_CHECKING:
    from .empirical import DirectionalVariogram

_LEAST_PAIRS = 10


@dataclass(frozen=True, repr=False, eq=False)
class VariogramIsotropyTest(HypothesisTest):
    """The outcome of :meth:`DirectionalVariogram.isotropy_test`.

    ``df`` is the number of contrasts, ``sim`` holds the simulated statistics, and ``p_value`` is the
    share of all statistics, the observed one included, that are at least as large as it.
    """

    def plot(self, ax: Any = None) -> Any:
        """Draw the simulated statistics beside the observed one, and return the Axes."""
        from ..plotting.variograms import plot_isotropy_test

        return plot_isotropy_test(self, ax)


def compare_directions(
    variogram: "DirectionalVariogram", count: int, seed: np.random.SeedSequence
) -> VariogramIsotropyTest:
    """Refer the contrasts between directions to those of ``count`` isotropic fields."""
    sample, classes = variogram._sample, variogram._classes
    if len(classes.angles) < 2 or classes.tolerance == 90:
        raise ValueError(
            "A test of isotropy compares two or more directions, each with a tolerance below 90. Compute "
            "the variogram with, say, directions=(0, 45, 90, 135)."
        )
    bands, usable = _bands(classes, variogram._sums.pairs)
    scores = special.ndtri(stats.rankdata(sample.values) / (len(sample.values) + 1))
    search = PairSearch(replace(sample, values=scores), classes.edges[-1])
    points = sample.surface.cartesian(sample.xy)[search.order]
    field = GaussianField(points, *_isotropic_fit(search, classes), seed)
    totals = [sum_fields(search, bands, search.values[:, None].copy(), False)]
    totals += [sum_fields(search, bands, block, False) for block in field.rearrangements(scores, count)]
    # Among heavily tied values a class can sum to zero, which has no logarithm.
    logs = np.log(np.concatenate(totals, axis=2) + 1e-3 * scores.var())
    contrasts = [
        linalg.helmert(inside.sum()) @ logs[inside, band]
        for band, inside in enumerate(usable.T)
        if inside.sum() > 1
    ]
    statistics, df = _mahalanobis(np.concatenate(contrasts).T)
    p_value = Replicates(statistics[1:], 0).upper_tail(statistics[0])
    null = f"the variogram is the same in directions {', '.join(f'{a:g}' for a in classes.angles)}"
    return VariogramIsotropyTest("Simulation", null, float(statistics[0]), df, p_value, statistics[1:])


def _bands(classes: LagClasses, pairs: np.ndarray) -> tuple[LagClasses, np.ndarray]:
    """Merge bins into bands that double in width, and mark the directions with enough pairs in each."""
    below = np.pad(pairs.cumsum(axis=1), [(0, 0), (1, 0)])
    cuts = [0]
    for end in range(1, below.shape[1]):
        comparable = (below[:, end] - below[:, cuts[-1]] >= _LEAST_PAIRS).sum() > 1
        if comparable and classes.edges[end] >= 1.999 * classes.edges[cuts[-1]]:
            cuts.append(end)
    if len(cuts) == 1:
        raise ValueError(
            f"A test of isotropy needs two directions with {_LEAST_PAIRS} pairs each. Raise max_distance "
            "or the tolerance."
        )
    if classes.edges[-1] < 1.4 * classes.edges[cuts[-1]]:
        cuts.pop()
    cuts = [*(cuts or [0]), pairs.shape[1]]
    return replace(classes, edges=classes.edges[cuts]), np.diff(below[:, cuts]) >= _LEAST_PAIRS


def _isotropic_fit(search: PairSearch, classes: LagClasses) -> tuple[Covariance, float]:
    """Fit a nugget and a mixture of curves, none negative, to the pooled variogram on fine bins."""
    reach = classes.edges[-1]
    edges = np.concatenate([[0], reach * 2 ** np.arange(-8, 0.1, 1 / 3)])
    bins = sum_pairs(search, LagClasses(edges, classes.noise))[0].occupied()
    shortest = bins.distance[np.searchsorted(bins.pairs.cumsum(), min(30, bins.pairs.sum()))]
    ranges = np.geomspace(shortest, 8 * reach, 24)
    parts = [(shape, length / shape.effective) for shape in SHAPES.values() for length in ranges]
    design = np.column_stack([np.ones(len(bins.pairs)), *(s.rise(bins.distance / a) for s, a in parts)])
    fitted = np.full(len(bins.pairs), search.values.var())
    for _ in range(3):
        root = np.sqrt(precision(bins.pairs, len(search.values))) / np.maximum(fitted, 1e-3 * fitted.max())
        heights = optimize.lsq_linear(design * root[:, None], bins.gamma * root, (0, np.inf), "bvls").x
        fitted = design @ heights + 1e-9
    used = [(height, *part) for height, part in zip(heights[1:], parts, strict=True) if height > 0]

    def covariance(lags: np.ndarray) -> np.ndarray:
        distance = np.sqrt((lags * lags).sum(axis=0))
        return sum((height * (1 - s.rise(distance / a)) for height, s, a in used), np.zeros(distance.shape))

    return covariance, max(heights[0], 1e-9)


def _mahalanobis(rows: np.ndarray) -> tuple[np.ndarray, int]:
    """Return each row's squared distance from the others, and the rank. All rows are treated alike."""
    size = len(rows)
    basis, spread, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    rank = int((spread > 1e-9).sum())
    if 2 * rank > size:
        raise ValueError(
            f"{size - 1} simulations are too few for {rows.shape[1]} contrasts between directions. Pass "
            f"simulations={10 * rows.shape[1]} or use fewer directions."
        )
    share = (basis[:, :rank] ** 2).sum(axis=1) * size / (size - 1)
    return (size - 2) * size / (size - 1) * share / np.maximum(1 - share, 1e-12), rank
