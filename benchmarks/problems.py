"""The maps and data of the benchmarks. Each is seeded, so that every process builds the same one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from libpysal.weights import W, lat2SW
from scipy import sparse, spatial

import aniso_spreg as asp
from aniso_spreg.weights.network import to_libpysal
from studies.maps import delaunay, row_standardised

RHO, BETA = 0.5, np.array([1, -1, 0.5, 2])


@dataclass
class Problem:
    y: np.ndarray
    x: np.ndarray
    w: W | sparse.csr_array
    xy: np.ndarray
    matrix: sparse.csr_array


def network(kind: str, size: int, random: np.random.Generator) -> tuple[sparse.csr_array, np.ndarray]:
    """Return links and points."""
    xy = random.random((size, 2))
    if kind == "queen lattice":
        side = round(size**0.5)
        return lat2SW(side, side, "queen"), np.column_stack(np.divmod(np.arange(side**2), side)).astype(float)
    if kind == "15 nearest":
        nearest = spatial.KDTree(xy).query(xy, 16)[1][:, 1:].ravel()
        return sparse.csr_array((np.ones(15 * size), nearest, np.arange(0, 15 * size + 1, 15))), xy
    if kind == "distance band":
        pairs = spatial.KDTree(xy).query_pairs(np.sqrt(12 / (np.pi * size)), output_type="ndarray")
        upper = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(size, size))
        return upper + upper.T, xy
    if kind == "Lucas County":
        xy = asp.datasets.lucas().get_coordinates().to_numpy()
    links = delaunay(xy).astype(bool).tocoo()
    if kind == "4,900 parts":
        part = np.floor(70 * xy) @ [1, 70]
        links.data &= part[links.row] == part[links.col]
    if kind == "one hub":
        hub = sparse.coo_array(
            (np.ones(size - 1, dtype=bool), (np.zeros(size - 1, int), np.arange(1, size))), links.shape
        )
        links = links + hub + hub.T
    return links, xy


def problem(
    kind: str, size: int, model: str = "lag", *, rho: float = RHO, as_libpysal: bool = True
) -> Problem:
    """Return isotropic data with four regressors. y comes from the power series, and not from the package."""
    random = np.random.default_rng(size)
    links, xy = network(kind, size, random)
    matrix = row_standardised(sparse.csr_array(links, dtype=float))
    matrix.eliminate_zeros()
    x, noise = random.standard_normal((len(xy), 4)), random.standard_normal(len(xy))
    trend = 1 + x @ BETA
    source = total = noise + trend * (model == "lag")
    for _ in range(round(50 * np.log(RHO) / np.log(rho))):
        total = source + rho * (matrix @ total)
    y = total + trend * (model != "lag")
    w = to_libpysal(matrix, pd.RangeIndex(len(xy))) if as_libpysal else matrix
    return Problem(y=y[:, None], x=x, w=w, xy=xy, matrix=matrix)
