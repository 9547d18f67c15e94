"""The view that asks whether the residuals stay alike for longer along one axis."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ....estimation.field.small_sets import MOST_TERMS
from ....inference.direction.pull import Harmonic
from ....inference.evidence import Evidence
from ....inference.field.rank_axis import MOST_RATIO, AxisTest, RankAxis, normal_scores
from ....runtime.errors import InfeasibleError
from .. import words
from ..regression import Columns, least_squares
from .base import UNSETTLED, Confidence, Curve, Finding, Part, View, evidence_with

_MANY_TIES = 0.1
_ROWS_PER_LAG = 20


class FieldView(View):
    """``data`` gives the residuals for a map, and ``fit`` the model with its verdict."""

    name = "field"

    def __init__(
        self,
        test: Callable[[], AxisTest],
        data: Callable[[AxisTest], np.ndarray],
        fit: Callable[[Evidence], Any],
        *,
        name_y: str,
        seed: np.random.SeedSequence,
    ) -> None:
        self._fit, self._name_y, self._axis, self._problem, self._is_sampled = fit, name_y, None, "", False
        try:
            prepared = test()
            self._axis = prepared.run(data(prepared), seed)
            self._is_sampled = len(prepared.sets.points) > MOST_TERMS
        except InfeasibleError as problem:
            self._problem = str(problem)

    @cached_property
    def axis(self) -> RankAxis:
        """The test, and the ellipse behind it."""
        if self._axis is None:
            raise InfeasibleError(self._problem)
        return self._axis

    def _test(self) -> list[Part]:
        return [Part(self.axis.test)]

    def finding(self, parts: list[Part], confidence: Confidence) -> Finding:
        ellipse, sentences = self.axis.ellipse, [UNSETTLED]
        direction = ellipse.direction(confidence.critical)
        if not direction.spans_the_compass:
            sentences = [
                f"Places stay alike for longest {words.where(direction, confidence.stated)}: an axis only, since "
                "correlation is the same both ways.",
                _ratio_words(ellipse, confidence),
            ]
        source = "a field fitted to the normal scores of the residuals"
        return Finding(part=parts[0], sentences=sentences, direction=direction, term="error", source=source)

    def model(self, finding: Finding | None, evidence: Evidence) -> Any:
        return self._fit(evidence_with(finding, evidence, ["error"]))

    def curve(self, finding: Finding | None) -> Curve:
        heading = f"How far the residuals of {self._name_y} stay alike, by direction"
        ellipse = self.axis.near_circle if finding is None else self.axis.ellipse
        return Curve(heading, "range, relative to its mean", 1.0, ellipse, is_ellipse=True)

    def allowed(self, coverage: float) -> str:
        largest = self.axis.near_circle.largest(Confidence(coverage, coverage).critical)
        if not largest < np.log(MOST_RATIO):
            return "The residuals are too weakly correlated, for a sample of this size, to rule out any axis."
        return (
            f"Correlation could still reach up to {_ratio(largest)} times as far along one axis as across it."
        )

    @property
    def notes(self) -> list[str]:
        sampled = f"The field view judges {MOST_TERMS:,} of the locations, each against its neighbours."
        return [sampled] if self._is_sampled else []


def field_data(
    y: np.ndarray, x: np.ndarray, lags: Sequence[Columns], within: Columns, surface: np.ndarray
) -> np.ndarray:
    """Return the normal scores of what is left of y, once all is taken out that could lend it the pattern of x.

    That is x itself, a curve in each regressor and in their trend, and their isotropic ``lags``. ``within`` takes
    out the constant or the fixed effects. Where many values are tied, the ranks of residuals would only repeat the
    fitted values, so y itself is ranked.
    """
    is_tied = np.unique(y[y != 0], return_counts=True)[1].max(initial=0) > _MANY_TIES * len(y)
    is_tied |= np.count_nonzero(y == 0) > _MANY_TIES * len(y)
    y = normal_scores(y) if is_tied else y - y.mean()
    columns = [x]
    if x.shape[1]:
        trend, centred = y - least_squares(within(x))(within(y)), within(x)
        ranks = normal_scores(trend)
        columns += [ranks, ranks**2, trend**2]
        for lag in lags:
            columns += [lag(trend), lag(lag(trend))]
        if len(y) >= _ROWS_PER_LAG * (1 + len(lags)) * x.shape[1]:
            columns += [centred**2, *(lag(centred) for lag in lags)]
    residuals = least_squares(within(np.hstack(columns)))(within(y))
    scores = residuals if is_tied else normal_scores(residuals)
    return least_squares(within(np.hstack([*columns, surface])))(within(scores))


def _ratio(log_ratio: float) -> str:
    return f"{np.exp(log_ratio):.{2 if log_ratio < 0.4 else 1}f}"


def _ratio_words(ellipse: Harmonic, confidence: Confidence) -> str:
    size = ellipse.amplitude
    if size > np.log(MOST_RATIO):
        return "Along that axis the residuals hardly change at all, as with stripes."
    reach = confidence.critical * float(ellipse.along(np.array([ellipse.phase]))[1][0])
    upper = f"to {_ratio(size + reach)}" if size + reach < np.log(100) else "or more"
    return (
        f"Correlation reaches {_ratio(size)} times as far along that axis as across it "
        f"({100 * confidence.stated:g}% interval: {_ratio(max(size - reach, 0))} {upper})."
    )
