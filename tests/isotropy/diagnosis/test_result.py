import pickle
import re
from pathlib import Path

import geopandas
import libpysal
import numpy as np
import pytest
from libpysal.graph import Graph
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse

import aniso_spreg as asp
from studies import maps, worlds
from tests.plotting.reading import words
from tests.support import delaunay, ignoring, lattice, turned

EXAMPLES = Path(libpysal.__file__).parent / "examples"


def opening(diagnosis):
    return " ".join(diagnosis.summary.split("\n\n")[0].split())


def drawn(theta, size=1500, model="lag", seed=2):
    w, xy = delaunay(size)
    x = np.random.default_rng(1).normal(size=(size, 2))
    parts = asp.fourier_weights(w, xy, balanced=True)
    return asp.simulate(parts, theta, x, [3, 2, -1], model=model, seed=seed)[:, 0], x, w, xy


@pytest.mark.parametrize(("angle", "word"), [(0, "east"), (135, "north-west"), (270, "south")])
def test_a_direction_is_found_with_its_share_of_the_pull(angle, word):
    cos, sin = 0.3 * np.cos(np.radians(angle)), 0.3 * np.sin(np.radians(angle))
    data = drawn({"W": 0.5, "cos1": cos, "sin1": sin})
    found = asp.Diagnosis(*data, level=0.001)
    direction, row = found.direction, found.to_frame().iloc[0]
    assert found.verdict == "anisotropic" and not direction.axial and found.untested == []
    assert found.p_value == asp.Isotropy_Fourier(*data, test="block").p_value
    assert (angle - direction.lower) % 360 <= (direction.upper - direction.lower) % 360 < 90
    assert all(0 <= value < 360 for value in (direction.angle, direction.lower, direction.upper))
    assert opening(found).startswith("Direction matters") and f"neighbours to the {word} (" in opening(found)
    assert "counter-clockwise from east" in opening(found) and f"{row['share']:.0%} of the" in opening(found)

    turns = np.arange(0.05, 360, 0.1)
    f = found.model.direction_function(direction.angle - 90 + turns)["f"].to_numpy()
    assert row["share"] == pytest.approx(f[turns < 180].sum() / f.sum(), abs=1e-5)
    assert row["share_lower"] < 0.5 + 0.3 / (np.pi * 0.5) < row["share_upper"]


@pytest.mark.parametrize("model", ["lag", "error"])
def test_an_axis_is_reported_as_an_axis(model):
    found = asp.Diagnosis(*drawn({"W": 0.5, "cos2": -0.4}, model=model), model=model)
    assert found.direction.axial and abs(found.direction.angle - 90) < 15
    assert "along the north-south axis" in opening(found)
    assert ("Only axes were tested" in " ".join(found.summary.split())) == (model == "error")


def test_without_evidence_it_bounds_the_effect_and_says_when_the_sample_is_small():
    large, small = (asp.Diagnosis(*drawn({"W": 0.5}, size), level=0.01) for size in (3000, 60))
    for found in (large, small):
        assert found.verdict == "no evidence" and found.direction is None
        assert "still allow" in opening(found)
        assert not re.search("north|south|east|west", opening(found))
    assert 0.5 < large.to_frame().loc[0, "largest_share"] < 0.6 and "too small" not in opening(large)
    assert "too small to show much" in opening(small)


def test_the_model_is_the_one_that_a_user_would_fit():
    y, x, w, xy = drawn({"W": 0.5, "sin1": 0.3}, 300)
    found = asp.Diagnosis(y, x, w, xy)
    expected = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, xy, balanced=True), robust="block")
    assert_allclose(found.model.output.iloc[:, 1:], expected.output.iloc[:, 1:], atol=1e-6)
    assert found.model.isotropy_test("block").p_value == found.p_value
    assert pickle.loads(pickle.dumps(found)).summary == found.summary
    assert r"\toprule" in found.to_latex()


