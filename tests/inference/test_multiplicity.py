"""The smallest of several p values, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from aniso_spreg.inference.hypothesis import HypothesisTest
from aniso_spreg.inference.multiplicity import Family

DRAWS = np.random.default_rng(0).chisquare(2, (3, 99_999))


def at(p_value, draws):
    return HypothesisTest("", "", stats.chi2.isf(p_value, 2), 2, p_value, sim=draws)


def test_independent_tests_get_sidaks_correction():
    family = Family([at(p, draws) for p, draws in zip((0.02, 0.3, 0.6), DRAWS, strict=True)], [1, 1, 1])
    assert family.p_value([0, 1, 2]) == pytest.approx(1 - 0.98**3, rel=0.03)
    assert family.p_value([1], among=[1, 2]) == pytest.approx(1 - 0.7**2, rel=0.03)
    assert family.level_of(0, 0.05) == pytest.approx(1 - 0.95 ** (1 / 3), rel=0.03)


def test_a_weight_is_a_share_of_the_level():
    family = Family([at(0.02, DRAWS[0]), at(0.5, DRAWS[1])], [1, 0.25])
    assert family.p_value([0]) == pytest.approx(1 - 0.98 * 0.995, rel=0.03)


def test_copies_of_one_test_cost_nothing():
    assert Family([at(0.02, DRAWS[0])] * 3, [1, 1, 1]).p_value([0]) == pytest.approx(0.02, rel=0.03)
