"""Following the remedy of a model's message gives a fit that equals one reached by another route."""

import libpysal
import numpy as np
import pytest
import spreg
from numpy.testing import assert_allclose
from scipy import optimize, stats

import aniso_spreg as asp
from tests.support import delaunay

W, XY = delaunay(90)
X = np.random.default_rng(3).normal(size=(90, 1))
Y = asp.simulate(W, 0.4, X, [1, 2], seed=4)
CONTIGUITY = (W > 0).astype(float)


@pytest.mark.parametrize(
    ("advice", "build"),
    [
        (r"harmonics=\[2\]", lambda: asp.fourier_weights(CONTIGUITY, XY, harmonics=[2])),
        ("axial=True", lambda: asp.sector_weights(CONTIGUITY, XY, 2, axial=True)),
        ("kind='similarity'", lambda: asp.attribute_weights(CONTIGUITY, X, kind="similarity")),
    ],
)
def test_the_components_that_a_car_model_asks_for(advice, build):
    with pytest.raises(ValueError, match=advice):
        asp.ML_CAR_Aniso(Y, X, asp.fourier_weights(CONTIGUITY, XY))
    parts = build()
    model = asp.ML_CAR_Aniso(Y, X, parts)
    precision = np.eye(90) - sum(theta * parts.sparse(name).toarray() for name, theta in model.theta.items())
    normal = stats.multivariate_normal(cov=model.sig2 * np.linalg.inv(precision))
    assert model.logll == pytest.approx(normal.logpdf(model.u[:, 0]))


def test_a_name_for_the_weights_that_lag_x():
    waves = asp.fourier_weights(W, XY)
    first, second = waves.sparse("W"), waves.sparse("cos1")
    with pytest.raises(ValueError, match="Name one of them 'W', or pass slx_directional=True"):
        asp.ML_Lag_Aniso(Y, X, asp.Components({"one": first, "other": second}), slx_lags=1)
    for names, options, lags in [
        (("W", "other"), {}, [first]),
        (("one", "other"), {"slx_directional": True}, [first, second]),
    ]:
        parts = asp.Components(dict(zip(names, (first, second), strict=True)))
        by_hand = asp.ML_Lag_Aniso(Y, np.hstack([X, *(lag @ X for lag in lags)]), parts)
        assert_allclose(asp.ML_Lag_Aniso(Y, X, parts, slx_lags=1, **options).betas, by_hand.betas, atol=1e-6)


def test_the_kernel_that_hac_errors_ask_for():
    w = libpysal.weights.W.from_sparse(W)
    kernel = libpysal.weights.Kernel(XY, k=8, fixed=False, diagonal=True)
    with pytest.raises(ValueError, match=r"Kernel\(\.\.\., diagonal=True\)"):
        asp.GM_Lag_Aniso(Y, X, w=w, robust="hac", gwk=w)
    ours, theirs = (lag(Y, X, w=w, robust="hac", gwk=kernel) for lag in (asp.GM_Lag_Aniso, spreg.GM_Lag))
    assert_allclose(ours.std_err, theirs.std_err, rtol=1e-6)


def test_a_circle_for_points_on_a_line():
    along = np.sort(np.random.default_rng(5).random(80))
    gaps, line = np.abs(along[:, None] - along), np.column_stack([along, np.zeros(80)])
    y = np.linalg.cholesky(np.exp(-gaps / 0.1)) @ np.random.default_rng(6).normal(size=80)
    with pytest.raises(ValueError, match="Pass anisotropic=False"):
        asp.ML_Field_Aniso(y, None, line)

    def deviance(p):
        return -stats.multivariate_normal(np.full(80, p[0]), np.exp(p[1] - gaps / np.exp(p[2]))).logpdf(y)

    field = asp.ML_Field_Aniso(y, None, line, anisotropic=False, fixed={"nugget": 0})
    assert field.logll == pytest.approx(-optimize.minimize(deviance, [0, 0, -2]).fun, abs=1e-4)
