"""Block standard errors of coefficients that few blocks inform, and of many sectors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import spatial

import aniso_spreg as asp
from aniso_spreg.estimation.block_leverage import hidden_spread
from aniso_spreg.estimation.blocks import Blocks
from studies import towns
from tests.support import delaunay


def test_a_dummy_within_one_block_gets_the_variance_of_a_mean_and_an_ordinary_regressor_nothing():
    blocks, town = Blocks(np.arange(640)[None] // 10, 64), (np.arange(640) < 5)[:, None]
    residuals, x = np.random.default_rng(0).normal(size=(2, 640, 1))
    residuals = residuals - residuals.reshape(64, 10).mean(axis=1).repeat(10)[:, None]
    residuals[:5] = 0.1 * (residuals[:5] - residuals[:5].mean())
    found = hidden_spread(town / 5, town.astype(float), residuals, blocks)
    assert found.item() == pytest.approx(np.sum(residuals**2) / 639 / 5)
    assert not hidden_spread(x, x, residuals, blocks).any()


@pytest.mark.parametrize("case", [towns.CASES[5], *towns.CASES[8:10]], ids=" ".join)
def test_intervals_cover_for_small_towns_and_are_no_wider_for_other_regressors(case):
    found = towns.coverage(*case, samples=100)
    assert min(found["5"], found["10"], found["20"]) >= 0.88 > found["5, plain sandwich"]
    assert max(found["noise, widening"], found["smooth, widening"]) < 1.05


def test_impacts_and_a_towns_own_component_inherit_the_wider_errors():
    w, xy = delaunay(800)
    x, town = np.random.default_rng(0).normal(size=800), np.zeros(800)
    town[spatial.KDTree(xy).query(xy[0], 5)[1]] = 1
    y = asp.simulate(w, 0.4, x, [1], seed=1)
    for data in ((np.column_stack([x, town]), w), (x, asp.link_weights(w, {"town": lambda i, j: town[i]}))):
        block, classical = (asp.ML_Lag_Aniso(y, *data, robust=robust) for robust in ("block", None))
        assert (np.divide(block.std_err, classical.std_err) > 0.75).all()
        assert (block.impacts()["total_se"] > 0.75 * classical.impacts()["total_se"]).all()


def test_the_error_of_the_mean_of_sectors_does_not_drop_when_they_become_many():
    w, xy = delaunay(600)
    x, noise = np.random.default_rng(0).normal(size=(2, 600))
    eye, dense = np.eye(600), w.toarray()
    y = np.linalg.solve(eye - 0.5 * dense, x + np.linalg.solve(eye - 0.8 * dense, noise))
    errors = []
    for count in (12, 13):
        parts = asp.sector_weights(w, xy, count, balanced=True)
        errors.append(np.sqrt(asp.ML_Lag_Aniso(y, x, parts, robust="block").vm[2:, 2:].sum()) / count)
    assert_allclose(*errors, rtol=0.06)
