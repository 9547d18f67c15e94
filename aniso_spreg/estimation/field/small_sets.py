"""A rough field likelihood in plain NumPy, for tests that must not wait for a compiler or for a full fit.

It is Vecchia's approximation, over a grid of Matern covariances. Nothing but the last step depends
on the data, so each covariance is worked out once for a map.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...covariance.ordering import earlier_neighbours, without_ties
from ..redundant_columns import to_orthonormal

_NEIGHBOURS, _FEWER_NEIGHBOURS, _FEWER_FROM = 16, 10, 5_000
MOST_TERMS = 20_000
_TERMS_IN_SEARCH = 1_000
_CHUNK = 1_000
_PROBES = 32
# Matern correlations with a smoothness of 1/2, 3/2 and 5/2 are these polynomials in h, times exp(-h).
_POLYNOMIALS = ((1.0,), (1.0, 1.0), (1 / 3, 1.0, 1.0))
_RANGES = 1.6 ** np.arange(-2, 11)  # in units of the spacing
_NUGGETS = (0.01, 0.03, 0.08, 0.18, 0.33, 0.5, 0.7, 0.85)
_MOVES = [move for move in product((-1, 0, 1), repeat=3) if 0 < np.abs(move).sum() < 3]


class Shape(NamedTuple):
    """A covariance, by its positions in the grid."""

    smoothness: int = 1
    range: int = 4
    nugget: int = 4


class EllipseScores(NamedTuple):
    """Each site's scores for a stretch along the east and the north-east, free of the other parameters."""

    by_site: np.ndarray
    information: np.ndarray


