"""``missing="unobserved"`` in a cross-section, against the dense normal density of the observed y."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import aniso_spreg as asp
from tests.support import assert_size, derivatives

CLASSES = {"lag": asp.ML_Lag_Aniso, "error": asp.ML_Error_Aniso}
THETA = {"W": 0.5, "cos2": 0.25, "sin2": 0.0}
both = pytest.mark.parametrize("kind", CLASSES)


@cache
def world(size=150):
    """Return points, their even harmonics, and who is missing: some at random, and a whole corner."""
    random = np.random.default_rng(size)
    xy = random.random((size, 2))
    return (
        xy,
        asp.fourier_weights(asp.delaunay_knn(xy), xy, [2]),
        (random.random(size) < 0.2) | (xy.sum(1) < 0.4),
    )


def draw(kind, size=150, seed=0, theta=THETA):
    _, parts, gone = world(size)
    random = np.random.default_rng(seed)
    x, noise = random.normal(size=(2, size))
    filtered = np.eye(size) - sum(value * parts.sparse(name).toarray() for name, value in theta.items())
    y = (
        np.linalg.solve(filtered, 3 + x + noise)
        if kind == "lag"
        else 3 + x + np.linalg.solve(filtered, noise)
    )
    return pd.DataFrame({"y": np.where(gone, np.nan, y), "x": x, "truth": y}), parts


def moments(kind, x, parts, values):
    """Return the mean and the covariance of all y, for beta, theta and the variance."""
    beta, theta, variance = np.split(values, [x.shape[1], -1])
    spread = sum(value * parts.sparse(name).toarray() for name, value in zip(parts.names, theta, strict=True))
    inverse = np.linalg.inv(np.eye(len(x)) - spread)
    return inverse @ x @ beta if kind == "lag" else x @ beta, variance * inverse @ inverse.T


@both
@pytest.mark.parametrize("options", [{}, {"method": "sparse", "slx_lags": 1}])
def test_the_fit_is_that_of_the_dense_marginal_likelihood(kind, options):
    frame, parts = draw(kind)
    model = CLASSES[kind].from_formula("y ~ x", frame, parts, missing="unobserved", **options)
    y, seen = frame["y"].to_numpy(), frame["y"].notna().to_numpy()
    x = np.column_stack([np.ones(len(y)), frame["x"], *[parts.sparse("W") @ frame["x"]] * bool(options)])

    def density(values):
        mean, covariance = moments(kind, x, parts, values)
        return stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(y[seen])

    found = np.append(model.betas, model.sig2)
    errors = np.append(model.std_err, found[-1] / 8)
    gradient, hessian = derivatives(density, found, errors / 500)
    assert_allclose(model.logll, density(found), rtol=1e-11)
    assert_allclose(gradient * errors, 0, atol=1e-4)
    assert_allclose(model.vm, np.linalg.inv(-hessian)[:-1, :-1], rtol=2e-3, atol=2e-4 * errors.min() ** 2)

    mean, covariance = moments(kind, x, parts, found)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, ~seen)]).T
    variances = (covariance[np.ix_(~seen, ~seen)] - gain @ covariance[np.ix_(seen, ~seen)]).diagonal()
    assert list(model.unobserved.index) == list(np.flatnonzero(~seen))
    assert_allclose(model.unobserved["mean"], mean[~seen] + gain @ (y - mean)[seen], rtol=1e-9)
    assert_allclose(model.unobserved["std_err"], np.sqrt(variances), rtol=1e-9)
    assert_allclose(model.predict(frame, parts, frame["y"])[["mean", "std_err"]][~seen], model.unobserved)


@pytest.mark.parametrize("links", ["all", "few"])
def test_dense_weights_and_gaps_without_links_between_them(links):
    xy, parts, gone = world()
    frame, _ = draw("lag")
    w = parts.sparse("W").toarray()
    if links == "all":
        w = np.exp(-20 * np.linalg.norm(xy[:, None] - xy, axis=2)) - np.eye(len(xy))
        w /= w.sum(axis=1, keepdims=True)
    y = frame["truth"].mask(gone if links == "all" else np.arange(len(xy)) == 7).to_numpy()
    model = asp.ML_Lag_Aniso(
        y, frame[["x"]], w, missing="unobserved", method="auto" if links == "all" else "sparse"
    )
    inverse, seen = np.linalg.inv(np.eye(len(y)) - model.rho * w), np.isfinite(y)
    mean = inverse[seen] @ (model.betas[0] + model.betas[1] * frame["x"])
    density = stats.multivariate_normal(mean, model.sig2 * inverse[seen] @ inverse[seen].T)
    assert_allclose(model.logll, density.logpdf(y[seen]), rtol=1e-11)


@both
def test_results_have_the_observed_rows_and_maps_have_all(kind):
    frame, parts = draw(kind)
    model, seen = CLASSES[kind].from_formula("y ~ x", frame, parts, missing="unobserved"), frame.dropna()
    assert model.n == len(seen) and model.ids.equals(seen.index)
    assert_allclose(np.hstack([model.y, model.predy + model.u, model.x[:, 1:]]), seen[["y", "y", "x"]])
    assert_allclose(model.schwarz, model.k * np.log(len(seen)) - 2 * model.logll)
    assert len(model.e_pred if kind == "lag" else model.e_filtered) == len(seen)
    assert len(model.spillover(0)) == len(model.impacts(by="unit")) == len(frame)
    assert f"unobserved for {len(frame) - len(seen)} more units" in " ".join(model.summary.split())
    assert "Unobserved y" in asp.compare(model).to_text()
    plain = CLASSES[kind].from_formula("y ~ x", frame, parts.sparse("W"), missing="unobserved")
    for test in (
        model.isotropy_test("lr"),
        model.test("cos2 = 0, sin2 = 0", "lr"),
        asp.likelihood_ratio(plain, model),
    ):
        assert_allclose([test.statistic, test.df], [2 * (model.logll - plain.logll), 2], rtol=1e-6)
    for form in ("lm", "robust"):
        with pytest.raises(ValueError, match="the tests are 'block', 'lr' and 'wald'"):
            model.isotropy_test(form)
    with pytest.raises(ValueError, match="cross_validate is not available"):
        model.cross_validate()


@both
def test_regimes_are_their_dummies(kind):
    frame, parts = draw(kind)
    frame["east"] = world()[0][:, 0] > 0.5
    split = CLASSES[kind].from_formula("y ~ x", frame, parts, missing="unobserved", regimes="east")
    crossed = CLASSES[kind].from_formula("y ~ x * east", frame, parts, missing="unobserved")
    assert_allclose(split.unobserved, crossed.unobserved, rtol=1e-5)
    assert split.regimes == frame.dropna()["east"].tolist() and "CHOW" in split.summary
    assert crossed.test("x = 0", "block").p_value < 0.01


@both
def test_theta_by_regime_is_that_of_the_dense_marginal_likelihood(kind):
    frame, parts = draw(kind)
    is_east, w, seen = world()[0][:, 0] > 0.5, parts.sparse("W"), frame["y"].notna().to_numpy()
    model = CLASSES[kind](
        frame["y"], frame[["x"]], w, missing="unobserved", regimes=is_east, theta_by_regime=True
    )
    (constant, slope), theta = model.betas[:4].reshape(2, 2)[1 * is_east].T, model.theta.to_numpy()
    inverse = np.linalg.inv(np.eye(len(frame)) - theta[1 * is_east, None] * w.toarray())
    trend = constant + slope * frame["x"].to_numpy()
    mean = inverse @ trend if kind == "lag" else trend
    density = stats.multivariate_normal(mean[seen], model.sig2 * inverse[seen] @ inverse[seen].T)
    assert_allclose(model.logll, density.logpdf(frame["y"][seen]), rtol=1e-11)


@both
def test_the_origin_and_the_scale_of_y_make_no_difference(kind):
    frame, _ = draw(kind)
    xy, parts, _ = world()
    parts = asp.fourier_weights(parts["W"], xy, [2], balanced=True)
    near, far = (
        CLASSES[kind](y, frame[["x"]], parts, missing="unobserved", robust="block")
        for y in (frame["y"], 1e-3 * frame["y"] + 1e3)
    )
    assert_allclose(far.to_frame().iloc[2:, :2], near.to_frame().iloc[2:, :2], rtol=1e-3)
    assert_allclose(far.isotropy_test("block").statistic, near.isotropy_test("block").statistic, rtol=1e-3)


@both
def test_without_gaps_it_is_the_ordinary_fit(kind):
    frame, parts = draw(kind)
    kept, plain = (
        CLASSES[kind].from_formula("truth ~ x", frame, parts, missing=m) for m in ("unobserved", "raise")
    )
    assert kept.summary == plain.summary and kept.unobserved.empty


def test_only_a_lag_of_x_needs_it_where_y_is_missing():
    frame, parts = draw("error")
    holed = frame.assign(x=frame["x"].mask(frame["y"].isna() & (frame.index < 75)))
    whole, model = (
        asp.ML_Error_Aniso.from_formula("y ~ x", f, parts, missing="unobserved") for f in (frame, holed)
    )
    assert_allclose(model.to_frame(), whole.to_frame(), rtol=1e-4)
    assert_allclose(model.unobserved, whole.unobserved.mask(holed["x"].isna(), axis=0), rtol=1e-5)
    with pytest.raises(ValueError, match="A lag model needs x at every row"):
        asp.ML_Lag_Aniso.from_formula("y ~ x", holed, parts, missing="unobserved")
    with pytest.raises(ValueError, match="spatial lags of x need it"):
        asp.ML_Error_Aniso.from_formula("y ~ x", holed, parts, missing="unobserved", slx_lags=1)
    with pytest.raises(ValueError, match="set y to NaN there too"):
        asp.ML_Error_Aniso.from_formula("truth ~ x", holed, parts, missing="unobserved")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("np.log(y - 5) ~ x", "missing or infinite|has no value"),
        ("np.log(z) ~ x", "has no value"),
        ("y ~ x + gone", "y is observed in"),
    ],
)
def test_data_that_are_not_gaps_in_y_are_refused(formula, message):
    frame, parts = draw("lag")
    frame = frame.assign(gone=1.0 * frame["y"].isna(), z=frame["y"] - 5)
    frame.loc[frame["y"].first_valid_index(), "y"] = 5.0
    with pytest.raises(ValueError, match=message):
        asp.ML_Lag_Aniso.from_formula(formula, frame, parts, missing="unobserved")


def test_whatever_cannot_keep_gaps_names_what_can():
    frame, parts = draw("lag")
    y, x, xy, kept = frame["y"], frame[["x"]], world()[0], {"missing": "unobserved"}
    others = [asp.ML_SMA_Aniso, asp.ML_CAR_Aniso, asp.ML_MESS_Aniso, asp.ML_Combo_Aniso, asp.GM_Lag_Aniso]
    calls = [lambda cls=cls: cls(y, x, parts, **kept) for cls in others] + [
        lambda: asp.ML_Lag_Aniso(y, x, parts, absorb=xy[:, 0] > 0.5, **kept),
        lambda: asp.GMM_Error_Aniso(y, x, parts, **kept),
        lambda: asp.ML_Field_Aniso(y, x, xy, **kept),
        lambda: asp.Diagnosis(y, x, parts["W"], xy, **kept),
        lambda: asp.Isotropy_Fourier(y, x, parts["W"], xy, **kept),
        lambda: asp.fourier_weights(parts["W"], xy, **kept),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=r"not available .* ML_Lag_Aniso and ML_Error_Aniso take it"):
            call()
    with pytest.raises(ValueError, match="one of 'raise', 'drop', 'unobserved', not 'keep'"):
        asp.ML_Lag_Aniso(y, x, parts, missing="keep")


def test_the_coefficient_of_w_is_unbiased_and_the_block_test_keeps_its_size():
    fits = []
    for seed, kind in enumerate([*CLASSES] * 80):
        frame, parts = draw(kind, 300, seed, {"W": 0.5})
        model = CLASSES[kind](frame["y"], frame[["x"]], parts, missing="unobserved")
        fits.append([model.theta["W"], model.isotropy_test("block").p_value])
    estimates, p_values = np.transpose(fits)
    assert_allclose(estimates.reshape(-1, 2).mean(axis=0), 0.5, atol=0.04)
    assert_size(np.mean(p_values <= 0.05), len(fits))
