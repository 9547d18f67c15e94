"""What the search climbs: a Gaussian log-likelihood in theta, with all else concentrated out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .filters import Conditional
from .optimiser import Point
from .process import Process, State


class Squares(NamedTuple):
    """The sum of squares at the best beta, half its gradient, and half its Gauss-Newton Hessian."""

    total: float
    slope: np.ndarray
    curvature: np.ndarray


SumOfSquares = Callable[[np.ndarray, State], Squares]
Jacobian = tuple[float, Callable[[], np.ndarray]]


def least_squares(x: np.ndarray, target: np.ndarray, slopes: Callable[[np.ndarray], np.ndarray]) -> Squares:
    """Regress the target on well-conditioned x. ``slopes(beta)`` is the derivative of the residuals in theta."""
    inverse = np.linalg.inv(x.T @ x)
    beta = inverse @ (x.T @ target)
    residual = target - x @ beta
    jacobian = slopes(beta)
    jacobian = jacobian - x @ (inverse @ (x.T @ jacobian))
    return Squares(float(residual @ residual), jacobian.T @ residual, jacobian.T @ jacobian)


class Likelihood:
    """A sum of squares over ``size`` observations, and a Jacobian term. A family gives the first.

    Attributes
    ----------
    is_compressed
        Whether the sum of squares needs no filter at theta, and so no factorisation.
    is_plain
        Whether, besides, the Jacobian term is just ``log |I - B|``, which a series can follow.
    """

    is_plain = False

    def __init__(self, process: Process, size: int, squares: SumOfSquares, *, is_compressed: bool) -> None:
        self.process, self.size, self._squares, self.is_compressed = process, size, squares, is_compressed
        self.unproven = False
        self._latest: tuple[np.ndarray, State] | None = None

    def jacobian(self, state: State) -> Jacobian:
        """Return the Jacobian term, and a function that gives its gradient."""
        return sum(f.log_determinant() for f in state.filters), state.gradient

    def exact(self, theta: np.ndarray, skip_proof: bool = False) -> Point | None:
        """Evaluate at theta, or return None outside the admissible region.

        ``unproven`` records that some theta was judged without proof.
        """
        state = self.process.at(theta)
        self._latest = theta, state
        is_admissible = state.is_admissible(skip_proof)
        self.unproven |= not all(f.proven for f in state.filters)
        if not is_admissible:
            return None
        value, gradient = self.jacobian(state)
        return self._point(theta, state, value, gradient) if np.isfinite(value) else None

    def state_at(self, theta: np.ndarray) -> State:
        """Return the filters at theta, with their factors if it was the latest to be evaluated."""
        latest, self._latest = self._latest, None
        return latest[1] if latest and latest[0] is theta else self.process.at(theta)

    def rough(self, theta: np.ndarray) -> Point | None:
        """Evaluate with the first term of the log-determinant's series. This factorises nothing."""
        slope = -self.jacobian_curvature @ theta
        return self.given_jacobian(theta, slope @ theta / 2, slope)

    def given_jacobian(self, theta: np.ndarray, value: float, gradient: np.ndarray) -> Point | None:
        """Evaluate a compressed likelihood with this value and gradient for the log-determinant."""
        return self._point(theta, State(None, None), value, lambda: gradient)

    @property
    def jacobian_curvature(self) -> np.ndarray:
        """The curvature that the sum of squares does not report, at theta = 0."""
        return self.process.mutual / (2 if self.process.terms[0].kind is Conditional else 1)

    def _point(
        self, theta: np.ndarray, state: State, jacobian: float, slope: Callable[[], np.ndarray]
    ) -> Point | None:
        try:
            total, half_slope, half_curvature = self._squares(theta, state)
        except np.linalg.LinAlgError:  # At the edge of the region, the error filter wipes out a regressor.
            return None
        if not 0 < total < np.inf:
            return None
        n, relative = self.size, half_slope / total
        value = jacobian - n / 2 * (np.log(2 * np.pi * total / n) + 1)
        curvature = n * (half_curvature / total - 2 * np.outer(relative, relative))
        return Point(
            theta, float(value), slope=-n * relative, curvature=curvature, find_jacobian_gradient=slope
        )
