"""What the studies and the benchmarks share: weights, and the measure of memory."""

from pathlib import Path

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


def peak_memory() -> float:
    """Return the most memory that this process has held, in GiB."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux getrusage would also count what the parent held when it forked
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30
