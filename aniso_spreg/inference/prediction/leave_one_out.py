"""Each unit predicted from all the others, without a refit.

With the precision P of y and the residuals r about its mean, unit i misses its prediction by ``(P r)_i / P_ii``, which
has the variance ``1 / P_ii``.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from ...estimation.cross_section.fit import Fit
from ...estimation.filters import Autoregressive, Conditional, Exponential, MovingAverage
from ...estimation.process import State
from ...linalg.column_blocks import sparse_identity_blocks
from ...linalg.engines import choose_engine
from ...linalg.exponential import ROUNDING, exponential_action
from ...linalg.gram import Gram, off_diagonal
from ...linalg.probes.sampling import COLUMNS_UP_TO
from ...runtime.errors import InfeasibleError
from ...runtime.memory import require_memory
from ...runtime.threads import in_threads

_REMEDY = "Use weights with fewer links."
_SMALLEST_ENTRY = 1e-5  # of the terms of an exponential, on a large map


def leave_one_out(fit: Fit, labels: pd.Index) -> pd.DataFrame:
    """Return the mean and standard deviation of each y given the others, at the estimates."""
    if fit.specification.unobserved is not None:
        raise InfeasibleError(
            "cross_validate is not available with unobserved y. Hide some of the observed y instead, fit again, and "
            "compare them with the attribute unobserved."
        )
    state = fit.state()
    with fit.process.blas():
        if not fit.specification.has_likelihood and not state.is_admissible():
            raise InfeasibleError("The estimate is outside the admissible region, so it predicts nothing.")
        pull = state.weighted(fit.errors)
        pull = pull if state.lag is None else state.lag.apply(pull, transposed=True)
        precision = _precision_diagonal(state)
    surprise, error, observed = pull[:, 0] / precision, np.sqrt(fit.variance / precision), fit.y[:, 0]
    columns = {"mean": observed - surprise, "std_err": error, "observed": observed, "z": surprise / error}
    return pd.DataFrame(columns, labels)


def _precision_diagonal(state: State) -> np.ndarray:
    """Return the diagonal of the precision of y, times the variance of the innovations."""
    lag, error = state.lag, state.error
    if isinstance(error, Conditional):
        return error.term.row_scale
    if isinstance(lag, Exponential):
        return _of_exponential(lag)
    if isinstance(error, MovingAverage):
        return _of_moving_average(error, lag.matrix() if isinstance(lag, Autoregressive) else None)
    first, *others = (spatial.matrix() for spatial in state.filters if isinstance(spatial, Autoregressive))
    return _column_squares(others[0] @ first if others else first)


def _column_squares(matrix: np.ndarray | sparse.sparray) -> np.ndarray:
    return np.ravel((matrix * matrix).sum(axis=0))


def _of_exponential(lag: Exponential) -> np.ndarray:
    negligible = _SMALLEST_ENTRY if lag.links.size > COLUMNS_UP_TO else ROUNDING

    def squares(columns: sparse.csc_array) -> np.ndarray:
        vectors = columns.toarray() if lag.links.is_dense else columns
        return _column_squares(exponential_action(operator, lag.norm, vectors, negligible=negligible)[0])

    operator = lag.operator if lag.links.is_dense else sparse.csc_array(lag.links.matrix(lag.b))
    return np.concatenate(in_threads(squares, list(sparse_identity_blocks(lag.links.size))))


def _of_moving_average(error: MovingAverage, lag: sparse.csr_array | None) -> np.ndarray:
    """With a moving average C and a lag filter A, the precision is ``A' inv(C C') A``."""
    average, method = error.matrix(), error.term.method
    if lag is None:
        transposed = average.T.tocsr()
        return Gram(transposed, method, _REMEDY).diagonal(transposed)
    size = error.links.size
    pattern = sparse.csr_array(abs(average) + abs(lag))
    products = np.square(np.bincount(pattern.indices), dtype=float).sum()
    require_memory(64 * min(products, size**2), f"The covariance of {size:,} rows", _REMEDY)
    links, covariance = (
        off_diagonal(sparse.csr_array(pattern @ pattern.T)),
        sparse.csr_array(average @ average.T),
    )
    covariance.sum_duplicates()
    factor = choose_engine(links, method).factor_unchecked(links.values_of(covariance), covariance.diagonal())
    selected = factor.selected_inverse()
    inverse = links.matrix(selected.mirrored) + sparse.diags_array(selected.diagonal)
    return np.ravel((lag * (inverse @ lag)).sum(axis=0))
