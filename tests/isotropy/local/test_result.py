import warnings
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from aniso_spreg.inference.direction.instrumented_field import instrumented
from studies import local as study
from tests.support import assert_size


def apart(first, second, period=360):
    return np.abs((np.asarray(first) - second + period / 2) % period - period / 2)


@pytest.fixture(scope="module")
def halves():
    """The west depends on the north, the east on the south, and a strip between them on no direction."""
    random = np.random.default_rng(0)
    xy, x = random.random((700, 2)), random.normal(size=(700, 1))
    w = asp.delaunay_knn(xy)
    side = np.select([xy[:, 0] < 0.35, xy[:, 0] > 0.65], ["west", "east"], "middle")
    parts = asp.varying_weights(w, xy, groups=side)
    y = asp.simulate(parts, {"W": 0.4, "sin1_west": 0.4, "sin1_east": -0.4}, x, beta=[4], seed=1)
    return SimpleNamespace(xy=xy, x=x, y=y, w=w, side=side, parts=parts)


@pytest.fixture(scope="module")
def smooth(halves):
    return asp.Local_Anisotropy(halves.y, halves.x, halves.w, halves.xy)


def test_a_region_holds_the_balanced_harmonic_of_its_own_rows(halves):
    w, step = halves.w.full()[0], halves.xy[None] - halves.xy[:, None]
    sine = np.sin(np.arctan2(step[..., 1], step[..., 0]))
    balanced = w * (sine - np.sum(w * sine, axis=1, keepdims=True) / w.sum(axis=1, keepdims=True))
    expected = balanced * (halves.side == "west")[:, None]
    assert_allclose(halves.parts.sparse("sin1_west").toarray(), expected, atol=1e-12)


def test_the_knots_sum_to_the_global_harmonic(halves):
    parts = asp.varying_weights(halves.w, halves.xy, [2])
    total = sum(parts.sparse(f"cos2_knot{k}") for k in range(1, 10))
    whole = asp.fourier_weights(halves.w, halves.xy, [2], balanced=True).sparse("cos2")
    assert abs(total - whole).max() < 1e-12


def test_the_field_of_regions_is_their_coefficients(halves):
    model = asp.ML_Lag_Aniso(halves.y, halves.x, halves.parts)
    field, theta = model.direction_field(), model.theta
    west, vector = field[halves.side == "west"], theta[["cos1_west", "sin1_west"]].to_numpy()
    assert_allclose(west["angle"], np.degrees(np.arctan2(*vector[::-1])))
    assert_allclose(west["strength"], np.hypot(*vector))
    assert_allclose(west["std_err"], np.sqrt(vector @ model.vm[-2:, -2:] @ vector / (vector @ vector)))
    assert (field["significant"] == (halves.side != "middle")).all()


def test_homogeneity_is_the_equality_of_the_regions(halves):
    model = asp.ML_Lag_Aniso(halves.y, halves.x, halves.parts)
    spelt = model.test("cos1_west = cos1_east = cos1_middle, sin1_west = sin1_east = sin1_middle")
    assert model.test("homogeneity").statistic == pytest.approx(spelt.statistic)
    plain = asp.ML_Lag_Aniso(halves.y, halves.x, asp.fourier_weights(halves.w, halves.xy, 1, balanced=True))
    ratio = model.test("homogeneity", "lr")
    assert (ratio.df, ratio.statistic) == (4, pytest.approx(2 * (model.logll - plain.logll)))
    assert model.test("homogeneity", "block").p_value < 0.01
    assert model.test("symmetry").df == 6
    with pytest.raises(ValueError, match="varying_weights"):
        plain.test("homogeneity")
    with pytest.raises(ValueError, match="direction_field"):
        model.strongest_direction()


def test_the_instrumented_check_is_two_stage_least_squares(halves):
    fit = asp.ML_Lag_Aniso(halves.y, halves.x, halves.parts)._fit
    x = np.column_stack([np.ones(700), halves.x])
    lags, instruments = (
        np.hstack([x, *(halves.parts.sparse(name) @ v for name in halves.parts)])
        for v in (halves.y, halves.x - halves.x.mean())
    )
    expected = np.linalg.solve(instruments.T @ lags, instruments.T @ halves.y)[2:, 0]
    assert_allclose(instrumented(fit, fit.process.lag)[0], expected, atol=1e-9)


