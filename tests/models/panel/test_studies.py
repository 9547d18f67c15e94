"""Short seeded versions of the panel studies."""

import numpy as np
import pytest

import aniso_spreg as asp
from studies import panels
from tests.support import assert_size, binomial_range, ignoring


def test_dynamic_intervals_cover():
    table = panels.coverage("8 periods", runs=20)
    fitted = 20 - table["failed"].iloc[0]
    assert fitted >= 18
    assert all(round(fitted * share) in binomial_range(fitted, 0.95) for share in table["coverage"])


@pytest.mark.parametrize("shape", panels.SHAPES)
def test_only_the_block_forms_hold_their_size_with_common_shocks_serial_correlation_and_unequal_variances(
    shape,
):
    rates = panels.rejections(shape, "lag", "all three", runs=200)
    assert_size(rates["block"], 200)
    assert_size(rates["robust wald"], 200)
    assert rates["wald"] > 0.5


def test_an_error_panel_cautions_against_wald_tests_of_odd_harmonics():
    world = panels.World(units=60, periods=6, model="error", harmonic=1)
    with ignoring(asp.IdentificationWarning):
        model = panels.fit(world, np.random.default_rng(0))
    assert "z values and Wald tests overstate" in " ".join(model.summary.split())
    with pytest.warns(asp.IdentificationWarning, match="For 'sin1', z values"):
        model.test("sin1 = 0")
