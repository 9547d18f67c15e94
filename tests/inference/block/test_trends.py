"""The warning that a direction may be a trend which the formula omits."""

import numpy as np
import pandas as pd
import pytest

import aniso_spreg as asp
from tests.support import delaunay

WARNING = "may come from a trend across the map"


@pytest.fixture(scope="module")
def coast():
    """Weights, locations, x, the rest of y's shocks, and the distance to a coast that runs obliquely."""
    w, xy = delaunay(500)
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    inland = xy @ [0.8, 0.6]
    return w, xy, x, 0.3 * (x + noise), (inland - inland.min()) / np.ptp(inland)


def summaries(y, x, w, xy):
    model = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, xy, balanced=True))
    assert model.isotropy_test("block").p_value <= 0.05
    return [
        " ".join(found.summary.split())
        for found in (
            model,
            asp.Diagnosis(y, x, w, xy),
            asp.diagnose("y ~ x", pd.DataFrame({"y": y, "x": x}), w=w, coords=xy),
        )
    ]


def test_a_steep_trend_is_warned_of_until_the_formula_holds_it(coast):
    w, xy, x, shocks, inland = coast
    trend = 6 * np.exp(-8 * inland)
    y = np.linalg.solve(np.eye(500) - 0.4 * w.toarray(), shocks + trend)
    assert all(WARNING in summary for summary in summaries(y, x, w, xy))
    assert asp.Diagnosis(y, np.column_stack([x, trend]), w, xy).verdict == "no evidence"


def test_a_true_direction_is_not(coast):
    w, xy, x, shocks, _ = coast
    pull = asp.fourier_weights(w, xy, balanced=True).sparse("sin1")
    y = np.linalg.solve(np.eye(500) - (0.4 * w + 0.6 * pull).toarray(), shocks)
    assert not any(WARNING in summary for summary in summaries(y, x, w, xy))
