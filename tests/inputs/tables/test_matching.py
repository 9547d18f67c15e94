"""Rows find their weights by a key, or a warning says that they may not have."""

import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from libpysal.graph import Graph
from libpysal.weights import W
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from tests.inputs.entry_points import SIZE, arguments, taking
from tests.support import ignoring

SHUFFLE = np.random.default_rng(3).permutation(SIZE)
KEYS = 7 * SHUFFLE + 1001


def each(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)


def sorted_by_libpysal(keys=KEYS):
    """Arguments indexed 0..n-1, with a W that lists the keys in sorted order, and their whole frame."""
    a = arguments(list(keys), range(SIZE))
    frame = gpd.GeoDataFrame(a.x.assign(price=a.y, tract=keys), geometry=a.coords)
    return a.but(w=W(a.w.neighbors, a.w.weights)), frame


def usual_fit():
    a = arguments()
    return asp.ML_Lag_Aniso(a.y, a.x, a.w)


@each([entry for entry in taking("w", "coords", "y") if "formula" not in entry.takes])
def test_the_frame_given_as_coords_supplies_the_key(entry):
    a, frame = sorted_by_libpysal()
    by_key = arguments(KEYS.tolist()).but(w=a.w)
    assert_allclose(entry(a.but(coords=frame)), entry(by_key), rtol=1e-6)


@pytest.mark.parametrize("keys", [KEYS, SHUFFLE + 1, KEYS.astype(str)], ids=["numbers", "1..n", "text"])
def test_a_formula_matches_by_the_column_of_keys(keys):
    a, frame = sorted_by_libpysal(keys.tolist())
    for data in (frame, frame.astype({"tract": float}), frame.assign(rank=frame.price.rank(method="first"))):
        model = asp.ML_Lag_Aniso.from_formula("price ~ age + corner", data, a.w)
        assert_allclose(model.betas, usual_fit().betas, rtol=1e-6)
    assert_allclose(model.predict(frame, a.w)["mean"], model.predy_e[:, 0])
    variograms = [asp.directional_variogram(m, frame.geometry, bins=4).table for m in (model, usual_fit())]
    assert_allclose(*variograms, rtol=1e-5)


def test_components_remember_the_order_of_the_frame():
    a, frame = sorted_by_libpysal()
    parts, usual = asp.fourier_weights(a.w, frame), asp.fourier_weights(arguments().w, a.coords)
    assert_allclose(
        asp.ML_Lag_Aniso(a.y, a.x, parts).betas, asp.ML_Lag_Aniso(a.y, a.x, usual).betas, atol=1e-6
    )
    with pytest.warns(asp.DataWarning, match="went by position"):
        asp.ML_Lag_Aniso(a.y.to_numpy(), a.x.to_numpy(), parts)


def test_two_columns_of_keys_that_disagree_are_refused():
    a, frame = sorted_by_libpysal()
    with pytest.raises(asp.AlignmentError, match="'tract', 'twin' all hold the ids"):
        asp.ML_Lag_Aniso.from_formula("price ~ age", frame.assign(twin=KEYS[::-1]), a.w)


@each([entry for entry in taking("w") if entry.takes != "w"])
def test_sorted_ids_without_a_key_warn(entry):
    with pytest.warns(asp.AnisoWarning) as seen:
        entry.call(sorted_by_libpysal()[0])
    assert any("libpysal sorted the ids" in str(warning.message) for warning in seen)


def test_the_advice_for_a_block_graph_is_right():
    a, block = arguments(), pd.Series(SHUFFLE % 15)
    graph = Graph.build_block_contiguity(block).transform("r")
    with pytest.raises(asp.AlignmentError, match=r"frame.loc\[w.unique_ids\]") as caught:
        asp.ML_Lag_Aniso(a.y, a.x, graph)
    assert "array" not in str(caught.value)
    matrix = (np.equal.outer(block.to_numpy(), block.to_numpy()) - np.eye(SIZE)) / 5
    advised = asp.ML_Lag_Aniso(a.y.loc[graph.unique_ids], a.x.loc[graph.unique_ids], graph)
    assert advised.rho == pytest.approx(asp.ML_Lag_Aniso(a.y, a.x, matrix).rho, abs=1e-6)
    with pytest.warns(asp.DataWarning, match="went by position"):
        asp.ML_Lag_Aniso(a.y.to_numpy(), a.x.to_numpy(), graph)


@each(taking("w", "coords"))
def test_shuffled_coordinates_give_long_links(entry):
    a = arguments()
    with pytest.warns(asp.AnisoWarning) as seen:
        entry.call(a.but(coords=a.coords.iloc[SHUFFLE].reset_index(drop=True)))
    assert any("as long as those of random pairs" in str(warning.message) for warning in seen)


