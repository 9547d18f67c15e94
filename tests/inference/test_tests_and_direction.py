"""The forms of each test, restrictions, the direction function, and the guards."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import aniso_spreg as asp
from tests import support
from tests.support import MODELS, delaunay, dense, example, fit, ignoring, lattice


@pytest.mark.parametrize("model", MODELS)
def test_the_three_classical_forms_equal_their_definitions(model):
    y, x, components, scale = example(model)
    wide, narrow = fit(model, y, x, components), fit(model, y, x, components.sparse("W"))
    tested = np.flatnonzero(~wide.theta.index.str.endswith("W")) + 3
    null = np.zeros(len(wide.betas) + 1)
    null[np.setdiff1d(np.arange(len(null)), tested)] = support.parameters(narrow)
    score, information = support.score_and_information(
        support.gaussian(model, dense(components), wide.x, scale), null, y
    )
    miss = wide.betas[tested, 0]
    expected = {
        "lr": 2 * (wide.logll - narrow.logll),
        "wald": miss @ np.linalg.solve(wide.vm[np.ix_(tested, tested)], miss),
        "lm": score @ np.linalg.solve(information, score),
    }
    written = " = ".join([*wide.theta.index[tested - 3], "0"])
    for form, statistic in expected.items():
        for test in (wide.isotropy_test(form), wide.test(written, test=form)):
            assert (test.statistic, test.df) == (pytest.approx(statistic, rel=1e-4), len(tested))
            assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, test.df))


@pytest.mark.parametrize("model", ["lag", "error", "sarma", "mess"])
def test_the_robust_score_equals_dense_algebra(model):
    y, x, components, _ = example(model)
    wide, narrow, parts = (
        fit(model, y, x, components),
        fit(model, y, x, components.sparse("W")),
        dense(components),
    )
    free = np.flatnonzero([True] * 3 + list(wide.theta.index.str.endswith("W")))
    at = np.zeros(len(wide.betas))
    at[free] = narrow.betas[:, 0]
    tested, eye = np.setdiff1d(np.arange(len(at)), free), np.eye(120)

    def whiten(p, columns):
        """The innovations of a y, for each of its columns; and with None, the linear part alone."""
        multiplier = support.operators(model, parts, p[3:])[0]
        last = np.tensordot(p[-3:], parts, 1)
        error = {"error": eye - last, "sarma": np.linalg.inv(eye + last)}.get(model, eye)
        unlag = np.linalg.inv(multiplier)
        return error @ unlag if columns is None else error @ (unlag @ columns - wide.x @ p[:3])

    e, mean = whiten(at, y), support.operators(model, parts, at[3:])[0] @ wide.x @ at[:3]
    m = support.jacobian(lambda p: whiten(p, mean), at)
    g = support.jacobian(lambda p: whiten(p + 0j, None), at) @ np.linalg.inv(whiten(at, None))
    hollow = (g + g.transpose(0, 2, 1)) * (1 - eye)
    moments = m @ e + e @ hollow @ e / 2
    variance = (m * e**2) @ m.T + np.einsum("pij,qij->pq", hollow * np.outer(e**2, e**2), hollow) / 2
    slope = m @ m.T + np.einsum("pij,qij->pq", hollow * e**2, g)
    projection = np.eye(len(at))[tested]
    projection[:, free] = -slope[np.ix_(tested, free)] @ np.linalg.inv(slope[np.ix_(free, free)])
    expected = (
        projection @ moments @ np.linalg.solve(projection @ variance @ projection.T, projection @ moments)
    )
    assert wide.isotropy_test("robust").statistic == pytest.approx(expected, rel=1e-6)


@pytest.fixture(scope="module")
def northern():
    w, xy = delaunay(300)
    x, components = np.random.default_rng(1).normal(size=300), asp.fourier_weights(w, xy)
    y = asp.simulate(components, {"W": 0.3, "sin1": 0.3, "cos2": -0.15}, x, [1, 4], seed=2)[:, 0]
    return asp.ML_Lag_Aniso(y, x, components), y, x, w, xy


def test_restrictions_by_name(northern):
    m, y, x, w, xy = northern
    rows, values = np.array([[0, 1, -2, 0, 0], [1, 0, 0, 1, 0]]), np.array([0, 0.1])
    miss = rows @ m.rho - values
    test = m.test("cos1 = 2 * sin1, W + cos2 = 0.1, 2 * W + 2 * cos2 == 0.2")
    assert (test.df, test.statistic) == (
        2,
        pytest.approx(miss @ np.linalg.solve(rows @ m.vm[2:, 2:] @ rows.T, miss)),
    )

    even = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, xy, [2]))
    symmetry = m.test("symmetry", test="lr")
    assert (symmetry.df, symmetry.statistic) == (2, pytest.approx(2 * (m.logll - even.logll)))
    squares = np.linalg.lstsq(m.x, y, rcond=None)[1][0]
    independence = m.test("no_dependence", test="lr")
    assert independence.df == 5
    assert independence.statistic == pytest.approx(
        2 * m.logll + 300 * (np.log(2 * np.pi * squares / 300) + 1)
    )
    assert m.test(f"sin1 = {m.theta['sin1']:.12f}", test="lr").statistic < 1e-8

    sectors = asp.ML_Lag_Aniso(y, x, asp.sector_weights(w, xy, 4))
    assert sectors.test("symmetry").statistic == pytest.approx(
        sectors.test("sector1 = sector3, sector2 = sector4").statistic
    )
    with pytest.raises(ValueError, match="no asymmetry"):
        even.test("symmetry")


@pytest.mark.parametrize(
    "text", ["cos9 = 0", "cos1 * sin1 = 0", "cos1 = 0, cos1 = 1", "", "cos1 = = 0", "cos1 > 0"]
)
def test_bad_restrictions_are_refused(northern, text):
    with pytest.raises(ValueError, match="restrictions"):
        northern[0].test(text)


def waves(degrees):
    a = np.radians(degrees)
    return np.stack([np.ones_like(a), np.cos(a), np.sin(a), np.cos(2 * a), np.sin(2 * a)], axis=-1)


def test_direction_function_and_its_bands(northern):
    m = northern[0]
    frame, basis, covariance = m.direction_function([10, "N", "SW"]), waves([10, 90, 225]), m.vm[2:, 2:]
    f, errors = basis @ m.rho, np.sqrt(np.diag(basis @ covariance @ basis.T))
    assert_allclose(frame.T, [f, errors, f - 1.959964 * errors, f + 1.959964 * errors], rtol=1e-6)

    band = m.direction_function(np.arange(360), simultaneous=True)
    draws = np.random.default_rng(0).multivariate_normal(m.rho, covariance, 20_000) @ waves(np.arange(360)).T
    inside = ((draws > band["lower"].to_numpy()) & (draws < band["upper"].to_numpy())).all(axis=1)
    assert inside.sum() in support.binomial_range(20_000, 0.95)


def test_amplitudes_phases_and_the_peak(northern):
    m = northern[0]
    table, angles = m.harmonics(), np.arange(0, 360, 7.0)
    rebuilt = m.rho[0] + sum(
        r.amplitude * np.cos(k * np.radians(angles - r.phase)) for k, r in table.iterrows()
    )
    assert_allclose(rebuilt, waves(angles) @ m.rho)
    slopes = support.jacobian(
        lambda t: np.array([np.sqrt(t[1] ** 2 + t[2] ** 2), np.arctan(t[2] / t[1]) * 180 / np.pi]), m.rho
    )
    assert_allclose(
        table.loc[1, ["amplitude_se", "phase_se"]], np.sqrt(np.diag(slopes.T @ m.vm[2:, 2:] @ slopes))
    )

    peak = m.strongest_direction()
    expected = optimize.minimize_scalar(
        lambda a: -waves(a) @ m.rho, bounds=(0, 180), options={"xatol": 1e-8}
    ).x
    assert peak.angle == pytest.approx(expected, abs=1e-4) and not peak.axial
    for end in (peak.lower, peak.upper):
        slope = waves(end + 1e-4) - waves(end - 1e-4)
        assert abs(slope @ m.rho) / np.sqrt(slope @ m.vm[2:, 2:] @ slope) == pytest.approx(1.96, abs=0.1)
    assert peak.description == f"strongest from the north ({expected:.0f} degrees)"
    assert "strongest from the north" in " ".join(m.summary.split())


def test_the_peak_of_sectors_axes_and_the_exponential_model(northern):
    _, y, x, w, xy = northern
    sectors = asp.ML_Lag_Aniso(y, x, asp.sector_weights(w, xy, 4, "NE"))
    peak = sectors.strongest_direction()
    assert (peak.angle, peak.lower, peak.upper) == (90, 45, 135)
    assert sectors.direction_function([45, 134.9, 135])["f"].tolist() == list(sectors.rho[[0, 0, 1]])
    assert asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, xy, [2])).strongest_direction().axial
    assert (
        "from the north ("
        in asp.ML_MESS_Aniso(y, x, asp.fourier_weights(w, xy)).strongest_direction().description
    )
    with pytest.raises(ValueError, match="do not vary with direction"):
        asp.ML_Lag_Aniso(y, x, asp.attribute_weights(w, x)).direction_function()


def test_dependence_toward_a_centre():
    w, xy = delaunay(400)
    components, x = asp.radial_weights(w, xy, (0.3, 0.6)), np.random.default_rng(1).normal(size=400)
    m = asp.ML_Lag_Aniso(asp.simulate(components, [0.3, 0.3, 0.1], x, [5], seed=2), x, components)
    assert (np.abs(m.rho - [0.3, 0.3, 0.1]) < 3.3 * m.std_err[2:]).all()
    assert m.direction_function([0, 180])["f"].tolist() == pytest.approx([m.rho.sum(), m.rho @ [1, -1, 1]])
    assert "strongest at 0 degrees from the way to the centre" in " ".join(m.summary.split())
    assert np.isnan(m.strongest_direction().lower) and "95% interval" not in m.summary


def test_the_summary_says_when_row_sums_change_the_verdict(boston, northern):
    frame, y, x = boston
    components = asp.attribute_weights(
        asp.delaunay_knn(frame[["LON", "LAT"]].to_numpy()), frame[["CRIM", "NOX", "RAD", "LSTAT"]]
    )
    for row_sums in (False, True):
        summary = asp.ML_Lag_Aniso(y, x, components, row_sums=row_sums).summary
        assert "disagree" in summary and "28.967" in summary and " 6.2" in summary
    agreeing = asp.Isotropy_Fourier(*northern[1:]).summary
    assert "row_sums=True" in agreeing and "row_sums=False" in agreeing and "disagree" not in agreeing


@pytest.mark.parametrize("seed", range(3))
def test_odd_harmonics_in_error_models_are_restarted_and_flagged(seed):
    w, xy = lattice(12)
    components = asp.fourier_weights(w, xy, 1)
    y = asp.simulate(components, [0.3, 0.5, 0], model="error", seed=seed)[:, 0]
    with pytest.warns(asp.IdentificationWarning, match="'cos1', 'sin1': weakly identified"):
        m = asp.ML_Error_Aniso(y, None, components)
    parts = dense(components)

    def loss(theta):
        a = np.eye(144) - np.tensordot(theta, parts, 1)
        squares = np.linalg.lstsq(a.sum(axis=1, keepdims=True), a @ y, rcond=None)[1][0]
        return 72 * (np.log(2 * np.pi * squares / 144) + 1) - np.linalg.slogdet(a)[1]

    peaks = [optimize.minimize(loss, [0.3, c, s]).fun for c in (-0.4, 0.4) for s in (-0.4, 0.4)]
    assert m.logll == pytest.approx(-min(peaks), abs=1e-6) and "weakly identified" in m.summary
    assert "strongest" not in m.summary
    assert "weakly" not in asp.ML_Error_Aniso(y, None, asp.fourier_weights(w, xy, [2])).summary


def test_wald_tests_of_odd_harmonics_in_error_models_come_with_a_caution():
    w, xy = delaunay(300)
    parts, x = asp.fourier_weights(w, xy, balanced=True), np.random.default_rng(0).normal(size=(300, 1))
    y = asp.simulate(parts, {"W": 0.5}, x, [2], model="error", seed=0)
    with ignoring(asp.IdentificationWarning):
        model = asp.ML_Error_Aniso(y, x, parts)
    caution = "For 'cos1', 'sin1', z values and Wald tests overstate"
    assert caution in " ".join(model.summary.split())
    assert caution in " ".join(str(asp.compare([model])).split())
    with pytest.warns(asp.IdentificationWarning, match=caution):
        model.isotropy_test("wald")
    with pytest.warns(asp.IdentificationWarning) as caught:
        asp.Isotropy_Fourier(y, x, w, xy, model="error", test="wald", balanced=True)
    assert any(caution in str(warning.message) for warning in caught)
    with pytest.warns(asp.IdentificationWarning, match="For 'sin1', z values"):
        model.test("sin1 = 0, cos2 = 0")
    with warnings.catch_warnings(action="error"):
        model.test("cos2 = 0")
    assert "overstate" not in asp.ML_Lag_Aniso(y, x, parts).summary


def test_ordering_links_by_a_near_copy_of_y_is_flagged():
    w, _ = delaunay(200)
    y, x, noise = np.random.default_rng(1).normal(size=(3, 200))
    copy = np.exp(y + 0.05 * noise)
    for components in (asp.attribute_weights(w, -copy), asp.threshold_weights(w, copy)):
        with pytest.warns(asp.EndogeneityWarning, match="near copy of y"):
            assert "near copy" in asp.ML_Lag_Aniso(y, x, components).summary
    with pytest.warns(asp.EndogeneityWarning):
        asp.threshold_profile(y, None, w, copy, [0, 1])
    assert "near copy" not in asp.ML_Lag_Aniso(y, x, asp.attribute_weights(w, noise)).summary


def test_the_peak_of_sectors_joined_with_other_components(northern):
    _, y, x, w, xy = northern
    for other in (
        asp.fourier_weights(w, xy, [2]),
        asp.sector_weights(w, xy, 2, 70).rename({"sector1": "a", "sector2": "b"}),
    ):
        m = asp.ML_Lag_Aniso(y, x, asp.sector_weights(w, xy, 2) + other)
        assert m.strongest_direction().f == pytest.approx(
            m.direction_function(np.arange(0, 360, 0.25))["f"].max()
        )


def test_the_default_test_of_a_block_fit_points_to_the_block_test(northern):
    _, y, x, w, xy = northern
    model = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, xy), robust="block")
    with pytest.warns(asp.IdentificationWarning, match="test='block'"):
        default = model.isotropy_test()
    assert default.statistic == model.isotropy_test("lr").statistic


def test_an_attributes_effect_lends_no_evidence_to_a_compass_direction():
    w, xy = delaunay(200)
    x, age = np.random.default_rng(100).normal(size=(2, 200))
    parts = asp.fourier_weights(w, xy, balanced=True) + asp.attribute_weights(w, age, balanced=True)
    theta = {"W": 0.3, parts.names[-1]: 0.9}
    models = [
        asp.ML_Lag_Aniso(asp.simulate(parts, theta, x, [4], seed=seed), x, parts, robust="block")
        for seed in range(60)
    ]
    rows = asp.compare(models).isotropy
    assert (rows["p_value"] <= 0.05).mean() > 0.7
    assert rows["angle"].notna().sum() <= 8  # the 99.7% point at a level of 5%
