"""Following a message about a variogram or a field removes the fault that it names."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from tests.support import advised

RANDOM = np.random.default_rng(0)
XY = RANDOM.random((250, 2))
Y = np.linalg.cholesky(np.exp(-cdist(XY, XY) / 0.08)) @ RANDOM.normal(size=250)


@pytest.mark.parametrize(
    ("model", "advice"),
    [(asp.ML_Field_Aniso, "Add a trend in the coordinates"), (asp.EGLS_Aniso, "Add a trend to x")],
)
def test_a_trend_where_the_variogram_keeps_rising(model, advice):
    y = Y + XY @ [400, 300]
    with pytest.warns(asp.AnisoWarning) as caught:
        model(y, None, XY, anisotropic=False)
    assert any(advice in str(warning.message) for warning in caught)
    mended, clean = (model(given, XY, XY, anisotropic=False) for given in (y, Y))
    assert_allclose(mended.u, clean.u, atol=1e-4)


def test_stripes():
    y = 0.01 * Y + np.sin(12 * XY[:, 1])
    advised("fixed={'ratio': 10}", lambda: asp.ML_Field_Aniso(y, None, XY).summary)
    held = asp.ML_Field_Aniso(y, None, XY, fixed={"ratio": 10})
    assert held.ratio == pytest.approx(10) and abs((held.angle + 90) % 180 - 90) < 2


def test_copies_in_a_field():
    frame = pd.DataFrame({"y": Y, "east": XY[:, 0], "north": XY[:, 1]})
    copied = pd.concat([frame, frame[:40]], ignore_index=True)

    def fit(rows):
        return asp.ML_Field_Aniso(rows["y"], None, rows[["east", "north"]].to_numpy(), anisotropic=False)

    advised("drop_duplicates", lambda: fit(copied))
    assert fit(copied.drop_duplicates()).logll == pytest.approx(fit(frame).logll)


def test_one_curve_for_points_on_a_line():
    line = XY * [1, 0]
    advised("directions=None).fit()", lambda: asp.directional_variogram(Y, line, (0,)).fit_geometric())
    on_line = np.linalg.cholesky(np.exp(-cdist(line, line) / 0.03)) @ np.random.default_rng(1).normal(
        size=250
    )
    curves = [asp.directional_variogram(on_line, line, ways).fit().to_frame() for ways in (None, (0,))]
    assert_allclose(*(curve[["nugget", "range"]] for curve in curves), atol=1e-8)
    pooled, along = (asp.directional_variogram(Y, line, directions) for directions in (None, (0,)))
    assert_allclose(pooled.to_frame()["gamma"], along.to_frame()["gamma"])


def test_the_number_of_simulations_that_is_asked_for():
    variogram = asp.directional_variogram(Y, XY, tuple(range(0, 180, 20)))
    message = advised("Pass simulations=", lambda: variogram.isotropy_test(simulations=39))
    count = int(message.split("simulations=")[1].split()[0])
    assert 0 < variogram.isotropy_test(seed=0, simulations=count).p_value <= 1


def test_a_local_projection_for_gstools():
    pytest.importorskip("gstools")
    degrees = gpd.GeoSeries.from_xy(*(XY / 10 + [10, 70]).T, crs=4326)
    fitted = asp.ML_Field_Aniso(Y, None, degrees.to_crs(3857), anisotropic=False)
    advised("estimate_utm_crs()", fitted.to_gstools)
    local = asp.ML_Field_Aniso(Y, None, degrees.to_crs(degrees.estimate_utm_crs()), anisotropic=False)
    assert local.to_gstools().len_scale == pytest.approx(fitted.range, rel=1e-2)