def test_a_formula_looks_for_locations_in_its_frame():
    a, frame = arguments(), sorted_by_libpysal()[1]
    plain = pd.DataFrame(frame.drop(columns="geometry"))
    inverse = 1 / (cdist(*[a.coords.get_coordinates()] * 2) + np.diag(np.full(SIZE, np.inf)))
    for data in (
        frame,
        plain.assign(lon=a.coords.x, lat=a.coords.y),
        plain.assign(X=a.coords.x, Y=a.coords.y),
    ):
        for w in (a.w, inverse / inverse.sum(axis=1, keepdims=True)):
            asp.ML_Lag_Aniso.from_formula("price ~ age", data, w)
            with pytest.warns(asp.DataWarning, match="random pairs"):
                asp.ML_Lag_Aniso.from_formula("price ~ age", data.iloc[SHUFFLE].reset_index(drop=True), w)
    asp.ML_Lag_Aniso.from_formula("y ~ x", plain.rename(columns={"price": "y", "age": "x"}), a.w)


def test_a_statsmodels_fit_that_dropped_rows():
    for labels in (range(SIZE), [f"tract {key}" for key in KEYS]):
        a = arguments(labels)
        y = a.y.where(np.arange(SIZE) % 10 != 9)
        fits = [
            sm.OLS(y, sm.add_constant(a.x), missing="drop").fit(),
            sm.OLS.from_formula("price ~ age + corner", a.x.assign(price=y)).fit(),
            sm.OLS(y.to_numpy(), sm.add_constant(a.x.to_numpy()), missing="drop").fit(),
        ]
        expected = asp.directional_variogram(fits[0].resid, a.coords[y.notna()], bins=4).table
        for results in fits:
            for coords in (a.coords, a.coords[y.notna()]):
                assert_allclose(asp.directional_variogram(results, coords, bins=4).table, expected)


def through_csv(table, write=None, **read):
    return pd.read_csv(io.StringIO(table.to_csv(**write or {})), **read)


@pytest.mark.parametrize(
    "keys",
    [KEYS, [f"0{key}" for key in KEYS], [f"tract {key}" for key in KEYS]],
    ids=["numbers", "zeros", "text"],
)
def test_a_weights_matrix_from_csv_is_matched_by_its_header(keys):
    a = arguments(list(keys))
    table, data = pd.DataFrame(a.w.full()[0], keys, keys), a.rows(SHUFFLE)
    by_r = [f"X{key}" if str(key).isdigit() else key.replace(" ", ".") for key in table.columns]
    for w in [
        through_csv(table, {"index": False}),
        through_csv(table),
        through_csv(table.sort_index(), index_col=0),
        through_csv(table.iloc[:, ::-1], index_col=0),
        through_csv(table.rename(columns=" {}".format).iloc[::-1], index_col=0),
        through_csv(table.set_axis(by_r, axis=1).iloc[::-1], index_col=0),
        through_csv(table, {"header": False}, header=None, index_col=0),
    ]:
        assert_allclose(asp.ML_Lag_Aniso(data.y, data.x, w).betas, usual_fit().betas, rtol=1e-6)


def test_a_misread_weights_file_names_its_cause():
    a = arguments(KEYS.tolist())
    table = pd.DataFrame(a.w.full()[0], KEYS, KEYS)
    for w, message in [
        (through_csv(table, {"sep": ";"}), "sep=';'"),
        (through_csv(table, {"header": False, "index": False}), "header=None"),
        (through_csv(table.where(table > 0), index_col=0), r"fillna\(0\)"),
        (through_csv(table.rename(columns={KEYS[3]: 5}), index_col=0), f"only the rows have {KEYS[3]}"),
    ]:
        with ignoring(), pytest.raises(ValueError, match=message):
            asp.ML_Lag_Aniso(a.y, a.x, w)


def test_impacts_by_direction_check_the_coordinates_that_they_are_given():
    with pytest.warns(asp.DataWarning, match="random pairs"):
        usual_fit().impacts("direction", coords=arguments().coords.get_coordinates().to_numpy()[SHUFFLE])


def test_panels_warn_of_units_that_do_not_match_their_weights():
    a, random = arguments(), np.random.default_rng(0)
    frame = pd.concat([a.coords.get_coordinates().set_axis(["easting", "northing"], axis=1)] * 3)
    frame = frame.assign(unit=frame.index, time=np.repeat([1, 2, 3], SIZE), v=random.normal(size=3 * SIZE))
    asp.ML_LagFE_Aniso.from_formula("v ~ 1", frame, a.w, index=("unit", "time"))
    with pytest.warns(asp.DataWarning, match="random pairs"):
        asp.ML_LagFE_Aniso.from_formula(
            "v ~ 1", frame.assign(unit=np.tile(SHUFFLE, 3)), a.w, index=("unit", "time")
        )
    with pytest.warns(asp.DataWarning, match="libpysal sorted the ids"):
        asp.ML_LagFE_Aniso(frame["v"].to_numpy(), None, sorted_by_libpysal()[0].w)
