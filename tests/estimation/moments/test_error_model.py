"""The error and combined models by moments."""

import numpy as np
import pandas as pd
import pytest
import spreg
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse

import aniso_spreg as asp
from studies import moments as study
from tests.estimation.moments.real_maps import real, spregs
from tests.support import assert_same_covariance, assert_size, delaunay, dense, lattice

SIZE = 150


def sample(harmonics=(2,), size=SIZE):
    w, xy = delaunay(size)
    parts, random = asp.fourier_weights(w, xy, list(harmonics)), np.random.default_rng(1)
    x, q, (v, e) = random.normal(size=(size, 2)), random.normal(size=(size, 2)), random.normal(size=(2, size))
    z, spread = q.sum(axis=1) + v, np.eye(size) - (0.4 * w + 0.2 * parts.sparse("cos2")).toarray()
    u = np.linalg.solve(spread, (0.5 * v + e) * np.exp(0.3 * x[:, 0]))
    return np.linalg.solve(np.eye(size) - 0.2 * w.toarray(), 1 + x @ [2, -1] + z + u), x, z, q, parts


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, options) for name in ("Baltimore", "Georgia") for options in ("", "slx_lags", "add_wy")),
        *(
            (name, f"yend {options}")
            for name in ("Baltimore", "North Carolina")
            for options in ("", "slx_lags", "add_wy", "add_wy slx_lags", "step1c")
        ),
        ("Georgia", "step1c max_iter"),
    ],
)
def test_plain_weights_give_spregs_numbers(name, options):
    y, x, yend, q, w = real(name)
    known = {"slx_lags": 1, "add_wy": True, "yend": yend, "step1c": True, "max_iter": 20}
    options = {key: known[key] for key in options.split()}
    if "yend" in options:
        options |= {"q": q, "inv_method": "true_inv"}
    theirs, ours = spregs(spreg.GMM_Error, y, x, w, **options), asp.GMM_Error_Aniso(y, x, w, **options)
    assert_allclose(ours.betas, theirs.betas, rtol=1e-5)
    assert_same_covariance(ours.vm, theirs.vm, 1e-5)
    for attribute in ("u", "e_filtered", "pr2", *(["predy_e"] if "add_wy" in options else [])):
        assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), atol=1e-5 * y.std())
    assert (ours.k, ours.iter_stop) == (theirs.k, theirs.iter_stop)
    assert hasattr(ours, "rho") == ("add_wy" in options)


def dense_fit(y, z, h, parts):
    """Arraiz et al.'s steps with two moments for each component. ``h`` is None if z is exogenous."""
    eye = np.eye(len(y))
    forms = [form for w in parts for form in (w.T @ w - np.diag(np.diag(w.T @ w)), (w + w.T) / 2)]

    def filtered(theta, columns):
        return (eye - np.tensordot(theta, parts, 1)) @ columns

    def moments(theta, u):
        return np.array([filtered(theta, u) @ form @ filtered(theta, u) for form in forms])

    def projector(regressors):
        explained = regressors if h is None else h @ np.linalg.lstsq(h, regressors, rcond=None)[0]
        return np.linalg.pinv(explained)

    def spread(theta, u):
        e, zs = filtered(theta, u), filtered(theta, z)
        linear = np.array([-2 * (h is not None) * e @ form @ zs @ projector(zs) for form in forms])
        traces = [[2 * np.trace((a * e**2) @ (b * e**2)) for b in forms] for a in forms]
        return traces + linear * e**2 @ linear.T, linear

    def minimum(u, covariance):
        root = np.linalg.inv(np.linalg.cholesky(covariance))
        tolerances = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
        return optimize.least_squares(
            lambda t: root @ moments(t, u), np.zeros(len(parts)), "cs", **tolerances
        ).x

    sizes = [np.abs(w).sum() / len(y) for w in parts]
    first = minimum(y - z @ projector(z) @ y, np.diag([size**power for size in sizes for power in (4, 2)]))
    beta = projector(filtered(first, z)) @ filtered(first, y)
    u = y - z @ beta
    theta = minimum(u, spread(first, u)[0])
    (psi, linear), pulls, squares = spread(theta, u), projector(filtered(theta, z)), filtered(theta, u) ** 2
    slopes = np.array([moments(theta + 1e-20j * unit, u).imag / 1e-20 for unit in np.eye(len(parts))]).T
    response = -np.linalg.solve(slopes.T @ np.linalg.solve(psi, slopes), np.linalg.solve(psi, slopes).T)
    joint = np.block(
        [[pulls * squares @ pulls.T, pulls * squares @ linear.T], [linear * squares @ pulls.T, psi]]
    )
    outer = linalg.block_diag(np.eye(len(beta)), response)
    return np.append(beta, theta), outer @ joint @ outer.T


