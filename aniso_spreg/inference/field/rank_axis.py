"""A quick test for an axis in the normal scores of residuals, and the ellipse that goes with it.

As in ``axis.py``, an axis is claimed only if the test rejects a field that is round in distance, one that is round in
steps along the links, and the one between them that suits the data best.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special, stats

from ...estimation.blocks import lay_blocks
from ...estimation.field.small_sets import EllipseScores, Mean, RoundField, Sets, Shape
from ...inputs.geometry.local_frame import LocalFrame
from ...inputs.geometry.surface import Surface
from ...inputs.point_regression import require_one_ellipse
from ...runtime.errors import InfeasibleError
from ..block.sign_flips import sign_flip_test
from ..direction.pull import Harmonic
from ..hypothesis import HypothesisTest
from .axis import FALSE_LOG_RATIO, NULL

_FEWEST_SITES = 30
_CUBIC_FROM = 150
_MOST_FITTED = 0.6
_ALIKE = 0.005  # a log ratio
_UNFELT = 0.3  # A stretch of so many standard errors could raise the size from 5% to 5.7% at most.
# The allowance for a false ellipse grows with the stretch of the links, and is whole on the cells that set it.
_FALSE_SHARE = 0.25
_STEPS, _STEPS_WITH_SEARCH = 12, 3
_LONGEST_STEP, _NEW_SETS_FROM = 0.7, 0.9  # log ratios
MOST_RATIO = 20.0


class Residuals(NamedTuple):
    """``values`` has a row for each unit and a column for each period. Any effect of the rest is left open."""

    values: np.ndarray
    columns: np.ndarray
    groups: np.ndarray | None = None


class AxisTest:
    """What the test needs of a map. ``links`` are the isotropic weights matrices that the user might mean."""

    def __init__(self, xy: np.ndarray, surface: Surface, links: Sequence[sparse.sparray]) -> None:
        frame = LocalFrame.around(xy, surface)
        require_one_ellipse(frame, xy, "rely on the other views")
        points = frame.place(xy)
        _, self._first, self._site = np.unique(
            xy[:, 0] + 1j * xy[:, 1], return_index=True, return_inverse=True
        )
        sites = points[self._first]
        if len(sites) < _FEWEST_SITES:
            raise InfeasibleError(f"It needs {_FEWEST_SITES} distinct locations, and there are {len(sites)}.")
        spreads = np.linalg.eigvalsh(np.cov(sites[:, :2].T))
        if spreads[0] <= 1e-4 * spreads[1]:
            raise InfeasibleError("The locations lie on a line, so they cannot show an ellipse.")
        self.sets, self.blocks = Sets.of(sites), lay_blocks(surface.cartesian(xy), 2)
        self._round = RoundField(self.sets, np.eye(2))
        self._in_steps: list[tuple[np.ndarray, RoundField]] = []
        for stretch in sorted((_stretch(points, w) for w in links), key=np.linalg.norm, reverse=True):
            known = [np.zeros(2), *(other for other, _ in self._in_steps)]
            if min(np.linalg.norm(stretch - other) for other in known) > _ALIKE:
                self._in_steps.append((stretch, RoundField(self.sets, _metric(stretch))))
        self.surface = _trend_surface(points[:, :2], 3 if len(sites) >= _CUBIC_FROM else 2)

    def run(self, residuals: Residuals, seed: np.random.SeedSequence) -> "RankAxis":
        """Test some residuals. Rows at one location are averaged."""
        rows = np.arange(len(self._site))
        means = sparse.csr_array((1 / np.bincount(self._site)[self._site], (self._site, rows)))
        data, groups = means @ residuals.values, residuals.groups
        if not np.abs(data).max() > 1e-8:
            raise InfeasibleError("The residuals do not differ between locations.")
        dummies = None if groups is None else means @ sparse.csr_array((np.ones(len(rows)), (rows, groups)))
        mean = Mean(means @ np.hstack([self.surface, residuals.columns]), dummies)
        if mean.columns.shape[1] + (0 if dummies is None else dummies.shape[1]) > _MOST_FITTED * len(data):
            raise InfeasibleError(
                f"There are too many regressors or areas for {len(data)} distinct locations."
            )
        shape = self._round.best_shape(data)
        first = self.scores(self._round, data, shape, mean)
        candidates, false = [first], np.zeros(2)
        felt = [pair for pair in self._in_steps if pair[0] @ first.information @ pair[0] > _UNFELT**2]
        for stretch, field in felt:
            last = self.scores(field, data, field.best_shape(data, shape), mean)
            start, end = (part.by_site.sum(axis=0) @ stretch for part in (first, last))
            candidates.append(last)
            if start * end < 0:
                share = start / (start - end)
                candidates.append(
                    EllipseScores(*(a + share * (b - a) for a, b in zip(first, last, strict=True)))
                )
        if felt:
            false = felt[0][0] * min(_FALSE_SHARE, FALSE_LOG_RATIO / float(np.linalg.norm(felt[0][0])))
        tests = [
            sign_flip_test(
                scores, self.blocks, null=NULL, seed=seed, allowance=information @ false, lost=None
            )
            for scores, information in candidates
        ]
        return RankAxis(
            max(tests, key=lambda test: (test.p_value, -test.statistic)), self, data, mean, shape, first
        )

    def scores(self, field: RoundField, data: np.ndarray, shape: Shape, mean: Mean) -> EllipseScores:
        """Return a field's scores with a row for each unit. The first unit at a location holds that location's."""
        by_site, information = field.scores(data, shape, mean)
        by_unit = np.zeros((len(self._site), 2))
        by_unit[self._first] = by_site
        return EllipseScores(by_unit, information)


@dataclass(frozen=True, eq=False)
class RankAxis:
    """The test on one set of residuals. Ellipses are harmonics: ``log(ratio) * (cos 2a, sin 2a)``."""

    test: HypothesisTest
    _map: AxisTest
    _data: np.ndarray
    _mean: Mean
    _shape: Shape
    _at_circle: EllipseScores

    @property
    def near_circle(self) -> Harmonic:
        """The ellipse after one step from the circle, which is enough where there is no evidence of one."""
        return Harmonic(2, *self._step(self._at_circle))

    @cached_property
    def ellipse(self) -> Harmonic:
        """The ellipse that fits best, by Fisher scoring.

        Round sets of neighbours hold too little of a long ellipse, and would shorten it. So they follow its shape.
        """
        stretch, shape, scores = np.zeros(2), self._shape, self._at_circle
        sets, of_sets, searches = self._map.sets, stretch, _STEPS_WITH_SEARCH
        for _ in range(_STEPS):
            step, covariance = self._step(scores)
            is_settled = step @ np.linalg.pinv(covariance) @ step < 0.04
            step *= _LONGEST_STEP / max(float(np.linalg.norm(step)), _LONGEST_STEP)
            stretch = _followed_by(stretch, step)
            if is_settled or np.linalg.norm(stretch) > np.log(MOST_RATIO):
                break
            if np.linalg.norm(stretch - of_sets) > _NEW_SETS_FROM:
                sets, of_sets, searches = sets.in_metric(_metric(stretch)), stretch, max(searches, 2)
            field, searches = RoundField(sets, _metric(stretch)), searches - 1
            shape = field.best_shape(self._data, shape) if searches >= 0 else shape
            scores = self._map.scores(field, self._data, shape, self._mean)
        slopes = np.transpose([(_followed_by(stretch, 1e-5 * way) - stretch) / 1e-5 for way in np.eye(2)])
        return Harmonic(2, stretch, slopes @ covariance @ slopes.T)

    def _step(self, scores: EllipseScores) -> tuple[np.ndarray, np.ndarray]:
        """Return a step of Fisher scoring, and its covariance: the blocks' sandwich, but no less than Fisher's."""
        information = scores.information + 1e-6 * np.eye(2)
        influence = np.linalg.solve(information, scores.by_site.T).T
        sandwich = self._map.blocks.covariance(influence - influence.mean(axis=0), spatial=slice(None))
        shortfall = 2 / max(float(np.vdot(sandwich, information)), 1e-12)
        return influence.sum(axis=0), sandwich * max(shortfall, 1)


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Return the normal quantile of each value's rank. Values that differ only by rounding share theirs."""
    rounded = np.round(values / (np.abs(values).max() or 1.0), 11)
    return special.ndtri(stats.rankdata(rounded) / (values.size + 1)).reshape(values.shape)


