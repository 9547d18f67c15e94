"""The block test with links that a variable orders, and what summaries then say of the formula."""

import pickle
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from aniso_spreg.estimation.panel.bias import EffectProbes
from aniso_spreg.inference.block.orderings import Ordering, find_jumps, spline_columns
from aniso_spreg.inference.block.sign_flips import smallest_p_value
from aniso_spreg.inference.hypothesis import HypothesisTest
from aniso_spreg.inference.panel.orderings import PeriodSplines, SplineEquations
from studies import orderings as study
from studies.orderings import Cell
from tests.support import assert_size, delaunay, ignoring


def words(model):
    return " ".join(model.summary.split())


@pytest.fixture(scope="module")
def town():
    """A frame on 600 points, its weights and locations, and the filter of an isotropic lag process."""
    w, xy = delaunay(600)
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"x": random.normal(size=600), "age": random.uniform(0, 2, 600)})
    frame["rest"] = 0.3 * frame["x"] + 0.3 * random.normal(size=600)
    return frame, w, xy, np.linalg.inv(np.eye(600) - 0.4 * w.toarray())


@pytest.mark.parametrize(
    "cell",
    [
        Cell("radial", "distance", "steep"),
        Cell("W + threshold", "uniform", "bowl", model="gm"),
        Cell("higher", "uniform", "bowl", twist="theta by regime"),
    ],
    ids=str,
)
def test_it_keeps_its_size_where_the_formula_misses_an_effect(cell):
    assert_size(study.size(cell, 160)["rejected"], 160)
    assert study.power(cell, 20)["without splines"] > 0.2


def test_it_still_finds_a_true_pull():
    assert study.size(Cell("higher", "uniform", "straight", theta=0.55), 30)["rejected"] > 0.5


@pytest.mark.parametrize("values", [np.arange(400.0) % 5, np.maximum(np.arange(400.0) - 300, 0)])
def test_the_splines_span_any_effect_of_a_value_that_many_share(values):
    columns = np.column_stack([np.ones(400), spline_columns([Ordering("a", values)], 80)])
    effect = values == 0
    assert_allclose(columns @ np.linalg.lstsq(columns, effect, rcond=None)[0], effect, atol=1e-8)


def test_a_jump_is_found_at_its_place_and_noise_has_none():
    values, noise = np.random.default_rng(0).random((2, 500, 1))
    orderings, constant = [Ordering("a", values[:, 0])], np.full((500, 1), 500**-0.5)
    (jump,) = find_jumps(orderings, None, constant, noise + 3 * (values > 0.37))
    assert ((values > jump.cut) == (values > 0.37)).all() and (jump.column == (values > 0.37)).all()
    assert not find_jumps(orderings, None, constant, noise)


def test_the_test_ignores_row_order_and_the_attributes_units(town):
    frame, w, _, spread = town
    y, order = spread @ (frame["rest"] + (frame["age"] > 1)), np.random.default_rng(1).permutation(600)

    def statistic(y, x, age, w):
        parts = asp.attribute_weights(w, age[:, None])
        return asp.ML_Lag_Aniso(y, x, parts).isotropy_test("block").statistic

    x, age = frame[["x", "age"]].to_numpy(), frame["age"].to_numpy()
    other = statistic(y[order], x[order], 1990 + 50 * age[order], w[order][:, order])
    assert other == pytest.approx(statistic(y, x, age, w), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "change", "effect"),
    [
        ("age", lambda a: a, lambda a: 2 * (a - 1.25) ** 2),
        ("floor area", lambda a: a, lambda a: 3.0 * (a > 0.4)),
        ("rooms", lambda a: np.floor(2.5 * a), lambda a: 0.4 * (a - 2) ** 2),
    ],
)
def test_the_term_that_the_summary_names_settles_the_disagreement(town, name, change, effect):
    frame, w, _, spread = town
    data = frame[["x"]].assign(**{name: change(frame["age"])})
    data["y"] = spread @ (frame["rest"] + effect(data[name]))
    parts = asp.attribute_weights(w, data[[name]], balanced=True)
    straight = asp.ML_Lag_Aniso.from_formula(f"y ~ x + `{name}`", data, parts)
    term = re.search(r"The block test disagrees with the z values .*? Add (.*?) to it", words(straight))[1]
    mended = asp.ML_Lag_Aniso.from_formula(f"y ~ x + {term}", data, parts)
    assert straight.z_stat[-1][1] < 0.01 < mended.z_stat[-1][1]
    assert "The formula misses" not in words(mended)
    assert np.isfinite(mended.predict(data, parts)["mean"]).all()


