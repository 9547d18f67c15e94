import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, spatial
from scipy.sparse.linalg import splu

from aniso_spreg.inputs.weights.links import Links
from aniso_spreg.linalg.multifrontal.symbolic import analyse
from aniso_spreg.linalg.ordering.fill_reducing import fill_reducing_order
from studies.maps import delaunay


def undirected(rows, columns, size):
    kept = rows != columns
    matrix = sparse.csr_array((np.ones(kept.sum()), (rows[kept], columns[kept])), shape=(size, size))
    return sparse.csr_array((matrix + matrix.T).astype(bool), dtype=float).sorted_indices()


def graph_of(kind, size=10_000):
    random, later = np.random.default_rng(0), np.arange(1, size)
    xy = random.random((size, 2))
    if kind == "tree":
        return undirected(later, (later * random.random(size - 1)).astype(int), size)
    if kind == "nearest":
        return undirected(np.repeat(np.arange(size), 9), spatial.KDTree(xy).query(xy, 9)[1].ravel(), size)
    if kind == "shuffled lattice":
        cells = random.permutation(np.column_stack(np.divmod(np.arange(size), 100)))
        return undirected(*spatial.KDTree(cells).query_pairs(1.5, output_type="ndarray").T, size)
    ends = np.array(delaunay(xy * [1, 20 if kind == "strip" else 1]).nonzero())
    if kind == "long links":
        ends = np.hstack([ends, random.integers(0, size, (2, 150))])
    return undirected(*ends, size)


def fill(graph, order, method):
    matrix = (sparse.eye_array(len(order)) + 1e-3 * graph[order][:, order]).tocsc()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return splu(matrix, method, diag_pivot_thresh=0, relax=1, options={"SymmetricMode": True}).L.nnz


@pytest.mark.parametrize("kind", ["map", "nearest", "shuffled lattice", "tree", "long links"])
def test_fill_is_near_that_of_superlu(kind):
    graph = graph_of(kind)
    ours = fill(graph, analyse(Links(graph)).order, "NATURAL")
    assert ours < 1.25 * fill(graph, np.arange(graph.shape[0]), "MMD_AT_PLUS_A")


def test_a_thin_strip_has_about_the_fill_of_a_square():
    """Minimum degree leaves a third less fill on a strip, but there is little to save."""
    strip, square = (fill(g, analyse(Links(g)).order, "NATURAL") for g in map(graph_of, ("strip", "map")))
    assert strip < 1.25 * square


@pytest.mark.parametrize("by_degree", [False, True])
@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(1, 700), st.sampled_from([0.1, 0.6, 1, 3, 100]), st.integers(0, 999))
def test_any_graph_gets_a_permutation(by_degree, size, degree, seed):
    graph = undirected(*np.random.default_rng(seed).integers(0, size, (2, int(degree * size))), size)
    assert sorted(fill_reducing_order(graph, by_degree)) == list(range(size))


def test_the_order_does_not_depend_on_the_threads(monkeypatch):
    graph, orders = graph_of("map", 20_000), []
    for count in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", count)
        orders.append(fill_reducing_order(graph))
    np.testing.assert_array_equal(*orders)
