"""The view that asks whether the residuals stay alike for longer along one axis."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from ....estimation.field.small_sets import MOST_TERMS
from ....estimation.redundant_columns import Columns, least_squares
from ....inference.direction.pull import Harmonic
from ....inference.evidence import Evidence
from ....inference.field.rank_axis import MOST_RATIO, AxisTest, RankAxis, Residuals, normal_scores
from ....runtime.errors import InfeasibleError
from .. import words
from .base import UNSETTLED, Confidence, Curve, Finding, Part, View, evidence_with

_MANY_TIES = 0.1
_ROWS_PER_LAG = 20
_CLEAR = 0.001  # a p value
_DOMINANT = 0.5  # a share of the residuals' variance


class FieldView(View):
    """``data`` gives the residuals for a map, and ``fit`` the model with its verdict."""

    name = "field"

    def __init__(
        self,
        test: Callable[[], AxisTest],
        data: Callable[[AxisTest], Residuals],
        fit: Callable[[Evidence], Any],
        *,
        name_y: str,
        seed: np.random.SeedSequence,
    ) -> None:
        self._fit, self._name_y, self._axis, self._problem, self._is_sampled = fit, name_y, None, "", False
        try:
            prepared = test()
            self._run, self._residuals = partial(prepared.run, seed=seed), data(prepared)
            self._axis = self._run(self._residuals)
            self._is_sampled = len(prepared.sets.points) > MOST_TERMS
        except InfeasibleError as problem:
            self._problem = str(problem)

    @cached_property
    def axis(self) -> RankAxis:
        """The test, and the ellipse behind it."""
        if self._axis is None:
            raise InfeasibleError(self._problem)
        return self._axis

    def p_allowing_for(self, columns: np.ndarray) -> float:
        """Return the p value when the effects of these columns are left open too."""
        wider = self._residuals._replace(columns=np.hstack([self._residuals.columns, columns]))
        return self._run(wider).test.p_value

    def _test(self) -> list[Part]:
        return [Part(self.axis.test)]

    def finding(self, parts: list[Part], confidence: Confidence) -> Finding:
        ellipse, sentences = self.axis.ellipse, [UNSETTLED]
        if ellipse.direction(
            confidence.critical
        ).spans_the_compass:  # The likelihood is flat near a long ellipse.
            ellipse = self.axis.near_circle
        direction = ellipse.direction(confidence.critical)
        if not direction.spans_the_compass:
            sentences = [
                f"Places stay alike for longest {words.where(direction, confidence.stated)}: an axis only, since "
                "correlation is the same both ways.",
                _ratio_words(ellipse, confidence),
            ]
        source = "a field fitted to the normal scores of the residuals"
        return Finding(
            part=parts[0]._replace(subject=ellipse),
            sentences=sentences,
            direction=direction,
            term="error",
            source=source,
            note=f"The axis and the ratio come from {source}. model is fitted to y itself, so its own can differ.",
        )

    def model(self, finding: Finding | None, evidence: Evidence) -> Any:
        return self._fit(evidence_with(finding, evidence, ["error"]))

    def curve(self, finding: Finding | None) -> Curve:
        heading = f"How far the residuals of {self._name_y} stay alike, by direction"
        ellipse = self.axis.near_circle if finding is None else finding.part.subject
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
    y: np.ndarray,
    x: np.ndarray,
    lags: Sequence[Columns],
    within: Columns,
    surface: np.ndarray,
    observed: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the normal scores of the residuals, and all columns that could lend them the pattern of x.

    Those are x itself, a curve in each regressor and in their trend, and their isotropic ``lags``. Least squares adds
    noise for each column, so only those that clearly matter are taken out before ranking; the test leaves all open.
    ``within`` takes out the constant or the fixed effects. Where many values are tied, the ranks of residuals would
    only repeat the fitted values, so y itself is ranked. Only the ``observed`` rows are returned, but the x of the
    others still reaches their neighbours.
    """
    rows: np.ndarray | slice = slice(None) if observed is None else observed
    y = y[rows]
    is_tied = np.unique(y, return_counts=True)[1].max() > _MANY_TIES * len(y)
    y = normal_scores(y) if is_tied else y - y.mean()
    used = within(x[rows])
    residuals, further = least_squares(used)(within(y)), [x[:, :0]]
    if x.shape[1]:
        trend, own = y - residuals, used
        if observed is not None:
            own = x - x[observed].mean(axis=0)
            trend = own @ np.linalg.lstsq(used, trend, rcond=None)[0]
        ranks = normal_scores(trend)
        further += [ranks, ranks**2, trend**2]
        for lag in lags:
            further += [lag(trend), lag(lag(trend))]
        if len(y) >= _ROWS_PER_LAG * (1 + len(lags)) * x.shape[1]:
            further += [own**2, *(lag(own) for lag in lags)]
    columns = np.hstack([used, within(np.hstack(further)[rows])])
    clear = special.chdtri(max(columns.shape[1] - x.shape[1], 1), _CLEAR) / len(y)
    for extra, least in ((columns[:, x.shape[1] :], min(clear, _DOMINANT)), (within(surface), _DOMINANT)):
        wider = np.hstack([used, extra])
        left = least_squares(wider)(residuals)
        if np.sum(left**2) < (1 - least) * np.sum(residuals**2):
            used, residuals = wider, left
    return residuals if is_tied else normal_scores(residuals), columns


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
