"""The log-likelihood of a cross-section, with beta and the variance concentrated out (Deng 2006, eq. 7-22)."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ...inputs.regressors import PERFECT_WITH_LAGS
from ...runtime.errors import InfeasibleError
from ...runtime.threads import in_threads
from ..absorbed import Absorber, Groups, demeaned
from ..filters import Autoregressive, Conditional
from ..likelihood import Likelihood, Squares, SumOfSquares, least_squares
from ..process import Process, State

_ROWS_AT_ONCE = 4096
_TASKS = 4
_MOSTLY_ZERO = 0.3


class SectionLikelihood(Likelihood):
    """The concentrated likelihood of one y. ``basis`` is an orthonormal basis of the regressors."""

    def __init__(
        self, process: Process, y: np.ndarray, basis: np.ndarray, groups: Groups | None = None
    ) -> None:
        kinds = {term.kind if term.is_linear else None for term in process.terms}
        if process.lag is None:
            y = demeaned(y, groups)
            y = y - basis @ (basis.T @ y)
        if process.terms[0].kind is Conditional:
            squares = _conditional(process, y, basis)
        elif kinds == {Autoregressive} and (groups is None or process.error is None):
            squares = _compressed(process, y, basis, groups)
        else:
            squares = _direct(process, y, basis, groups)
        super().__init__(process, len(y), squares, is_compressed=kinds in ({Autoregressive}, {Conditional}))
        self.is_plain = kinds == {Autoregressive} and groups is None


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

        return least_squares(whitened[:, :-1], whitened[:, -1], slopes)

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
    is_sparse = np.count_nonzero(basis) < _MOSTLY_ZERO * basis.size
    triangle = (_sparse_root if is_sparse else _triangle)(
        np.hstack([basis, responses]), process.error.operators
    )
    blocks = triangle.reshape(len(triangle), -1, width).transpose(0, 2, 1)

    def squares(theta: np.ndarray, _: State) -> Squares:
        lag_weights = np.append(-theta[: len(lags)], 1)
        filtered = blocks @ np.append(1, -theta[len(lags) :])

        def slopes(beta: np.ndarray) -> np.ndarray:
            return -np.hstack([filtered[:, count:-1], np.append(-beta, lag_weights) @ blocks[:, :, 1:]])

        return least_squares(filtered[:, :count], filtered[:, count:] @ lag_weights, slopes)

    return squares


def _triangle(columns: np.ndarray, operators: list) -> np.ndarray:
    """Return the R of ``[C, W_1 C, ...]``, taking the rows in pieces that stay in the cache."""
    columns = np.ascontiguousarray(columns)

    def reduced(rows: np.ndarray) -> np.ndarray:
        return np.triu(lapack.dgeqrf(rows, 64 * rows.shape[1], overwrite_a=True)[0][: rows.shape[1]])

    def of_pieces(starts: range) -> np.ndarray:
        triangle = np.empty((0, columns.shape[1] * (1 + len(operators))))
        for start in starts:
            rows = slice(start, start + _ROWS_AT_ONCE)
            piece = np.hstack([columns[rows], *(w[rows] @ columns for w in operators)])
            triangle = reduced(np.vstack([triangle, piece]))
        return triangle

    starts = range(0, len(columns), _ROWS_AT_ONCE)
    if not operators or len(starts) < 2 * _TASKS:
        return of_pieces(starts)
    return reduced(np.vstack(in_threads(of_pieces, [starts[task::_TASKS] for task in range(_TASKS)])))


def _sparse_root(columns: np.ndarray, operators: list) -> np.ndarray:
    """Return a matrix with the inner products of ``[C, W_1 C, ...]``, where C is mostly zero, as with regimes.

    Rows are taken in the order of their first entry, so that a piece touches few columns. The columns are those of an
    orthonormal basis and residuals from it, so forming their products loses no digits that matter.
    """
    thin = sparse.csr_array(columns)
    order = np.argsort(thin.indices.take(thin.indptr[:-1], mode="clip"), kind="stable")
    gram = np.zeros((columns.shape[1] * (1 + len(operators)),) * 2)
    operators = [sparse.csr_array(w) for w in operators]
    for start in range(0, len(order), _ROWS_AT_ONCE // 4):
        rows = order[start : start + _ROWS_AT_ONCE // 4]
        parts = sparse.hstack([thin[rows], *(w[rows] @ thin for w in operators)], format="csr")
        used = np.flatnonzero(np.bincount(parts.indices))
        piece = parts[:, used].toarray()
        gram[np.ix_(used, used)] += piece.T @ piece
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    sizes, axes = np.linalg.eigh(gram / np.outer(scale, scale))
    return (axes * np.sqrt(np.maximum(sizes, 0))).T * scale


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
