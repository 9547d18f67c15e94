"""Exact traces of products of ``G_q = W_q inv(K)``, from selected inverses alone."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .interface import Engine

_STEP = 2e-5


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
    result = np.zeros((len(directions), len(directions)))
    for q in np.flatnonzero(norms):
        step = _STEP / norms[q]
        below, above = (
            engine.factor(values + h * off[q], diagonal + h * on[q]).selected_inverse() for h in (-step, step)
        )
        result[q] = (off @ (below.mirrored - above.mirrored) + on @ (below.diagonal - above.diagonal)) / (
            2 * step
        )
    return (result + result.T) / 2
