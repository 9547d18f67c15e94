"""Results by unit come with the geometry and the ids that the user gave."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geoseries_equal
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import aniso_spreg as asp
from tests.plotting.gallery import GROUNDS, study
from tests.support import ignoring


def assert_on(found, frame):
    assert isinstance(found, gpd.GeoDataFrame) and found.crs == frame.crs
    assert found.index.equals(frame.index) and found.index.names == frame.index.names
    assert list(found.geometry) == list(frame.geometry)


@pytest.mark.parametrize("ground", GROUNDS)
def test_every_result_by_unit_lies_on_the_users_geometry(ground):
    s = study(ground)
    tables = [
        (s.model, s.model.spillover(s.frame.index[3], "rooms")),
        (s.model, s.model.cross_validate()),
        (s.local.model, s.local.model.direction_field()),
        (s.diagnosis.model, s.diagnosis.influence),
        (s.field, s.field.cross_validate()),
    ]
    for model, table in tables:
        found = model.to_geodataframe(table)
        assert_on(found, s.frame)
        assert_frame_equal(found.drop(columns="geometry"), pd.DataFrame(table).rename_axis("tract"))
    assert_on(s.local.field, s.frame)
    assert_allclose(s.model.to_geodataframe().eval("predy + u"), s.y)


def test_impacts_get_columns_for_each_regressor_and_survive_a_file(tmp_path):
    s = study("polygons")
    impacts = s.model.impacts("unit")
    found = s.model.to_geodataframe(impacts)
    assert_on(found, s.frame)
    found.to_file(tmp_path / "impacts.gpkg")
    read = gpd.read_file(tmp_path / "impacts.gpkg").set_index("tract")
    assert_on(read, s.frame)
    assert_allclose(read["emitted_rooms"], impacts.loc["rooms", "emitted"])


def test_rows_keep_their_own_shapes_when_sorted_filtered_or_dropped():
    s = study("polygons")
    worst = s.model.cross_validate().nlargest(7, "z")
    assert_on(s.model.to_geodataframe(worst), s.frame.loc[list(worst.index)])
    y = s.y.mask(s.frame.index == s.frame.index[5])
    with ignoring(asp.DataWarning):
        model = asp.ML_Lag_Aniso(y, s.x, s.w, missing="drop")
    with pytest.raises(ValueError, match="coords="):
        model.to_geodataframe()
    other = s.frame.to_crs(3857)
    assert_on(model.to_geodataframe(coords=other.iloc[::-1]), other[y.notna()])


def test_a_prediction_is_never_put_on_the_places_of_the_fit():
    s = study("points")
    old, new = (half.reset_index(drop=True) for half in (s.frame[:100], s.frame[100:]))
    field = asp.ML_Field_Aniso(old[s.y.name], old[["rooms"]], old)
    predicted = field.predict(new[["rooms"]], new)
    for table in (predicted, predicted["mean"]):
        with pytest.raises(ValueError, match="Pass its places as coords="):
            field.to_geodataframe(table)
    assert_on(field.to_geodataframe(predicted, new.to_crs(4326)), new.to_crs(4326))
    plain = field.to_geodataframe(predicted, new.get_coordinates().to_numpy())
    assert_geoseries_equal(plain.geometry, new.geometry)
    assert_on(s.model.to_geodataframe(s.model.predict(s.x, s.parts), s.frame), s.frame)


def test_a_panel_numbered_from_zero_gets_a_column_for_each_period():
    random, frame = np.random.default_rng(0), study("points").frame[:40].reset_index(drop=True)
    long = pd.DataFrame(random.normal(size=(200, 2)), columns=["y", "x"])
    long.index = pd.MultiIndex.from_product([range(40), range(5)])
    parts = asp.fourier_weights(asp.delaunay_knn(frame), frame, 1)
    model = asp.ML_LagFE_Aniso(long["y"], long[["x"]], parts, dynamic=True)
    found = model.to_geodataframe()
    assert_on(found, frame)
    assert_allclose(found["u_3"], pd.Series(model.u.ravel(), model.ids).xs(3, level=1))
    impacts = model.impacts("unit")
    found = model.to_geodataframe(impacts)
    assert_allclose(found["total_long-run_x"], impacts.xs("long-run")["total"])
    assert_on(model.to_geodataframe(model.effects), frame)


def test_ids_of_two_levels_stay_as_they_are():
    frame = study("points").frame.set_index("side", append=True)
    parts = asp.fourier_weights(asp.delaunay_knn(frame.get_coordinates().to_numpy()), frame, 1)
    model = asp.ML_Lag_Aniso(frame[study("points").y.name], frame[["rooms"]], parts)
    assert_on(model.to_geodataframe(), frame)
    assert_on(model.to_geodataframe(model.impacts("unit")), frame)


def test_other_tables_are_refused():
    model = study("points").model
    with pytest.raises(asp.AlignmentError, match=r"1 row that no unit of the fit goes with \('rooms'\)"):
        model.to_geodataframe(model.impacts())
    with pytest.raises(TypeError, match=r"model\.ids"):
        model.to_geodataframe(model.u)
