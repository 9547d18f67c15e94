import numpy as np
import pytest
from scipy.spatial.distance import cdist

from aniso_spreg.covariance.gaussian_field import GaussianField


@pytest.mark.parametrize("size", [400, 2500])
def test_simulated_fields_have_the_covariance(size):
    xy = np.random.default_rng(0).random((size, 2))

    def covariance(lags):
        return 0.8 * np.exp(-np.hypot(*lags) / 0.05)

    draws = np.hstack(list(GaussianField(xy, covariance, 0.2, np.random.SeedSequence(0)).draws(600)))
    distance = cdist(xy[:400], xy)
    error = draws[:400] @ draws.T / 600 - 0.8 * np.exp(-distance / 0.05) - 0.2 * (distance == 0)
    ring = np.searchsorted([0, 0.02, 0.05, 0.1, 0.3], distance).ravel()
    assert np.abs(np.bincount(ring, error.ravel()) / np.bincount(ring)).max() < 0.015
