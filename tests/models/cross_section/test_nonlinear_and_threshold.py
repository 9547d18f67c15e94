import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests import support
from tests.support import MODELS, assert_same_covariance, delaunay, example, fit


def bump(degrees, theta):
    """Eq. 18 of Arbia et al., with kappa in radians."""
    return 0.1 + theta[0] * np.exp(-2 * (degrees * np.pi / 180 - theta[1]) ** 2)


def test_alpha_and_kappa_of_arbias_bump_are_recovered():
    w, xy = delaunay(400)
    weights = asp.NonlinearWeights(w, bump, {"alpha": 0.2, "kappa": 2.2}, xy)
    x, truth = np.random.default_rng(1).normal(size=400), np.array([0.8, np.pi / 2])
    y = asp.simulate(weights, truth, x, [1, 6], seed=2)[:, 0]
    m = asp.ML_Lag_Aniso(y, x, weights)
    east, north = (xy[None] - xy[:, None]).transpose(2, 0, 1)
    degrees = np.degrees(np.arctan2(north, east)) % 360

    def moments(p):
        inverse = np.linalg.inv(np.eye(400) - bump(degrees, p[2:4]) * w.toarray())
        return inverse @ m.x @ p[:2], p[4] * inverse @ inverse.T

    score, information = support.score_and_information(moments, support.parameters(m), y)
    assert score @ np.linalg.solve(information, score) < 1e-9
    assert_same_covariance(m.vm1, np.linalg.inv(information), 1e-8)
    assert (np.abs(m.theta - truth) < 3.3 * m.std_err[2:]).all() and (m.std_err[2:] < 0.1).all()
    assert m.direction_function([40])["f"].item() == pytest.approx(bump(40, m.rho))
    assert m.strongest_direction().angle == pytest.approx(np.degrees(m.theta["kappa"]), abs=1e-4)
    lr, wald = (m.test("kappa = 1.5", test=form).statistic for form in ("lr", "wald"))
    assert wald == pytest.approx(((m.theta["kappa"] - 1.5) / m.std_err[3]) ** 2) and lr == pytest.approx(
        wald, rel=0.3
    )
    with pytest.raises(ValueError, match="not identified"):
        m.isotropy_test()
    assert "strongest from the north" in " ".join(m.summary.split())


@pytest.mark.parametrize("model", MODELS)
def test_a_linear_function_gives_the_linear_model(model):
    y, x, components, _ = example(model)
    w = components.sparse("W")
    psi = {name: components.sparse(name).multiply(w.power(-1)) for name in ("cos2", "sin2")}
    start = {"W": 0.1, "cos2": 0, "sin2": 0}
    weights = asp.NonlinearWeights(w, lambda p, t: t[0] + t[1] * p["cos2"] + t[2] * p["sin2"], start, psi=psi)
    general, linear = fit(model, y, x, weights), fit(model, y, x, components)
    assert_allclose(general.betas, linear.betas, atol=1e-5)
    assert_allclose(general.std_err, linear.std_err, rtol=1e-4)
    assert_allclose(general.impacts(), linear.impacts(), atol=1e-4)
    assert_allclose(general.predict(x, weights), linear.predict(x, components), atol=1e-4)


def test_the_profile_finds_the_threshold_in_yokoi_and_andos_design():
    random = np.random.default_rng(0)
    xy, x = random.uniform(0, 100, (452, 2)), pd.DataFrame({"station": random.normal(size=452)})
    distance = np.linalg.norm(xy[None] - xy[:, None], axis=2) + np.diag(np.full(452, np.inf))
    w = distance**-0.5 / (distance**-0.5).sum(axis=1, keepdims=True)
    values = random.lognormal(0, 0.5, 452)
    truth = w * (values[None] / values[:, None] >= 1.25) * (distance < 40)
    y = np.linalg.solve(np.eye(452) - 1.6 * truth, 10 + x["station"] + random.normal(size=452))
    profile = asp.threshold_profile(y, x, w, values, np.arange(9) / 4, xy, 40)

    assert profile.h == 1.25 and profile.best.rho > 1
    assert abs(profile.best.rho - 1.6) < 3.3 * profile.best.std_err[-1]
    names = ["rho", "sig2", "CONSTANT", "station"]
    assert list(profile.table) == ["h", "logll", *(name + end for name in names for end in ("", "_t"))]
    # A triangular W has a determinant of 1, so the fit is least squares, and sig2_t is sqrt(n / 2) = 15.03.
    beta, squares = np.linalg.lstsq(np.column_stack([truth @ y, np.ones(452), x]), y, rcond=None)[:2]
    row = profile.table.set_index("h").loc[1.25]
    assert_allclose(row[["rho", "CONSTANT", "station", "sig2"]], [*beta, squares[0] / 452], rtol=1e-6)
    assert round(row["sig2_t"], 2) == 15.03 and profile.best.stability.spectral_radius == 0
    assert "optimistic" in profile.summary and "optimistic" in profile.best.summary
