"""A Monte Carlo test of equal variograms across directions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, optimize, special, stats

from ..covariance.families import FAMILIES
from ..covariance.gaussian_field import Covariance, GaussianField
from ..estimation.field.search import FieldSearch
from ..inference.hypothesis import HypothesisTest
from ..inputs.geometry.local_frame import LocalFrame
from ..inputs.located_values import Sample
from ..pairs.class_sums import sum_fields, sum_pairs
from ..pairs.lag_classes import LagClasses
from ..pairs.pair_search import PairSearch
from ..plotting.variograms import plot_isotropy_test
from ..runtime.errors import InfeasibleError
from ..runtime.replicates import Replicates
from .binned_sample import BinnedSample
from .least_squares.one_curve import CHANCE, best_heights, precision

_LEAST_PAIRS = 10
_AMPLE_PAIRS = 100
_MOST_BANDS = 8
_NEIGHBOURS = 15
_SMOOTH, _MOST_NUGGET = 0.8, 0.1


@dataclass(frozen=True, repr=False, eq=False)
class VariogramIsotropyTest(HypothesisTest):
    """The outcome of :meth:`DirectionalVariogram.isotropy_test`.

    ``df`` is the number of contrasts, ``sim`` holds the simulated statistics, and ``p_value`` is the
    share of all statistics, the observed one included, that are at least as large as it.
    """

    _blind_spot: str = ""

    def _footnotes(self) -> list[str]:
        return [self._blind_spot] if self._blind_spot else []

    def plot(self, ax: Any = None) -> Any:
        """Draw the simulated statistics beside the observed one, and return the Axes."""
        return plot_isotropy_test(self.sim, statistic=self.statistic, p_value=self.p_value, ax=ax)


def compare_directions(
    binned: BinnedSample, count: int, seed: np.random.SeedSequence
) -> VariogramIsotropyTest:
    """Refer the contrasts between directions to those of ``count`` isotropic fields."""
    sample, classes = binned.sample, binned.classes
    if len(classes.angles) < 2 or classes.tolerance == 90:
        raise InfeasibleError(
            "A test of isotropy compares two or more directions, each with a tolerance below 90. Compute "
            "the variogram with, say, directions=(0, 45, 90, 135)."
        )
    scores = special.ndtri(stats.rankdata(sample.values) / (len(sample.values) + 1))
    search = PairSearch(replace(sample, values=scores), classes.edges[-1])
    bands, usable = _bands(search, classes)
    points = sample.surface.cartesian(sample.xy)[search.order]
    covariance, nugget = _smooth_fit(replace(sample, values=scores)) or _isotropic_fit(search, classes)
    field = GaussianField(points, covariance, nugget, seed)
    totals = [sum_fields(search, bands, search.values[:, None].copy(), False)]
    totals += [sum_fields(search, bands, block, False) for block in field.rearrangements(scores, count)]
    # Among heavily tied values a class can sum to zero, which has no logarithm.
    logs = np.log(np.concatenate(totals, axis=2) + 1e-3 * scores.var())
    contrasts = [
        linalg.helmert(inside.sum()) @ logs[inside, band]
        for band, inside in enumerate(usable.T)
        if inside.sum() > 1
    ]
    df = sum(map(len, contrasts))
    if 2 * df > count:
        raise InfeasibleError(
            f"{count} simulations are too few for {df} contrasts between directions. Pass "
            f"simulations={10 * df} or use fewer directions."
        )
    statistics = np.max(
        [_surprise(np.concatenate(contrasts[: k + 1]).T) for k in range(len(contrasts))], axis=0
    )
    p_value = Replicates(statistics[1:], 0).upper_tail(statistics[0])
    null = f"the variogram is the same in directions {', '.join(f'{a:g}' for a in classes.angles)}"
    return VariogramIsotropyTest(
        name="Simulation",
        null=null,
        statistic=float(statistics[0]),
        df=df,
        p_value=p_value,
        sim=statistics[1:],
        _blind_spot=_blind_spot(classes.angles),
    )


def _blind_spot(angles: np.ndarray) -> str:
    """Return the caution that two directions call for."""
    if len(angles) > 2:
        return ""
    middle = angles.mean() % 90
    return (
        f"Two directions cannot see a diagonal axis, midway between them ({middle:g} or {middle + 90:g} degrees "
        "counter-clockwise from east). Use directions=(0, 45, 90, 135), or ML_Field_Aniso."
    )


def _bands(search: PairSearch, classes: LagClasses) -> tuple[LagClasses, np.ndarray]:
    """Return bands that double in width, merged where pairs are few, and the usable directions of each."""
    edges = classes.edges[-1] / 2.0 ** np.arange(_MOST_BANDS)[::-1]
    edges = np.concatenate([classes.edges[:1], edges[edges > classes.edges[0]]])
    below = np.pad(sum_pairs(search, replace(classes, edges=edges))[0].pairs.cumsum(axis=1), [(0, 0), (1, 0)])
    inner = [0]
    for end in range(1, len(edges) - 1):
        if all((part >= _AMPLE_PAIRS).sum() > 1 for part in np.diff(below[:, [inner[-1], end, -1]]).T):
            inner.append(end)
    cuts = [*inner, len(edges) - 1]
    usable = np.diff(below[:, cuts]) >= _LEAST_PAIRS
    if usable.sum(axis=0).max() < 2:
        raise InfeasibleError(
            f"A test of isotropy needs two directions with {_LEAST_PAIRS} pairs each. Raise max_distance "
            "or the tolerance."
        )
    return replace(classes, edges=edges[cuts]), usable


def _smooth_fit(sample: Sample) -> tuple[Covariance, float] | None:
    """Return a Matern that is fitted by likelihood, if that shows the field to be smooth.

    Least squares takes the slow start of such a variogram for a nugget. Fields with a nugget vary less from
    one direction to another, and a test against them would reject too often.
    """
    points = LocalFrame.around(sample.xy, sample.surface).place(sample.xy)
    constant = np.ones((len(points), 1))
    search = FieldSearch(
        sample.values, constant, points, family="matern", fixed={}, reml=False, neighbours=_NEIGHBOURS
    )
    fit = search.isotropic
    if fit.model.smoothness < _SMOOTH or fit.model.nugget_share > _MOST_NUGGET:
        return None
    return (
        lambda lags: fit.model.sill * fit.model.correlation_of_lags(lags / fit.model.range),
        fit.model.nugget,
    )


def _isotropic_fit(search: PairSearch, classes: LagClasses) -> tuple[Covariance, float]:
    """Fit a nugget and one curve to the pooled variogram on fine bins, or a mixture if that misses clearly.

    A mixture also follows the accidents of the sample, which makes the test conservative.
    """
    reach = classes.edges[-1]
    edges = np.concatenate([[0], reach * 2 ** np.arange(-8, 0.1, 1 / 3)])
    bins = sum_pairs(search, LagClasses(edges, classes.noise))[0].occupied()
    shortest = bins.distance[np.searchsorted(bins.pairs.cumsum(), min(30, bins.pairs.sum()))]
    ranges = np.geomspace(shortest, 8 * reach, 100)
    parts = [(family, length / family.effective) for family in FAMILIES.values() for length in ranges]
    rises = np.array([family.rise(bins.distance / length) for family, length in parts])
    # Each bin is drawn towards the variance as if by ten more pairs, so that none gets a huge weight.
    level = (bins.gamma * bins.pairs + 10 * search.values.var()) / (bins.pairs + 10)
    weights = precision(bins.pairs, len(search.values)) / level**2
    nuggets, sills = best_heights(rises, bins.gamma, weights)
    errors = (bins.gamma - nuggets[:, None] - sills[:, None] * rises) ** 2 @ weights
    design = np.column_stack([np.ones(len(weights)), rises[::4].T]) * np.sqrt(weights)[:, None]
    mixture = optimize.lsq_linear(design, bins.gamma * np.sqrt(weights), (0, np.inf), "bvls")
    best = errors.argmin()
    nugget, used = nuggets[best], [(sills[best], *parts[best])]
    if errors[best] - 2 * mixture.cost > CHANCE:
        nugget, *heights = mixture.x
        used = [(height, *part) for height, part in zip(heights, parts[::4], strict=True) if height > 0]

    def covariance(lags: np.ndarray) -> np.ndarray:
        distance = np.sqrt((lags * lags).sum(axis=0))
        return sum((height * (1 - s.rise(distance / a)) for height, s, a in used), np.zeros(distance.shape))

    return covariance, max(nugget, 1e-9)


def _surprise(rows: np.ndarray) -> np.ndarray:
    """Return -log10 of the p value of Hotelling's test of each row against the others, all treated alike."""
    size = len(rows)
    basis, spread, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    rank = int((spread > 1e-9).sum())
    if not rank:
        return np.zeros(size)
    leverage = np.minimum((basis[:, :rank] ** 2).sum(axis=1) * size / (size - 1), 1)
    return -np.log10(np.maximum(special.betainc((size - 1 - rank) / 2, rank / 2, 1 - leverage), 1e-300))
