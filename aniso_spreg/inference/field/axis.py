"""A field's test of an axis, for weights that cannot tell one from the length of their links.

On oblong cells "the same in every direction" has two meanings. A process that spreads over distance is round
in metres. One that spreads along the links is round in steps from cell to cell, and so an ellipse in metres.
Real data mix the two. So an axis is claimed only if the block test rejects both, and the metric between them
that suits the data best: the p value is the largest of these (an intersection-union test).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ...estimation.blocks import lay_blocks
from ...estimation.field.search import FieldSearch
from ...inputs.geometry.local_frame import LocalFrame
from ...inputs.geometry.surface import Surface
from ...inputs.point_regression import require_one_ellipse
from ..block.sign_flips import sign_flip_test
from ..hypothesis import HypothesisTest
from .block_scores import block_standard_errors, ellipse_scores, search_for_test
from .uncertainty import parameter_intervals

# Links whose log ratio is below this count as round.
ROUND = 0.02
# With so few distinct short lags, a wrong shape of the covariance passes for an ellipse. The test allows for
# one of this log ratio, along the axis of the links. studies/block_constants.py sets it.
FALSE_LOG_RATIO = 0.07
NULL = "the range is the same in every direction, in distance or in steps along the links"


@dataclass(frozen=True, eq=False)
class FieldAxis:
    """The test, and the ellipse, which is fitted only if it is asked for."""

    test: HypothesisTest
    _search: FieldSearch

    @property
    def p_value(self) -> float:
        """The p value of the test."""
        return self.test.p_value

    @property
    def ellipse(self) -> pd.DataFrame:
        """The ellipse with 95% limits."""
        return self.ellipse_at(0.95)

    def ellipse_at(self, confidence: float) -> pd.DataFrame:
        """Return rows ``angle`` and ``ratio``, by true distance, with ``estimate``, ``std_err``, ``lower``, ``upper``.

        The limits are from blocks. Those of the angle run counter-clockwise, modulo 180.
        """
        return parameter_intervals(self._search.anisotropic, self._errors, confidence).loc[["angle", "ratio"]]

    @cached_property
    def _errors(self) -> pd.Series:
        return block_standard_errors(
            self._search.anisotropic, self._search, lay_blocks(self._search.points, 2)
        )


def field_axis(
    y: np.ndarray,
    x: np.ndarray,
    xy: np.ndarray,
    surface: Surface,
    *,
    links: sparse.sparray | None = None,
    seed: np.random.SeedSequence | None = None,
) -> FieldAxis:
    """Test a Matern field of errors for an axis.

    ``x`` has full rank and holds the constant. ``links`` is the isotropic weights matrix; without it,
    isotropy has only its meaning in distance.
    """
    frame = LocalFrame.around(xy, surface)
    require_one_ellipse(frame, xy, "use weights whose links vary in length")
    points = frame.place(xy)
    blocks = lay_blocks(points, 2)
    seed = seed or np.random.SeedSequence(0)
    stretch = np.zeros((2, 2)) if links is None else _log_shape(points, links)

    def search_in(share: float) -> FieldSearch:
        """Set up the fit in the metric that lies this share of the way from distance to steps."""
        sizes, axes = np.linalg.eigh(stretch)
        moved = points.copy()
        moved[:, :2] = points[:, :2] @ (axes * np.exp(-share * sizes / 2)) @ axes.T
        return search_for_test(y.ravel(), x, moved)

    in_distance = search_in(0)
    scores = [ellipse_scores(in_distance)]
    false = np.zeros(2)
    log_ratio = np.hypot(*stretch[0])
    if log_ratio > ROUND:
        false = FALSE_LOG_RATIO * stretch[0] / log_ratio
        scores.append(ellipse_scores(search_in(1)))
        first, last = (part.by_unit.sum(axis=0) @ stretch[0] for part in scores)
        if first * last < 0:
            scores.append(ellipse_scores(search_in(first / (first - last))))
    tests = [
        sign_flip_test(
            part.by_unit, blocks, null=NULL, seed=seed, allowance=part.information @ false, lost=None
        )
        for part in scores
    ]
    return FieldAxis(max(tests, key=lambda test: test.p_value), in_distance)


def _log_shape(points: np.ndarray, links: sparse.sparray) -> np.ndarray:
    """Return ``log(ratio) * [[cos 2a, sin 2a], [sin 2a, -cos 2a]]`` for the ellipse that the links fill."""
    entries = sparse.coo_array(links)
    steps = points[entries.col, :2] - points[entries.row, :2]
    sizes, axes = np.linalg.eigh((np.abs(entries.data)[:, None] * steps).T @ steps)
    logs = np.log(np.maximum(sizes, 1e-4 * sizes.max()))
    return (axes * (logs - logs.mean())) @ axes.T
