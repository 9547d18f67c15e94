"""Each kind of data that users bring, at each entry point that can meet it."""

import copy
import pickle

import esda
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph
from libpysal.weights import KNN, Kernel, fill_diagonal
from numpy.testing import assert_allclose
from scipy import sparse

import aniso_spreg as asp
from tests.inputs.entry_points import ENTRIES, SIZE, arguments, taking, weights
from tests.support import ignoring, ignoring_the_bias_of_gaps

SHUFFLE = np.random.default_rng(3).permutation(SIZE)
TEXT = [f"tract {k}" for k in SHUFFLE]
DATA = ("y", "x", "coords")


def each(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)


def each_argument(*needs, without=()):
    """Pair each entry with each of the data arguments that it takes."""
    pairs = [(e, name) for name in DATA for e in taking(name, *needs, without=without)]
    return pytest.mark.parametrize(("entry", "name"), pairs, ids=lambda item: getattr(item, "name", item))


def assert_as_usual(entry, changed, tolerance=1e-6):
    assert_allclose(entry(changed), entry(arguments()), rtol=tolerance, atol=tolerance)


def plain(a):
    return a.but(y=a.y.to_numpy(), x=a.x.to_numpy(), coords=a.coords.get_coordinates().to_numpy())


WITH_DATA = [entry for entry in ENTRIES if entry.takes != "w"]
WEIGHTS_AND_DATA = [entry for entry in WITH_DATA if entry in taking("w")]


def test_the_suite_covers_every_public_function_that_takes_data():
    results = {"datasets", "compare", "likelihood_ratio"} | {
        name for name in asp.__all__ if name.endswith(("Error", "Warning"))
    }
    results |= {n for n in asp.__all__ if hasattr(getattr(asp, n), "to_frame") and "_" not in n} - {
        "Components"
    }
    models = {name for name in asp.__all__ if name.startswith(("ML_", "GM_"))}
    covered = {type(entry.call(arguments())).__name__ for entry in taking("regression")}
    covered |= {
        "ML_LagFE_Aniso",
        "ML_ErrorFE_Aniso",
        "ML_LagRE_Aniso",
        "ML_ErrorRE_Aniso",
    }  # Their rows are (unit, time): see tests/panel/test_panel_inputs.py.
    assert models <= covered and set(asp.__all__) - results - models <= {entry.name for entry in ENTRIES}


@each(WITH_DATA)
@pytest.mark.parametrize("ids", [TEXT, (7 * SHUFFLE + 100).tolist()], ids=["text", "integers"])
def test_shuffled_frames_are_aligned_by_label(entry, ids):
    assert_as_usual(entry, arguments(ids).rows(SHUFFLE[::-1]))


@each_argument(without=["formula"])
def test_one_argument_shuffled_apart_from_the_rest(entry, name):
    a = arguments(TEXT)
    assert_as_usual(entry, a.but(**{name: getattr(a, name).iloc[SHUFFLE]}))


def test_an_array_beside_reordered_frames_goes_by_position_with_a_warning():
    a = arguments(TEXT)
    with pytest.warns(asp.DataWarning, match="y had no labels and went by position"):
        m = asp.ML_Lag_Aniso(a.y.to_numpy(), a.x.iloc[SHUFFLE], a.w)
    assert m.rho == asp.ML_Lag_Aniso(a.y, a.x, a.w).rho


@each(WITH_DATA)
def test_rows_go_by_position_where_one_side_has_no_labels(entry):
    from_a_gal_file, filtered = [str(k + 1) for k in range(SIZE)], 3 * np.arange(SIZE)
    for a in (plain(arguments(TEXT)), arguments(from_a_gal_file, range(SIZE)), arguments(None, filtered)):
        assert_as_usual(entry, a)


@each(WEIGHTS_AND_DATA)
def test_text_ids_of_a_weights_file_meet_numbers_in_the_frame(entry):
    assert_as_usual(entry, arguments([str(k + 1) for k in range(SIZE)], range(1, SIZE + 1)).rows(SHUFFLE))


@each(WEIGHTS_AND_DATA)
def test_the_numbers_0_to_n_in_two_orders_are_ambiguous(entry):
    for a in (arguments().rows(SHUFFLE), arguments(SHUFFLE.tolist(), range(SIZE))):
        with pytest.raises(asp.AlignmentError, match=r"ambiguous.*sort_index.*reset_index"):
            entry(a)


