"""Following a panel model's message gives a fit that equals one built by hand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.models.panel.dense import example
from tests.support import advised, delaunay

PANEL = example(units=40)
FRAME = PANEL.frame.assign(region=PANEL.frame.index.get_level_values("unit") % 2)


def test_period_effects_in_place_of_their_dummies():
    panel = example()
    periods = pd.get_dummies(panel.frame.index.get_level_values("time"), dtype=float).add_prefix("in ")
    x = panel.frame[["x"]].join(periods.set_axis(panel.frame.index))
    with pytest.raises(ValueError, match="leave their dummies out and pass time_effects=True"):
        asp.ML_LagFE_Aniso(panel.frame["y"], x, panel.w)
    effects = asp.ML_LagFE_Aniso(panel.frame["y"], x[["x"]], panel.w, time_effects=True, correct=False)
    dummies = asp.ML_LagFE_Aniso(panel.frame["y"], x.iloc[:, :-1], panel.w, correct=False)
    assert_allclose(effects.theta, dummies.theta, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "formula", "columns"),
    [
        (asp.ML_LagRE_Aniso, "y ~ C(region) * x", ["region", "x", "inside"]),
        (asp.ML_LagFE_Aniso, "y ~ C(region):x", ["outside", "inside"]),
    ],
)
def test_interactions_in_place_of_regimes(model, formula, columns):
    advised(formula, lambda: model.from_formula("y ~ x", FRAME, PANEL.w, regimes="region"))
    by_hand = FRAME.eval("inside = region * x").eval("outside = x - inside")[columns]
    fitted = model.from_formula(formula, FRAME, PANEL.w)
    assert_allclose(fitted.betas, model(FRAME["y"], by_hand, PANEL.w).betas, atol=1e-7)


def test_the_means_of_x_after_hausman_rejects():
    """Mundlak (1978): with those means, the slope of random effects is that of fixed ones."""
    means = FRAME.groupby("unit")["x"].transform("mean")
    frame = FRAME.assign(y=FRAME["y"] + 8 * means, mean=means)
    plain, mended = (asp.ML_LagRE_Aniso.from_formula(f, frame, PANEL.w) for f in ("y ~ x", "y ~ x + mean"))
    assert "add each unit's mean of the regressors" in " ".join(plain.summary.split())
    y, x = (frame[name].unstack().to_numpy() for name in ("y", "x"))
    filtered, within = (
        y - np.tensordot(mended.theta, PANEL.matrices[0], 1) @ y,
        x - x.mean(axis=1, keepdims=True),
    )
    assert mended.betas[1, 0] == pytest.approx(np.vdot(within, filtered) / np.vdot(within, within))


def test_a_wald_test_of_what_does_not_change():
    model = asp.ML_LagRE_Aniso.from_formula("y ~ x + region", FRAME, PANEL.w, robust="block")
    advised(
        "Use test='wald', after a fit with robust='block'", lambda: model.test("region = 0", test="block")
    )
    z = model.betas[2, 0] / model.std_err[2]
    assert model.test("region = 0", test="wald").statistic == pytest.approx(z**2)


def test_numbers_for_periods_that_only_seem_skipped():
    years = FRAME.rename(
        index=dict(enumerate([2000, 2001, 2002, 2004, 2005, 2006, 2007, 2008])), level="time"
    )
    advised(
        "number them 1, 2, 3", lambda: asp.ML_LagFE_Aniso.from_formula("y ~ x", years, PANEL.w, dynamic=True)
    )
    numbered = years.rename(index=lambda year: year - 1999 - (year > 2003), level="time")
    fitted = asp.ML_LagFE_Aniso.from_formula("y ~ x", numbered, PANEL.w, dynamic=True)
    assert_allclose(fitted.betas, PANEL.fit(dynamic=True).betas)


def test_the_view_of_time_with_skipped_periods():
    w, xy = delaunay(40)
    frame = FRAME.drop(index=3, level="time").reset_index()
    frame = gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy(*(1000 * xy[frame["unit"]].T)), crs=32619)
    advice = "Pass missing='drop' to use those that follow another"
    found = [asp.diagnose("y ~ x", frame, w, index=("unit", "time"), missing=m) for m in ("raise", "drop")]
    assert [advice in " ".join(result.summary.split()) for result in found] == [True, False]
    assert [np.isnan(result.views.loc["time", "p_value"]) for result in found] == [True, False]