def test_baltimore_the_classical_finding_rests_on_one_sale():
    sales = geopandas.read_file(EXAMPLES / "baltim" / "baltim.shp").set_index("STATION")
    y, x = np.log(sales["PRICE"]), sales[["NROOM", "NBATH", "AGE", "SQFT"]]
    w = Graph.build_knn(sales, k=6).transform("r")
    found, classical = asp.Diagnosis(y, x, w, sales), asp.Isotropy_Fourier(y, x, w, sales, row_sums=True)
    assert found.verdict == "no evidence" and classical.p_value < 0.001
    assert found.checks.loc["Likelihood ratio", "p_value"] == pytest.approx(classical.p_value)

    sale = found.influence.idxmax()
    others = sales.index.drop(sale)
    fewer = w.subgraph(others).transform("r")
    without = asp.Isotropy_Fourier(y[others], x.loc[others], fewer, sales.loc[others], row_sums=True)
    assert without.p_value > 0.05
    assert found.influence[sale] == pytest.approx(classical.statistic - without.statistic)
    text = " ".join(found.summary.split())
    assert "A classical test disagrees" in text and f"one unit (id {sale})" in text
    assert "variances differ" in text


def test_on_a_large_map_only_checks_runs_the_classical_tests():
    assert "Likelihood ratio" in asp.Diagnosis(*drawn({"W": 0.5}, size=400)).summary
    random = np.random.default_rng(0)
    xy, (x, noise) = random.random((50_001, 2)), random.normal(size=(2, 50_001))
    large = asp.Diagnosis(x + noise, x, None, xy)
    assert "Likelihood ratio" not in large.summary and "Likelihood ratio" in large.checks.index
    assert "'checks' runs them" in " ".join(large.summary.split())
    assert "Dependence left, between neighbours" in large.summary


def test_the_checks_find_the_fault_that_was_built_in():
    place, random = worlds.random_points(), np.random.default_rng(0)
    patches = asp.Diagnosis(*place.draw("variance in patches", random), place.w, place.xy).checks
    second = sparse.csr_array((place.w @ place.w > 0) > (place.w + sparse.eye_array(500) > 0), dtype=float)
    x = place.regressors(random)
    y = asp.simulate(maps.row_standardised(second), 0.8, x, [1, 1], model="error", seed=random)
    wider = asp.Diagnosis(y, x, place.w, place.xy).checks
    right = asp.Diagnosis(*place.draw("lag model", random), place.w, place.xy).checks
    assert patches.loc["Unequal variances, in patches", "p_value"] < 0.001
    assert wider.loc["Dependence left, two links apart", "p_value"] < 0.001
    assert (right["p_value"] > 0.001).all()


def test_default_weights_are_contiguity_for_polygons_and_delaunay_for_points():
    counties = geopandas.read_file(EXAMPLES / "columbus" / "columbus.shp").sample(frac=1, random_state=0)
    queen = Graph.build_contiguity(counties, rook=False).transform("r")
    formula = "CRIME ~ INC + HOVAL"
    with ignoring(asp.DataWarning):  # The map has no CRS, and small coordinates.
        default, given = (
            asp.Diagnosis.from_formula(formula, counties),
            asp.Diagnosis.from_formula(formula, counties, queen),
        )
    assert_allclose(default.model.betas, given.model.betas)
    assert default.p_value == given.p_value and "queen contiguity" in default.summary
    y, x, w, xy = drawn({"W": 0.5}, 200)
    assert asp.Diagnosis(y, x, None, xy).p_value == asp.Diagnosis(y, x, w, xy).p_value


def test_default_links_of_a_lattice_have_no_diagonals_and_repeat_sales_share_theirs():
    w, xy = lattice(12)
    x = np.random.default_rng(0).normal(size=144)
    y = asp.simulate(w, 0.5, x, [1], seed=1)[:, 0]
    assert_allclose(
        asp.Diagnosis(y, x, None, turned(xy, 25)).model.logll, asp.Diagnosis(y, x, w, xy).model.logll
    )
    twice = asp.Diagnosis(y, x, None, np.random.default_rng(2).random((72, 2)).repeat(2, axis=0))
    assert "no islands" in twice.summary


