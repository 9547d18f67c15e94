"""Extreme eigenvalues of a matrix given as values on links."""

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence, eigs

from ..inputs.weights.links import Links
from .engines import SMALL


def on_cycles(links: Links, values: np.ndarray) -> np.ndarray:
    """Zero the links that lie on no cycle. They change no eigenvalue, but make them ill-conditioned."""
    graph = links.matrix(values).copy()
    graph.eliminate_zeros()
    part = connected_components(graph, connection="strong")[1]
    return np.where(part[links.rows] == part[links.columns], values, 0.0)


def all_eigenvalues(links: Links, values: np.ndarray) -> np.ndarray:
    """Return the whole spectrum, by dense algebra."""
    return linalg.eigvals(links.matrix(values).toarray(), overwrite_a=True, check_finite=False)


def extreme_eigenvalues(links: Links, values: np.ndarray, kinds: tuple[str, ...]) -> list[float]:
    """Return the largest modulus ("LM"), or the largest ("LR") or smallest ("SR") real part.

    Large matrices go to ARPACK, with a relative residual of 1e-5. NaN means that it did not converge.
    """
    values = on_cycles(links, values)
    if not values.any():
        return [0.0] * len(kinds)
    if links.size <= SMALL:
        spectrum = all_eigenvalues(links, values)
        return [_pick(spectrum, kind) for kind in kinds]
    return [_by_arpack(links, values, kind) for kind in kinds]


def _by_arpack(links: Links, values: np.ndarray, kind: str) -> float:
    sums = links.row_sums(np.abs(values))
    uniform = np.ptp(sums[sums > 0]) < 1e-12 * sums.max()
    if uniform and (kind, bool(values.min() >= 0)) in (("LM", True), ("LR", True)):
        return float(sums.max())
    start = 2 + np.cos(np.arange(links.size))
    try:
        found = eigs(links.matrix(values), 2, which=kind, v0=start, ncv=30, maxiter=500, tol=1e-5)[0]
    except ArpackNoConvergence:
        return float("nan")
    return _pick(found, kind)


def _pick(spectrum: np.ndarray, kind: str) -> float:
    return float({"LM": np.abs(spectrum).max(), "LR": spectrum.real.max(), "SR": spectrum.real.min()}[kind])
