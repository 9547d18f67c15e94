"""Short seeded versions of the panel studies."""

import numpy as np
import pytest

import aniso_spreg as asp
from studies import forecasts, panels, random_effects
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


def test_the_block_test_keeps_its_size_on_a_stretched_map():
    assert_size(panels.stretched("lag", 10, runs=160)["block"], 160)


def test_the_block_test_finds_an_axis_on_a_square_map():
    assert panels.power("lag, axis", runs=30)["block"] > 0.3


def test_restrictions_that_allow_isotropy_get_the_null_of_the_isotropy_test():
    model = panels.on_the_river("dynamic", 10, np.random.default_rng(0))
    names = [prefix + name for prefix in ("", "past_") for name in ("cos1", "sin1", "cos2", "sin2")]
    written = model.test(" = ".join([*names, "0"]), "block")
    assert written.statistic == pytest.approx(model.isotropy_test("block").statistic, rel=1e-4)


@pytest.mark.parametrize("case", ["lag", "error"])
def test_the_intervals_of_random_effects_cover(case):
    shares = random_effects.coverage(case, runs=40)
    assert not shares["failed"]
    assert all(round(40 * shares[name]) in binomial_range(40, 0.95) for name in ("constant", "x", "W", "cos"))


def test_the_intervals_of_forecasts_and_impacts_cover():
    shares = forecasts.coverage("dynamic", runs=30)
    assert shares.filter(like="step").between(0.92, 0.98).all()
    assert all(round(30 * shares[f"long-run {kind}"]) in binomial_range(30, 0.95) for kind in forecasts.KINDS)
