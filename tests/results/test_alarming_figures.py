"""A summary explains the figures that look like faults, and only when it shows them."""

import numpy as np
import pytest
from libpysal.weights import lat2W
from scipy import sparse

import aniso_spreg as asp
from tests.support import ignoring


@pytest.fixture(scope="module")
def grid():
    """Binary rook links on 20 x 20 cells, their standardised form, the cells' places and a regressor."""
    binary = sparse.csr_array(lat2W(20, 20).sparse).astype(float)
    standardised = sparse.diags_array(1 / binary.sum(axis=1)) @ binary
    xy = np.column_stack([np.arange(400) % 20, np.arange(400) // 20]) * 1000.0
    return binary, standardised, xy, np.random.default_rng(0).normal(size=(400, 1))


def words(result):
    return " ".join(getattr(result, "summary", repr(result)).split())


def test_an_ordinary_fit_gets_no_reassurance(grid):
    _, w, _, x = grid
    text = words(asp.ML_Lag_Aniso(asp.simulate(w, [0.5], x, beta=[2], seed=1), x, w))
    assert "Below 1, a shock fades" in text
    assert not [
        part for part in ("Above 1", "beyond -1", "is low", "positive log", "An island") if part in text
    ]


def test_a_spectral_radius_and_a_coefficient_above_one(grid):
    binary, w, xy, x = grid
    # Opposite signs east and west give imaginary eigenvalues, which never make I - B singular.
    parts = asp.fourier_weights(binary / 4, xy, harmonics=1)
    y = asp.simulate(parts, {"W": 0.1, "cos1": 2.6}, x, beta=[5], seed=1)
    model = asp.ML_Lag_Aniso(y, x, parts)
    matrix = sum(value * parts.sparse(name) for name, value in model.theta.items()).toarray()
    assert np.abs(np.linalg.eigvals(matrix)).max() > 1
    assert "Above 1 is allowed" in words(model) and "not below 1" in words(model.stability)
    sectors = asp.sector_weights(w, xy, 4, start=45)
    model = asp.ML_Lag_Aniso(asp.simulate(sectors, [1.6, 0, 0, 0], x, beta=[5], seed=1), x, sectors)
    assert "may lie beyond -1 or 1" in words(model) and "That is no fault" in words(model.stability)


def test_unstandardised_weights_and_islands(grid):
    binary, _, _, x = grid
    kept = sparse.diags_array(1.0 * (np.arange(400) > 0))
    w = kept @ binary @ kept
    with ignoring():
        text = words(asp.ML_Lag_Aniso(asp.simulate(w, [0.1], x, beta=[2], seed=1), x, w))
    assert f"mean row sum, {w.sum() / 399:.4g}," in text and "An island has no neighbours" in text


def test_the_sign_of_mess_a_low_fit_and_a_positive_likelihood(grid):
    _, w, _, x = grid
    y = asp.simulate(w, [0.6], x, beta=[0], seed=1) / 100
    assert "negative alpha means positive dependence" in words(asp.ML_MESS_Aniso(y, x, w))
    text = words(asp.ML_Error_Aniso(y, x, w))
    assert "credits only the regressors" in text and "positive log likelihood is normal" in text
