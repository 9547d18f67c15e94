"""What the studies and the benchmarks share: weights, and the measure of memory."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse, spatial


def row_standardised(matrix: sparse.csr_array) -> sparse.csr_array:
    """Scale each row that has links to sum to 1."""
    sums = matrix.sum(axis=1)
    return sparse.csr_array(sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ matrix)


def delaunay(xy: np.ndarray) -> sparse.csr_array:
    """Return the row-standardised Delaunay contiguity of points."""
    starts, neighbours = spatial.Delaunay(xy - xy.mean(axis=0)).vertex_neighbor_vertices
    return row_standardised(
        sparse.csr_array((np.ones(len(neighbours)), neighbours, starts), shape=(len(xy),) * 2)
    )


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_memory() -> float:
    """Return the most memory that this process has held, in GiB."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux getrusage would also count what the parent held when it forked
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30
