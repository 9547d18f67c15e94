"""Large fronts leave out far rows and share their update matrices. SuperLU does neither."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse, spatial
from scipy.sparse.linalg import splu

from aniso_spreg.inputs.weights.links import Links
from aniso_spreg.linalg.engines import choose_engine

SIZE, NEIGHBOURS = 12_000, 20


@cache
def nearest_neighbours():
    xy = np.random.default_rng(0).random((SIZE, 2))
    nearest = np.sort(spatial.KDTree(xy).query(xy, NEIGHBOURS + 1)[1][:, 1:]).ravel()
    starts = np.arange(0, len(nearest) + 1, NEIGHBOURS)
    return choose_engine(Links(sparse.csr_array((np.ones(len(nearest)), nearest, starts))))


def share_kept(factor):
    depths = np.diff(factor.engine.analysis.fronts.border_starts)
    return factor.panels.near_counts[depths > 200].sum() / depths[depths > 200].sum()


def assert_matches_superlu(factor, values, scale):
    """The factor is that of ``S (I + V) S``, for the diagonal S of ``scale``."""
    links = factor.engine.links
    lu = splu((sparse.eye_array(SIZE) + links.matrix(values)).tocsc())
    expected = np.log(np.abs(lu.U.diagonal())).sum() + 2 * np.log(scale).sum()
    assert factor.log_determinant == pytest.approx(expected, rel=1e-13, abs=1e-10)

    units = np.concatenate([factor.engine.order[-1500::10], np.arange(50)])  # the top separators, and others
    right = np.zeros((SIZE, len(units)))
    right[units, np.arange(len(units))] = 1
    columns, close = lu.solve(right), {"rtol": 0, "atol": 1e-13}
    scaled = scale[:, None]
    np.testing.assert_allclose(scaled * factor.solve(scaled * right), columns, **close)
    np.testing.assert_allclose(scaled * factor.solve(scaled * right, True), lu.solve(right, "T"), **close)
    selected = factor.selected_inverse()
    mirrored = (selected.mirrored * scale[links.rows] * scale[links.columns]).reshape(SIZE, -1)
    neighbours, picked = links.columns.reshape(SIZE, -1)[units], np.arange(len(units))
    np.testing.assert_allclose(mirrored[units], columns[neighbours, picked[:, None]], **close)
    np.testing.assert_allclose((selected.diagonal * scale**2)[units], columns[units, picked], **close)


@pytest.mark.parametrize(
    ("rho", "least", "most"), [(0, 0, 0), (0.02, 0.1, 0.7), (0.3, 0.3, 0.99), (0.99, 0.9, 1)]
)
def test_the_factor_is_exact_however_far_dependence_reaches(rho, least, most):
    engine = nearest_neighbours()
    fronts = engine.analysis.fronts
    assert (fronts.update_strides > np.diff(fronts.border_starts)).any()
    values = -rho * np.random.default_rng(1).dirichlet(np.ones(NEIGHBOURS), SIZE).ravel()
    factor = engine.factor(values)
    assert least <= share_kept(factor) <= most
    assert_matches_superlu(factor, values, np.ones(SIZE))


def test_what_counts_as_far_does_not_depend_on_the_units_of_the_rows():
    engine = nearest_neighbours()
    links, scale = engine.links, 10 ** np.random.default_rng(2).uniform(-15, 15, SIZE)
    values = np.full(links.count, -0.1 / NEIGHBOURS)
    factor = engine.factor_unchecked(values * scale[links.rows] * scale[links.columns], scale**2)
    assert share_kept(factor) == share_kept(engine.factor(values)) < 0.9
    assert_matches_superlu(factor, values, scale)


def test_links_of_weight_zero_still_get_their_entries_of_the_inverse():
    engine = nearest_neighbours()
    values = -0.2 * (np.random.default_rng(3).random(engine.links.count) < 0.08)
    assert_matches_superlu(engine.factor(values), values, np.ones(SIZE))