@pytest.mark.parametrize("kind", ["exogenous", "endogenous", "combined"])
def test_components_equal_dense_algebra(kind):
    y, x, z, q, parts = sample()
    matrices, own = dense(parts), np.column_stack([np.ones(SIZE), x])
    if kind == "exogenous":
        ours, expected = asp.GMM_Error_Aniso(y, x, parts), dense_fit(y, own, None, matrices)
    elif kind == "endogenous":
        ours = asp.GMM_Error_Aniso(y, x, parts, z, q)
        expected = dense_fit(y, np.column_stack([own, z]), np.hstack([own, q]), matrices)
    else:
        ours = asp.GMM_Error_Aniso(y, x, parts, add_wy=True)
        expected = dense_fit(
            y, np.column_stack([own, *(matrices @ y)]), np.hstack([own, *(matrices @ own)]), matrices
        )
    assert_allclose(ours.betas[:, 0], expected[0], atol=1e-6)
    assert_same_covariance(ours.vm, expected[1], 1e-5)


@pytest.mark.parametrize("kind", ["dense", "hub"])
def test_weights_whose_square_is_dense_give_spregs_numbers(kind):
    size = 120 if kind == "dense" else 1100  # so that the hub's products come in several pieces
    w, xy = delaunay(size)
    links = (w > 0).toarray().astype(float)
    if kind == "dense":
        links = np.exp(-20 * np.linalg.norm(xy[:, None] - xy, axis=2)) - np.eye(size)
    else:
        links[0, 1:] = 1
    links /= links.sum(axis=1, keepdims=True)
    x = np.random.default_rng(0).normal(size=(size, 1))
    y = asp.simulate(links, 0.4, x, [1], model="error", seed=1)
    theirs = spregs(spreg.error_sp_het.BaseGM_Error_Het, y, np.hstack([x**0, x]), sparse.csr_matrix(links))
    ours = asp.GMM_Error_Aniso(y, x, links)
    assert_allclose(ours.betas, theirs.betas, atol=1e-5)
    assert_same_covariance(ours.vm, theirs.vm, 1e-5)


def test_units_of_y_and_of_a_component_do_not_matter():
    y, x, z, q, parts = sample()
    scales = {"W": 1, "cos2": 1e4, "sin2": 1e-3}
    scaled = asp.Components({name: scale * parts.sparse(name) for name, scale in scales.items()})
    first, second = (
        asp.GMM_Error_Aniso(y, x, parts, z, q),
        asp.GMM_Error_Aniso(1e8 + 1e3 * y, x, scaled, z, q),
    )
    assert_allclose(second.theta * list(scales.values()), first.theta, atol=1e-6)
    assert_allclose(np.array(second.z_stat)[1:, 0], np.array(first.z_stat)[1:, 0], atol=1e-5)


def test_the_block_test_is_that_of_the_likelihood_without_instruments():
    y, x, _, _, parts = sample()
    first, second = (
        cls(y, x, parts).isotropy_test("block") for cls in (asp.GMM_Error_Aniso, asp.ML_Error_Aniso)
    )
    assert first.p_value == second.p_value