def test_the_summary_names_the_distance_to_a_centre_and_does_not_take_it_for_a_copy_of_y(town):
    frame, w, xy, spread = town
    centre = xy.mean(axis=0)
    data = frame.assign(distance=np.linalg.norm(xy - centre, axis=1) / xy.std())
    data["y"] = spread @ (frame["rest"] + 12 * np.exp(-data["distance"]))
    parts = asp.radial_weights(w, xy, centre, balanced=True)
    omitted = asp.ML_Lag_Aniso.from_formula("y ~ x", data, parts)
    term = re.search(r"distance to the centre .*? Add (.*?) to it", words(omitted))[1]
    assert asp.ML_Lag_Aniso.from_formula(f"y ~ x + {term}", data, parts).isotropy_test().p_value > 0.05


def test_weights_that_declare_no_ordering_say_what_the_test_trusts(town):
    frame, w, xy, spread = town
    y, age = spread @ frame["rest"], frame["age"].to_numpy()
    own = asp.link_weights(w, {"older": lambda i, j: age[j] > age[i]})
    for parts in (own, asp.Components({"W": w, "older": own.sparse("older")})):
        assert "For 'older', the block test takes the formula's shape" in words(
            asp.ML_Lag_Aniso(y, age, parts)
        )
    by_regime = asp.ML_Lag_Aniso(y, age, own, regimes=xy[:, 0] > np.median(xy[:, 0]), theta_by_regime=True)
    assert "For 'older', the block test takes the formula's shape" in words(by_regime)
    for parts in (asp.attribute_weights(w, frame[["age"]]), asp.fourier_weights(w, xy)):
        assert "formula's shape" not in words(asp.ML_Lag_Aniso(y, age, parts))


def test_similarity_asks_for_locations_and_then_allows_for_length():
    cell = Cell("similarity", "clustered", "bowl", twist="field")
    assert study.size(cell._replace(builder="similarity, located"), 40)["rejected"] <= 0.15
    y, x, parts = study.draw(cell._replace(twist="", theta=1.2), np.random.default_rng(0))
    assert "Pass coords= to attribute_weights" in words(asp.ML_Lag_Aniso(y, x, parts))


def test_the_smallest_p_value_is_sidaks_for_independent_tests_and_their_own_for_copies():
    draws = np.random.default_rng(0).chisquare(1, (3, 9999))
    tests = [HypothesisTest("", "", 0.0, 1, p, sim) for p, sim in zip([0.02, 0.5, 0.3], draws, strict=True)]
    assert smallest_p_value(tests) == pytest.approx(1 - 0.98**3, abs=0.004)
    assert smallest_p_value(tests[:1] * 3) == pytest.approx(0.02, abs=2e-4)


def test_a_profile_does_not_take_last_years_price_for_one_way_dependence():
    found = study.thresholds(Cell("W + threshold", study.LAST_YEAR, "none"), 15)
    assert found["rejected"] <= 0.2 < 0.5 < found["likelihood"]


def test_a_profile_leads_with_its_test(town):
    frame, w, _, _ = town
    values = np.exp(frame["age"])
    one_way = asp.threshold_weights(w, values, 1).sparse("threshold").toarray()
    y = np.linalg.solve(np.eye(600) - 0.9 * one_way, frame["x"] + frame["rest"])
    profile = asp.threshold_profile(y, frame["x"], w, values, [0, 0.5, 1, 2])
    assert words(profile).startswith("Dependence is not mutual")
    assert "at least 1 times a unit's value count for more" in words(profile)
    assert pickle.loads(pickle.dumps(profile)).p_value == profile.p_value < 0.01
    assert "count for less" in words(asp.threshold_profile(y, frame["x"], w, 1 / values, [0, 1]))
    nothing = asp.threshold_profile(y, frame["x"], w, values, [0])
    assert np.isnan(nothing.p_value) and words(nothing).startswith("There is no test")


