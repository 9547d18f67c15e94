import numpy as np
import pytest

from aniso_spreg.variogram import directional_variogram
from studies.variogram_isotropy import Scenario, rejection_rate
from tests.support import assert_size


def test_size_in_a_short_study():
    scenario = Scenario(points=250, length=0.1, tails=True)
    assert_size(rejection_rate(scenario, 200, seed=0, simulations=59), 200)


def test_power_in_a_short_study():
    assert rejection_rate(Scenario(ratio=3), 15, seed=0, simulations=99) >= 0.8


def test_the_seed_and_the_ranks_decide_the_result(cloud):
    z, xy = cloud
    first, second = (directional_variogram(values, xy).isotropy_test(seed=3) for values in (z, np.exp(z)))
    assert (first.statistic, first.p_value) == (second.statistic, second.p_value)
    assert first.p_value == (1 + (first.sim >= first.statistic).sum()) / 200


def test_binary_values_on_a_lattice():
    grid = np.indices((20, 20)).reshape(2, -1).T
    stripes = np.random.default_rng(0).integers(2, size=20)[grid[:, 1]]
    assert directional_variogram(stripes, grid, tolerance=10).isotropy_test(seed=0).p_value == 0.005


@pytest.mark.parametrize("options", [{"directions": None}, {"directions": 0}, {"tolerance": 90}])
def test_nothing_to_compare(cloud, options):
    with pytest.raises(ValueError, match="two or more directions"):
        directional_variogram(*cloud, **options).isotropy_test()


def test_two_directions_say_what_they_cannot_see(cloud):
    two, four = (directional_variogram(*cloud, axes).isotropy_test(0) for axes in [(0, 90), (0, 45, 90, 135)])
    assert "cannot see a diagonal axis" in repr(two) and "diagonal" not in repr(four)
