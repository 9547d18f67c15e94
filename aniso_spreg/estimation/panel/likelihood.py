"""The likelihood of a panel in theta, with the effects, the other coefficients and the variance concentrated out.

Corrected, it is that of the contrasts which are free of the effects (Lee and Yu 2010). Where a lag model has no
such contrasts, it is their nearest form, and ``equations.py`` removes the bias that remains.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from ..filters import Autoregressive
from ..likelihood import Jacobian, Likelihood, Squares, least_squares
from ..process import State
from ..starts import Subspace
from .design import PanelDesign
from .error_squares import CompressedErrors, can_compress
from .filtered_effects import FilteredEffects


class PanelLikelihood(Likelihood):
    """The likelihood within a subspace of the coefficients, of which ``thetas`` is the part to search.

    That part lies in theta, unless ``searched`` gives the places of other coefficients.
    """

    def __init__(self, design: PanelDesign, space: Subspace, searched: np.ndarray | None = None) -> None:
        squares = self._error_squares if design.is_error else self._lag_squares
        is_compressed = not design.is_error or can_compress(design)
        super().__init__(design.process, design.freedom, squares, is_compressed=is_compressed)
        self.design = design
        span, (origin, free) = design.theta_span if searched is None else searched, space
        left, sizes, right = np.linalg.svd(free[span])
        rank = int(np.sum(sizes > 1e-10))
        self.thetas = Subspace(origin[span], left[:, :rank])
        # The coefficients are offset + lift @ theta + concentrated @ (whatever is best).
        self._lift = free @ right[:rank].T / sizes[:rank] @ left[:, :rank].T
        self._offset = origin - self._lift @ origin[span]
        self._concentrated = free @ right[rank:].T
        self._repeats = design.layout.copies
        if design.correct:
            self._repeats *= 1 - design.present.any(axis=0).sum() / design.effects.size
        # A period's contrasts lack the eigenvalue of a constant, which is the mean row sum of B.
        self._mean_sums = np.zeros((0, design.layout.term.size))
        if design.correct and design.time_effects:
            sums = design.layout.row_sums
            self._mean_sums = sums.sum(axis=1) / design.present.sum(axis=1)[: len(sums), None]
        self._last: tuple[State | None, FilteredEffects | None] = None, None

    def jacobian(self, state: State) -> Jacobian:
        with np.errstate(all="ignore"):
            return self._error_jacobian(state) if self.design.is_error else self._lag_jacobian(state)

    @property
    def jacobian_curvature(self) -> np.ndarray:
        return self._repeats * (self.process.mutual - self._mean_sums.T @ self._mean_sums)

    def coefficients(self, theta: np.ndarray) -> np.ndarray:
        """Return all coefficients, with the concentrated ones at their best."""
        fixed = self._offset + self._lift @ theta
        if self.design.is_error:
            return fixed + self._concentrated @ self._error_regression(theta, self.process.at(theta))[0]
        columns, target = self.design.triangle[:, :-1], self.design.triangle[:, -1]
        return (
            fixed + self._concentrated @ _regress(columns @ self._concentrated, target - columns @ fixed)[0]
        )

    def _lag_jacobian(self, state: State) -> Jacobian:
        (lag,) = state.filters
        remainders = 1 - self._mean_sums @ lag.theta
        value = self._repeats * (lag.log_determinant() - np.log(remainders).sum())
        return value, lambda: self._repeats * (state.gradient() + (1 / remainders) @ self._mean_sums)

    def _lag_squares(self, theta: np.ndarray, _: State) -> Squares:
        columns, target = self.design.triangle[:, :-1], self.design.triangle[:, -1]
        residual = target - columns @ (self._offset + self._lift @ theta)
        return _squares(columns @ self._concentrated, residual, columns @ self._lift)

    def _error_jacobian(self, state: State) -> Jacobian:
        copies, effects = self.design.layout.copies, self._filtered_effects(state)
        value = copies * state.filters[0].log_determinant()
        if not self.design.correct:
            return value, lambda: copies * state.gradient()

        def gradient() -> np.ndarray:
            of_term = state.gradient()
            return copies * of_term - effects.volume_gradient(of_term)

        return value - effects.log_volume, gradient

    def _error_squares(self, theta: np.ndarray, state: State) -> Squares:
        best, lags, whitened = self._error_regression(theta, state)
        mix = np.append(-best, 1)
        return _squares(whitened[:, :-1], whitened @ mix, lags(mix))

    def _error_regression(
        self, theta: np.ndarray, state: State
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray], np.ndarray]:
        """Return the best free coefficients, and two things of their columns and y less the effects.

        The first gives the lags of any mixture of them, and the second holds them filtered.
        """
        design = self.design
        if can_compress(design):
            rows = self._compressed.lagged(theta)
            whitened = np.append(1, -theta) @ rows

            def lags(mix: np.ndarray) -> np.ndarray:
                return rows[:, 1:] @ mix

        else:
            free = self._filtered_effects(state).remove(np.hstack([self._free_columns(), design.y]))
            whitened = design.layout.each_period(state.whitened, free)

            def lags(mix: np.ndarray) -> np.ndarray:
                return np.hstack(design.layout.lags(free @ mix[:, None]))

        return _regress(whitened[:, :-1], whitened[:, -1])[0], lags, whitened

    def _free_columns(self) -> np.ndarray:
        return self.design.within_x @ self._concentrated[: len(self.design.columns)]

    @cached_property
    def _compressed(self) -> CompressedErrors:
        return CompressedErrors(self.design, self._free_columns())

    def _filtered_effects(self, state: State) -> FilteredEffects:
        if self._last[0] is not state or self._last[1] is None:
            assert isinstance(state.error, Autoregressive)
            self._last = state, self.design.filtered_effects.at(state.error)
        assert self._last[1] is not None
        return self._last[1]


def _regress(columns: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of least squares, and an orthonormal basis of the columns."""
    if not columns.shape[1]:
        return np.empty(0), columns
    basis, triangle = linalg.qr(columns, mode="economic", check_finite=False)
    return linalg.solve_triangular(triangle, basis.T @ target, check_finite=False), basis


def _squares(columns: np.ndarray, residual: np.ndarray, pulls: np.ndarray) -> Squares:
    """Return the sum of squares beside ``columns``, where ``pulls`` is minus the residual's derivative in theta."""
    return least_squares(_regress(columns, residual)[1], residual, lambda _: -pulls)
