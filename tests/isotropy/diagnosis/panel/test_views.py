"""``diagnose`` on a panel."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from tests.isotropy.diagnosis.test_call import covers, flat
from tests.support import delaunay, dense, turned

UNITS, PERIODS = 120, 12
W, XY = delaunay(UNITS)
ANGLES = {"time": 0, "links": 90, "spillover": 180, "field": 30}


@cache
def data(kind):
    w, cos1, sin1, *_ = dense(asp.fourier_weights(W, XY, balanced=True))
    random, identity = np.random.default_rng(0), np.eye(UNITS)
    x, noise = random.standard_normal((2, PERIODS + 5, UNITS))
    now = 0 * w if kind == "field" else 0.3 * w + 0.5 * sin1 * (kind == "links")
    past = 0.3 * identity + 0.5 * cos1 * (kind == "time")
    if kind == "field":
        round_again = turned(XY, -30) * [0.5, 2] / 0.2
        noise = noise @ np.linalg.cholesky(np.exp(-cdist(round_again, round_again))).T
    y = x - (kind == "spillover") * x @ cos1.T + noise + random.standard_normal(UNITS)
    for t in range(1, len(y)):
        y[t] = np.linalg.solve(identity - now, past @ y[t - 1] + y[t])
    time, unit = np.indices((PERIODS, UNITS)).reshape(2, -1)
    return pd.DataFrame({"unit": unit, "time": time, "y": y[5:].ravel(), "x": x[5:].ravel()})


def diagnosed(frame, **options):
    return asp.diagnose("y ~ x", frame, W, XY, index=("unit", "time"), **options)


@pytest.mark.parametrize("kind", ANGLES)
def test_it_names_the_kind_and_the_direction(kind):
    found = diagnosed(data(kind))
    assert found.kind == kind and covers(found.direction, ANGLES[kind])
    assert "120 units in 12 periods" in found.paragraph and "Direction matters" in found.model.summary
    ax = found.plot()
    assert "Combined block score test" in ax.get_title()
    plt.close(ax.figure)


def test_the_time_view_reads_the_whole_response():
    found = diagnosed(data("time"))
    theta, past = found.model.theta, found.model.theta_past
    # With rows that sum to 1, a rise of 1 everywhere comes back as (own + past W) / (1 - rho).
    total = past + theta * (past["own"] + past["W"]) / (1 - theta["W"])
    assert found.direction.angle == pytest.approx(np.degrees(np.arctan2(total["sin1"], total["cos1"])) % 360)
    assert "on last period's y, by all routes, is strongest from the east" in flat(found.model.summary)


def test_the_order_of_rows_does_not_matter():
    frame = data("none")
    pd.testing.assert_frame_equal(
        diagnosed(frame.sample(frac=1, random_state=0)).views, diagnosed(frame).views
    )


@pytest.mark.parametrize(("share", "has_field"), [(0.03, True), (0.2, False)])
def test_unobserved_y_keeps_its_links(share, has_field):
    frame = data("time")
    gaps = np.random.default_rng(1).random(len(frame)) < share
    found = diagnosed(frame.assign(y=frame["y"].mask(gaps) + 100), missing="unobserved")
    assert found.kind == "time" and covers(found.direction, 0)
    assert len(found.model.unobserved) == gaps.sum()
    assert found.views["p_value"].notna().tolist() == [True, has_field, True, True]


def test_views_that_cannot_run_do_not_stop_the_others():
    found = diagnosed(data("links").query("time < 3"), center=(0.5, 0.5))
    assert list(found.views["p_value"].dropna().index) == ["links", "field", "spillover"]
    assert "needs 4 periods" in found.views.loc["time", "meaning"]
    assert "only on one map" in found.views.loc["center", "meaning"]
    with pytest.raises(ValueError, match="absorb is not available in a panel"):
        diagnosed(data("links"), absorb="unit")