@each(WEIGHTS_AND_DATA)
def test_partial_matches_duplicates_and_unequal_lengths_are_named(entry):
    for a, message in [
        (arguments(TEXT, ["stranger", *TEXT[1:]]), rf"'{TEXT[0]}'.*'stranger'"),
        (arguments(TEXT, [TEXT[1], *TEXT[1:]]), rf"1 duplicate label \('{TEXT[1]}'\)"),
        (arguments(TEXT).rows(slice(1, None)), "has 89 rows"),
        (plain(arguments().rows(slice(1, None))), "has 89 rows"),
    ]:
        with pytest.raises(asp.AlignmentError, match=message):
            entry(a)


def spoilt(a, name, value):
    column = getattr(a, name)
    column = column.astype("Float64") if value is pd.NA else column.copy()
    column.iloc[(4, 0) if name == "x" else 4] = value
    return a.but(**{name: column})


@each_argument()
def test_missing_values_are_named(entry, name):
    for value in (None, shapely.Point(), shapely.Polygon()) if name == "coords" else (np.nan, pd.NA, -np.inf):
        with pytest.raises(ValueError, match=rf"is missing or \w+ in 1 row \(ids '{TEXT[4]}'\)"):
            entry(spoilt(arguments(TEXT), name, value))


@each_argument("drop")
def test_dropping_equals_leaving_the_row_out(entry, name):
    a, kept = arguments(TEXT), np.delete(np.arange(SIZE), 4)
    with ignoring(asp.DataWarning):
        dropped = entry(spoilt(a, name, None if name == "coords" else np.nan), missing="drop")
    smaller = weights(a.w.full()[0][np.ix_(kept, kept)], [TEXT[k] for k in kept])
    assert_allclose(dropped, entry(a.rows(kept).but(w=smaller)), rtol=1e-6, atol=1e-6)


@each_argument("drop", "w", without=["y"])
def test_dropping_reports_new_islands(entry, name):
    a = arguments(TEXT)
    matrix = a.w.full()[0]
    matrix[9] = np.eye(SIZE)[4]
    with pytest.warns(
        asp.DataWarning, match=rf"1 incomplete row, which leaves 1 new island \(ids '{TEXT[9]}'\)"
    ):
        entry(
            spoilt(a.but(w=weights(matrix, TEXT)), name, None if name == "coords" else np.nan), missing="drop"
        )


def test_rows_dropped_by_a_builder_or_a_model_stay_matched():
    a = spoilt(arguments(TEXT), "coords", None)
    with pytest.warns(asp.DataWarning):
        parts = asp.fourier_weights(a.w, a.coords, missing="drop")
    with ignoring_the_bias_of_gaps():
        whole, shorter = (
            asp.ML_Lag_Aniso(b.y, b.x, parts)
            for b in (a.rows(SHUFFLE), a.rows(np.delete(np.arange(SIZE), 4)))
        )
    assert_allclose(whole.betas, shorter.betas)
    assert TEXT[4] not in whole.ids and f"Dropped 1 incomplete row (ids '{TEXT[4]}')" in whole.summary
    by_model = asp.directional_variogram(whole, a.coords.iloc[SHUFFLE], bins=4)
    by_hand = asp.directional_variogram(whole.u, a.coords.loc[whole.ids].get_coordinates().to_numpy(), bins=4)
    assert_allclose(by_model.table, by_hand.table)


def test_components_remember_the_labels_that_numbered_weights_were_matched_with():
    a = arguments(None, TEXT)
    parts, shuffled = asp.fourier_weights(a.w, a.coords), a.rows(SHUFFLE)
    assert_allclose(
        asp.ML_Lag_Aniso(shuffled.y, shuffled.x, parts).betas, asp.ML_Lag_Aniso(a.y, a.x, parts).betas
    )
    with pytest.raises(asp.AlignmentError, match="same labels in different orders"):
        asp.ML_Lag_Aniso(shuffled.y, a.x, a.w)


@each([entry for entry in ENTRIES if entry in taking("x") + taking("y")])
def test_any_numeric_container_gives_the_float64_result(entry):
    a = arguments()
    for y, x in [
        (a.y.astype("Float64"), a.x.astype({"age": "Int64", "corner": "boolean"})),
        (a.y.astype("float32").to_frame(), a.x.astype({"age": "uint8", "corner": bool})),
        (a.y.tolist(), a.x.to_numpy().tolist()),
        (np.ma.array(a.y.to_numpy()[:, None]), a.x.astype(object)),
    ]:
        assert_as_usual(entry, a.but(y=y, x=x), 1e-12)


