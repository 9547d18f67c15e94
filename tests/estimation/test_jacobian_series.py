import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.support import delaunay

SIZE = 20_100  # The series is used above 20,000 rows.


@pytest.mark.parametrize("theta", [[0.5, 0, 0, 0, 0], [0.8, 0.1, 0, 0.05, 0]])
def test_the_series_leads_to_the_same_maximum_in_fewer_factorisations(capsys, theta):
    """Absorbing one group gives the same model as a constant, and is fitted without the series."""
    w, xy = delaunay(SIZE)
    components, x = asp.fourier_weights(w, xy), np.random.default_rng(0).normal(size=SIZE)
    y = asp.simulate(components, theta, x, [1], model="error", seed=1)

    def counted(**options):
        fit = asp.ML_Error_Aniso(y, x, components, progress=True, **options)
        return fit, int(re.findall(r"factorisations: (\d+)", capsys.readouterr().err)[-1])

    (guided, few), (plain, many) = counted(), counted(absorb=np.zeros(SIZE))
    assert guided.converged and guided.logll == pytest.approx(plain.logll, abs=1e-8)
    assert_allclose((guided.betas[1:] - plain.betas)[:, 0] / guided.std_err[1:], 0, atol=2e-5)
    assert few < many
