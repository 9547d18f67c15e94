import numpy as np
import pyproj
from numpy.testing import assert_allclose

from aniso_spreg.inputs.geometry.coordinates import Surface
from aniso_spreg.pairs.geodesics import Geodesics

WGS84 = pyproj.Geod(ellps="WGS84")


def test_short_geodesics_are_within_ten_micrometres_of_pyproj():
    generator, size = np.random.default_rng(0), 5000
    start = generator.uniform([-180, -84], [180, 84], (size, 2))
    end = np.column_stack(WGS84.fwd(*start.T, *generator.uniform(0, [360, 1e5], (size, 2)).T)[:2])
    first = np.arange(size, dtype=np.uint32)
    ours = Geodesics(np.vstack([start, end]), Surface(WGS84), 1e5).between(first, first + size)
    assert_allclose(ours, Surface(WGS84).separation(start, end), rtol=0, atol=1e-5)
