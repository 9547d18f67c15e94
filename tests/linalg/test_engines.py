import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

from aniso_spreg.inputs.weights.links import Links
from aniso_spreg.linalg import region
from aniso_spreg.linalg.engines import choose_engine
from aniso_spreg.linalg.exponential import exponential_action
from aniso_spreg.linalg.gram import Gram
from aniso_spreg.linalg.interface import PivotedFactor
from aniso_spreg.linalg.spectrum import extreme_eigenvalues
from studies.maps import row_standardised
from tests.support import delaunay, lattice

METHODS = ["auto", "dense", "sparse"]


def assert_matches_dense(factor, links, values):
    matrix = np.eye(links.size) + links.matrix(values).toarray()
    inverse, (sign, log_determinant) = np.linalg.inv(matrix), np.linalg.slogdet(matrix)
    lapack_error = np.finfo(float).eps * np.linalg.norm(matrix, 1) * np.linalg.norm(inverse, 1)
    tolerance = max(1e-9, lapack_error)
    close = {"rtol": 0, "atol": tolerance * np.abs(inverse).max()}
    assert factor.sign == sign
    assert factor.log_determinant == pytest.approx(log_determinant, abs=tolerance)
    selected = factor.selected_inverse()
    np.testing.assert_allclose(selected.diagonal, inverse.diagonal(), **close)
    np.testing.assert_allclose(selected.mirrored, inverse[links.columns, links.rows], **close)
    right = np.eye(links.size)[:, :3]
    np.testing.assert_allclose(factor.solve(right), inverse @ right, **close)
    np.testing.assert_allclose(factor.solve(right, True), inverse.T @ right, **close)


def random_links(size, degree, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < degree / size)
    np.fill_diagonal(matrix, 0)
    matrix = sparse.csr_array(matrix)
    return Links(matrix), matrix.data


def in_blocks(blocks):
    return sparse.csr_array(linalg.block_diag(*blocks), dtype=float)


def with_hub(w):
    pattern = w.astype(bool).astype(float).tolil()
    pattern[0, 1:], pattern[1:, 0] = 1, 1
    return row_standardised(pattern.tocsr())


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 260), st.floats(0, 30), st.sampled_from([0.02, 0.3, 2.0]), st.integers(0, 999))
def test_any_matrix_equals_lapack(method, size, degree, scale, seed):
    links, values = random_links(size, degree, seed)
    assert_matches_dense(choose_engine(links, method).factor(scale * values), links, scale * values)


@pytest.mark.parametrize("method", METHODS)
def test_zero_pivots_fall_back_on_pivoting(method):
    """Each 3 x 3 block is nonsingular, and all of its principal 2 x 2 minors vanish."""
    block = np.array([[0, 1, 2.0], [1, 0, 1], [0.5, 1, 0]])
    matrix = in_blocks([block] * 50)
    links = Links(matrix)
    factor = choose_engine(links, method).factor(matrix.data)
    assert method != "sparse" or isinstance(factor, PivotedFactor)
    assert_matches_dense(factor, links, matrix.data)


def test_large_lattice_meets_its_closed_form_for_any_number_of_threads(monkeypatch):
    side, rho = 150, 0.24
    matrix = sparse.csr_array(lattice(side)[0].sparse.astype(bool), dtype=float).sorted_indices()
    waves = 2 * np.cos(np.arange(1, side + 1) * np.pi / (side + 1))
    eigenvalues = np.add.outer(waves, waves)
    engine, results = choose_engine(Links(matrix)), []
    assert max(map(len, engine.analysis.waves)) > 1
    for count in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", count)
        factor = engine.factor(-rho * matrix.data)
        results.append((factor.log_determinant, factor.selected_inverse().mirrored.sum()))
    assert results[0] == results[1]
    expected = np.log(1 - rho * eigenvalues).sum(), np.sum(eigenvalues / (1 - rho * eigenvalues))
    np.testing.assert_allclose(results[0], expected, rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(2, 120), st.floats(1, 6), st.floats(0.1, 1.5), st.booleans(), st.integers(0, 999))
def test_admissible_region_is_that_of_the_eigenvalues(method, size, degree, scale, positive, seed):
    links, values = random_links(size, degree, seed)
    if links.count:
        b = scale * (np.abs(values) if positive else values)
        spectrum = np.linalg.eigvals(links.matrix(b).toarray())
        expected = not (spectrum.real[spectrum.imag == 0] >= 1).any()
        assert (region.admissible_factor(choose_engine(links, method), b)[0] is not None) == expected


@pytest.mark.parametrize("copies", [2, 700])
def test_a_positive_determinant_does_not_make_a_step_admissible(copies):
    matrix = in_blocks([[[0, 1.0], [1, 0]]] * copies)
    engine = choose_engine(Links(matrix))
    for rho in (1.5, -1.5):
        assert engine.factor(-rho * matrix.data).sign == 1
        assert region.admissible_factor(engine, rho * matrix.data)[0] is None


def test_large_signed_matrices_are_judged_by_their_eigenvalues():
    """Each 2 x 2 block has the eigenvalues +-2i, but its symmetric part is far from definite."""
    blocks = [[[0, 8 + k / 100], [-0.5, 0]] for k in range(600)]
    inside = in_blocks(blocks)
    outside = in_blocks([*blocks, [[0, 2], [2, 0]], [[0, 3], [1, 0]]])
    assert region.admissible_factor(choose_engine(Links(inside)), inside.data)[0] is not None
    assert region.admissible_factor(choose_engine(Links(outside)), outside.data)[0] is None


@pytest.mark.parametrize("some_columns", [False, True])
def test_gram_inverse_stays_sparse_and_exact_with_a_hub(some_columns):
    w = with_hub(delaunay(400)[0])
    matrix = sparse.eye_array(400, format="csr") - 0.7 * w
    columns = np.arange(400) % 3 == 0 if some_columns else np.ones(400, dtype=bool)
    gram = Gram(matrix, "sparse", "", columns if some_columns else None)
    picked = matrix.toarray()[:, columns]
    inverse, right = np.linalg.inv(picked.T @ picked), np.ones((columns.sum(), 1))
    solution, diagonal = gram.solve(matrix, right)
    np.testing.assert_allclose(solution, inverse @ right, rtol=1e-9)
    np.testing.assert_allclose(diagonal, inverse.diagonal(), rtol=1e-9)
    assert gram._engine.links.count < 25 * 400
    if not some_columns:
        parts = [w, sparse.csr_array(sparse.triu(w))]
        expected = [[np.trace(p @ inverse @ q.T) for q in parts] for p in parts]
        np.testing.assert_allclose(gram.traces(matrix, parts), expected, rtol=1e-9)


@pytest.mark.parametrize("scale", [0.05, 1.5])
def test_exponential_and_its_derivative_equal_scipy(scale):
    links, values = random_links(40, 4, 0)
    b, direction = links.matrix(scale * values), links.matrix(np.cos(values))
    expected = linalg.expm_frechet(b.toarray(), direction.toarray())
    value, (slope,) = exponential_action(b, abs(b).sum(axis=1).max(), np.eye(40), [direction])
    np.testing.assert_allclose([value, slope], expected, rtol=0, atol=1e-12 * np.abs(expected).max())


def test_extreme_eigenvalues_of_a_large_lattice():
    matrix = sparse.csr_array(lattice(40)[0].sparse.astype(bool), dtype=float).sorted_indices()
    top = 4 * np.cos(np.pi / 41)
    found = extreme_eigenvalues(Links(matrix), matrix.data, ("LM", "LR", "SR"))
    np.testing.assert_allclose(found, [top, top, -top], rtol=1e-5)
