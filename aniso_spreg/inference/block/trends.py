"""Whether a finding of direction survives a trend across the map that the formula omits.

The compass orders links by a coordinate, as an attribute does by its value, so a steep and curved trend can pass for
direction. Allowing for every such trend would cost each test power. So only a finding is checked, and only against a
trend that its residuals show. studies/orderings.py measures how often that warns.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.errors import InfeasibleError
from ...weights.by_regime import merged
from .advice import explains
from .orderings import ROWS_PER_COLUMN, Ordering, find_jumps, spline_columns
from .outcome import BlockOutcome
from .score_test import BlockTest

_AXES, _STRIPS = 90, 24
_MOST_COLUMNS = 8  # as for a spline and its lag. A short spline sees a gentle trend best.


class Trend(NamedTuple):
    """The units' places along an axis, and the columns of a spline of them and of its jumps."""

    along: Ordering
    columns: np.ndarray


def trend_notes(test: BlockTest, y: np.ndarray, outcome: BlockOutcome, level: float) -> list[str]:
    """Warn if the test rejects, but no longer once it allows for the trend that y shows most."""
    if not outcome.test.p_value <= level or (trend := omitted_trend(test, y, outcome)) is None:
        return []
    return block_warning(test, y, trend, level)


def block_warning(test: BlockTest, y: np.ndarray, trend: Trend, level: float) -> list[str]:
    """Warn unless the block test rejects when it allows for the trend."""
    try:
        p_value = test.allowing_for([*test.orderings, trend.along]).run(y).test.p_value
    except InfeasibleError:
        return []
    return trend_warning("block test", p_value, level)


def omitted_trend(test: BlockTest, y: np.ndarray, outcome: BlockOutcome) -> Trend | None:
    """Return the trend that y shows most, if the null model's residuals clearly curve or jump along it."""
    components, design = test.model.process.components, test.model.design
    if components.places is None or components.base is None or outcome.residuals is None:
        return None
    if not any(member.is_directional for member in merged(components)):
        return None
    y_about_mean = y - y.mean()
    along = Ordering("trend", _steepest_axis(components.places.xy, design.residuals(y_about_mean)[:, 0]))
    if not np.ptp(along.values):
        return None
    narrow = design.extended(components.links.matrix(components.base) @ y_about_mean)
    spline = spline_columns([along], min(len(y) / ROWS_PER_COLUMN, _MOST_COLUMNS))
    wide = narrow.extended(spline)
    jumps = find_jumps([along], None, wide.basis, outcome.residuals)
    if not (jumps or explains(outcome.residuals, narrow.basis, wide.basis)):
        return None
    jumps = jumps or find_jumps([along], None, design.extended(spline).basis, y_about_mean)
    return Trend(along, np.hstack([spline, *(jump.column for jump in jumps)]))


def trend_warning(test: str, p_value: float, level: float) -> list[str]:
    """Warn unless a test that allows for the trend still rejects."""
    if not p_value > level:
        return []
    return [
        f"This finding may come from a trend across the map that the formula omits: allowing for one, the {test} "
        f"gives p = {p_value:.2g}. Map the residuals, and add what explains the trend, such as a spline of the "
        "distance to a coast, or the dummies of regions."
    ]


def _steepest_axis(xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the units' places along the axis whose strips explain the most of these values."""
    scaled = (xy - xy.mean(axis=0)) / np.maximum(xy.std(axis=0), np.finfo(float).tiny)

    def along(angle: float) -> np.ndarray:
        return scaled @ [np.cos(angle), np.sin(angle)]

    def explained(angle: float) -> float:
        places = along(angle)
        strips = (_STRIPS * (places - places.min()) / (np.ptp(places) or 1)).clip(max=_STRIPS - 1).astype(int)
        return float(np.sum(np.bincount(strips, values) ** 2 / np.maximum(np.bincount(strips), 1)))

    return along(max(np.arange(_AXES) * np.pi / _AXES, key=explained))
