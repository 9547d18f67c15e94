"""Score tests for dependence in a least-squares fit, with a score for each component.

The robust forms are those of Anselin, Bera, Florax and Yoon (1996), with matrices for numbers. Under unequal
variances, squared residuals stand in for the variances (Born and Breitung 2011).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..inputs.regressors import dependent_columns, is_constant
from ..runtime.errors import InfeasibleError
from ..weights.component_set import ComponentSet
from ..weights.direction_shapes import Wave
from .hypothesis import HypothesisTest, chi_squared_test

_NEARLY_ANTISYMMETRIC = 0.5
_SINGULAR = 1e-11


class Form(NamedTuple):
    """A test: the terms that it looks for, and one whose weak presence it allows."""

    name: str
    tested: tuple[str, ...]
    allowed: str | None = None


FORMS = {
    "lml": Form("Lag", ("lag",)),
    "rlml": Form("Robust lag", ("lag",), "error"),
    "lme": Form("Error", ("error",)),
    "rlme": Form("Robust error", ("error",), "lag"),
    "sarma": Form("Lag and error (SARMA)", ("lag", "error")),
    "lmwx": Form("Lags of x (WX)", ("wx",)),
    "rlmwx": Form("Robust WX", ("wx",), "lag"),
    "rlmdurlag": Form("Robust lag, given WX", ("lag",), "wx"),
    "lmspdurbin": Form("Lag and WX (Durbin)", ("lag", "wx")),
    "lmslxerr": Form("Error and WX", ("error", "wx")),
}


class Regression:
    """y, and its least-squares fit. Columns of x that others span are ignored."""

    def __init__(self, y: np.ndarray, x: np.ndarray) -> None:
        self.y, self.x = y, np.delete(x, list(dependent_columns(x)), axis=1)
        self.basis = linalg.qr(self.x, mode="economic")[0] if self.x.size else self.x
        self.errors = self.residuals(self.residuals(y))
        if np.linalg.norm(self.errors) <= 1e-13 * np.linalg.norm(y):
            raise InfeasibleError("y is a perfect fit of x, so there are no residuals to test.")

    def residuals(self, columns: np.ndarray) -> np.ndarray:
        """Return what x leaves of the columns."""
        return columns - self.basis @ (self.basis.T @ columns)


class _Moments(NamedTuple):
    """Scores, their covariance, and the slope of their mean in each parameter; all on a scale near 1."""

    scores: np.ndarray
    covariance: np.ndarray
    slopes: np.ndarray


@dataclass(eq=False)
class LagrangeTests:
    """The tests of one regression with one set of components. The scores are of the lags, the errors, and WX."""

    regression: Regression
    components: ComponentSet

    def test(self, key: str, unequal: bool = False) -> HypothesisTest:
        """Return one of ``FORMS``. It has no degrees of freedom, and is NaN, if the data cannot give it."""
        form, count = FORMS[key], len(self.components.names)
        with_x = "wx" in (*form.tested, form.allowed)
        if (with_x, unequal) not in self._known:
            self._known[with_x, unequal] = self._moments(with_x, unequal)
        scores, covariance, slopes = self._known[with_x, unequal]
        places = {
            "lag": np.arange(count),
            "error": count + np.flatnonzero(~self.is_one_way),
            "wx": np.arange(2 * count, len(scores)),
        }
        tested = np.concatenate([places[term] for term in form.tested])
        projection = np.eye(len(scores))[tested]
        if form.allowed:
            free = places[form.allowed]
            inverse = (
                linalg.pinv(slopes[np.ix_(free, free)], atol=_SINGULAR) if len(free) else np.zeros((0, 0))
            )
            projection[:, free] -= slopes[np.ix_(tested, free)] @ inverse
        sizes, axes = np.linalg.eigh(projection @ covariance @ projection.T)
        kept, null = sizes > _SINGULAR * max(1, sizes.max(initial=0)), "no spatial dependence"
        if not kept.any():
            return HypothesisTest(form.name, null, np.nan, 0, np.nan)
        statistic = np.sum((projection @ scores @ axes[:, kept]) ** 2 / sizes[kept])
        return chi_squared_test(form.name, null, statistic, int(kept.sum()))

    @cached_property
    def is_one_way(self) -> np.ndarray:
        """The components that change sign with a link's reversal, which the errors hardly show; unless all do."""
        is_odd = [
            isinstance(member.shape, Wave) and member.shape.order % 2 == 1 for member in self.components
        ]
        ratios = self._traces.diagonal() / self.components.gram.diagonal()
        marked = np.logical_or(is_odd, ratios < _NEARLY_ANTISYMMETRIC)
        return marked & ~marked.all()

    @cached_property
    def _known(self) -> dict[tuple[bool, bool], _Moments]:
        return {}

    @cached_property
    def _operators(self) -> list:
        return [self.components.links.matrix(values) for values in self.components.values]

    @cached_property
    def _traces(self) -> np.ndarray:
        """``tr(W_p'W_q + W_p W_q)``."""
        return self.components.gram + self.components.links.mutual_traces(self.components.values)

    def _moments(self, with_x: bool, unequal: bool) -> _Moments:
        """Each score is ``a'e + e'W_q e``: a lag's has both parts, an error's the second, and one of WX the first."""
        regression, count = self.regression, len(self._operators)
        deviation = np.sqrt(np.mean(regression.errors**2))
        errors, trend = regression.errors / deviation, (regression.y - regression.errors) / deviation
        lags = [w @ trend for w in self._operators]
        if with_x:
            varying = np.ascontiguousarray(regression.x[:, ~is_constant(regression.x)])
            lags += [w @ varying for w in self._operators]
        whole = np.hstack(lags)
        linear = regression.residuals(whole)
        gram = linear.T @ linear
        is_spanned = gram.diagonal() <= 1e-22 * np.einsum("ij,ij->j", whole, whole)
        # The matrices that take the linear parts, and the quadratic ones, to their places among the scores.
        place_linear = np.insert(np.diag(1.0 * ~is_spanned), [count] * count, 0, axis=0)
        place_quadratic = np.pad(np.vstack([np.eye(count)] * 2), ((0, len(gram) - count), (0, 0)))

        def stacked(of_linear: np.ndarray, of_quadratic: np.ndarray) -> np.ndarray:
            return (
                place_linear @ of_linear @ place_linear.T + place_quadratic @ of_quadratic @ place_quadratic.T
            )

        quadratic = np.array([np.vdot(errors, w @ errors) for w in self._operators])
        covariance = slopes = stacked(gram, self._traces)
        if unequal:
            variances, means, spread, response = self._under_unequal_variances
            quadratic -= means
            covariance = stacked(linear.T @ (variances[:, None] * linear), spread)
            slopes = stacked(gram, response)
        scores = place_linear @ (errors[:, 0] @ linear) + place_quadratic @ quadratic
        scale = np.sqrt(stacked(gram, self.components.gram).diagonal())
        scale[scale == 0] = 1
        scales = np.outer(scale, scale)
        return _Moments(scores / scale, covariance / scales, slopes / scales)

    @cached_property
    def _under_unequal_variances(self) -> tuple[np.ndarray, ...]:
        """Each unit's variance; and the means, the covariance and the slopes of the ``e'W_q e``.

        The mean is not zero, since fitting makes neighbours' residuals differ. That matters with dummies for areas.
        """
        basis, errors = self.regression.basis, self.regression.errors[:, 0]
        links, values = self.components.links, self.components.values
        variances = errors**2 / np.mean(errors**2) / np.maximum(1 - np.sum(basis**2, axis=1), 1e-6)
        weighted = variances[:, None] * basis
        means = []
        for w in self._operators:
            lagged = w @ basis
            within = np.vdot(basis.T @ lagged, basis.T @ weighted)
            means.append(within - np.vdot(weighted, lagged + w.T @ basis))
        by_neighbour = values * variances[links.columns]
        both_ways = values + links.mirrored(values)
        spread = (both_ways * variances[links.rows]) @ by_neighbour.T
        return variances, np.array(means), spread, both_ways @ by_neighbour.T
