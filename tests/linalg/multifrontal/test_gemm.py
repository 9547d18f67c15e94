import itertools

import numba
import numpy as np
import pytest

from aniso_spreg.linalg.multifrontal.gemm import gemm


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_the_product_equals_numpy_and_stays_inside_its_block(precision):
    """Small whole numbers make every sum exact."""
    compiled, random = numba.njit(gemm.py_func), np.random.default_rng(0)
    sizes = itertools.product([1, 5, 13, 101], [1, 8, 17, 40, 70], [1, 7, 260], [False, True], [False, True])
    for rows, columns, inner, flipped, keep in sizes:
        a, b, c = (
            random.integers(-9, 9, 3 + size + 20).astype(precision)
            for size in (rows * inner, inner * columns, rows * columns)
        )
        left = a[3:-20].reshape(inner, rows).T if flipped else a[3:-20].reshape(rows, inner)
        expected = c.copy()
        expected[3:-20] = keep * c[3:-20] - (left @ b[3:-20].reshape(inner, columns)).ravel()
        if not keep:
            c[3:-20] = np.nan
        compiled(rows, columns, inner, -1.0, a, 3, flipped, b, 3, keep, c, 3)
        np.testing.assert_array_equal(c, expected)
