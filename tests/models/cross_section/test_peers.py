"""Against spreg, spatialreg, sna and the tables of Deng (2006)."""

import numpy as np
import pytest
import spreg
from libpysal.weights import KNN
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.support import assert_same_covariance, fit, ignoring

HIGHER = ["CRIM", "NOX", "RAD", "LSTAT"]
SHARED = "y x n k betas std_err z_stat sig2 logll aic schwarz u predy pr2 utu mean_y std_y".split()  # noqa: SIM905
OWN = {"lag": ["rho", "predy_e", "e_pred", "pr2_e", "sig2n", "sig2n_k"], "error": ["lam", "e_filtered"]}


@pytest.fixture(scope="module", params=["symmetric", "nearest"])
def weights(request, boston):
    w = asp.datasets.boston_weights() if request.param == "symmetric" else KNN.from_dataframe(boston[0], k=5)
    w.transform = "r"
    return w


@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize("durbin", [{}, {"slx_lags": 2, "slx_vars": [True, False] * 6 + [True]}])
def test_plain_weights_give_spregs_results(boston, weights, model, durbin):
    _, y, x = boston
    with ignoring():
        peer = (spreg.ML_Lag if model == "lag" else spreg.ML_Error)(
            y, x, weights, method="full", epsilon=1e-10, **durbin
        )
    for method in ("auto", "full", "LU"):
        ours = fit(model, y, x, weights, method=method, **durbin)
        for name in SHARED + OWN[model]:
            expected = getattr(peer, name)
            assert np.shape(getattr(ours, name)) == np.shape(expected), name
            assert_allclose(getattr(ours, name), expected, rtol=1e-5, atol=1e-5, err_msg=name)
        assert_allclose(ours.std_err, peer.std_err, rtol=1e-5)
        assert_same_covariance(ours.vm, peer.vm, 1e-5)
        assert_same_covariance(ours.vm1, peer.vm1, 1e-5)
        assert ours.name_x == peer.name_x
        assert list(ours.output.columns) == list(peer.output.columns)


@pytest.mark.parametrize("options", [{}, {"robust": None}, {"w_lags": 2}, {"slx_lags": 1}])
def test_two_stage_least_squares_gives_spregs_results(boston, weights, options):
    _, y, x = boston
    with ignoring():
        peer = spreg.GM_Lag(y, x, w=weights, spat_diag=False, **({"robust": "white"} | options))
    ours = asp.GM_Lag_Aniso(y, x, weights, **options)
    for name in ["betas", "std_err", "u", "predy", "pr2", "k", "sig2"]:
        assert_allclose(getattr(ours, name), getattr(peer, name), rtol=1e-5, atol=1e-6, err_msg=name)
    # Beyond 1 there is no reduced form: spreg then gives zeros, and this package NaN.
    assert_allclose(ours.predy_e, peer.predy_e if ours.rho < 1 else np.nan, rtol=1e-5)


@pytest.mark.parametrize("model", ["lag", "error"])
def test_spregs_likelihood_ratio_takes_our_models(boston, weights, model):
    frame, y, x = boston
    with ignoring():
        peer = (spreg.ML_Lag if model == "lag" else spreg.ML_Error)(y, x, weights)
    ours = fit(model, y, x, asp.fourier_weights(weights, frame, [2]))
    theirs, test = spreg.likratiotest(peer, ours), ours.isotropy_test()
    assert (theirs["df"], ours.n_params) == (test.df, 17)
    assert_allclose([theirs["likr"], theirs["p-value"]], [test.statistic, test.p_value], atol=1e-6)


def assert_meets(m, figures):
    """The peers stop their optimisers at about 1e-6 in theta."""
    theta = figures.get("theta") or [figures[k] for k in ("rho", "lambda", "alpha") if figures.get(k)]
    assert m.converged
    assert m.logll == pytest.approx(figures["logll"], abs=1e-6)
    assert_allclose(m.theta, theta, rtol=0, atol=1e-5)
    count = m.x.shape[1]
    if "beta" in figures:
        beta = figures["beta"]
        beta = np.ravel(list(beta.values()) if isinstance(beta, dict) else beta)
        assert_allclose((m.betas[:count, 0] - beta) / m.std_err[:count], 0, atol=1e-3)
    if "sig2" in figures:
        assert_allclose(m.sig2, figures["sig2"], rtol=1e-5)
    if "beta_se" in figures:
        errors = [*figures["beta_se"].values(), *(figures[k] for k in ("rho_se", "lambda_se") if figures[k])]
        assert_allclose(m.std_err, errors, rtol=1e-5)


