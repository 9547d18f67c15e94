"""A fill-reducing order, by METIS's nested dissection."""

import numpy as np
import pymetis
from scipy import sparse


def hubs(degrees: np.ndarray) -> np.ndarray:
    """Mark the few nodes with far more links than the rest."""
    return degrees > max(100, 20 * degrees.mean())


def fill_reducing_order(graph: sparse.csr_array) -> np.ndarray:
    """Return the nodes in the order of elimination. Hubs go last, where they cause no fill."""
    last = hubs(np.diff(graph.indptr))
    if last.any():
        rest = np.flatnonzero(~last)
        return np.concatenate([rest[fill_reducing_order(graph[rest][:, rest])], np.flatnonzero(last)])
    if graph.nnz == 0:
        return np.arange(graph.shape[0])
    integer = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(integer), graph.indices.astype(integer))
    options = pymetis.Options(seed=0, compress=0, niter=2)
    return np.asarray(pymetis.nested_dissection(adjacency, options=options)[0])
