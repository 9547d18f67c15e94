"""Arguments that are right but unusual: a large offset, exponents, odd names, spreg's positions, very wide weights."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from tests.inputs.entry_points import arguments
from tests.models.panel.dense import example
from tests.support import delaunay

A = arguments()


def test_a_restriction_may_have_an_exponent():
    parts = asp.fourier_weights(A.w, A.coords, [2]).rename({"cos2": "a1e2", "sin2": "1e2"})
    model, panel = asp.ML_Lag_Aniso(A.y, A.x, parts), example().fit()
    for fit, written, plain in [
        (model, "W = 5e-1", "W = 0.5"),
        (model, "1E+1 * a1e2 = -.25e-2, `1e2` = 0", "10 * a1e2 = -0.0025, `1e2` = 0"),
        (panel, "W = 2.5e-1", "W = 0.25"),
    ]:
        assert fit.test(written).statistic == fit.test(plain).statistic


def test_names_are_shown_as_written_on_one_line():
    model = asp.ML_Lag_Aniso(
        A.y.rename("price\r\n(EUR)"), A.x.set_axis(["dist[km]", "income\n(EUR)"], axis=1), A.w
    )
    table = asp.compare({"_base": model, "full": model})
    for text in (model.summary, repr(model), table.to_text(), table.to_latex()):
        assert "income (EUR)" in text and "price (EUR)" in text and "dist: km" not in text
    assert "dist[km]" in table.to_text()
    assert [text.get_text() for text in table.plot().get_legend().get_texts()] == ["_base", "full"]
    plt.close("all")


@pytest.mark.parametrize("model", [asp.ML_LagFE_Aniso, asp.ML_ErrorFE_Aniso])
def test_a_count_as_a_panels_fourth_argument(model):
    data = example()
    given = data.frame["y"], data.frame["x"], data.w["W"]
    with pytest.warns(asp.DataWarning, match="slx_lags=1, and for period effects time_effects=True"):
        assert model(*given, 1).logll == model(*given, time_effects=1).logll
    assert model(*given, True).logll != model(*given, 0).logll
    assert "W_x" in model(*given, slx_lags=1).name_x


def test_period_effects_beside_very_wide_weights():
    random, (narrow, xy) = np.random.default_rng(1), delaunay(150)
    wide = np.exp(-cdist(xy, xy)) - np.eye(150)
    wide /= wide.sum(axis=1, keepdims=True)
    y, x = random.normal(size=(2, 150, 8))
    assert "time_effects=True" not in asp.ML_LagFE_Aniso(y, x, wide).summary
    with pytest.warns(asp.IdentificationWarning, match=r"period effects absorb it.*narrower weights"):
        assert "Use narrower weights" in " ".join(
            asp.ML_LagFE_Aniso(y, x, wide, time_effects=True).summary.split()
        )
    assert asp.ML_LagFE_Aniso(y, x, narrow, time_effects=True).std_err[-1] < 0.1
