"""Copies of rows, panels in a cross-section, logarithms of zero, and the bias of dropping. Each remedy is followed."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import eye_array
from scipy.sparse.linalg import spsolve

import aniso_spreg as asp
from tests.inputs.entry_points import SIZE, arguments, taking, weights
from tests.models.panel.dense import example
from tests.support import delaunay, ignoring

TWICE = np.sort(np.r_[:SIZE, 10:30])
each_with_y = pytest.mark.parametrize("entry", taking("y"), ids=lambda entry: entry.name)


def said(call):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = call()
    return result, " ".join(str(warning.message) for warning in seen)


@each_with_y
def test_copies_are_called_copies_with_their_labels_or_without(entry):
    a = arguments()
    a = a.but(y=a.y + np.sin(np.arange(SIZE)) / 100)
    joined = a.rows(TWICE)
    with pytest.raises(asp.AlignmentError, match=r"20 duplicate labels.*copies.*index.duplicated") as caught:
        entry(joined)
    assert "reset_index" not in str(caught.value)
    assert_allclose(entry(joined.rows(~joined.y.index.duplicated())), entry(a))
    index = range(len(TWICE))
    renumbered = joined.but(
        **{name: getattr(joined, name).set_axis(index) for name in ("y", "x", "coords")},
        w=weights(joined.w.full()[0][np.ix_(TWICE, TWICE)], index),
    )
    with pytest.raises(asp.DataWarning, match=r"2[01] rows .* are copies of others"):
        entry(renumbered)


def test_equal_rows_that_chance_explains_are_not_copies():
    random, (w, xy) = np.random.default_rng(0), delaunay(600)
    counts, classes = random.poisson(2, 600), random.integers(0, 2, (600, 2))
    asp.ML_Lag_Aniso(counts, classes, w)
    asp.ML_Lag_Aniso(counts > 0, random.integers(0, 400, 600), w)
    asp.directional_variogram(counts, xy[:200].repeat(3, axis=0))


@each_with_y
def test_a_panel_is_sent_to_the_panel_classes(entry):
    a = arguments()
    index = pd.MultiIndex.from_product([range(SIZE), [2001, 2002]], names=["tract", "year"])
    long = a.rows(np.arange(SIZE).repeat(2))
    y, x = (long.y + np.tile([0, 0.3], SIZE)).set_axis(index), long.x.set_axis(index)
    for changed in (a.but(y=y, x=x), a.but(y=y.to_numpy(), x=x.to_numpy())):
        with pytest.raises(asp.AlignmentError, match="ML_LagFE_Aniso"):
            entry(changed)
    if "w" not in entry.takes.split():
        with pytest.raises(asp.DataWarning, match="ML_LagFE_Aniso"):
            entry(a.but(y=y, x=x, coords=long.coords.set_axis(index)))
    assert_allclose(entry(a.but(y=y.xs(2001, level="year"), x=x.xs(2001, level="year"))), entry(a))


def test_a_logarithm_of_zero_names_the_zeros_and_does_not_advise_dropping():
    a, panel = arguments(), example()
    frame = a.x.assign(sales=a.y.clip(lower=a.y.nsmallest(3).max()).pipe(lambda y: y - y.min()), loss=a.y - 9)
    long = panel.frame.assign(sales=panel.frame["y"].clip(lower=0))
    fit = asp.ML_Lag_Aniso.from_formula
    for call, message in [
        (lambda: fit("np.log(sales) ~ age", frame, a.w), r"3 rows.*'sales' is zero there.*np.log1p\(sales\)"),
        (lambda: fit("age ~ log10(sales)", frame, a.w), r"x is .* 3 rows.*'sales' is zero there"),
        (lambda: fit("age ~ np.sqrt(loss)", frame, a.w), r"'loss' is negative there.*np.arcsinh\(loss\)"),
        (lambda: asp.ML_Lag_Aniso(a.y.where(frame.sales > 0, -np.inf), a.x, a.w), "logarithm of zero"),
        (
            lambda: asp.ML_LagFE_Aniso.from_formula("np.log(sales) ~ x", long, panel.w),
            "'sales' is zero there",
        ),
    ]:
        with pytest.raises(ValueError, match=message) as caught:
            call()
        assert "drop" not in str(caught.value)
    assert "not missing at random" in said(lambda: fit("np.log(sales) ~ age", frame, a.w, missing="drop"))[1]
    assert_allclose(fit("np.log1p(sales) ~ age", frame, a.w).y[:, 0], np.log(1 + frame.sales))


def lagged(w, seed, periods=1):
    """y and x of a lag process with a coefficient of 0.5, and a tenth of a uniform number for each."""
    random = np.random.default_rng(seed)
    x, noise = random.normal(size=(2, w.shape[0], periods))
    y = spsolve((eye_array(w.shape[0]) - 0.5 * w).tocsc(), x + noise).reshape(x.shape)
    return y, x, random.random(x.shape)


def test_dropping_warns_of_its_bias_and_filling_x_removes_it():
    w, found = delaunay(900)[0], []
    for seed in range(12):
        y, x, chance = (part[:, 0] for part in lagged(w, seed))
        frame = pd.DataFrame({"y": y + 2, "x": np.where(chance < 0.3, np.nan, x)})
        dropped, words = said(lambda f=frame: asp.ML_Lag_Aniso.from_formula("y ~ x", f, w, missing="drop"))
        assert "toward zero" in words and "'x.fillna(x.mean()) + x.isna()'" in words
        found.append(
            [dropped.rho, asp.ML_Lag_Aniso.from_formula("y ~ x.fillna(x.mean()) + x.isna()", frame, w).rho]
        )
    assert np.mean(found, axis=0)[0] < 0.5 - 0.03
    assert np.mean(found, axis=0)[1] == pytest.approx(0.5, abs=0.03)  # three standard errors


def test_in_a_panel_too_where_whole_periods_cut_no_links():
    w, found, fit = delaunay(400)[0], [], asp.ML_LagFE_Aniso
    for seed in range(5):
        y, x, chance = lagged(w, seed, periods=16)
        is_gap = (chance < 0.3) & (np.arange(16) < 8)
        frame = pd.DataFrame({"y": pd.DataFrame(y).stack(), "x": np.where(is_gap, np.nan, x).ravel()})
        dropped, words = said(lambda f=frame: fit.from_formula("y ~ x", f, w, missing="drop"))
        assert "toward zero" in words and "missing='unobserved' keeps the links" in words
        filled = fit.from_formula("y ~ x.fillna(x.mean()) + x.isna()", frame, w)
        complete = fit(np.where(is_gap.any(axis=0), np.nan, y), x, w, missing="drop")
        found.append([dropped.rho, filled.rho, complete.rho])
    biased, *mended = np.mean(found, axis=0)
    assert biased < 0.5 - 0.025 and mended == pytest.approx([0.5, 0.5], abs=0.025)  # three standard errors


@pytest.mark.parametrize("periods", [1, 6])
def test_dropping_y_names_the_option_that_removes_its_bias(periods):
    w, found = delaunay(900 if periods == 1 else 300)[0], []
    model = asp.ML_Lag_Aniso if periods == 1 else asp.ML_LagFE_Aniso
    for seed in range(8):
        y, x, chance = lagged(w, seed, periods)
        holed = np.where(chance < 0.3, np.nan, y + 2)
        dropped, words = said(lambda y=holed, x=x: model(y, x, w, missing="drop"))
        assert f"missing='unobserved' keeps the links and avoids the bias, in {model.__name__}" in words
        found.append([dropped.rho, model(holed, x, w, missing="unobserved").rho, model(y, x, w).rho])
    biased, mended, whole = np.mean(found, axis=0)
    assert biased < whole - 0.05 and mended == pytest.approx(whole, abs=0.02)


@pytest.mark.parametrize("dropped_by", ["model", "builder"])
def test_a_few_gaps_matter_only_if_y_is_far_from_zero(dropped_by):
    w, xy = delaunay(900)
    y, x, _ = (part[:, 0] for part in lagged(w, 0))
    kept, whole = np.arange(900) >= 9, asp.ML_Lag_Aniso(y, x, w).rho
    with ignoring(asp.DataWarning):
        parts = asp.fourier_weights(
            w, np.where(kept[:, None], xy, np.nan), [2], balanced=True, missing="drop"
        )

    def fit(level, model=asp.ML_Lag_Aniso):
        used = w if dropped_by == "model" else parts
        return said(lambda: model(np.where(kept, y + level, np.nan), x, used, missing="drop"))

    assert "toward zero" not in fit(0)[1] + fit(30, asp.ML_Error_Aniso)[1]
    model, words = fit(30)
    assert "y is far from zero" in words and model.theta["W"] < whole - 0.1
    assert "missing='unobserved'" in words
    mended = asp.ML_Lag_Aniso(np.where(kept, y + 30, np.nan), x, w, missing="unobserved")
    assert mended.rho == pytest.approx(whole, abs=0.02)
    rebuilt = w.toarray()[np.ix_(kept, kept)]
    rebuilt /= rebuilt.sum(axis=1, keepdims=True)
    assert asp.ML_Lag_Aniso(y[kept] + 30, x[kept], rebuilt).rho == pytest.approx(whole, abs=0.02)
