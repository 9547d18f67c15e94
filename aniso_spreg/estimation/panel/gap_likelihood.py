"""The likelihood of a panel's observed y. The coefficients of the past shape Z, so they are searched with theta."""

import numpy as np
from scipy import linalg

from ...linalg.multifrontal.buffers import reused_buffers
from ...runtime.errors import InfeasibleError
from ..likelihood import Jacobian, Squares, least_squares
from ..optimiser import maximise
from ..process import State
from ..starts import Outcome, Subspace
from .bias import EffectProbes
from .design import PanelDesign
from .gap_equations import GapEquations, determinants_in
from .likelihood import PanelLikelihood


class GapLikelihood(PanelLikelihood):
    """Its points hold theta and then the coefficients of the past, so that the process reads theta off their start."""

    def __init__(self, design: PanelDesign, space: Subspace) -> None:
        places = np.arange(len(design.names))
        self.searched = np.concatenate([places[design.theta_span], places[design.past_span]])
        super().__init__(design, space, self.searched)
        self._squares, self.is_compressed = self._gap_squares, False
        self._probes, self._equations = EffectProbes(design), list[GapEquations]()

    def jacobian(self, state: State) -> Jacobian:
        assert self._latest is not None
        design, equations = self.design, self._at(self._latest[0], state)
        if design.is_error:
            count = determinants_in(design)
            value, of_theta = count * state.filters[0].log_determinant(), lambda: count * state.gradient()
        else:
            value, of_theta = super().jacobian(state)

        def gradient() -> np.ndarray:
            slopes = equations.volume_slopes[self.searched - len(design.columns)]
            return slopes + np.pad(of_theta(), (0, len(design.past_names)))

        return value - equations.log_volume, gradient

    @property
    def jacobian_curvature(self) -> np.ndarray:
        past = np.zeros((len(self.design.past_names),) * 2)
        return linalg.block_diag(self.design.observed.mean() ** 2 * super().jacobian_curvature, past)

    def coefficients(self, theta: np.ndarray) -> np.ndarray:
        return self._best(self._at(theta, self.state_at(theta))).coefficients

    @reused_buffers()
    def climb(self, start: np.ndarray, tolerance: float) -> Outcome:
        """Climb from a vector of all coefficients. The past shows every direction, so one start is enough."""
        point, hidden = self.exact(start[self.searched]), self.jacobian_curvature
        if point is None:
            raise InfeasibleError(
                "The observed y are too few, or fitted too well, to tell the coefficients apart."
            )
        metric = np.diag(np.abs((point.curvature + hidden).diagonal()))
        found = maximise(self.exact, point, self.thetas.free, metric, hidden, tolerance, 1e-10 * self.size)
        return Outcome(found, [], [])

    def _at(self, theta: np.ndarray, state: State) -> GapEquations:
        if not self._equations or self._equations[0].state is not state:
            self._equations = [GapEquations(self._probes, self._offset + self._lift @ theta, state)]
        return self._equations[0]

    def _best(self, equations: GapEquations) -> GapEquations:
        """Return the equations with the free coefficients of the regressors at their best."""
        count = len(self.design.columns)
        columns = equations.whole_regressors @ self._concentrated[:count]
        if not columns.size:
            return equations
        basis, triangle = linalg.qr(columns, mode="economic", check_finite=False)
        coefficients = equations.coefficients.copy()
        coefficients[:count] += self._concentrated[:count] @ np.linalg.solve(
            triangle, basis.T @ equations.whole_residuals[:, 0]
        )
        return equations.at(coefficients)

    def _gap_squares(self, theta: np.ndarray, state: State) -> Squares:
        best = self._best(self._at(theta, state))
        columns = best.whole_pulls @ self._concentrated
        columns /= np.linalg.norm(columns, axis=0)
        return least_squares(columns, best.whole_residuals[:, 0], lambda _: -best.whole_pulls @ self._lift)
