"""The routes that only large panels take, held to dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.models.panel.dense import DensePanel, differences, example

LAYOUTS = {
    "one dense factor": ({"units": 370, "periods": 5}, "auto"),
    "one sparse factor": ({"units": 370, "periods": 5}, "sparse"),
    "a forest with gaps": ({"units": 370, "periods": 5, "weights": "wind", "gaps": 0.05}, "sparse"),
}


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize(("layout", "method"), LAYOUTS.values(), ids=LAYOUTS)
def test_the_recursion_gives_the_dense_traces_and_solves(layout, method, time_effects):
    data = example(dynamic=True, **layout)
    oracle = DensePanel(data, time_effects, True)
    fit = data.fit(time_effects=time_effects, dynamic=True, method=method)
    at, propagation = fit.betas[:, 0], fit._fit.equations.propagation
    inverse, effects = (
        np.linalg.inv(np.eye(oracle.size) - np.tensordot(at[1:], oracle.operators, 1)),
        oracle.dummies,
    )
    left = np.array([effects.T @ v @ inverse for v in oracle.operators])
    right = np.array(oracle.operators) @ (inverse @ effects)
    between = effects.T @ right

    residuals = oracle.within @ oracle.y - oracle.columns @ at
    means = [
        0,
        *(np.sum(v * inverse.T) - np.trace(part) for v, part in zip(oracle.operators, between, strict=True)),
    ]
    score = oracle.columns.T @ residuals / (residuals @ residuals / oracle.freedom) - means
    assert_allclose(score * fit.std_err, 0, atol=2e-4)

    propagation.probes.most_second_order = layout["units"]  # one probe for each unit, which is exact
    plain, projected = propagation.second_order()
    assert_allclose(plain, np.einsum("pij,qji->pq", left, right, optimize=True), atol=1e-8)
    assert_allclose(projected, np.einsum("pij,qji->pq", between, between), atol=1e-8)

    present = propagation.layout.present.ravel()
    shocks = np.random.default_rng(0).normal(size=(len(present), 2)) * present[:, None]
    for transposed, matrix in ((False, inverse), (True, inverse.T)):
        assert_allclose(propagation.solve(shocks, transposed)[present], matrix @ shocks[present], atol=1e-9)


@pytest.mark.parametrize("time_effects", [False, True])
def test_compressed_errors_lose_no_digits_to_the_scale_of_the_data(time_effects):
    data = example(model="error", weights="plain")
    data.frame["y"] += 1e6 * data.frame["x"]
    oracle, fit = DensePanel(data, time_effects), data.fit("error", time_effects=time_effects)
    at = fit.betas[:, 0]
    assert fit.logll == pytest.approx(oracle.error_likelihood(at, True), abs=1e-6)
    slope = differences(lambda near: oracle.error_likelihood(near, True), at, 1e-3)
    assert_allclose(slope * fit.std_err, 0, atol=1e-3)