def test_dropped_rows_are_left_out_before_the_links_are_built():
    y, x, _, xy = drawn({"W": 0.5}, 200)
    with pytest.warns(asp.DataWarning, match="Dropped 1 incomplete row"):
        found = asp.Diagnosis(np.append(np.nan, y[1:]), x, None, xy, missing="drop")
    assert found.p_value == asp.Diagnosis(y[1:], x[1:], None, xy[1:]).p_value


def test_on_a_stretched_map_the_model_allows_for_length():
    river = worlds.MORE_MAPS["straight river"]()
    found = asp.Diagnosis(*river.draw("exponential field", np.random.default_rng(0)), river.w, river.xy)
    assert found.verdict == "no evidence" and "length" in found.model.theta.index
    assert found.checks.loc["Likelihood ratio", "p_value"] <= found.level
    assert "says much about its length" in " ".join(found.summary.split())
    assert found.model.isotropy_test("block").p_value == found.p_value
    text = words(found.plot(Figure().add_subplot(projection="polar")))
    assert "allows for the length of links" in text and "screening" not in text


@pytest.mark.parametrize("degrees", [0, 30])
def test_the_wheat_trial_has_a_north_south_axis_that_only_a_field_can_test(degrees):
    wheat = asp.datasets.wheat()
    found = asp.Diagnosis(wheat["yield"], None, None, turned(wheat[["x", "y"]].to_numpy(), degrees))
    assert "cos2" in found.untested and found.verdict == "anisotropic"
    assert found.direction.axial and abs(found.direction.angle - 90 - degrees) < 5
    assert "tested with a field" in " ".join(found.summary.split())


def test_it_is_undecided_if_the_field_fails_too():
    """One ellipse cannot serve oblong cells along a fifth of the equator."""
    cells = np.indices((100, 6)).reshape(2, -1).T
    w = 1.0 * (np.abs(cells[:, None] - cells).max(axis=2) == 1)
    places = geopandas.GeoSeries.from_xy(*(cells * [0.75, 1]).T, crs=4326)
    x, noise = np.random.default_rng(0).normal(size=(2, 600))
    found = asp.Diagnosis(x + noise, x, w / w.sum(axis=1, keepdims=True), places, level=0.001)
    assert found.verdict == "undecided" and found.untested == ["cos2"] and found.direction is None
    assert opening(found).startswith("It is undecided")


def test_a_fields_interval_has_the_level_of_the_diagnosis():
    usual, strict = (
        asp.Diagnosis.from_formula("Q('yield') ~ 1", asp.datasets.wheat(), level=p) for p in (0.05, 0.01)
    )
    assert strict.direction.lower < usual.direction.lower < usual.direction.upper < strict.direction.upper
    for text in (strict.summary, asp.compare(strict).to_text()):
        assert set(re.findall(r"(\d+)%\sinterval", text)) == {"99"}


def test_a_diagnosis_and_a_model_on_its_components_name_the_same():
    named = 0
    for seed in range(12):
        y, x, w, xy = drawn({"W": 0.5, "cos2": 0.3}, size=300, seed=seed)
        found = asp.Diagnosis(y, x, w, xy)
        own = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, xy, balanced=True), robust="block")
        rows = asp.compare([found, found.model, own]).isotropy
        assert rows["angle"].notna().nunique() == 1 and rows["axial"].nunique() <= 1
        assert rows["angle"].iloc[:2].nunique() <= 1
        named += rows["angle"].notna().all()
    assert named >= 3


def test_words_and_shares_fit_the_model():
    sales = geopandas.read_file(EXAMPLES / "baltim" / "baltim.shp").set_crs(None, allow_override=True)
    w = libpysal.weights.KNN.from_dataframe(sales, k=4)
    w.transform = "r"
    logged, plain = (
        asp.Diagnosis.from_formula(f"{y} ~ NROOM + AGE + SQFT", sales, w) for y in ("np.log(PRICE)", "PRICE")
    )
    assert logged.model.to_frame()["p_value"].iloc[4] < 0.05
    assert "no clear positive dependence" not in " ".join(logged.summary.split())
    assert 0.5 < plain.to_frame()["largest_share"].item() <= 1
    assert "plain harmonics" in plain.checks["meaning"].iloc[0] and "plain harmonics" in " ".join(
        plain.summary.split()
    )
