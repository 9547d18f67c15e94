import re
from contextlib import nullcontext

import numpy as np
import pytest
from scipy import sparse, spatial, stats

import aniso_spreg as asp
from aniso_spreg.inference.field.axis import field_axis
from aniso_spreg.inputs.geometry.surface import Surface
from studies import fields, worlds
from tests.support import assert_size, binomial_range


def block_test(y, x, xy, _):
    """The block test alone, which saves the model's own fit."""
    return field_axis(y, np.column_stack([np.ones(len(y)), x]), xy, Surface())


@pytest.mark.parametrize("fault", [{"fault": "skewed"}, {"family": "smooth", "nugget": 0}], ids=str)
def test_the_block_test_keeps_its_size_on_a_field_that_the_model_does_not_fit(fault):
    field, random = fields.Field(points=150, **fault), np.random.default_rng(0)
    assert_size(np.mean([block_test(*field.draw(random)).p_value <= 0.05 for _ in range(200)]), 200)


def test_the_block_test_is_the_same_for_every_family():
    y, x, xy, _ = fields.Field(ratio=2, points=150).draw(np.random.default_rng(0))
    fits = [asp.ML_Field_Aniso(y, x, xy, model) for model in ("exponential", "spherical")]
    assert fits[0].isotropy_test().statistic != fits[1].isotropy_test().statistic
    assert fits[0].isotropy_test("block").statistic == fits[1].isotropy_test("block").statistic
    alone = block_test(y, x, xy, _).p_value  # It draws other flips, for a standard error of 0.005.
    assert fits[0].isotropy_test("block").p_value == pytest.approx(alone, abs=0.015)


def test_power_and_coverage_in_a_short_study():
    rates = fields.rates(fields.Field(ratio=3, points=200), 20, seed=0)
    assert rates["lr"] >= 0.8
    assert all(round(20 * rates[name]) in binomial_range(20, 0.95) for name in ("angle", "ratio", "constant"))


def test_the_wheat_has_an_axis_beyond_that_of_its_oblong_plots():
    wheat = asp.datasets.wheat()
    xy = wheat[["x", "y"]].to_numpy()
    links = sparse.csr_array(spatial.distance.cdist(*[xy / [2.51, 3.3]] * 2, "chebyshev").round() == 1)
    axis = field_axis(wheat["yield"].to_numpy(), np.ones((500, 1)), xy, Surface(), links=links.astype(float))
    assert axis.p_value < 0.01
    assert 75 < axis.ellipse.loc["angle", "lower"] < 90 < axis.ellipse.loc["angle", "upper"] < 105


def test_a_process_that_is_round_in_cell_steps_has_no_axis():
    """The cells are three times as long as wide, so by distance alone it has a clear one."""
    cells = worlds.oblong_cells()
    y, x = cells.draw("error model", np.random.default_rng(0))
    data = y, np.column_stack([np.ones(500), x]), cells.xy / [2.51, 1.1], Surface()
    assert field_axis(*data).p_value < 0.01 < field_axis(*data, links=cells.w).p_value


@pytest.mark.parametrize("fault", ["", "skewed", "outliers"])
def test_the_summary_says_when_a_field_is_too_far_from_gaussian_for_its_intervals(fault):
    y, x, xy, _ = fields.Field(ratio=2, fault=fault).draw(np.random.default_rng(0))
    model = asp.ML_Field_Aniso(y, x, xy)
    kurtosis = stats.kurtosis(model.cross_validate()["z"], fisher=False)
    said = re.search(r"kurtosis of ([\d.]+),", " ".join(model.summary.split()))
    assert bool(said) == bool(fault)
    assert not said or float(said[1]) == pytest.approx(kurtosis, rel=0.02)
    assert ("far from Gaussian" in " ".join(str(asp.compare([model])).split())) == bool(fault)
    with pytest.warns(asp.DataWarning, match="far from Gaussian") if fault else nullcontext():
        model.intervals()
