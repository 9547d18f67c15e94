"""Exact traces of products of ``G_q = W_q inv(K)``, from selected inverses alone."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..runtime.threads import in_threads, serial_blas
from .interface import Engine

_STEP = 2e-5
_THREADS_BY_DIRECTION_UP_TO = 200_000  # links; larger factorisations use the threads themselves


def product_traces(
    engine: Engine, matrix: sparse.csr_array, directions: Sequence[sparse.csr_array], norms: np.ndarray
) -> np.ndarray:
    """Return ``tr(G_p G_q)``, given the Frobenius norm of each G.

    It is minus the derivative of the exact gradient ``tr(G_p)`` along W_q. A step of 2e-5 / norm keeps
    the truncation of the central difference below 4e-10 of the trace's scale, however near K is to
    singular, and its rounding at about that size.
    """
    links = engine.links
    values, diagonal = links.values_of(matrix), matrix.diagonal()
    off = np.array([links.values_of(w) for w in directions])
    on = np.array([w.diagonal() for w in directions])

    def row(q: int) -> np.ndarray:
        if norms[q] == 0:
            return np.zeros(len(directions))
        step = _STEP / norms[q]
        below, above = (
            engine.factor(values + h * off[q], diagonal + h * on[q]).selected_inverse() for h in (-step, step)
        )
        change = off @ (below.mirrored - above.mirrored) + on @ (below.diagonal - above.diagonal)
        return change / (2 * step)

    numbers = range(len(directions))
    if links.count <= _THREADS_BY_DIRECTION_UP_TO:
        with serial_blas():
            result = np.array(in_threads(row, numbers))
    else:
        result = np.array([row(q) for q in numbers])
    return (result + result.T) / 2
