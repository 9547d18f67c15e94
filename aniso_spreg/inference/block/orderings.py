"""Smooth effects of the variables that order links, for the null model of a block test.

A component such as "the neighbour is older", or "the neighbour lies toward the centre", also picks up whatever the
formula misses of the effect of age, or of distance. So the null model holds a spline of each such variable, and
that spline's lag. Where y shows a jump that no spline can follow, it holds that too.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special, stats
from scipy.interpolate import BSpline

from ...weights.by_regime import RegimeComponent, Regimes
from ...weights.description import Component

# studies/orderings.py measures the size and the power that these give.
_FEWEST_WANTED, _MOST_COLUMNS = 5, 20
ROWS_PER_COLUMN = 5
_COMMON_VALUE = 0.1
_MOST_IN_REGIMES = 200
_LONG_TAIL = 1.5  # skewness
_CUBIC = 3
_MOST_JUMPS = 8
_CLEAR_JUMP = 16  # the square of a t value that the best of all cuts rarely reaches by chance


class Ordering(NamedTuple):
    """A variable that orders links: one of the user's, or the distance to a centre."""

    name: str
    values: np.ndarray
    is_distance: bool = False


class Jump(NamedTuple):
    """A value at which the effect of a variable jumps, and the dummy of the units above it."""

    cut: float
    column: np.ndarray


def orderings_of(components: Iterable[Component]) -> list[Ordering]:
    """Return the distinct variables that order these components' links, other than constants."""
    found: list[Ordering] = []
    for component in components:
        values = component.ordering
        if (
            values is not None
            and np.ptp(values) > 0
            and not any(np.array_equal(values, o.values) for o in found)
        ):
            whole = component.whole if isinstance(component, RegimeComponent) else component
            found.append(Ordering(component.ordered_by, values, whole.is_directional))
    return found


def spline_columns(orderings: Sequence[Ordering], most: float, periods: int = 1) -> np.ndarray:
    """Return a spline of each variable. With their lags they make about ``most`` columns, or fewer."""
    count = min(
        max(np.cbrt(periods * len(orderings[0].values)), _FEWEST_WANTED),
        most / (2 * len(orderings)),
        _MOST_COLUMNS,
    )
    return np.hstack([_smooth_columns(ordering.values, max(int(count), 2)) for ordering in orderings])


def regime_splines(orderings: Sequence[Ordering], regimes: Regimes) -> np.ndarray:
    """Return a constant and splines for each regime that has the rows for them, since its effects may be its own."""
    found = [np.zeros((len(regimes.codes), 0))]
    for rows in regimes.members:
        own = [o._replace(values=o.values[rows]) for o in orderings if np.ptp(o.values[rows]) > 0]
        if own and len(rows) >= 4 * ROWS_PER_COLUMN * len(own):
            splines = spline_columns(
                own, min(len(rows) / ROWS_PER_COLUMN, _MOST_IN_REGIMES / len(regimes.labels))
            )
            found.append(np.zeros((len(regimes.codes), 1 + splines.shape[1])))
            found[-1][rows] = np.column_stack([np.ones(len(rows)), splines])
    return np.hstack(found)


def with_lags(columns: np.ndarray, w: Any) -> np.ndarray:
    """Return columns and then their lags through ``w``, if there is one."""
    return columns if w is None else np.hstack([columns, w @ columns])


def find_jumps(orderings: Sequence[Ordering], w: Any, basis: np.ndarray, y: np.ndarray) -> list[Jump]:
    """Return each clear jump of y at a value of a variable, beyond what an orthonormal basis explains.

    The jump may be in the effect of a unit's own value or in that of its neighbours'.
    """
    jumps: list[Jump] = []
    extra = with_lags(y, w)[:, 1:]
    for _ in range(min(_MOST_JUMPS, (len(y) - basis.shape[1]) // (4 * ROWS_PER_COLUMN))):
        added = extra - basis @ (basis.T @ extra)
        basis = np.hstack([basis, linalg.orth(added, rcond=1e-7)]) if added.any() else basis
        views = with_lags(y - basis @ (basis.T @ y), None if w is None else w.T)
        views = views - basis @ (basis.T @ views)
        gain, jump = max((_best_jump(o.values, basis, views) for o in orderings), key=lambda best: best[0])
        if not gain > _CLEAR_JUMP:
            break
        jumps.append(jump)
        extra = with_lags(jump.column, w)
    return jumps


def _best_jump(values: np.ndarray, basis: np.ndarray, residuals: np.ndarray) -> tuple[float, Jump]:
    """Return the largest squared t value that a jump has in any column of the residuals, and that jump."""
    order = np.argsort(values)
    ranked = values[order]
    cuts = np.flatnonzero(ranked[1:] > ranked[:-1])
    unexplained = cuts + 1 - np.sum(np.cumsum(basis[order], axis=0)[cuts] ** 2, axis=1)
    variances = np.maximum(np.mean(residuals**2, axis=0), np.finfo(float).tiny)
    sums = np.max(np.cumsum(residuals[order], axis=0)[cuts] ** 2 / variances, axis=1)
    gains = sums / np.maximum(unexplained, 1)
    below, above = ranked[cuts[gains.argmax()] :][:2]
    cut = round(float(below + above) / 2, int(np.ceil(-np.log10((above - below) / 2))))
    return gains.max(), Jump(cut, (values > below).astype(float)[:, None])


def _smooth_columns(values: np.ndarray, count: int) -> np.ndarray:
    """Return about ``count`` columns that, with a constant, can follow any smooth function of the values.

    Few distinct values get a dummy each, as does any value that many units share. Knots lie closer in the tails, where
    a logarithm or a steep gradient bends most, and normal scores follow a tail that is too long for a cubic.
    """
    distinct, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) <= count + 1:
        return (place[:, None] == np.arange(1, len(distinct))).astype(float)
    scaled = (values - distinct[0]) / np.ptp(distinct)
    scores = special.ndtri(stats.rankdata(values) / (len(values) + 1))
    if count <= _CUBIC + 1:
        main, other = (scores, scaled) if abs(stats.skew(scaled)) > _LONG_TAIL else (scaled, scores)
        return np.column_stack([main, main**2, main**3, other][:count])
    shares = (1 - np.cos(np.linspace(0, np.pi, count - 2))) / 2
    knots = np.pad(np.quantile(np.unique(scaled), shares), _CUBIC, mode="edge")
    spline = BSpline.design_matrix(scaled, knots, _CUBIC).toarray()[:, 1:]
    return np.column_stack(
        [spline, scores, place[:, None] == np.flatnonzero(counts >= _COMMON_VALUE * len(values))]
    )