class Mean(NamedTuple):
    """The regressors of each replicate: dense ``columns``, and perhaps the sparse dummies of many groups."""

    columns: np.ndarray
    dummies: sparse.csr_array | None = None

    def fit(self, whitening: sparse.csr_array, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals of generalised least squares, and a root of the covariance of the fitted mean.

        The part of that root that is due to the dummies is estimated from random signs.
        """
        columns, probed = self.columns, data[:, :0]
        if (dummies := self.dummies) is not None:
            white = whitening @ dummies
            solve = splu(sparse.csc_matrix(white.T @ white + 1e-9 * sparse.eye_array(white.shape[1]))).solve
            data, columns = (v - dummies @ solve(white.T @ (whitening @ v)) for v in (data, columns))
            columns = columns * (np.abs(columns).max(axis=0) > 1e-5 * np.abs(self.columns).max(axis=0))
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (white.shape[0], _PROBES))
            probed = dummies @ solve(white.T @ signs) / _PROBES**0.5
        root = columns @ to_orthonormal(whitening @ columns)
        return data - root @ ((whitening @ root).T @ (whitening @ data)), np.hstack([root, probed])


@dataclass(frozen=True, eq=False)
class Sets:
    """Distinct ``points``, and for each term its nearest earlier ones and then its own, as ``members``."""

    points: np.ndarray
    members: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray) -> Self:
        """Put the points in max-min order or, on a large map, shuffle them. No turn of the map changes either.

        The first few get no term, so a trend across the whole map counts for little. A large map keeps its first
        terms, which see long ranges, and its last, which see short ones.
        """
        size = len(points)
        centred = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
        ranked = np.lexsort([*centred.round(9).T, np.linalg.norm(centred, axis=1).round(9)])
        placed = without_ties(centred[ranked, :2])
        order = _max_min(placed) if size < _FEWER_FROM else np.random.default_rng(0).permutation(size)
        count = min(_NEIGHBOURS if size < _FEWER_FROM else _FEWER_NEIGHBOURS, size // 5)
        early = order[: size if size <= MOST_TERMS else MOST_TERMS // 2]
        near = early[earlier_neighbours(placed[early], np.arange(len(early)), count)[count:]]
        members = np.column_stack([near, early[count:]])
        if len(early) < size:
            late = order[-len(early) :]
            near = earlier_neighbours(placed, order, count, start=size - len(late))[late]
            members = np.vstack([members, np.column_stack([near, late])])
        return cls(points, ranked[members])

    def in_metric(self, metric: np.ndarray) -> "Sets":
        """Return sets of the same points that are nearest once east and north are multiplied by ``metric``."""
        moved = np.column_stack([self.points[:, :2] @ metric, self.points[:, 2]])
        return Sets(self.points, Sets.of(moved).members)

    @cached_property
    def spacing(self) -> float:
        """The median distance from a term's point to the nearest earlier one."""
        steps = self.points[self.members[:, 0]] - self.points[self.members[:, -1]]
        return float(np.median(np.linalg.norm(steps, axis=1)))


class RoundField:
    """Fields that are isotropic once east and north are multiplied by the 2 x 2 matrix ``metric``.

    Data have a row for each point, a mean of zero, and a column for each replicate, such as a period.
    """

    def __init__(self, sets: Sets, metric: np.ndarray) -> None:
        self._members = sets.members
        self._points = np.column_stack([sets.points[:, :2] @ metric, sets.points[:, 2]]) / sets.spacing
        self._few = sets.members[:: -(-len(sets.members) // _TERMS_IN_SEARCH)]
        self._few = np.column_stack([self._few[:, :-1][:, :_FEWER_NEIGHBOURS], self._few[:, -1]])
        self._few_distances = np.sqrt(sum(lag**2 for lag in self._lags(self._few)))
        self._filters: dict[Shape, tuple[sparse.csr_array, float]] = {}
        self._slopes: dict[Shape, tuple[list[sparse.csr_array], np.ndarray, np.ndarray]] = {}

    def best_shape(self, data: np.ndarray, start: Shape | None = None) -> Shape:
        """Climb the likelihood through the grid, by the first move that gains."""
        shape, limits = start or Shape(), (len(_POLYNOMIALS), len(_RANGES), len(_NUGGETS))
        values, moves = {shape: self._likelihood(shape, data)}, list(_MOVES)
        while True:
            for move in moves:
                trial = Shape(*(at + step for at, step in zip(shape, move, strict=True)))
                if trial in values or not all(0 <= at < end for at, end in zip(trial, limits, strict=True)):
                    continue
                values[trial] = self._likelihood(trial, data)
                if values[trial] > values[shape]:
                    shape, moves = trial, [move, *_MOVES]
                    break
            else:
                return shape

    def scores(self, data: np.ndarray, shape: Shape, mean: Mean) -> EllipseScores:
        """Return the restricted likelihood's scores for an ellipse, which no shape of the regressors can bias.

        Neyman's projection makes up for the coarseness of the grid.
        """
        if shape not in self._slopes:
            self._slopes[shape] = self._differentiate(shape)
        (whitening, *changes), log_variances, information = self._slopes[shape]
        residuals, errors_of_mean = mean.fit(whitening, data)
        replicates, terms = data.shape[1], len(self._members)
        freedom = replicates * max(terms - np.sum((whitening @ errors_of_mean) ** 2), 1)
        deviation = np.sqrt(np.sum((whitening @ residuals) ** 2) / freedom) + 1e-150
        restored = np.hstack([residuals / deviation, errors_of_mean * replicates**0.5])
        innovations = whitening @ restored
        excess = (np.einsum("ij,ij->i", innovations, innovations) - replicates) / 2
        pulls = [np.einsum("ij,ij->i", innovations, change @ restored) for change in changes]
        by_term = np.column_stack([excess, log_variances * excess[:, None] + np.transpose(pulls)])
        scale = np.sqrt(np.maximum(information.diagonal()[:-2], 1e-300))[:, None]
        inverse = np.linalg.pinv(information[:-2, :-2] / (scale * scale.T), 1e-6, hermitian=True)
        efficient = np.vstack([-inverse @ (information[:-2, -2:] / scale) / scale, np.eye(2)])
        by_site = np.zeros((len(data), 2))
        by_site[self._members[:, -1]] = by_term @ efficient
        return EllipseScores(by_site, data.shape[1] * efficient.T @ information @ efficient)

    def _likelihood(self, shape: Shape, data: np.ndarray) -> float:
        """Return twice the log-likelihood of a term, but for a constant."""
        if shape not in self._filters:
            weights = _whitening(_covariance(shape, self._few_distances)[0])
            self._filters[shape] = self._matrix(weights, self._few), 2 * np.log(weights[:, -1]).mean()
        whitening, log_precision = self._filters[shape]
        return float(log_precision - np.log(np.mean((whitening @ data) ** 2) + 1e-300))

    def _differentiate(self, shape: Shape) -> tuple[list[sparse.csr_array], np.ndarray, np.ndarray]:
        """Return the filter and the changes in its prediction, the slopes of log variances, and the information."""
        chunks = [
            _conditionals(shape, self._lags(self._members[start : start + _CHUNK]))
            for start in range(0, len(self._members), _CHUNK)
        ]
        weights, log_variances, information = (np.concatenate(part) for part in zip(*chunks, strict=True))
        with_sill = np.column_stack([np.ones(len(weights)), log_variances])
        matrices = [self._matrix(part, self._members) for part in np.moveaxis(weights, 2, 0)]
        return matrices, log_variances, with_sill.T @ with_sill / 2 + np.pad(information.sum(axis=0), (1, 0))

    def _lags(self, members: np.ndarray) -> list[np.ndarray]:
        return [place[:, :, None] - place[:, None, :] for place in self._points.T[:, members]]

    def _matrix(self, weights: np.ndarray, members: np.ndarray) -> sparse.csr_array:
        starts = np.arange(0, members.size + 1, members.shape[1])
        return sparse.csr_array((weights.ravel(), members.ravel(), starts), (len(members), len(self._points)))


def _max_min(points: np.ndarray) -> np.ndarray:
    """Start with the first point, and always take the furthest from those taken. It takes quadratic time."""
    (east, north), order, gaps = points.T.copy(), [0], np.full(len(points), np.inf)
    for _ in range(len(points) - 1):
        np.minimum(gaps, (east - east[order[-1]]) ** 2 + (north - north[order[-1]]) ** 2, out=gaps)
        order.append(int(gaps.argmax()))
    return np.array(order)


def _covariance(shape: Shape, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the covariances within each set, the scaled distances h, and ``exp(-h)``."""
    scaled = distances * (np.sqrt(1 + 2 * shape.smoothness) / _RANGES[shape.range])
    decay, nugget = np.exp(-np.minimum(scaled, 60)), _NUGGETS[shape.nugget]
    covariance = np.polyval(_POLYNOMIALS[shape.smoothness], scaled) * decay
    return covariance + nugget / (1 - nugget) * np.eye(distances.shape[1]), scaled, decay


def _whitening(covariance: np.ndarray) -> np.ndarray:
    """Return the weights that turn each set's values into the standardised innovation of its last member."""
    last = np.zeros((*covariance.shape[:2], 1))
    last[:, -1] = 1
    weights = np.linalg.solve(covariance, last)[..., 0]
    return weights / np.sqrt(weights[:, -1:])


def _conditionals(shape: Shape, lags: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Differentiate in the nugget, the range, the form of the curve, and the two stretches (Guinness 2021)."""
    east, north, up = lags
    squares = east**2 + north**2 + up**2
    covariance, scaled, decay = _covariance(shape, np.sqrt(squares))
    polynomial = np.array(_POLYNOMIALS[shape.smoothness])
    falling = np.polysub(polynomial, np.polyder(np.pad(polynomial, (1, 0))))
    by_range = scaled * np.polyval(falling, scaled) * decay
    turning = by_range / np.maximum(squares, 1e-30)
    slopes = (by_range, by_range * scaled, turning * (east**2 - north**2) / 2, turning * east * north)
    weights = _whitening(covariance)[..., None]
    pushed = np.concatenate([weights, *(slope @ weights for slope in slopes)], axis=2)
    changes = np.linalg.solve(covariance[:, :-1, :-1], pushed[:, :-1])
    information = np.tensordot(pushed[:, :-1], changes, axes=([0, 1], [0, 1]))
    padded = np.pad(changes, ((0, 0), (0, 1), (0, 0)))
    return np.concatenate([weights, padded], axis=2), np.sum(weights * pushed, axis=1), information[None]
