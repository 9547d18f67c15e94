"""The row scaling that makes a matrix symmetric, where there is one."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..inputs.weights.links import Links


def is_symmetric(links: Links, values: np.ndarray) -> bool:
    """Tell whether values on the links equal their transpose, to the precision of weights read from a file."""
    return bool(np.abs(values - links.mirrored(values)).max() <= 1e-7 * np.abs(values).max())


def symmetrising_scale(links: Links, weights: np.ndarray) -> np.ndarray:
    """Return d such that ``diag(d) @ W`` is symmetric if any positive d does that, for W >= 0.

    d is 1 for a symmetric W. Otherwise each connected part is scaled so that its links average 1, which
    makes d the number of neighbours for row-standardised contiguity.
    """
    size, back = links.size, links.mirrored(weights)
    mutual = (weights > 0) & (back > 0)
    if is_symmetric(links, weights) or not mutual.any():
        return np.ones(size)
    rows, columns = links.rows[mutual], links.columns[mutual]
    ratios = sparse.csr_array((weights[mutual] / back[mutual], (rows, columns)), shape=(size, size))
    parts, part = connected_components(ratios, directed=False)
    roots = np.unique(part, return_index=True)[1].astype(rows.dtype)
    ends = np.append(rows, np.full(parts, size, dtype=rows.dtype)), np.append(columns, roots)
    forest = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1))
    above = breadth_first_order(forest, size)[1][:size]
    inner = np.flatnonzero(above < size)
    scale = np.ones(size)
    scale[inner] = np.asarray(ratios[above[inner], inner]).ravel()
    above[roots] = roots
    while (above[above] != above).any():
        scale, above = scale * scale[above], above[above]
    counts = np.bincount(part[rows], minlength=parts)
    totals = np.bincount(part[rows], scale[rows] * weights[mutual], parts)
    return scale * np.divide(counts, totals, out=np.ones(parts), where=counts > 0)[part]
