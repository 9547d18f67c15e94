"""Above 2,000 rows some jobs are estimated. Each is held to its stated error against the exact route."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import expm_multiply

import aniso_spreg as asp
from tests.support import delaunay

SIZE = 2100
CLASSES = {
    "lag": asp.ML_Lag_Aniso,
    "mess": asp.ML_MESS_Aniso,
    "sma": asp.ML_SMA_Aniso,
    "sarma": partial(asp.ML_Combo_Aniso, error="sma"),
}


def fitted(model, modes=("auto", "exact")):
    w, xy = delaunay(SIZE)
    parts, x = asp.fourier_weights(w, xy, [2]), np.random.default_rng(0).normal(size=SIZE)
    theta = [-0.7, -0.1, 0] if model == "mess" else [0.5, 0.2, 0]
    y = asp.simulate(parts, theta + ([0.3, 0, 0] if model == "sarma" else []), x, [1], model=model, seed=1)
    return x, y, parts, *(CLASSES[model](y, x, parts, information=mode) for mode in modes)


def test_impacts_by_direction():
    *_, auto, exact = fitted("lag")
    found, expected = auto.impacts("direction"), exact.impacts("direction")
    whole = auto.impacts()["indirect"].item()
    assert 0 < found.attrs["split_error"] <= 1e-3 and expected.attrs["split_error"] == 0
    assert_allclose(found["indirect"], expected["indirect"], atol=found.attrs["split_error"] * whole)
    assert_allclose(found["indirect_se"], expected["indirect_se"], rtol=1e-3)
    assert found["indirect"].sum() == pytest.approx(whole, rel=1e-4)


def test_standard_errors_and_the_robust_test_of_a_sarma_model():
    *_, auto, exact = fitted("sarma")
    assert_allclose(auto.std_err, exact.std_err, rtol=1e-3)
    assert "probes" in auto.summary
    assert auto.isotropy_test("robust").statistic == pytest.approx(
        exact.isotropy_test("robust").statistic, rel=2e-3
    )


def test_impacts_of_an_exponential():
    found, expected = (fit.impacts() for fit in fitted("mess", ["probes", "exact"])[-2:])
    assert_allclose(found.iloc[:, :3], expected.iloc[:, :3], rtol=1e-8)
    assert_allclose(found.iloc[:, 3:6], expected.iloc[:, 3:6], rtol=1e-3)


@pytest.mark.parametrize("model", ["sma", "sarma"])
def test_prediction_with_a_moving_average_equals_dense_algebra(model):
    x, y, parts, fit = fitted(model, ["auto"])
    matrices, theta = [parts[name].sparse for name in parts.names], fit.theta.to_numpy()
    lag, average = (
        sum(t * w for t, w in zip(part, matrices, strict=True)).toarray() for part in (theta[:3], theta[-3:])
    )
    whitener = np.linalg.solve(np.eye(SIZE) + average, np.eye(SIZE) - lag * (model == "sarma"))
    unknown = np.arange(SIZE) % 3 == 0
    variances = np.linalg.inv(whitener[:, unknown].T @ whitener[:, unknown]).diagonal() * np.ravel(fit.sig2)
    found = fit.predict(x, parts, np.where(unknown, np.nan, np.ravel(y)))
    assert_allclose(found["std_err"][unknown], np.sqrt(variances), rtol=1e-9)


def test_prediction_with_an_exponential_equals_dense_algebra():
    x, y, parts, fit = fitted("mess", ["auto"])
    b = sum(t * parts.sparse(name) for name, t in fit.theta.items())
    whitener, spread = (expm_multiply(sign * b, np.eye(SIZE)) for sign in (1, -1))
    mean, sigma = spread @ (fit.betas[0] + fit.betas[1] * x), np.sqrt(np.ravel(fit.sig2))
    expected = mean, sigma * np.linalg.norm(spread, axis=1)
    assert_allclose(fit.predict(x, parts)[["mean", "std_err"]].T, expected, rtol=1e-6, atol=1e-6)
    unknown = np.arange(SIZE) % 10 == 0
    covariance = np.linalg.inv(whitener[:, unknown].T @ whitener[:, unknown])
    shift = covariance @ whitener[:, unknown].T @ (whitener @ np.where(unknown, 0, np.ravel(y) - mean))
    expected = mean[unknown] - shift, sigma * np.sqrt(covariance.diagonal())
    found = fit.predict(x, parts, np.where(unknown, np.nan, np.ravel(y)))[unknown]
    assert_allclose(found[["mean", "std_err"]].T, expected, rtol=1e-6, atol=1e-6)
