import numpy as np
import pytest

from studies.fields import Field


@pytest.fixture(scope="session")
def sample():
    """y, two regressors and the locations of 150 points of a field with a ratio of 3."""
    return Field(ratio=3, points=150, nugget=0.2).draw(np.random.default_rng(0))[:3]
