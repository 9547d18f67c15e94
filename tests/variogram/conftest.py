from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(scope="session")
def all_pairs():
    """A function that lists every pair of points once, with its distance and its axis in degrees."""

    def pairs(xy):
        i, j = np.triu_indices(len(xy), 1)
        east, north = (xy[j] - xy[i]).T
        angle = np.degrees(np.arctan2(north, east))
        return SimpleNamespace(i=i, j=j, east=east, north=north, distance=np.hypot(east, north), angle=angle)

    return pairs


@pytest.fixture(scope="session")
def cloud():
    """Smooth values with noise, at 240 points of a 100 x 60 rectangle."""
    generator = np.random.default_rng(0)
    xy = generator.random((240, 2)) * [100, 60]
    return np.sin(xy[:, 0] / 6) + np.cos(xy[:, 1] / 4) + 0.4 * generator.standard_normal(240), xy


@pytest.fixture(scope="session")
def field():
    """A GSTools field at 3,000 points: exponential, ranges 3 and 1, long axis at 30 degrees, nugget 0.1."""
    import gstools

    model = gstools.Exponential(dim=2, var=0.9, nugget=0.1, len_scale=[3, 1], angles=np.radians(30))
    xy = np.random.default_rng(0).random((3000, 2)) * 60
    return gstools.SRF(model, seed=0)(xy.T), xy