@pytest.mark.parametrize("method", ["dense", "sparse"])
@pytest.mark.parametrize(
    ("case", "model"),
    [
        ("lag", "lag"),
        ("lag_binary_w", "lag"),
        ("durbin", "lag"),
        ("error", "error"),
        ("durbin_error", "error"),
        ("sac", "sac"),
        ("car_binary_w", "car"),
        ("sma", "sma"),
        ("mess", "mess"),
    ],
)
def test_boston_meets_spatialreg(boston, peers, case, model, method):
    _, y, x = boston
    w, figures = asp.datasets.boston_weights(), peers["boston_soi"][case]
    w.transform = "b" if "binary" in case else "r"
    m = fit(model, y, x, w, slx_lags=int("durbin" in case), method=method)
    assert_meets(m, figures)
    for kind, expected in figures.get("impacts", {}).items():
        if kind == "direct" or "binary" not in case:
            assert_allclose(m.impacts()[kind], np.ravel(expected), rtol=1e-5, atol=1e-9)


def test_total_impacts_of_binary_weights_follow_the_inverse_and_not_spatialreg(boston, peers):
    """spatialreg 1.2.6 reports beta / (1 - rho), which holds only if the rows of W sum to 1."""
    _, y, x = boston
    w, figures = asp.datasets.boston_weights().sparse.astype(bool), peers["boston_soi"]["lag_binary_w"]
    beta, rho = np.array(list(figures["beta"].values()))[1:], figures["rho"]
    assert_allclose(np.ravel(figures["impacts"]["total"]), beta / (1 - rho), rtol=1e-9)
    exact = beta * np.linalg.inv(np.eye(506) - rho * w.toarray()).sum() / 506
    assert_allclose(asp.ML_Lag_Aniso(y, x, w).impacts()["total"], exact, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("model", ["lag", "error"])
def test_wheat_meets_sna(peers, model):
    corner = asp.datasets.wheat().query("x < 26 and y > 35")
    east, north = (np.abs(np.subtract.outer(*[corner[c].to_numpy()] * 2)) for c in "xy")
    rook = ((north < 0.1) & (east > 0) & (east < 3)) | ((east < 0.1) & (north > 0) & (north < 4))
    axes = asp.sector_weights(rook / rook.sum(axis=1, keepdims=True), corner, 2, start=-45, axial=True)
    assert_meets(fit(model, corner["yield"], None, axes), peers["wheat_corner"][model])


@pytest.mark.parametrize("model", ["lag", "error"])
def test_lucas_meets_spatialreg(lucas, peers, model):
    m = fit(model, *lucas[1:], asp.datasets.lucas_weights())
    assert m.method == "sparse"
    assert_meets(m, peers["lucas_soi"][model])


@pytest.fixture(scope="module")
def deng(boston):
    frame, y, x = boston
    w = asp.delaunay_knn(frame[["LON", "LAT"]].to_numpy())
    parts = asp.attribute_weights(w, frame[HIGHER])
    return asp.ML_Lag_Aniso(y, x, w), asp.ML_Lag_Aniso(y, x, parts), parts


def test_deng_meets_the_dense_likelihood_in_r(deng, peers):
    assert_meets(deng[0], peers["boston_deng"]["isotropic"])
    assert_meets(deng[1], peers["boston_deng"]["anisotropic"])


def test_dengs_tables_are_met_as_far_as_the_weights_can_be_rebuilt(deng):
    plain, split, _ = deng
    assert_allclose([plain.logll, split.logll], [239.40, 253.89], atol=0.005)
    assert_allclose([plain.logll, split.logll], [239.022, 254.126], atol=0.4)
    assert plain.rho == pytest.approx(0.51342409, abs=0.002)
    assert_allclose(split.theta[["W", "CRIM", "LSTAT"]], [0.57485994, 0.01301066, 0.04057186], atol=0.002)
    assert split.theta["NOX"] == pytest.approx(0.01494643, abs=0.005)
    assert split.theta["RAD"] > 0 > -0.01014937 and split.z_stat[-2][1] > 0.1
    assert split.isotropy_test().statistic == pytest.approx(29.0, abs=0.05)
    assert split.stability.within_corner_bound


@pytest.mark.parametrize("unit", [1, 1000, 0.01])
def test_row_sums_free_the_test_from_the_unit_of_price(boston, deng, unit):
    _, y, x = boston
    test = asp.ML_Lag_Aniso(y + np.log(unit), x, deng[2], row_sums=True).isotropy_test()
    assert (round(test.statistic, 2), round(test.p_value, 2), test.df) == (6.24, 0.18, 4)
    published = asp.ML_Lag_Aniso(y + np.log(unit), x, deng[2]).isotropy_test()
    assert (abs(published.statistic - 29.0) < 0.05) == (unit == 1)