def test_a_panels_scores_keep_a_mean_of_zero_with_splines_in_each_period():
    """The scores are quadratic in the innovations, so their mean is a sum over one innovation at a time."""
    w, xy = delaunay(40)
    parts = asp.radial_weights(w, xy, xy.mean(axis=0), balanced=True)
    wide = np.random.default_rng(0).normal(size=(40, 3))
    with ignoring(asp.IdentificationWarning):
        design = asp.ML_LagFE_Aniso(wide, None, parts, time_effects=True)._fit.design
    splines = PeriodSplines(design, [Ordering("distance", np.linalg.norm(xy - xy.mean(axis=0), axis=1))])
    spread, theta = np.kron(np.eye(3), np.linalg.inv(np.eye(40) - 0.4 * w.toarray())), np.array([0.4, 0, 0])
    totals = []
    for y in spread.T:
        equations = SplineEquations(EffectProbes(replace(design, y=y[:, None])), theta, splines)
        plain = equations.pulls.T @ equations.residuals[:, 0]
        totals.append([equations.variance * equations.robust_score(), plain])
    corrected, uncorrected = np.sum(totals, axis=0)
    assert (
        np.abs(corrected) < np.abs(uncorrected) / 40
    ).all()  # The correction leaves terms of order 1 / units.


@pytest.mark.parametrize("dynamic", [False, True])
def test_with_unobserved_y_a_panels_test_is_that_of_the_observed_rows(dynamic):
    (w, _), random = delaunay(80), np.random.default_rng(0)
    parts, (x, noise) = asp.attribute_weights(w, random.random((80, 1))), random.normal(size=(2, 80, 8))
    y = np.where(random.random((80, 8)) < 0.05, np.nan, x + noise)
    with ignoring(asp.DataWarning):
        fits = [
            asp.ML_LagFE_Aniso(y, x, parts, dynamic=dynamic, missing=way) for way in ("unobserved", "drop")
        ]
    assert_allclose(*(fit.isotropy_test("block").statistic for fit in fits), rtol=1e-3)


def test_a_panel_allows_for_an_effect_that_grows_and_names_its_term(town):
    frame, w, _, spread = town
    index = pd.MultiIndex.from_product([range(6), range(600)], names=["year", "unit"])
    data = pd.DataFrame({"age": np.tile(frame["age"], 6)}, index).reset_index()
    data["trend"], (data["x"], noise) = data["year"], np.random.default_rng(0).normal(size=(2, 3600))
    shocks = 0.3 * (data["x"] + noise) + data["trend"] * (data["age"] - 1.25) ** 2
    data["y"] = (shocks.to_numpy().reshape(6, 600) @ spread.T).ravel()
    parts = asp.attribute_weights(w, frame[["age"]], balanced=True)
    fit = partial(
        asp.ML_LagFE_Aniso.from_formula, frame=data, w=parts, index=("unit", "year"), time_effects=True
    )
    omitted = fit("y ~ x + age:trend")
    term = re.search(r"changes over time. Add (.*?) to the formula", words(omitted))[1]
    mended = fit(f"y ~ x + {term}")
    assert omitted.z_stat[-1][1] < 0.01 < min(mended.z_stat[-1][1], omitted.isotropy_test().p_value)
    assert mended.isotropy_test().p_value > 0.01
    assert fit("y ~ x").isotropy_test().statistic == pytest.approx(omitted.isotropy_test().statistic, abs=0.3)


def test_random_effects_share_the_test_of_fixed_ones_and_name_the_term_that_their_effects_hold(town):
    frame, w, _, spread = town
    index = pd.MultiIndex.from_product([range(3), range(600)], names=["year", "unit"])
    data = pd.DataFrame({"age": np.tile(frame["age"], 3)}, index).reset_index()
    random = np.random.default_rng(0)
    (data["x"], noise), effects = random.normal(size=(2, 1800)), np.tile(random.normal(size=600), 3)
    shocks = 0.3 * (data["x"] + noise + effects) + 2 * (data["age"] - 1.25) ** 2
    data["y"] = (shocks.to_numpy().reshape(3, 600) @ spread.T).ravel()
    given = {
        "frame": data,
        "w": asp.attribute_weights(w, frame[["age"]], balanced=True),
        "index": ("unit", "year"),
    }
    straight, fixed = (
        asp.ML_LagRE_Aniso.from_formula("y ~ x + age", **given),
        asp.ML_LagFE_Aniso.from_formula("y ~ x", **given),
    )
    assert straight.isotropy_test("block").statistic == pytest.approx(fixed.isotropy_test("block").statistic)
    term = re.search(r"The formula misses .*? Add (.*?) to it", words(straight))[1]
    mended = asp.ML_LagRE_Aniso.from_formula(f"y ~ x + {term}", **given)
    assert straight.z_stat[-2][1] < 0.01 < mended.z_stat[-2][1]
