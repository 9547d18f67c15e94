"""Estimates and standard errors against dense algebra and closed forms."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import fft, optimize, sparse

import aniso_spreg as asp
from aniso_spreg.estimation.cross_section.fit import Fit
from aniso_spreg.estimation.cross_section.likelihood import SectionLikelihood
from aniso_spreg.estimation.information import Accuracy
from aniso_spreg.inputs.weights.links import Links
from aniso_spreg.linalg.engines import choose_engine
from aniso_spreg.linalg.probes import sampling as probes
from aniso_spreg.linalg.probes.spread_sampler import SpreadSampler
from aniso_spreg.models.cross_section.arguments import specify
from aniso_spreg.models.options import Options
from studies.maps import row_standardised
from tests import support
from tests.support import MODELS, assert_same_covariance, delaunay, dense, example, fit, lattice


@pytest.mark.parametrize("method", ["auto", "sparse"])
@pytest.mark.parametrize("model", MODELS)
def test_each_model_is_at_the_maximum_of_its_dense_normal_density(model, method):
    y, x, components, scale = example(model)
    m = fit(model, y, x, components, method=method)
    moments, at = support.gaussian(model, dense(components), m.x, scale), support.parameters(m)
    score, information = support.score_and_information(moments, at, y)
    covariance = np.linalg.inv(information)
    assert m.converged
    assert m.logll == pytest.approx(support.log_density(moments, at, y), abs=1e-8)
    assert score @ covariance @ score < 1e-9
    assert_same_covariance(m.vm, covariance[:-1, :-1], 1e-8)
    assert_same_covariance(m.vm1, covariance[-len(m.vm1) :, -len(m.vm1) :], 1e-8)


def awkward_matrices(shape, size, random):
    parts = random.random((3, size, size)) * (random.random((3, size, size)) < 3 / size) * (1 - np.eye(size))
    parts[:, 1, 0] = parts[0, 2, 0] = parts[1, 3, 0] = parts[2, 4, 0] = 0.5
    if shape == "disconnected":
        group = np.minimum(np.arange(size) // 6, random.integers(1, 9))
        parts *= (group[:, None] == group) & (np.arange(size) < size - 2)
    elif shape == "triangular":
        parts = np.tril(parts)
    elif shape == "signed":
        parts *= random.choice([-1, 1], parts.shape)
    theta = random.uniform(-1, 1, 3)
    radius = np.abs(np.linalg.eigvals(np.abs(np.tensordot(theta, parts, 1)))).max()
    order = random.permutation(size)
    return parts[:, order][:, :, order], theta * (1.5 if radius < 1e-3 else min(1.5, 0.9 / radius))


@pytest.mark.parametrize("shape", ["unsymmetric", "disconnected", "triangular", "signed"])
@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.sampled_from(["lag", "error", "sma"]), st.integers(14, 110), st.integers(0, 9999))
def test_sparse_and_dense_agree(shape, model, size, seed):
    random = np.random.default_rng(seed)
    parts, theta = awkward_matrices(shape, size, random)
    components = asp.Components(dict(zip("abc", parts, strict=True)))._set
    x, y = random.normal(size=(size, 1)), random.normal(size=(size, 1))
    results = []
    for method in ("dense", "sparse", "auto"):
        specification = specify(x, ["x"], components, Options.read(model, method=method))
        point = SectionLikelihood(specification.process, y, specification.design.basis).exact(theta)
        at = Fit(specification, y, theta, jacobian_gradient=point.jacobian_gradient)
        results.append((point.value, point.gradient, np.linalg.inv(at.coefficient_covariance)))
    moments = support.gaussian(model, parts, at.design.matrix)
    score, _ = support.score_and_information(moments, np.r_[at.beta, theta, at.variance], y[:, 0])
    assert_allclose(results[0][1], score[2:-1], rtol=1e-6, atol=1e-6)
    for value, gradient, information in results[1:]:
        assert value == pytest.approx(results[0][0], abs=1e-8)
        assert_allclose(gradient, results[0][1], rtol=1e-8, atol=1e-8)
        assert_same_covariance(information, results[0][2], 1e-8)


@pytest.mark.parametrize("method", ["dense", "sparse"])
@pytest.mark.parametrize(("rho", "binary"), [(-1.4, False), (0.995, False), (0.15, True)])
def test_the_region_is_that_of_the_eigenvalues_and_not_the_unit_interval(rho, binary, method):
    w = delaunay(150)[0]
    w = w.astype(bool).astype(float) if binary else w
    x = np.random.default_rng(1).normal(size=150)
    y = asp.simulate(w, rho, x, [3], seed=2)[:, 0]
    spectrum, design = np.linalg.eigvals(w.toarray()).real, np.column_stack([np.ones(150), x])

    def loss(r):
        return (
            75 * np.log(np.linalg.lstsq(design, y - r * w @ y, rcond=None)[1][0])
            - np.log(1 - r * spectrum).sum()
        )

    bounds = 1 / spectrum.min(), 1 / spectrum.max()
    expected = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-11}).x
    assert asp.ML_Lag_Aniso(y, x, w, method=method).rho == pytest.approx(expected, abs=1e-6)


def test_a_likelihood_without_a_maximum_is_reported():
    """With equal weights within one group and a constant, it rises for ever as lambda nears its lower limit."""
    w = (np.ones((20, 20)) - np.eye(20)) / 19
    x, y = np.random.default_rng(0).normal(size=(2, 20))
    with pytest.warns(asp.ConvergenceWarning, match="did not converge"):
        m = asp.ML_SMA_Aniso(y, x, w)
    assert not m.converged
    with support.ignoring(asp.IdentificationWarning):
        assert "did not converge" in m.summary


@pytest.fixture(scope="module")
def big_lattice():
    """A rook lattice of 25,600 cells by axis. The sine transform diagonalises both components."""
    side = 160
    w, xy = lattice(side)
    components = asp.sector_weights(w.sparse.astype(bool), xy, 2, start=-45, axial=True)
    waves = 2 * np.cos(np.arange(1, side + 1) * np.pi / (side + 1))
    return components, np.array([np.tile(waves, side), np.repeat(waves, side)]), side


@pytest.mark.parametrize("model", ["lag", "error"])
def test_at_scale_against_a_closed_form(big_lattice, model):
    components, eigenvalues, side = big_lattice
    size, x = side**2, np.random.default_rng(0).normal(size=side**2)
    y = asp.simulate(components, [0.3, 0.12], x, [0.5], model=model, seed=1)
    xs, ys = (fft.dstn(v.reshape(side, side), 1, norm="ortho").ravel() for v in (x, y))
    tracemalloc.start()
    probed, exact = (fit(model, y, x, components, constant=False, information=i) for i in ("auto", "exact"))
    errors = probed.std_err, exact.std_err
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size**2 / 2

    beta, variance, a = exact.betas[0, 0], np.ravel(exact.sig2)[0], 1 - exact.theta.to_numpy() @ eigenvalues
    regressor, g = (xs if model == "lag" else a * xs), eigenvalues / a
    residual = a * ys - beta * regressor
    expected = (
        np.log(a).sum() - size / 2 * np.log(2 * np.pi * variance) - residual @ residual / (2 * variance)
    )
    assert exact.logll == pytest.approx(expected, abs=1e-7) and probed.logll == exact.logll
    lagged = eigenvalues * (ys if model == "lag" else ys - beta * xs)
    assert_allclose((lagged @ residual / variance - g.sum(axis=1)) * exact.std_err[1:], 0, atol=1e-4)
    means = np.vstack([regressor, g * xs * beta * (model == "lag"), np.zeros(size)])
    spreads = np.vstack([np.zeros(size), g, np.full(size, 0.5 / variance)])
    closed = np.sqrt(np.linalg.inv(means @ means.T / variance + 2 * spreads @ spreads.T).diagonal()[:-1])
    assert_allclose(errors[1], closed, rtol=1e-8)
    assert_allclose(errors[0], closed, rtol=1e-3)
    assert "probes" in probed.summary and not exact._fit.covariance.probed


def test_the_largest_maps_start_with_eight_colours_and_add_more_if_need_be():
    side, rho = 640, 0.15
    matrix = sparse.csr_array(sparse.kronsum(*[sparse.diags([1.0, 1.0], [-1, 1], (side, side))] * 2))
    waves, links = 2 * np.cos(np.arange(1, side + 1) * np.pi / (side + 1)), Links(matrix.sorted_indices())
    eigenvalues = np.add.outer(waves, waves)
    expected = 2 * np.sum((eigenvalues / (1 - rho * eigenvalues)) ** 2)
    panels = choose_engine(links).factor(-rho * matrix.data).in_single_precision()
    sampler, tried, excesses = SpreadSampler(panels, links, matrix.data[None]), [], iter([1.1, 0])
    sampler.group = 8  # as on a map of a million units

    def error(estimate, deviations):
        tried.append(len(deviations))
        assert abs(estimate.item() - expected) < 4 * np.linalg.norm(deviations) < 0.02 * expected
        return next(excesses)

    probes.probed_traces(sampler, error, seed=np.random.SeedSequence(0), colours=probes.few_colours(10**6))
    assert tried == [8, 16]


@pytest.mark.parametrize("model", MODELS)
def test_probes_keep_standard_errors_within_a_thousandth(model):
    y, x, components, _ = example(model, size=1600)
    probed, exact = (fit(model, y, x, components, information=mode) for mode in ("probes", "exact"))
    assert_allclose(probed.std_err, exact.std_err, rtol=1e-3)
    assert model in ("car", "error", "sac", "sarma") or probed._fit.covariance.probed


def test_error_weights_may_differ_from_lag_weights():
    w, xy = delaunay(100)
    near, x = asp.delaunay_knn(xy), np.random.default_rng(1).normal(size=100)
    y = asp.simulate(w, [0.4, 0.5], x, [1, 2], model="sac", seed=2, w_error=near)[:, 0]
    m = asp.ML_Combo_Aniso(y, x, w, near)

    def moments(p):
        multiplier = np.linalg.inv(np.eye(100) - p[2] * w.toarray())
        noise = multiplier @ np.linalg.inv(np.eye(100) - p[3] * near.full()[0])
        return multiplier @ m.x @ p[:2], p[4] * noise @ noise.T

    score, information = support.score_and_information(moments, support.parameters(m), y)
    assert list(m.theta.index) == ["W", "error_W"] and (m.rho, m.lam) == tuple(m.theta)
    assert score @ np.linalg.solve(information, score) < 1e-9
    assert_same_covariance(m.vm1, np.linalg.inv(information), 1e-8)
    with pytest.raises(ValueError, match="needs w_error"):
        m.predict(x, w)
    assert_allclose(
        m.predict(x, w, w_error=near)["std_err"] ** 2, moments(support.parameters(m))[1].diagonal()
    )


def test_several_starts_find_the_higher_of_two_peaks():
    """With a weak regressor the lag and the error can swap roles, and the likelihood has a peak for each."""
    w = delaunay(200)[0]
    x = np.random.default_rng(99).normal(size=200)
    spectrum, design = np.linalg.eigvals(w.toarray()).real, np.column_stack([np.ones(200), x])
    for seed, theta in enumerate([(0.8, -0.7), (-0.7, 0.8)] * 2):
        y = asp.simulate(w, theta, x, [0.2], model="sac", seed=seed)[:, 0]

        def loss(t, y=y):
            lagged = y - t[0] * w @ y
            squares = np.linalg.lstsq(design - t[1] * w @ design, lagged - t[1] * w @ lagged, rcond=None)[1][
                0
            ]
            return 100 * (np.log(2 * np.pi * squares / 200) + 1) - np.log(1 - np.outer(t, spectrum)).sum()

        peaks = [optimize.minimize(loss, s, bounds=[(-1.6, 0.99)] * 2) for s in ([0.8, -0.7], [-0.7, 0.8])]
        assert np.abs(peaks[0].x - peaks[1].x).max() > 0.5
        assert asp.ML_Combo_Aniso(y, x, w).logll == pytest.approx(-min(p.fun for p in peaks), abs=1e-5)


def test_car_refuses_components_without_a_symmetric_precision():
    w, xy = delaunay(60)
    y = xy[:, 0] * xy[:, 1]
    with pytest.raises(ValueError, match=r"'cos1', 'sin1' do not give.*harmonics=\[2\]"):
        asp.ML_CAR_Aniso(y, None, asp.fourier_weights(w, xy))
    with pytest.raises(ValueError, match="not nearest"):
        asp.ML_CAR_Aniso(y, None, asp.delaunay_knn(xy))


def test_directional_durbin_terms_are_the_lags_through_each_component():
    y, x, components, _ = example("lag")
    by_hand = asp.ML_Lag_Aniso(y, np.hstack([x, *(dense(components) @ x[:, 1:])]), components)
    m = asp.ML_Lag_Aniso(y, x, components, slx_lags=1, slx_vars=["var_2"], slx_directional=True)
    assert m.name_x[3:6] == ["W_var_2", "cos2_var_2", "sin2_var_2"]
    assert_allclose(m.betas, by_hand.betas, atol=1e-9)
    plain = asp.ML_Lag_Aniso(y, x, components.sparse("W"), slx_lags=1, slx_vars=[False, True])
    test = m.isotropy_test()
    assert (test.df, test.statistic) == (4, pytest.approx(2 * (m.logll - plain.logll)))


def test_two_stage_least_squares_with_several_components():
    y, x, components, _ = example("lag")
    parts, design = dense(components), np.column_stack([np.ones(120), x])
    z, h = np.column_stack([design, *(parts @ y)]), np.hstack([design, *(parts @ design)])
    fitted = h @ np.linalg.pinv(h, 1e-10) @ z
    bread = np.linalg.inv(fitted.T @ fitted)
    beta = bread @ fitted.T @ y
    covariance = bread @ (fitted.T * (y - z @ beta) ** 2) @ fitted @ bread
    m = asp.GM_Lag_Aniso(y, x, components)
    assert_allclose(m.betas[:, 0], beta, rtol=1e-9)
    assert_same_covariance(m.vm, covariance, 1e-9)
    assert m.isotropy_test().statistic == pytest.approx(
        beta[-2:] @ np.linalg.solve(covariance[-2:, -2:], beta[-2:])
    )
    with pytest.raises(ValueError, match="only test is 'wald'"):
        m.isotropy_test("lr")
    with pytest.raises(ValueError, match="cannot instrument"):
        asp.GM_Lag_Aniso(y, None, components)


def test_stability_equals_dense_eigenvalues():
    w, xy = delaunay(80)
    components = asp.attribute_weights(w, np.random.default_rng(1).random((80, 2)))
    m = asp.ML_Lag_Aniso(asp.simulate(components, [0.5, 0.7, -0.3], xy, [9, 9], seed=2), xy, components)
    theta, spectrum = m.rho, np.linalg.eigvals(w.toarray()).real
    corners = [theta[0] + a * theta[1] + b * theta[2] for a in (0, 1) for b in (0, 1)]
    radius = np.abs(np.linalg.eigvals(np.tensordot(theta, dense(components), 1))).max()
    expected = [radius, min(corners), max(corners), 1 / spectrum.min(), 1, max(corners) < 1]
    assert_allclose(m.stability.to_frame().iloc[0].astype(float), expected)


def test_a_hub_linked_to_everything():
    pattern = delaunay(300)[0].astype(bool).toarray()
    pattern[0, 1:] = pattern[1:, 0] = True
    w = row_standardised(sparse.csr_array(pattern, dtype=float))
    auto = Accuracy("auto", np.random.SeedSequence(0))
    assert auto.may_probe(Links(sparse.csr_array(delaunay(300)[0])), 0) and not auto.may_probe(Links(w), 0)
    x = np.random.default_rng(1).normal(size=300)
    y = asp.simulate(w, 0.5, x, [1], seed=2)
    for model in ("lag", "sma", "sac"):
        assert_same_covariance(
            *(fit(model, y, x, w, method=method).vm for method in ("sparse", "dense")), 1e-8
        )


@pytest.mark.parametrize("model", ["lag", "error", "car"])
def test_signed_components_near_the_edge_need_no_pivoting(model, monkeypatch):
    """The fallback costs n solves per step, so overshooting the edge must not lead there."""
    w, xy = delaunay(500)
    components, x = asp.fourier_weights(w, xy, [2]), np.random.default_rng(1).normal(size=500)
    y = asp.simulate(w, 0.97, x, [1], model="error", seed=2)
    expected = fit(model, y, x, components, method="dense")
    monkeypatch.delattr("aniso_spreg.linalg.interface.PivotedFactor")
    assert_allclose(fit(model, y, x, components, method="sparse").theta, expected.theta, atol=1e-6)
