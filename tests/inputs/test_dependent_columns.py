import numpy as np
import pytest

from aniso_spreg.inputs.regressors import dependent_columns


@pytest.mark.parametrize("rows", [400, 120])
def test_planted_combinations_are_found_across_blocks(rows):
    columns = np.random.default_rng(0).normal(size=(rows, 200))
    planted = {3: [], 10: [1, 2], 70: [0, 63, 64], 100: [99]}
    for index, sources in planted.items():
        columns[:, index] = columns[:, sources] @ np.arange(1, len(sources) + 1)
    columns[:, 80] = columns[:, 79] + 1e-5 * columns[:, 80]  # near, but independent
    found = dependent_columns(columns)
    assert len(found) == 200 - np.linalg.matrix_rank(columns)
    assert {index: found[index] for index in found if index <= 100} == planted


def test_columns_of_zeros_depend_on_nothing():
    assert dependent_columns(np.zeros((5, 2))) == {0: [], 1: []}
