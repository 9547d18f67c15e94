"""Frames of Polars and Arrow give what those of pandas give, and masks are gaps."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.inputs.entry_points import SIZE, arguments, taking
from tests.models.panel.dense import example
from tests.support import dense, ignoring

A = arguments()
XY = A.coords.get_coordinates()
FRAME = A.x.assign(price=A.y, zone=pd.Categorical(np.resize(["urban", "park", "rural"], SIZE)))
KINDS = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
}
each_kind = pytest.mark.parametrize("convert", KINDS.values(), ids=KINDS)


@pytest.mark.parametrize(
    "entry",
    dict.fromkeys(taking("y", without=["formula"]) + taking("x", without=["formula"])),
    ids=lambda e: e.name,
)
def test_every_entry_point_takes_polars(entry):
    assert_allclose(entry(A.but(y=pl.from_pandas(A.y), x=pl.from_pandas(A.x))), entry(A), rtol=1e-12)


@each_kind
def test_names_are_kept_and_predict_goes_by_them(convert):
    model = asp.ML_Lag_Aniso(convert(FRAME[["price"]]), convert(A.x), A.w)
    assert model.name_x == ["CONSTANT", "age", "corner", "W_price"]
    trend = model.predict(convert(FRAME[["zone", "corner", "age"]]), A.w)["trend"]
    assert_allclose(trend, model.betas[0, 0] + A.x @ model.betas[1:3, 0])
    assert asp.attribute_weights(A.w, convert(A.x)).names == ("W", "age", "corner")
    with pytest.raises(ValueError, match="Put east first"):
        asp.fourier_weights(A.w, convert(XY.set_axis(["lat", "lon"], axis=1)))


@each_kind
def test_formulas(convert):
    formula = "price ~ np.log(age) + zone"
    for fit in [
        lambda f: asp.ML_Error_Aniso.from_formula(formula, f, A.w),
        lambda f: asp.ML_Field_Aniso.from_formula(formula, f, XY, anisotropic=False),
        lambda f: asp.Diagnosis.from_formula(formula, f, A.w, XY, missing="drop").model,
    ]:
        with ignoring(asp.IdentificationWarning):
            found, expected = fit(convert(FRAME)), fit(FRAME)
        assert found.name_x == expected.name_x
        assert_allclose(found.betas, expected.betas)
    absorbed = asp.ML_Lag_Aniso.from_formula("price ~ age", convert(FRAME), A.w, absorb="zone")
    expected = asp.ML_Lag_Aniso(A.y, A.x["age"], A.w, absorb=FRAME["zone"]).predy_e[:, 0]
    assert_allclose(absorbed.predict(convert(FRAME), A.w)["mean"], expected)


@each_kind
def test_a_panel_with_local_times_and_its_forecast(convert):
    data = example(dynamic=True)
    frame = data.frame.reset_index()
    frame["time"] = pd.date_range("2021-03-25", periods=8, tz="Europe/Paris")[frame["time"]]
    found, expected = (
        asp.ML_LagFE_Aniso.from_formula("y ~ x", f, data.w, index=("unit", "time"), dynamic=True)
        for f in (convert(frame), frame)
    )
    assert found.ids.tolist() == expected.ids.tolist()
    following = pd.DataFrame({"x": np.arange(20.0)})
    assert_allclose(found.forecast(convert(following)), expected.forecast(following))


@each_kind
def test_weights_as_a_frame(convert):
    matrix = pd.DataFrame(A.w.full()[0]).rename(columns=str)
    assert_allclose(dense(asp.Components({"W": convert(matrix)}))[0], matrix)


def test_polars_needs_no_arrow_and_its_nulls_are_gaps(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    sizes = pl.Series(np.resize(["small", "large"], SIZE).tolist(), dtype=pl.Enum(["small", "large"]))
    frame = pl.DataFrame({"y": A.y.tolist(), "size": sizes, "rooms": [None, *range(1, SIZE)]})
    assert asp.ML_Lag_Aniso.from_formula("y ~ size", frame, A.w).name_x[1] == "size[T.large]"
    with pytest.raises(
        ValueError, match=r"x is missing or infinite in 1 row \(ids 0\). The gaps are in 'rooms'"
    ):
        asp.ML_Lag_Aniso(frame["y"], frame[["rooms"]], A.w)


def test_an_arrow_table_keeps_the_index_and_the_geometry_that_it_was_made_with():
    a = arguments([f"tract {k}" for k in range(SIZE)])
    shuffled = pa.Table.from_pandas(a.x.sample(frac=1, random_state=0))
    assert_allclose(asp.ML_Lag_Aniso(a.y, shuffled, a.w).betas, asp.ML_Lag_Aniso(a.y, a.x, a.w).betas)
    frame = FRAME.set_geometry(A.coords)
    table = pa.table(frame.to_arrow())
    found, expected = (asp.Diagnosis.from_formula("price ~ age", f) for f in (table, frame))
    assert found.p_value == expected.p_value
    assert_allclose(dense(asp.fourier_weights(A.w, table)), dense(asp.fourier_weights(A.w, frame)))


def test_masks_survive_in_lists():
    data = example()
    y = np.ma.masked_greater(data.grid("y").T, np.sort(data.grid("y").ravel())[-3])
    expected = asp.ML_LagFE_Aniso(y.filled(np.nan), None, data.w, missing="drop")
    for form in (y, list(y), [list(row) for row in y]):
        model = asp.ML_LagFE_Aniso(form, None, data.w, missing="drop")
        assert (model.n, model.logll) == (158, expected.logll)
