"""The log-likelihood with beta and the variance concentrated out (Deng 2006, eq. 7-22)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..inputs.regressors import PERFECT_WITH_LAGS
from ..runtime.errors import InfeasibleError
from .absorbed import Absorber, Groups, demeaned
from .filters import Autoregressive, Conditional
from .optimiser import Point
from .process import Process, State

_ROWS_AT_ONCE = 4096


class Squares(NamedTuple):
    """The sum of squares at the best beta, half its gradient, and half its Gauss-Newton Hessian."""

    total: float
    slope: np.ndarray
    curvature: np.ndarray


SumOfSquares = Callable[[np.ndarray, State], Squares]


class Likelihood:
    """The concentrated likelihood of one y. ``basis`` is an orthonormal basis of the regressors."""

    def __init__(
        self, process: Process, y: np.ndarray, basis: np.ndarray, groups: Groups | None = None
    ) -> None:
        self.process, self.size = process, len(y)
        self.unproven = False
        self._latest: tuple[np.ndarray, State] | None = None
        self.groups = groups
        kinds = {term.kind if term.is_linear else None for term in process.terms}
        self.is_compressed = kinds in ({Autoregressive}, {Conditional})
        if process.lag is None:
            y = demeaned(y, groups)
            y = y - basis @ (basis.T @ y)
        if process.terms[0].kind is Conditional:
            self._squares = _conditional(process, y, basis)
        elif self.is_compressed and (groups is None or process.error is None):
            self._squares = _compressed(process, y, basis, groups)
        else:
            self._squares = _direct(process, y, basis, groups)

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
        return self._point(theta, state, sum(f.log_determinant() for f in state.filters), state.gradient)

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


def _least_squares(x: np.ndarray, target: np.ndarray, slopes: Callable[[np.ndarray], np.ndarray]) -> Squares:
    """Regress the target on x, whose conditioning is only that of the error filter."""
    inverse = np.linalg.inv(x.T @ x)
    beta = inverse @ (x.T @ target)
    residual = target - x @ beta
    jacobian = slopes(beta)
    jacobian = jacobian - x @ (inverse @ (x.T @ jacobian))
    return Squares(float(residual @ residual), jacobian.T @ residual, jacobian.T @ jacobian)


def _direct(process: Process, y: np.ndarray, basis: np.ndarray, groups: Groups | None) -> SumOfSquares:
    """Filter the data at each theta."""

    def squares(theta: np.ndarray, state: State) -> Squares:
        state = state if state.filters else process.at(theta)
        absorber = Absorber(groups, state.error)
        columns = absorber.residuals(np.hstack([basis, state.unlagged(y)]))
        whitened = state.whitened(columns)

        def slopes(beta: np.ndarray) -> np.ndarray:
            result = np.hstack(state.innovation_slopes(y, columns @ np.append(-beta, 1)[:, None]))
            return result - absorber.explained(result)

        return _least_squares(whitened[:, :-1], whitened[:, -1], slopes)

    return squares


def _compressed(process: Process, y: np.ndarray, basis: np.ndarray, groups: Groups | None) -> SumOfSquares:
    """Factorise ``[X, W_p y, y]`` and its error lags once, after which no cost grows with n."""
    lags = [] if process.lag is None else [w @ y for w in process.lag.operators]
    responses = demeaned(np.hstack([*lags, y]), groups)
    responses -= basis @ (basis.T @ responses)
    if process.error is None:
        triangle = _triangle(responses, [])
        if abs(triangle[-1, -1]) <= 1e-10 * np.linalg.norm(triangle[:, -1]):
            raise InfeasibleError(PERFECT_WITH_LAGS)
        lagged, own = triangle[:, :-1], triangle[:, -1]
        curvature = lagged.T @ lagged

        def lag_squares(theta: np.ndarray, _: State) -> Squares:
            residual = own - lagged @ theta
            return Squares(float(residual @ residual), -(residual @ lagged), curvature)

        return lag_squares

    count, width = basis.shape[1], basis.shape[1] + len(lags) + 1
    triangle = _triangle(np.hstack([basis, responses]), process.error.operators)
    blocks = triangle.reshape(len(triangle), -1, width).transpose(0, 2, 1)

    def squares(theta: np.ndarray, _: State) -> Squares:
        lag_weights = np.append(-theta[: len(lags)], 1)
        filtered = blocks @ np.append(1, -theta[len(lags) :])

        def slopes(beta: np.ndarray) -> np.ndarray:
            return -np.hstack([filtered[:, count:-1], np.append(-beta, lag_weights) @ blocks[:, :, 1:]])

        return _least_squares(filtered[:, :count], filtered[:, count:] @ lag_weights, slopes)

    return squares


def _triangle(columns: np.ndarray, operators: list) -> np.ndarray:
    """Return the R of ``[C, W_1 C, ...]``, taking the rows in pieces that stay in the cache."""
    triangle = np.empty((0, columns.shape[1] * (1 + len(operators))))
    columns = np.ascontiguousarray(columns)
    for start in range(0, len(columns), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        piece = np.vstack([triangle, np.hstack([columns[rows], *(w[rows] @ columns for w in operators)])])
        triangle = np.triu(lapack.dgeqrf(piece, 64 * piece.shape[1], overwrite_a=True)[0][: piece.shape[1]])
    return triangle


def _conditional(process: Process, y: np.ndarray, basis: np.ndarray) -> SumOfSquares:
    """The sum of squares of a CAR model is ``u' D (I - B) u``, which is linear in B."""
    term, columns = process.terms[0], np.hstack([basis, y])
    weighted = term.row_scale[:, None] * columns
    plain, forms = weighted.T @ columns, np.array([weighted.T @ (w @ columns) for w in term.operators])

    def squares(theta: np.ndarray, state: State) -> Squares:
        if term.is_linear:
            form, slopes = plain - np.tensordot(theta, forms, 1), forms
        else:
            form = columns.T @ state.weighted(columns)
            slopes = np.array([weighted.T @ (w @ columns) for w in state.filters[0].directions])
        inverse = np.linalg.inv(form[:-1, :-1])
        mix = np.append(-inverse @ form[:-1, -1], 1)
        pulls = slopes @ mix
        return Squares(float(mix @ form @ mix), -pulls @ mix / 2, -pulls[:, :-1] @ inverse @ pulls[:, :-1].T)

    return squares
