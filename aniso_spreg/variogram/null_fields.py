"""The isotropic fields against which the variogram test sets the data.

Each function yields blocks of columns, with rows in the order of the search: first the data alone, as they are
to be tested, and then the simulations.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from ..covariance.families import FAMILIES
from ..covariance.field_model import FieldModel
from ..covariance.gaussian_field import Covariance, GaussianField
from ..estimation.field.likelihood import Likelihood
from ..estimation.field.parameters import Parameters
from ..estimation.field.search import FieldSearch
from ..estimation.field.vecchia import Vecchia
from ..inputs.geometry.local_frame import LocalFrame
from ..inputs.located_values import Sample
from ..pairs.class_sums import sum_pairs
from ..pairs.lag_classes import LagClasses
from ..pairs.pair_search import PairSearch
from ..runtime.errors import InfeasibleError
from .gradient import Gradient
from .least_squares.one_curve import CHANCE, best_heights, precision

_NEIGHBOURS = 15
_SMOOTH, _MOST_NUGGET = 0.8, 0.1


def stationary_fields(
    scores: Sample, search: PairSearch, classes: LagClasses, *, count: int, seed: np.random.SeedSequence
) -> Iterator[np.ndarray]:
    """Yield the normal scores, and then their rearrangements in fields with one mean and one variance."""
    covariance, nugget = _smooth_fit(scores) or _isotropic_fit(search, classes)
    field = GaussianField(scores.surface.cartesian(scores.xy)[search.order], covariance, nugget, seed)
    yield search.values[:, None].copy()
    yield from field.rearrangements(scores.values, count)


def fields_about_centre(
    scores: Sample, search: PairSearch, centre: np.ndarray, *, count: int, seed: np.random.SeedSequence
) -> Iterator[np.ndarray]:
    """Yield what a gradient leaves of the normal scores, and then what it leaves of each simulation.

    Taking out a function of the distance to the centre makes an isotropic field more alike along the way to it.
    So each simulation gets the fitted mean and spread, and the data's own scores in its rank order, and then
    goes through the same steps as the data.
    """
    xy, surface = scores.xy[search.order], scores.surface
    points = LocalFrame.around(xy, surface).place(xy)
    radius = np.hypot(*surface.separation(xy, np.broadcast_to(centre, xy.shape).copy()))
    gradient = Gradient(search.values, radius, points[:, :2], scores.noise)
    mean, spread, rest = gradient.split(search.values[:, None])
    model = _restricted_fit(rest[:, 0], gradient.of_mean, points)
    yield rest
    for draws in GaussianField(points, _covariance(model), model.nugget, seed).draws(count):
        made_up = mean + spread * _in_rank_order(rest, draws - gradient.mean(draws))
        yield gradient.split(_in_rank_order(search.values, made_up))[2]


def _in_rank_order(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the values once for each column, arranged in its rank order."""
    arranged = np.empty(columns.shape)
    np.put_along_axis(arranged, np.argsort(columns, axis=0), np.sort(values, axis=None)[:, None], axis=0)
    return arranged


def _restricted_fit(values: np.ndarray, trend: np.ndarray, points: np.ndarray) -> FieldModel:
    """Fit a Matern by restricted likelihood, which allows for what the orthonormal ``trend`` took out.

    It stops within a third of a standard error of the maximum, which is near enough to simulate from.
    """
    diagonal = float(np.linalg.norm(np.ptp(points, axis=0)))
    spacing = diagonal / np.sqrt(len(points))
    parameters = Parameters(family="matern", fixed={"ratio": 1.0}, range_limits=(spacing / 1000, diagonal))
    engine = Vecchia.of(points, np.column_stack([trend, values]), _NEIGHBOURS)
    likelihood = Likelihood(engine, parameters, reml=True)
    starts = [
        FieldModel(family="matern", nugget=0.3, partial_sill=0.7, range=length, smoothness=0.5)
        for length in np.geomspace(spacing / 8, diagonal / 8, 3)
    ]
    peak = likelihood.climb(max(starts, key=likelihood.value), 0.1)
    if peak is None:
        raise InfeasibleError(
            "y is a smooth function of place and nothing else, so there is nothing to test."
        )
    return peak.model


def _smooth_fit(sample: Sample) -> tuple[Covariance, float] | None:
    """Return a Matern that is fitted by likelihood, if that shows the field to be smooth.

    Least squares takes the slow start of such a variogram for a nugget. Fields with a nugget vary less from
    one direction to another, and a test against them would reject too often.
    """
    points = LocalFrame.around(sample.xy, sample.surface).place(sample.xy)
    constant = np.ones((len(points), 1))
    model = FieldSearch(
        sample.values, constant, points, family="matern", fixed={}, reml=False, neighbours=_NEIGHBOURS
    ).isotropic.model
    if model.smoothness < _SMOOTH or model.nugget_share > _MOST_NUGGET:
        return None
    return _covariance(model), model.nugget


def _covariance(model: FieldModel) -> Covariance:
    return lambda lags: model.sill * model.correlation_of_lags(lags / model.range)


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