@each(taking("x"))
def test_text_and_geometry_columns_are_named(entry):
    a = arguments()
    commas = a.x["age"].map("{:.1f}".format).str.replace(".", ",")
    for column, message in ((commas, "decimal commas"), (a.coords, "geometry")):
        with pytest.raises(TypeError, match=f"Column '(age|a)'.*{message}"):
            entry(a.but(x=a.x.assign(age=column)))


@each(taking("regression"))
def test_a_constant_in_x_is_not_doubled(entry):
    a = arguments()
    assert_as_usual(entry, a.but(x=a.x.assign(one=1)))


@each(taking("regression"))
def test_impossible_regressions_name_their_cause(entry):
    a = arguments()
    few = a.rows(slice(4)).but(w=weights(np.ones((4, 4)) - np.eye(4), range(4)))
    for changed, message in [
        (
            a.but(x=a.x.assign(twice=2 * a.x["age"] + 1)),
            r"collinear: '(twice|c)' is a linear combination of .*'(age|a)'",
        ),
        (a.but(y=0 * a.y + 3), "y is constant"),
        (a.but(y=1 + 2 * a.x["age"]), "perfect fit"),
        (few, "too few rows|more than 5 classes"),
    ]:
        with pytest.raises(ValueError, match=message):
            entry(changed)


@pytest.mark.parametrize("model", [asp.ML_Lag_Aniso, asp.ML_Combo_Aniso, asp.ML_MESS_Aniso, asp.GM_Lag_Aniso])
def test_y_without_noise_is_a_perfect_fit(model):
    a = arguments()
    y = asp.simulate(a.w, 0.4, a.x, [1, 1], 1e-40, "mess" if model is asp.ML_MESS_Aniso else "lag")
    with pytest.raises(ValueError, match="perfect fit"):
        model(y, a.x, a.w)


@pytest.mark.parametrize("model", [asp.ML_Lag_Aniso, asp.ML_Error_Aniso, asp.GM_Lag_Aniso])
@pytest.mark.filterwarnings("ignore:The instruments are weak")
def test_a_block_dummy_equal_to_its_own_lag_is_dropped_and_reported(model):
    a = arguments()
    block = np.arange(SIZE) < 45
    matrix = a.w.full()[0] * (block[:, None] == block) + np.kron(np.eye(2), np.roll(np.eye(45), 1, axis=1))
    with pytest.warns(asp.DataWarning, match="'W_block'"):
        m = model(a.y, a.x.assign(block=block), matrix / matrix.sum(axis=1, keepdims=True), slx_lags=1)
    assert "W_block" not in m.name_x and "W_age" in m.name_x and "'W_block'" in m.summary


@each(taking("regression"))
def test_the_units_of_x_and_y_do_not_matter(entry):
    a = arguments()
    for changed in (a.but(x=a.x * [1e8, 1e-8]), a.but(x=a.x + 1e6), a.but(y=a.y * 1e6)):
        assert_as_usual(entry, changed, 1e-4)


