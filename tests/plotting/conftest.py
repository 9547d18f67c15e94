from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import aniso_spreg as asp


@pytest.fixture(autouse=True)
def _figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def scatter():
    """Scattered points whose true f is negative toward the south."""
    random = np.random.default_rng(0)
    xy, x = random.random((120, 2)), random.normal(size=(120, 1))
    w = asp.delaunay_knn(xy)
    parts = asp.fourier_weights(w, xy, harmonics=1)
    y = asp.simulate(parts, {"W": 0.2, "sin1": 0.6}, x, beta=[4], seed=1)
    return SimpleNamespace(xy=xy, x=x, y=y, w=w, parts=parts, size=random.lognormal(size=120))


@pytest.fixture(scope="session")
def drawn():
    """Find the one artist whose label starts with some text."""

    def find(ax, text):
        handles, labels = ax.get_legend_handles_labels()
        (artist,) = [handle for handle, label in zip(handles, labels, strict=True) if label.startswith(text)]
        return artist

    return find
