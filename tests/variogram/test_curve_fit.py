import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

from aniso_spreg.runtime.errors import DataWarning
from aniso_spreg.variogram import directional_variogram

GSTAT = json.loads((Path(__file__).parents[1] / "reference" / "variograms.json").read_text())
PARAMETERS = ["nugget", "partial_sill", "range"]
CURVES = {
    "spherical": lambda h, c0, c1, a: c0 + c1 * np.where(h < a, 1.5 * h / a - 0.5 * (h / a) ** 3, 1),
    "exponential": lambda h, c0, c1, a: c0 + c1 * (1 - np.exp(-h / a)),
    "gaussian": lambda h, c0, c1, a: c0 + c1 * (1 - np.exp(-((h / a) ** 2))),
}


def test_lucas_fit_is_no_worse_than_gstat_and_is_flagged(lucas, peers):
    frame, y, x = lucas
    x = x.assign(one=1).to_numpy(float)
    v = directional_variogram(y - x @ np.linalg.lstsq(x, y, rcond=None)[0], frame, None, None, 20, 3000)
    fit, theirs = v.fit("spherical"), peers["lucas_variogram"]["spherical_ols_fit"]
    row = fit.table.iloc[0]
    # The two errors agree to 14 digits, so only exact arithmetic can rank them.
    errors = []
    for parameters in (row, theirs):
        nugget, sill, length = (Fraction(parameters[k]) for k in PARAMETERS)
        points = [(Fraction(h) / length, Fraction(g)) for h, g in v.table[["distance", "gamma"]].to_numpy()]
        errors.append(sum((g - nugget - sill * (3 * h - h**3) / 2) ** 2 for h, g in points))
    assert errors[0] <= errors[1]
    assert row["squared_error"] == pytest.approx(float(errors[0]))
    assert row["flag"] == "range beyond the data"
    assert np.isnan([row["range_se"], row["range_t"], fit.to_frame()["range"].item()]).all()


@pytest.mark.parametrize("theirs", GSTAT["fits"], ids=lambda fit: f"{fit['model']}{fit['method']}")
def test_weighted_fits_equal_gstat(boston, theirs):
    frame, y, _ = boston
    model = {"Sph": "spherical", "Exp": "exponential", "Gau": "gaussian"}[theirs["model"]]
    v = directional_variogram(y, frame, None, bins=GSTAT["edges"])
    ours = v.fit(model, {6: None, 1: "pairs", 2: "cressie", 7: "gstat"}[theirs["method"]]).table.iloc[0]
    ours, expected = ([p[k] for k in PARAMETERS] for p in (ours, theirs))
    if model != "gaussian":
        assert_allclose(ours, expected, rtol=1e-6)
        return
    # gstat's Gaussian fits stop short of the minimum of its own criterion.
    h, pairs, gamma = v.table[["distance", "pairs", "gamma"]].to_numpy().T
    weights = {6: 1, 1: pairs, 2: pairs / CURVES[model](h, *ours) ** 2, 7: pairs / h**2}[theirs["method"]]
    errors = [(weights * (gamma - CURVES[model](h, *p)) ** 2).sum() for p in (ours, expected)]
    assert errors[0] <= errors[1]


@pytest.mark.parametrize("model", CURVES)
@pytest.mark.parametrize("weights", [None, "pairs"])
def test_estimates_and_standard_errors_equal_scipy(field, model, weights):
    v = directional_variogram(*field, directions=30, max_distance=15)
    h, pairs, gamma = v.table[["distance", "pairs", "gamma"]].to_numpy().T
    sigma = pairs**-0.5 if weights else None
    estimate, covariance = curve_fit(CURVES[model], h, gamma, [0.2, 0.8, 5], sigma, xtol=1e-14, ftol=1e-14)
    # SciPy divides the squared error by K - 3, and eq. 8 of the paper by K.
    errors = np.sqrt(covariance.diagonal() * (len(h) - 3) / len(h))
    fit = v.fit(model, weights)
    for suffix, expected in (("", estimate), ("_se", errors), ("_t", estimate / errors)):
        assert_allclose(
            fit.table.loc[30, [k + suffix for k in PARAMETERS]].astype(float), expected, rtol=1e-5
        )
    assert_allclose(fit.predict([0, 2.5], 210), [0, CURVES[model](2.5, *estimate)], rtol=1e-5)


@pytest.mark.parametrize("model", CURVES)
@pytest.mark.parametrize(("length", "size"), [(1e-3, 1e8), (1e6, 1e-6)])
def test_units_do_not_matter(field, model, length, size):
    z, xy = field
    plain = directional_variogram(z, xy, max_distance=12).fit(model, "cressie").table
    scaled = (
        directional_variogram(z * size, xy * length, max_distance=12 * length).fit(model, "cressie").table
    )
    assert_allclose(scaled[PARAMETERS], plain[PARAMETERS] * [size**2, size**2, length], rtol=1e-7)
    assert_allclose(scaled["range_t"], plain["range_t"], rtol=1e-7)


def test_noise_is_a_pure_nugget(cloud):
    generator, xy = np.random.default_rng(0), cloud[1]
    table = pd.concat(
        directional_variogram(generator.standard_normal(240), xy).fit().table for _ in range(50)
    )
    flat = table[table["flag"] == "pure nugget"]
    assert len(flat) >= 95
    assert (flat["partial_sill"] == 0).all() and flat["range"].isna().all()
    assert flat["nugget"].mean() == pytest.approx(1, abs=0.05)


def test_a_trend_has_a_range_beyond_the_data(cloud):
    xy = cloud[1]
    for model in CURVES:
        assert (
            directional_variogram(xy[:, 0], xy, 0).fit(model).table["flag"].item() == "range beyond the data"
        )


def test_bins_wider_than_the_range_are_flagged(field):
    table = directional_variogram(*field, directions=120, bins=5, max_distance=20).fit().table
    assert table["flag"].item() == "range below the data"


def test_groups_equal_separate_calls_and_small_ones_are_reported(field):
    z, xy = field
    groups = np.where(xy[:, 0] < 30, "west", "east").astype(object)
    groups[:4] = ["lone", "few", "few", "few"]
    with pytest.warns(DataWarning, match="'lone'"):
        grouped = directional_variogram(z, xy, bins=30, groups=groups)
    assert list(grouped.skipped) == ["lone"]
    table = grouped.fit("exponential").table.set_index(["group", "direction"])
    for name in ("west", "east"):
        own = z[groups == name], xy[groups == name]
        rows = grouped.table[grouped.table["group"] == name]
        assert_allclose(rows["gamma"], directional_variogram(*own, bins=30).table["gamma"])
        alone = [directional_variogram(*own, d, bins=30).fit("exponential").table for d in (None, (0, 90))]
        assert_allclose(table.loc[[name], PARAMETERS], pd.concat(alone)[PARAMETERS])
    assert set(table.loc[["lone"], "flag"]) == {"no variogram"}
    assert set(table.loc[["few"], "flag"]) == {"too few bins"}
    assert table.loc[["few"], "n"].tolist() == [3, 3, 3]


def test_no_group_with_pairs_is_an_error(cloud):
    with pytest.raises(ValueError, match="No group has a variogram"):
        directional_variogram(*cloud, groups=np.arange(240))