@each(taking("w"))
def test_graphs_matrices_islands_and_parts(entry):
    a = arguments()
    for w in (Graph.from_W(a.w), sparse.coo_array(a.w.sparse), a.w.full()[0]):
        assert_as_usual(entry, a.but(w=w))
    part = np.minimum(a.coords.x.to_numpy() // 500, 1) + 2 * (np.arange(SIZE) == 0)
    broken = weights(a.w.full()[0] * (part[:, None] == part), range(SIZE))
    with ignoring(asp.ConvergenceWarning):
        assert_allclose(entry(a.but(w=Graph.from_W(broken))), entry(a.but(w=broken)), equal_nan=False)


def test_the_summary_gives_islands_and_scaling():
    a = arguments(TEXT)
    binary = a.w.full()[0].astype(bool) & (np.arange(SIZE) > 0)[:, None]
    kernel = fill_diagonal(Kernel(a.coords.get_coordinates().to_numpy(), k=4, silence_warnings=True), 0)
    with ignoring():
        nearest = KNN.from_dataframe(gpd.GeoDataFrame(geometry=a.coords), k=3)
    for w, words in [
        (a.w, "row-standardised; no islands"),
        (binary, f"1 island (ids '{TEXT[0]}')"),
        (kernel, "links, not standardised"),
        (nearest, "binary, not standardised (row sums from 3 to 3)"),
    ]:
        assert words in " ".join(asp.ML_Lag_Aniso(a.y, a.x, w).summary.split())


@each(taking("w"))
def test_self_links_and_bad_weights_are_refused(entry):
    a = arguments()
    matrix = a.w.full()[0]
    with pytest.raises(ValueError, match=r"self-links in 90 rows.*fill_diagonal"):
        entry(a.but(w=weights(matrix + np.eye(SIZE), range(SIZE))))
    for w, message in [
        (0 * matrix, "no links"),
        (matrix[:, 1:], "square"),
        (np.where(matrix > 0.3, np.inf, matrix), "infinite"),
    ]:
        with pytest.raises(ValueError, match=message):
            entry(a.but(w=w))
    with pytest.raises(TypeError, match="libpysal W or Graph"):
        entry(a.but(w="queen.gal"))


@each(taking("w"))
def test_a_huge_dense_matrix_is_refused_before_it_is_read(entry):
    with pytest.raises(asp.TooLargeError, match=r"500,000 rows, needs about [\d,.]+ GiB.*sparse"):
        entry(arguments().but(w=np.broadcast_to(1.0, (500_000, 500_000))))


@each(taking("coords"))
def test_coincident_points_give_no_nan(entry):
    a = arguments()
    first = np.array([0 if k in a.w.neighbors[0] else k for k in range(SIZE)])
    assert np.isfinite(entry(a.but(coords=a.coords.iloc[first].set_axis(a.coords.index)))).all()


@each(taking("coords", without=["centre"]))
def test_coordinates_in_other_forms_and_units(entry):
    a = arguments()
    x, y = a.coords.x, a.coords.y
    halves = [
        shapely.MultiPolygon(
            [shapely.box(e - 2, n - 1, e - 1, n + 1), shapely.box(e + 1, n - 1, e + 2, n + 1)]
        )
        for e, n in zip(x, y, strict=True)
    ]
    for coords in [
        a.coords.translate(5e5, 5e6),
        np.column_stack([x, y]) / 1000,
        gpd.GeoSeries.from_xy(x, y, x * y),
        gpd.GeoDataFrame(a.x, geometry=halves),
        a.coords.get_coordinates(),
    ]:
        assert_as_usual(entry, a.but(coords=coords), 1e-4)


@each(taking("coords", without=["centre"]))
def test_longitude_and_latitude_give_the_same_anywhere_on_a_parallel(entry):
    """The points are 1 km across, so at 60 degrees north the plane and the ellipsoid differ by 1e-4."""
    a, results = arguments(), []
    for meridian in (0, 179.99):
        local = a.coords.set_crs(f"+proj=aeqd +lat_0=60 +lon_0={meridian} +datum=WGS84", allow_override=True)
        results.append(entry(a.but(coords=local.to_crs(4326))))
    assert_allclose(*results, rtol=1e-4, atol=1e-4)
    assert_allclose(results[0], entry(a), rtol=0.02, atol=0.02)
    with pytest.raises(ValueError, match="latitudes reach"):
        entry(a.but(coords=a.coords.set_crs(4326, allow_override=True)))


def test_a_polygon_split_by_the_date_line_has_its_centroid_there():
    split = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    coords = gpd.GeoSeries([split, shapely.Point(-179, 0.5)], crs=4326)
    assert asp.fourier_weights([[0, 1], [1, 0]], coords, 1).sparse("cos1")[0, 1] == pytest.approx(1)


def test_a_cut_off_below_the_closest_pair_gives_that_distance():
    w, xy = np.ones((3, 3)) - np.eye(3), [(0, 0), (3, 4), (30, 0)]
    for call in (asp.directional_variogram, asp.variogram_map, asp.directional_correlogram):
        with pytest.raises(ValueError, match=r"closest.* 5\b"):
            call([1, 2, 4], xy, max_distance=2)
    with pytest.raises(ValueError, match=r"closest.* 5\b"):
        asp.threshold_weights(w, [1, 2, 4], 0, xy, 2)


@each(ENTRIES)
def test_a_misspelt_keyword_is_a_type_error(entry):
    with pytest.raises(TypeError, match="mising"):
        entry(arguments(), mising="drop")


@each(ENTRIES)
def test_arguments_are_not_changed_and_results_do_not_see_later_changes(entry):
    a = arguments()
    before = pickle.dumps(vars(a.w)), a.y.copy(), a.x.copy(), a.coords.copy()
    result = entry.call(a)
    assert pickle.dumps(vars(a.w)) == before[0]
    assert all(now.equals(then) for now, then in zip((a.y, a.x, a.coords), before[1:], strict=True))
    a.w.transform = "b"
    esda.Moran(a.y, a.w, transformation="v", permutations=0)
    a.w.sparse.data[:] = 0
    a.y.iloc[:], a.x.iloc[:], a.coords.iloc[:] = 0, 0, shapely.Point(0, 0)
    fresh = entry.call(arguments())
    assert_allclose(np.asarray(entry.numbers(result), float), np.asarray(entry.numbers(fresh), float))
    assert getattr(result, "summary", None) == getattr(fresh, "summary", None)


def test_arrays_are_copied_on_the_way_in_and_out():
    a = plain(arguments())
    y, x, w = a.y.copy(), a.x.copy(), sparse.csr_array(a.w.sparse, copy=True)
    m = asp.ML_Lag_Aniso(y, x, w)
    y[:] = x[:] = w.data[:] = m.betas[:] = m.u[:] = m.y[:] = 0
    assert m.summary == asp.ML_Lag_Aniso(a.y, a.x, a.w).summary
    with pytest.raises(AttributeError):
        m.betas = None


@each(ENTRIES)
def test_results_survive_pickle_and_deepcopy(entry):
    result = entry.call(arguments())
    copies = [pickle.loads(pickle.dumps(result))]
    summary = getattr(result, "summary", None)
    for restored in [*copies, pickle.loads(pickle.dumps(result)), copy.deepcopy(result)]:
        assert_allclose(np.asarray(entry.numbers(restored), float), np.asarray(entry.numbers(result), float))
        assert getattr(restored, "summary", None) == summary


@each(
    [
        e
        for e in taking("x", without=["formula"])
        if e.name in ("attribute_weights", "threshold_profile", "EGLS_Aniso", "lag", "gm")
    ]
)
def test_names_stay_text_in_html_and_latex(entry):
    a = arguments()
    result = entry.call(a.but(x=a.x.set_axis(["<b>größe_m²", "R&D %"], axis=1)))
    for shown in [result, *([asp.compare({"<i>": result})] if hasattr(result, "betas") else [])]:
        html, latex = shown._repr_html_(), shown.to_latex()
        assert "&lt;b&gt;größe_m²" in html and "R&amp;D %" in html and "<i>" not in html
        assert r"\textless{}b\textgreater{}größe\_m²" in latex and r"R\&D \%" in latex


def test_error_weights_are_matched_with_the_labels_that_numbered_weights_take_from_the_data():
    a = arguments(TEXT)
    shuffled, matrix = a.rows(SHUFFLE), a.w.full()[0][np.ix_(SHUFFLE, SHUFFLE)]
    expected = asp.ML_Combo_Aniso(a.y, a.x, a.w).theta
    assert_allclose(asp.ML_Combo_Aniso(shuffled.y, shuffled.x, matrix, a.w).theta, expected, atol=1e-6)


def test_dropping_the_last_row_does_not_make_weights_unlabelled():
    a = arguments()
    with pytest.warns(asp.DataWarning):
        no_first, no_last = (
            asp.fourier_weights(a.w, a.coords.where(a.coords.index != k), 1, missing="drop")
            for k in (0, SIZE - 1)
        )
    with pytest.raises(asp.AlignmentError, match="lacks the ids 89"):
        no_first + no_last
    with pytest.raises(asp.AlignmentError, match="do not match"):
        asp.ML_Lag_Aniso(a.y[1:], a.x[1:], no_last)


def test_labelled_link_values_in_two_orders_are_refused_with_numbered_weights():
    psi = pd.DataFrame(np.add.outer(np.arange(SIZE), SHUFFLE), TEXT, TEXT)
    with pytest.raises(asp.AlignmentError, match="different orders"):
        asp.link_weights(arguments().w, {"p": psi, "q": psi.iloc[SHUFFLE]})