def _trend_surface(points: np.ndarray, degree: int) -> np.ndarray:
    """Return an orthonormal basis of the polynomials in the coordinates."""
    columns = np.vstack([np.ones(len(points)), np.linalg.qr(points - points.mean(axis=0))[0].T])
    columns /= np.abs(columns).max(axis=1, keepdims=True)
    terms = [np.prod(chosen, axis=0) for chosen in combinations_with_replacement(columns, degree)]
    return linalg.orth(np.transpose(terms), rcond=1e-8)


def _metric(stretch: np.ndarray) -> np.ndarray:
    """Return the matrix that makes an ellipse round."""
    sizes, axes = np.linalg.eigh([[stretch[0], stretch[1]], [stretch[1], -stretch[0]]])
    return (axes * np.exp(-sizes / 2)) @ axes.T


def _followed_by(stretch: np.ndarray, further: np.ndarray) -> np.ndarray:
    """Return the ellipse that is ``further`` in the coordinates in which ``stretch`` is round."""
    both = _metric(stretch) @ _metric(further)
    return -_log_shape(both @ both.T)


def _log_shape(moments: np.ndarray) -> np.ndarray:
    sizes, axes = np.linalg.eigh(moments)
    logs = np.log(np.maximum(sizes, 1e-4 * sizes.max()))
    return ((axes * (logs - logs.mean())) @ axes.T)[0]


def _stretch(points: np.ndarray, links: sparse.sparray) -> np.ndarray:
    """Return the ellipse that links fill. Each unit counts alike, so that a few long links do not decide it."""
    entries, stretch = sparse.coo_array(links), np.zeros(2)
    east, north = (place[entries.col] - place[entries.row] for place in points[:, :2].T)
    products = (east * east, east * north, north * north)
    moments = np.transpose([np.bincount(entries.row, np.abs(entries.data) * part) for part in products])
    moments = moments[moments.any(axis=1)][:, [0, 1, 1, 2]]
    for _ in range(4):
        sizes = moments @ _metric(2 * stretch).ravel()
        stretch = _log_shape((1 / sizes @ moments).reshape(2, 2))
    return stretch
