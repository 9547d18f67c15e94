"""The direction of the whole response to last period, ``inv(I - B) P``."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.models.panel.dense import example
from tests.support import delaunay, dense, jacobian


def response(parts, coefficients):
    """``inv(I - B) P``, for the last seven coefficients of a fit with three components."""
    own, past, theta, eye = coefficients[-7], coefficients[-6:-3], coefficients[-3:], np.eye(parts.shape[1])
    return np.linalg.solve(eye - np.tensordot(theta, parts, 1), own * eye + np.tensordot(past, parts, 1))


def turned(past):
    w, xy = delaunay(200)
    parts = asp.fourier_weights(w, xy, 1, balanced=True)
    x = np.random.default_rng(0).normal(size=200 * 30)
    y = asp.simulate(parts, {"W": 0.3, "cos1": 0.5}, x, [3], theta_past=past, seed=1)
    return asp.ML_LagFE_Aniso(y, x, parts, dynamic=True), parts, xy


@pytest.mark.parametrize("past", [{"own": 0.5, "cos1": -0.1}, {"own": 0.4, "cos1": -0.1, "sin1": 0.2}])
def test_it_points_where_the_entries_of_the_response_lie(past):
    fit, parts, xy = turned(past)
    places = xy @ [1, 1j]
    bearings = np.exp(1j * np.angle(places - places[:, None])) * (1 - np.eye(200))
    pull = np.sum(response(dense(parts), fit.betas[:, 0]) * bearings)
    total, direct = (fit.strongest_direction(term=term) for term in ("total", "past"))
    misses = np.degrees(np.abs(np.angle(np.exp(1j * np.radians([total.angle, direct.angle])) / pull)))
    assert misses[0] < 10 and misses[1] > 45
    assert total.upper - total.lower < 45


def test_every_rendering_leads_with_it_and_the_default_term_stays():
    fit = turned({"own": 0.4, "sin1": 0.25})[0]
    total = round(fit.strongest_direction(term="total").angle)
    assert fit.strongest_direction().angle == fit.strongest_direction(term="lag").angle
    verdict = " ".join(fit.summary.split()).split("Direction matters")[1].split(";")[0]
    assert f"by all routes, is strongest from the north-east ({total} degrees)" in verdict
    title = fit.plot().get_title()
    plt.close("all")
    assert title.startswith("Whole response") and f"{total}°" in title
    rows = asp.compare(fit).isotropy
    assert list(rows["term"]) == ["whole response to last period", "", "last period"]
    assert round(rows["angle"].iloc[0]) == total


@pytest.mark.parametrize("weights", ["plain", "wind"])
def test_its_function_and_errors_equal_dense_algebra(weights):
    data = example(weights=weights, dynamic=True, periods=15)
    fit, parts = data.fit(dynamic=True), data.matrices[1:].mean(axis=0)
    angles = np.radians([0, 30, 100]) * (1 if weights == "wind" else 2)

    def f(at):
        arriving = at[-6:-3] + response(parts, at).sum(axis=1).mean() * at[-3:]
        return arriving @ [np.ones(3), np.cos(angles), np.sin(angles)]

    found, slopes = fit.direction_function([0, 30, 100], term="total"), jacobian(f, fit.betas[:, 0])
    assert_allclose(found["f"], f(fit.betas[:, 0]))
    assert_allclose(found["std_err"] ** 2, np.diag(slopes.T @ fit.vm @ slopes), rtol=1e-6)


def test_a_static_model_has_none():
    with pytest.raises(ValueError, match="term must be"):
        example().fit().strongest_direction(term="total")