def test_a_pull_that_the_likelihood_grows_from_nothing_is_replaced_and_a_true_one_is_kept():
    place, random = study.world("random points"), np.random.default_rng(0)
    parts = asp.varying_weights(place.w, place.xy, knots=2)
    presence = np.array([abs(parts.sparse(name)).sum(axis=1) for name in parts.names[1::2]])
    presence /= presence.sum(axis=0)

    def strengths(y, x):
        """Check that the field is the instrumented one if a warning came, and else the model's own."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = asp.ML_Lag_Aniso(y, x, parts)
            field = model.direction_field()
        warned = any("instrumental variables" in str(each.message) for each in caught)
        theta = instrumented(model._fit, model._fit.process.lag)[0] if warned else model.theta.to_numpy()
        assert_allclose(field["strength"], np.hypot(*theta[1:].reshape(-1, 2).T @ presence))
        return warned, field["strength"].median()

    assert sum(strengths(*place.draw("skewed field", random))[0] for _ in range(10)) > 0

    x = place.regressors(random)
    truth = {"W": 0.2} | {f"sin1_knot{k}": 0.6 for k in range(1, 5)}
    warned, strength = strengths(asp.simulate(parts, truth, x, [5, 2, 2], seed=1), x)
    assert not warned and strength == pytest.approx(0.6, abs=0.15)


def test_opposite_directions_are_found(halves, smooth):
    assert max(smooth.p_value, smooth.p_homogeneity) < 0.01
    assert np.median(apart(smooth.field["angle"][halves.side == "west"], 90)) < 20
    assert np.median(apart(smooth.field["angle"][halves.side == "east"], 270)) < 20
    assert "not the same everywhere" in " ".join(smooth.summary.split())
    assert smooth.summary.isascii()


def test_regions_are_named_in_the_summary(halves):
    local = asp.Local_Anisotropy(halves.y, halves.x, halves.w, halves.xy, groups=halves.side)
    text = " ".join(local.summary.split())
    assert "in west is strongest from the north" in text and "in east is strongest from the south" in text
    assert "in middle" not in text and local.knots is None


def test_the_answer_turns_with_the_map_and_ignores_the_order_of_rows(halves, smooth):
    turn, order = np.radians(40), np.random.default_rng(1).permutation(700)
    xy = 1e3 * halves.xy @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]] + 5e5
    w = halves.w.sparse[order][:, order]
    turned = asp.Local_Anisotropy(3 * halves.y[order] + 100, halves.x[order], w, xy[order])
    assert apart(turned.field["angle"], smooth.field["angle"].to_numpy()[order] + 40).max() < 0.05
    assert_allclose(turned.field["std_err"], smooth.field["std_err"].to_numpy()[order], rtol=1e-3)


def test_a_hole_and_a_remote_island_get_no_knot_of_their_own(halves):
    ring = halves.xy[np.linalg.norm(halves.xy - 0.5, axis=1) > 0.33]
    xy = np.vstack([ring, [[4, 4], [4.02, 4], [4, 4.03]]])
    w, x = asp.delaunay_knn(xy), halves.x[: len(xy)]
    parts = asp.fourier_weights(w, xy, 1, balanced=True)
    y = asp.simulate(parts, {"W": 0.4, "cos1": 0.4}, x, beta=[6], seed=2)
    field = asp.Local_Anisotropy(y, x, w, xy, knots=3).field
    assert np.median(apart(field["angle"], 0)) < 15
    assert field["std_err"].max() < 0.4


def test_new_units_do_not_move_the_knots(halves):
    """A second, unlinked town changes where knots would be laid, but not the model of the first."""
    w, size = halves.w.sparse.toarray(), 700
    model = asp.ML_Lag_Aniso(halves.y, halves.x, asp.varying_weights(w, halves.xy, knots=2))
    town = halves.xy[:100] + 3
    wider = np.zeros((800, 800))
    wider[:size, :size], wider[size:, size:] = w, asp.delaunay_knn(town).full()[0]
    parts = asp.varying_weights(wider, np.vstack([halves.xy, town]), knots=2)
    predicted = model.predict(np.vstack([halves.x, halves.x[:100]]), parts)
    assert_allclose(predicted["mean"][:size], model.predy_e[:, 0], atol=1e-8)


def test_the_field_keeps_labels_and_geometry_when_rows_are_dropped(halves):
    frame = gpd.GeoDataFrame(
        {"y": halves.y[:, 0], "x": halves.x[:, 0]},
        geometry=gpd.points_from_xy(*(1e3 * halves.xy.T + [[5e5], [4e6]])),
        crs=32619,
    ).set_axis([f"u{k}" for k in range(700)])
    frame.loc["u3", "y"] = np.nan
    with pytest.warns(asp.DataWarning, match="Dropped 1"):
        field = asp.Local_Anisotropy.from_formula("y ~ x", frame, knots=2, missing="drop").field
    assert field.geometry.geom_equals(frame.geometry.drop("u3")).all() and field.crs == frame.crs


def test_an_axis_is_found_in_an_error_model(halves):
    parts = asp.varying_weights(halves.w, halves.xy, [2], groups=halves.xy[:, 0] < 0.5)
    y = asp.simulate(parts, {"W": 0.3, "cos2_True": 0.55, "cos2_False": -0.55}, model="error", seed=3)
    local = asp.Local_Anisotropy(y, None, halves.w, halves.xy, [2], knots=2, model="error")
    assert local.p_value < 0.05
    assert np.median(apart(local.field["angle"], np.where(halves.xy[:, 0] < 0.5, 0, 90), 180)) < 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"knots": 40}, "too few rows for knots=40"),
        ({"knots": "many"}, "knots must be"),
        ({"groups": np.arange(700)}, "Merge them"),
        ({"model": "error"}, r"harmonics=\[2\]"),
        ({"x": None}, "with regressors"),
    ],
)
def test_what_cannot_be_estimated_is_refused(halves, options, message):
    with pytest.raises(ValueError, match=message):
        asp.Local_Anisotropy(**{"y": halves.y, "x": halves.x, "w": halves.w, "coords": halves.xy} | options)


def test_circling_dependence_is_recovered():
    row = study.recovery("circling", samples=2, rivals=False)
    assert row["auto"] <= 15 and row["p_value"] == row["p_homogeneity"] == 1


def test_a_steep_hill_is_not_a_direction():
    assert_size(study.size("random points", "steep hill", "directions", samples=200)["p_value"], 200)


def test_one_direction_everywhere_is_homogeneous():
    row = study.homogeneity("random points", "variance in patches", "directions", samples=200)
    assert_size(row["p_homogeneity"], 200)


def test_one_axis_everywhere_is_found_three_times_in_four_when_the_model_is_right():
    assert study.homogeneity("random points", "none", "axes", samples=40)["p_value"] >= 0.75
