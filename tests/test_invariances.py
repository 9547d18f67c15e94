"""What may not change when the same data are written down in another way."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.support import delaunay, dense, turned

quick = settings(max_examples=15, derandomize=True, deadline=None)
seeds, models = st.integers(0, 9999), st.sampled_from(["lag", "mess", "gm", "durbin"])
powers_of_ten = st.floats(-6, 6).map(lambda exponent: 10.0**exponent)


def sample(seed):
    w, xy = delaunay(70, seed)
    x = np.random.default_rng([seed, 1]).normal(size=(70, 2))
    y = asp.simulate(asp.fourier_weights(w, xy), [0.3, 0.1, 0.2, -0.1, 0.1], x, [1, 3, -3], seed=seed + 1)
    return y[:, 0], x, w, xy


def outcome(y, x, w, xy, **options):
    test = asp.Isotropy_Fourier(y, x, w, xy, **options)
    theta = test.unrestricted.theta
    return np.r_[test.statistic, theta, test.unrestricted.std_err[-len(theta) :]]


def semivariances(y, xy, directions=(10, 70, 130)):
    return asp.directional_variogram(
        y, xy, directions, bins=4, max_distance=0.6 * np.std(xy - xy.mean(axis=0)) / 0.29
    ).table["gamma"]


@quick
@given(seeds, models)
def test_permuting_rows(seed, model):
    y, x, w, xy = sample(seed)
    order = np.random.default_rng(seed).permutation(70)
    assert_allclose(
        outcome(y[order], x[order], w[order][:, order], xy[order], model=model),
        outcome(y, x, w, xy, model=model),
        atol=1e-6,
    )
    assert_allclose(semivariances(y[order], xy[order]), semivariances(y, xy))


@quick
@given(seeds, powers_of_ten, st.floats(-1e4, 1e4), st.floats(-1e4, 1e4))
def test_translating_and_scaling_coordinates(seed, scale, east, north):
    y, x, w, xy = sample(seed)
    moved = (xy + np.array([east, north])) * scale
    assert_allclose(outcome(y, x, w, moved), outcome(y, x, w, xy), atol=1e-6)
    assert_allclose(dense(asp.sector_weights(w, moved, 5)), dense(asp.sector_weights(w, xy, 5)))
    assert_allclose(semivariances(y, moved), semivariances(y, xy))


@quick
@given(seeds, models, st.floats(0, 360))
def test_rotating_the_map_turns_the_phases_and_nothing_else(seed, model, degrees):
    y, x, w, xy = sample(seed)
    before, after = (asp.Isotropy_Fourier(y, x, w, c, model=model) for c in (xy, turned(xy, degrees)))
    assert_allclose(after.statistic, before.statistic, atol=1e-6)
    old, new = before.unrestricted.harmonics(), after.unrestricted.harmonics()
    assert_allclose(new["amplitude"], old["amplitude"], atol=1e-5)
    turn = np.exp(1j * old.index * np.radians(new["phase"] - old["phase"] - degrees))
    assert_allclose(turn.to_numpy(), 1, atol=1e-3)
    assert_allclose(
        semivariances(y, turned(xy, degrees), np.add((10, 70, 130), degrees)), semivariances(y, xy)
    )


@quick
@given(seeds, models, powers_of_ten, powers_of_ten, st.floats(-1e5, 1e5))
def test_rescaling_y_and_x(seed, model, y_scale, x_scale, offset):
    y, x, w, xy = sample(seed)
    assert_allclose(
        outcome(y * y_scale, (x + offset) * x_scale, w, xy, model=model),
        outcome(y, x, w, xy, model=model),
        atol=1e-5,
    )
    assert_allclose(
        outcome(y + offset, x, w, xy, row_sums=True), outcome(y, x, w, xy, row_sums=True), atol=1e-5
    )


@quick
@given(seeds, powers_of_ten)
def test_rescaling_a_component(seed, scale):
    y, x, w, xy = sample(seed)
    first, second = (
        asp.ML_Lag_Aniso(y, x, asp.attribute_weights(w, xy * [s, 1], "difference")) for s in (1, scale)
    )
    assert_allclose(second.z_stat, first.z_stat, atol=1e-5)
    assert_allclose(second.isotropy_test("wald").statistic, first.isotropy_test("wald").statistic, atol=1e-5)


@quick
@given(seeds, st.integers(1, 9), st.floats(-720, 720), st.booleans(), st.integers(1, 4))
def test_sectors_sum_to_w(seed, q, start, axial, decimals):
    w, xy = delaunay(70, seed)
    parts = asp.sector_weights(w, xy.round(decimals), q, start, axial)
    assert_allclose(np.tensordot(parts.isotropic, dense(parts), 1), w.toarray(), atol=1e-12)
    assert parts.dropped or (parts.isotropic == 1).all()
