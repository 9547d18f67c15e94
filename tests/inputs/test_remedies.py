"""Following the remedy of a message, or of the manual, gives the fit of clean data. And clean data need none."""

import io
from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.inputs.entry_points import SIZE, arguments
from tests.inputs.test_real_files import MAPS, read
from tests.models.panel.dense import example
from tests.support import advised

A, PANEL = arguments(), example(dynamic=True)
SOLD = pd.Timestamp("2019-01-01") + pd.to_timedelta(np.arange(SIZE) * 11, "D")
FRAME = pd.DataFrame(
    {"y": A.y, "area": 100 * A.x["age"].astype(int), "zone": np.resize(["a", "b", "c"], SIZE)}
)
LONG = PANEL.frame.reset_index()
DAYS = pd.date_range("2021-01-09", periods=8)[LONG["time"]]


def from_csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def cross_section(frame):
    return asp.ML_Lag_Aniso.from_formula("y ~ area + zone", frame, A.w)


def panel(frame):
    return asp.ML_LagFE_Aniso.from_formula("y ~ x", frame, PANEL.w, index=("unit", "time"), dynamic=True)


def with_area(form):
    return FRAME.assign(area=FRAME["area"].map(form)).to_csv(index=False)


SEMICOLONS, TITLED = FRAME.to_csv(index=False, sep=";"), "Sales,,\n" + FRAME.to_csv(index=False)
# By the words of the advice: the fit, the faulty frame, and what a user does on reading them.
REMEDIES = {
    "sep=';'": (cross_section, from_csv(SEMICOLONS), lambda _: from_csv(SEMICOLONS, sep=";")),
    "skiprows=": (cross_section, from_csv(TITLED), lambda _: from_csv(TITLED, skiprows=1)),
    "thousands=": (
        cross_section,
        from_csv(with_area("{:,}".format)),
        lambda _: from_csv(with_area("{:,}".format), thousands=","),
    ),
    "decimal=": (
        cross_section,
        from_csv(FRAME.to_csv(decimal=",")),
        lambda _: from_csv(FRAME.to_csv(decimal=","), decimal=","),
    ),
    "pandas.to_numeric": (
        cross_section,
        FRAME.astype({"area": str}),
        lambda f: f.assign(area=pd.to_numeric(f.area)),
    ),
    "columns.str.strip": (
        cross_section,
        FRAME.add_suffix(" "),
        lambda f: f.set_axis(f.columns.str.strip(), axis=1),
    ),
    ".str.strip().str.lower()": (
        cross_section,
        FRAME.assign(zone=FRAME.zone.mask(FRAME.index == 0, "A ")),
        lambda f: f.assign(zone=f.zone.str.strip().str.lower()),
    ),
    "Remove any empty rows": (cross_section, FRAME.reindex(range(SIZE + 2)), lambda f: f.dropna(how="all")),
    "reset_index(drop=True)": (
        cross_section,
        FRAME.set_axis(FRAME.index % 50),
        lambda f: f.reset_index(drop=True),
    ),
    "groupby(level=[0, 1]).mean()": (
        panel,
        pd.concat([LONG, LONG[:3]]),
        lambda f: f.set_index(["unit", "time"]).groupby(level=[0, 1]).mean(),
    ),
    "pandas.to_datetime and their format": (
        panel,
        LONG.assign(time=DAYS.strftime("%d.%m.%Y")),
        lambda f: f.assign(time=pd.to_datetime(f.time, format="%d.%m.%Y")),
    ),
    "an ordered Categorical": (
        panel,
        LONG.assign(time=np.array(list("hgfedcba"))[LONG["time"]]),
        lambda f: f.assign(time=pd.Categorical(f.time, list("hgfedcba"), ordered=True)),
    ),
    "number the periods": (
        panel,
        LONG.assign(time=np.sqrt(LONG["time"])),
        lambda f: f.assign(time=f.time.rank(method="dense")),
    ),
    "Keep to one": (
        panel,
        LONG.assign(time=LONG["time"].astype(str).mask(LONG.index == 3, "03")),
        lambda f: f.astype({"time": int}),
    ),
}


@pytest.mark.parametrize("advice", REMEDIES)
def test_following_the_advice_gives_the_clean_fit(advice):
    fit, faulty, mend = REMEDIES[advice]
    advised(advice, lambda: fit(faulty), asp.DataWarning)
    assert_allclose(fit(mend(faulty)).betas, fit(FRAME if fit is cross_section else LONG).betas, rtol=1e-7)


def test_the_manuals_advice_on_formulas():
    dotted = from_csv(with_area(lambda area: f"{area:,}".replace(",", ".")), thousands=".")
    frame = FRAME.assign(area=dotted["area"], sold=SOLD, **{"lot size": A.x["corner"]})
    model = asp.ML_Lag_Aniso.from_formula("I(y - `lot size`) ~ I(area**2) + C(sold.dt.year)", frame, A.w)
    assert_allclose(model.y[:, 0], A.y - A.x["corner"])
    assert_allclose(model.x[:, 1:], np.column_stack([FRAME.area**2, SOLD.year == 2020, SOLD.year == 2021]))


def test_a_frame_without_rows_is_called_so():
    with pytest.raises(ValueError, match="The frame has no rows"):
        cross_section(from_csv("y,area,zone"))


@pytest.mark.parametrize("name", [*MAPS, "stl/stl_hom.shp", "mexico/mexicojoin.shp", "tokyo/tokyomet262.shp"])
def test_the_columns_of_real_maps_raise_no_warning(name):
    frame = (
        read(name)[0] if name in MAPS else gpd.read_file(Path(libpysal.__file__).parent / "examples" / name)
    )
    numbers = frame.select_dtypes("number").dropna(axis=1)
    ring = np.roll(np.eye(len(frame)), 1, axis=1)
    assert asp.simulate(ring, 0.1, numbers, np.zeros(numbers.shape[1]), seed=0).shape == (len(frame), 1)
    if name in MAPS:
        assert asp.ML_Lag_Aniso(frame[MAPS[name][1]], frame[MAPS[name][2]], ring).n == len(frame)
