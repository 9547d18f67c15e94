"""Panels whose unit effects are independent draws, outside any error filter (Elhorst 2003; Baltagi, Song and Koh 2003).

With D the indicators of the units, E the error filter and ``ratio`` the variance of the effects over that of the
innovations, the sum of squares is the least ``|E (u - D m)|^2 + |m|^2 / ratio``, and the Jacobian term loses half of
``log |I + ratio D'E'E D|``. The search takes the ratio as ``sinh(tau)^2 / T``, so that zero is an inner point.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...inputs.regressors import CONSTANT, dependent_columns, require_estimable
from ..design_matrix import Column, lag_columns
from ..filters import Filter
from ..likelihood import Jacobian, Squares, least_squares
from ..optimiser import TOLERANCE, Optimum, Point, maximise
from ..process import State
from ..starts import Subspace, search
from .design import PanelDesign
from .effects import PanelEffects
from .filtered_effects import EffectsUnderFilters
from .likelihood import PanelLikelihood

_SCOUTING = 1e-2
_LOW_START, _LARGEST_TAU = 0.5, 30


@dataclass(frozen=True, eq=False, kw_only=True)
class RandomDesign(PanelDesign):
    """A design that keeps its constant, and the regressors that never change. ``within_x`` holds them as they are."""

    @cached_property
    def _regressors(self) -> tuple[list[Column], list[Column], np.ndarray]:
        columns = [Column(CONSTANT, None), *(Column(name, k) for k, name in enumerate(self.x_names))]
        own = len(columns)
        columns += lag_columns(self.x_names, self.layout.components, self.recipe)
        values = self.regressor_values(columns)
        seen = self.present.ravel()
        require_estimable(
            self.y[seen, 0], values[seen, :own], [CONSTANT, *self.x_names], self.layout.term.size
        )
        spanned = dependent_columns(values[seen])
        kept = [k for k in range(len(columns)) if k not in spanned]
        return [columns[k] for k in kept], [columns[k] for k in spanned], values[:, kept]

    def regressor_values(self, columns: Sequence[Column]) -> np.ndarray:
        return np.hstack([self.present.reshape(-1, 1), super().regressor_values(columns[1:])])

    @cached_property
    def fixed(self) -> PanelDesign:
        """The same model with fixed effects, which absorb the regressors that never change."""
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        settings["correct"] = True
        return PanelDesign(**settings)

    @cached_property
    def data(self) -> np.ndarray:
        """The columns of all coefficients, and then y. Those of an error model's theta are zero."""
        lags = np.zeros((len(self.y), self.layout.term.size)) if self.is_error else self.lags_of_y()
        return np.hstack([self.within_x, lags, self.y])

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of periods of each unit that has any."""
        counts = self.present.sum(axis=0)
        return counts[counts > 0]

    @cached_property
    def normal_terms(self) -> EffectsUnderFilters:
        """``D'E'E D`` as a quadratic in theta; for one period, if that stands for all."""
        layout = copy(self.layout)
        present, layout.is_repeated = self.present[: 1 if layout.is_repeated else None], False
        return EffectsUnderFilters(layout, PanelEffects(present, of_periods=False))


class Split(NamedTuple):
    """Columns as effects and the rest.

    Attributes
    ----------
    rest
        The columns less their predicted effects.
    pulls
        Those effects, divided by the ratio.
    whitened
        The filtered rest over the scaled effects, whose squares sum to those that the likelihood weighs.
    """

    rest: np.ndarray
    pulls: np.ndarray
    whitened: np.ndarray


class RandomEffects:
    """The effects at one ratio of the variances, under an error filter or none."""

    def __init__(self, design: RandomDesign, ratio: float, error: Filter | None) -> None:
        self.design, self.ratio, self.error = design, ratio, error
        if error is None:
            self.log_volume = np.log1p(ratio * design.counts).sum() / 2
            return
        terms, copies = design.normal_terms, design.layout.copies
        self._mix = np.append(1, -error.theta)
        self._off, self._on = (copies * self._mix @ (self._mix @ part) for part in (terms.off, terms.on))
        self._factor = terms.engine.factor_unchecked(ratio * self._off, 1 + ratio * self._on)
        self.log_volume = self._factor.log_determinant / 2

    def split(self, columns: np.ndarray) -> Split:
        """Predict the effects in each column."""
        design, indicators = self.design, self.design.effects.indicators
        if self.error is None:
            pulls = indicators.T @ columns / (1 + self.ratio * design.counts[:, None])
        else:
            pulls = self._factor.solve(
                indicators.T @ design.layout.each_period(self.error.precision, columns)
            )
        rest = columns - indicators @ (self.ratio * pulls)
        filtered = rest if self.error is None else design.layout.each_period(self.error.apply, rest)
        return Split(rest, pulls, np.vstack([filtered, np.sqrt(self.ratio) * pulls]))

    def unexplained(self) -> np.ndarray:
        """Return the variance of each effect about its prediction, as a share of that of the effects."""
        if self.error is None:
            return 1 / (1 + self.ratio * self.design.counts)
        return self._factor.selected_inverse().diagonal

    @cached_property
    def volume_gradient(self) -> np.ndarray:
        """The gradient of ``log_volume`` in theta, and then in the ratio."""
        layout = self.design.layout
        if self.error is None:
            return np.append(np.zeros(layout.term.size), self.design.counts @ self.unexplained() / 2)
        inverse, terms = self._factor.selected_inverse(), self.design.normal_terms
        forms = layout.copies * (terms.off @ inverse.mirrored + terms.on @ inverse.diagonal) @ self._mix
        return np.append(-self.ratio * forms[1:], self._mix @ forms / 2)


class Profile(NamedTuple):
    """The best coefficients at one theta and ratio, with the sum of squares and its slope in the ratio."""

    effects: RandomEffects
    coefficients: np.ndarray
    total: float
    slope: float


class RandomLikelihood(PanelLikelihood):
    """The likelihood in theta at the ratio that ``tau`` gives; and, by ``joint``, in both."""

    design: RandomDesign
    latest: Profile

    def __init__(self, design: RandomDesign, space: Subspace | None = None) -> None:
        count = len(design.names)
        super().__init__(design, space or Subspace(np.zeros(count), np.eye(count)))
        self._squares, self.is_compressed, self.tau = self._random_squares, not design.is_error, 0.0
        self._known: tuple[tuple[float, Filter | None], RandomEffects, Split, np.ndarray] | None = None

    @property
    def ratio(self) -> float:
        """The variance of the effects over that of the innovations."""
        return float(np.sinh(self.tau) ** 2 / self.design.counts.mean())

    def jacobian(self, state: State) -> Jacobian:
        effects, copies = self._at(state)[0], self.design.layout.copies
        value = copies * state.filters[0].log_determinant() - effects.log_volume
        return value, lambda: copies * state.gradient() - effects.volume_gradient[:-1]

    def joint(self, parameters: np.ndarray) -> Point | None:
        """Evaluate at theta followed by tau."""
        if abs(parameters[-1]) > _LARGEST_TAU:
            return None
        self.tau = parameters[-1]
        if (point := self.exact(parameters[:-1], skip_proof=True)) is None:
            return None
        profile, rate = self.latest, np.sinh(2 * self.tau) / self.design.counts.mean()
        slope = -self.size / 2 * profile.slope / profile.total * rate
        # Fisher's curvature in tau vanishes at zero, where the true one does not.
        curvature = 2 * len(self.design.counts) * max(np.tanh(self.tau) ** 2, 0.1)
        return Point(
            parameters,
            point.value,
            np.append(point.slope, slope),
            linalg.block_diag(point.curvature, curvature),
            lambda: np.append(point.jacobian_gradient, -profile.effects.volume_gradient[-1] * rate),
        )

    def climb(self, theta: np.ndarray, tau: float, tolerance: float) -> Optimum | None:
        """Maximise over both from a start, if the likelihood exists there. Tau stays at zero if it starts there."""
        if (start := self.joint(np.append(theta, tau))) is None:
            return None
        return maximise(
            self.joint,
            start,
            linalg.block_diag(self.thetas.free, np.ones((1, int(tau != 0)))),
            metric=linalg.block_diag(self.process.gram, len(self.design.counts)),
            hidden=linalg.block_diag(self.jacobian_curvature, 0),
            tolerance=tolerance,
            noise=1e-10 * self.size,
        )

    def _at(self, state: State) -> tuple[RandomEffects, Split, np.ndarray]:
        """Return the effects, the data split by them, and the triangle that holds their sums of squares."""
        if self._known is None or self._known[0] != (self.tau, state.error):
            effects, data = RandomEffects(self.design, self.ratio, state.error), self.design.data
            is_used = data.any(axis=0)
            split = effects.split(data[:, is_used])
            triangle = np.zeros((is_used.sum(), data.shape[1]))
            triangle[:, is_used] = np.linalg.qr(split.whitened, mode="r")
            self._known, self._is_used = ((self.tau, state.error), effects, split, triangle), is_used
        return self._known[1:]

    def _random_squares(self, theta: np.ndarray, state: State) -> Squares:
        effects, split, triangle = self._at(state)
        columns, fixed = triangle[:, :-1], self._offset + self._lift @ theta
        target = triangle[:, -1] - columns @ fixed
        basis, root = np.linalg.qr(columns @ self._concentrated)
        coefficients = fixed + self._concentrated @ np.linalg.solve(root, basis.T @ target)
        squares = least_squares(basis, target, lambda _: -columns @ self._lift)
        mix = np.append(-coefficients, 1)[self._is_used]
        self.latest = Profile(effects, coefficients, squares.total, -np.sum((split.pulls @ mix) ** 2))
        if state.error is None:
            return squares
        pulls = np.hstack(self.design.layout.lags(split.rest @ mix[:, None]))
        innovations = split.whitened[: len(pulls)] @ mix
        return Squares(
            squares.total, squares.slope - innovations @ pulls, squares.curvature + pulls.T @ pulls
        )


class Maximum(NamedTuple):
    """The highest point, in theta and then tau; and the parameters that the data barely show."""

    optimum: Optimum
    one_way: list[str]
    ambiguous_signs: list[str]


def find_maximum(likelihood: RandomLikelihood) -> Maximum:
    """Scout from near the pooled and the fixed-effects fits, which may each have a maximum (Breusch 1987)."""
    design, space = likelihood.design, likelihood.thetas
    scouts = [likelihood.climb(space.origin, tau, _SCOUTING) for tau in (_LOW_START, _high_start(design))]
    best = max(filter(None, scouts), key=lambda scout: scout.point.value, default=None)
    likelihood.tau = tau = _LOW_START if best is None else max(abs(best.point.theta[-1]), 1e-3)
    outcome = search(
        likelihood,
        _SCOUTING,
        informative_mean=len(design.columns) > 1,
        start=None if best is None else best.point.theta[:-1],
        within=space,
        progress=design.accuracy.progress,
    )
    best = likelihood.climb(outcome.optimum.point.theta, tau, TOLERANCE)
    assert best is not None
    if abs(best.point.theta[-1]) < _LOW_START:
        pooled = likelihood.climb(best.point.theta[:-1], 0.0, TOLERANCE)
        if pooled is not None and pooled.converged and pooled.point.value > best.point.value - 1e-9:
            best = pooled
    return Maximum(best, outcome.one_way, outcome.ambiguous_signs)


def _high_start(design: RandomDesign) -> float:
    """Return the tau of the effects that least squares within units leaves."""
    data, within = design.data, design.effects.remove(design.data)
    sizes = np.linalg.norm(within[:, :-1], axis=0)
    varies = np.flatnonzero(sizes > 1e-9 * np.linalg.norm(data[:, :-1], axis=0))
    slopes = np.linalg.lstsq(within[:, varies] / sizes[varies], within[:, -1], rcond=None)[0] / sizes[varies]
    whole, inner = (
        (part[:, -1] - part[:, varies] @ slopes)[design.present.ravel()] for part in (data, within)
    )
    return float(np.arcsinh(max(np.sqrt(design.counts.mean() * np.var(whole - inner) / inner.var()), 1)))
