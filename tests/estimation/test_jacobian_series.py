import numpy as np
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from aniso_spreg.estimation import starts
from aniso_spreg.estimation.likelihood import Likelihood
from tests.support import delaunay


@pytest.mark.parametrize("theta", [[0.5, 0, 0, 0, 0], [0.8, 0.1, 0, 0.05, 0]])
def test_the_series_leads_to_the_same_maximum_in_fewer_factorisations(monkeypatch, theta):
    w, xy = delaunay(6000)
    components, x = asp.fourier_weights(w, xy), np.random.default_rng(0).normal(size=6000)
    y = asp.simulate(components, theta, x, [1], model="error", seed=1)
    calls, exact = [], Likelihood.exact
    monkeypatch.setattr(
        Likelihood, "exact", lambda *arguments, **options: calls.append(1) or exact(*arguments, **options)
    )
    monkeypatch.setattr(starts, "_MANY_RESTARTS_UP_TO", 0)
    guided, guided_calls = asp.ML_Error_Aniso(y, x, components), len(calls)
    monkeypatch.setattr(starts, "has_series", lambda _: False)
    plain = asp.ML_Error_Aniso(y, x, components)
    assert guided.converged and guided.logll == pytest.approx(plain.logll, abs=1e-8)
    assert_allclose((guided.betas - plain.betas)[:, 0] / plain.std_err, 0, atol=2e-5)
    assert guided_calls < len(calls) - guided_calls
