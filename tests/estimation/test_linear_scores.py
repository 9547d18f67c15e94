"""Regressors that follow the map take variance out of the blocks, and the block test must allow for it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import aniso_spreg as asp
from aniso_spreg.estimation.absorbed import Absorber, Groups
from aniso_spreg.estimation.blocks import Blocks, lay_blocks
from aniso_spreg.estimation.linear_scores import LinearScores
from aniso_spreg.inference.block import sign_flips
from studies import block_test as study
from studies import worlds

SEED = np.random.SeedSequence(0)


@pytest.mark.parametrize("absorbed", [False, True])
def test_the_lost_spread_is_what_the_dense_hat_matrix_takes_from_each_block(absorbed):
    random = np.random.default_rng(0)
    xy, x, tested, residuals = (random.normal(size=(200, columns)) for columns in (2, 3, 2, 1))
    area = study.areas(xy, 4)
    regressors = np.hstack([x, np.eye(16)[area]])
    hat = regressors @ np.linalg.pinv(regressors)
    tested = tested - hat @ tested
    blocks = lay_blocks(xy)
    labels = blocks.labels[0]
    taken = [residuals * (hat @ (tested * (labels == block)[:, None])) for block in range(blocks.count)]

    own = x if absorbed else regressors
    scores = LinearScores(
        pulls=np.hstack([own, tested]),
        residuals=residuals,
        regressors=own.shape[1],
        absorbed=Absorber(Groups(area, pd.RangeIndex(16)) if absorbed else None).explained,
    )
    repeated = Blocks(np.tile(labels, (3000, 1)), blocks.count)
    found = scores.lost_spread(np.eye(own.shape[1] + 2)[:, -2:], repeated, SEED)
    expected = sum(part.T @ part for part in taken)
    assert_allclose(found, expected, atol=0.03 * expected.max())


def test_a_loss_widens_the_null_as_it_would_students_t(monkeypatch):
    monkeypatch.setattr(sign_flips, "_LOSS_FACTOR", 1.0)
    sums = np.random.default_rng(0).normal(size=(256, 1))
    sums += 0.15 - sums.mean()
    blocks, lost = Blocks(np.arange(256)[None], 256), 0.5 * sums.T @ sums
    test = sign_flips.sign_flip_test(sums, blocks, null="", seed=SEED, allowance=None, lost=lost)
    t = stats.ttest_1samp(sums[:, 0], 0).statistic
    assert test.p_value == pytest.approx(2 * stats.t.sf(t / np.sqrt(1.5), 255), abs=0.01)


def test_absorbed_areas_give_the_p_value_of_their_dummies():
    place = worlds.random_points()
    y, x = place.draw("lag model", np.random.default_rng(0))
    parts, area = asp.fourier_weights(place.w, place.xy, 1), study.areas(place.xy, 5)
    with pytest.warns(asp.DataWarning, match="groups so small"):
        absorbed = asp.ML_Lag_Aniso(y, x, parts, absorb=area).isotropy_test("block")
    plain = asp.ML_Lag_Aniso(y, np.hstack([x, np.eye(25)[area, 1:]]), parts).isotropy_test("block")
    assert absorbed.p_value == pytest.approx(plain.p_value, abs=2e-4)
    assert absorbed.sim.mean() > 1.1 * absorbed.df  # Without a loss, the mean of the flips is df.
