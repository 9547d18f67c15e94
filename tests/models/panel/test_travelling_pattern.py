"""A pattern that moves one cell each period, which no stable isotropic model comes near."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

import aniso_spreg as asp


def test_the_block_test_gives_its_true_obstacle_and_a_test_that_works():
    xy = np.array([(column, row) for row in range(3) for column in range(100)], dtype=float)
    rook, random = cdist(xy, xy) == 1, np.random.default_rng(0)
    field = ndimage.gaussian_filter(random.normal(size=(3, 112)), 1)
    y = np.column_stack([field[:, t : t + 100].ravel() for t in range(12)]) + 0.02 * random.normal(
        size=(300, 12)
    )
    parts = asp.fourier_weights(rook / rook.sum(axis=1, keepdims=True), xy, 1, balanced=True)
    model = asp.ML_LagFE_Aniso(y, None, parts, dynamic=True)
    with pytest.raises(ValueError, match=r"a pattern travels.*test='wald'"):
        model.isotropy_test()
    assert model.isotropy_test(test="wald").p_value < 1e-6