@pytest.mark.parametrize("add_wy", [False, True])
def test_block_errors_are_near_the_others_where_the_model_is_right(add_wy):
    y, x, z, q, parts = sample(size=900)
    plain, block = (asp.GMM_Error_Aniso(y, x, parts, z, q, add_wy=add_wy, robust=r) for r in (None, "block"))
    assert_allclose(block.betas, plain.betas)
    assert_allclose(block.std_err, plain.std_err, rtol=0.35)
    assert block.test("W = 0", "block").p_value < 0.01


def test_odd_harmonics_are_warned_of_even_where_their_moments_vanish():
    w, xy = lattice(15)
    parts = asp.fourier_weights(w.sparse.astype(bool) / 4, xy, 1)
    y = asp.simulate(w, 0.5, model="error", seed=0)
    with pytest.warns(asp.IdentificationWarning, match="'cos1', 'sin1': weakly identified"):
        m = asp.GMM_Error_Aniso(y, None, parts)
    assert m.theta["W"] == pytest.approx(0.5, abs=0.2) and "Strongest" not in m.summary


def test_an_estimate_beyond_the_edge_is_held_inside_and_warned_of():
    w, xy = delaunay(SIZE)
    x = np.random.default_rng(0).normal(size=(SIZE, 1))
    y = np.exp(6 * xy[:, 0])
    with pytest.warns(asp.ConvergenceWarning):
        m = asp.GMM_Error_Aniso(y, x, w)
    assert m.lam == pytest.approx(0.99) and not m.converged
    with pytest.warns(asp.ConvergenceWarning), pytest.raises(ValueError, match="hard_bound"):
        asp.GMM_Error_Aniso(y, x, w, hard_bound=True)


def test_formula_impacts_and_prediction():
    y, x, z, q, parts = sample()
    frame = pd.DataFrame({"y": y, "a": x[:, 0], "b": x[:, 1], "z": z, "q1": q[:, 0], "q2": q[:, 1]})
    m = asp.GMM_Error_Aniso.from_formula("y ~ a + b", frame, parts, yend="z", q=["q1", "q2"], add_wy=True)
    assert_allclose(m.betas, asp.GMM_Error_Aniso(y, x, parts, z, q, add_wy=True).betas)
    multiplier = np.linalg.inv(np.eye(SIZE) - np.tensordot(m.rho, dense(parts), 1))
    slope = m.to_frame().loc["z", "coefficient"]
    assert m.impacts().loc["z", "total"] == pytest.approx(slope * multiplier.sum() / SIZE)
    trend = np.column_stack([np.ones(SIZE), x, z]) @ m.betas[:4, 0]
    assert_allclose(m.predict(frame, parts)["mean"], multiplier @ trend)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "hom"}, "estimator='het'"),
        ({"estimator": "kp98"}, "estimator='het'"),
        ({"q": np.ones(SIZE)}, "nothing to instrument"),
        ({"yend": np.ones(SIZE)}, "needs its instruments"),
        ({"w_error": np.eye(SIZE)}, "needs add_wy"),
        (
            {"yend": np.vander(np.linspace(1, 2, SIZE), 3)[:, :2], "q": np.arange(SIZE) % 7},
            "Add columns to q",
        ),
    ],
)
def test_wrong_calls_name_the_remedy(options, message):
    y, x, _, _, parts = sample()
    with pytest.raises(ValueError, match=message):
        asp.GMM_Error_Aniso(y, x, parts, **options)


def test_intervals_cover_with_a_variance_that_follows_the_neighbours():
    found = study.error("200 points", "by neighbours", "moments", 150)
    assert np.mean([found[f"{name}_covered"] for name in ("W", "cos2", "sin2")]) >= 0.9


def test_the_block_test_keeps_its_size_beside_an_endogenous_regressor():
    assert_size(study.block("combined", "200 points", "own model", 200)["rejected"], 200)
