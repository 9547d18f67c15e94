import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import aniso_spreg as asp
from aniso_spreg.estimation.absorbed import Absorber
from aniso_spreg.estimation.blocks import Blocks, blocks_of, lay_blocks
from aniso_spreg.estimation.unit_scores import Scores, likelihood_gradients, likelihood_scores
from aniso_spreg.inference.block.sign_flips import refusing_singular, sign_flip_test
from aniso_spreg.runtime.errors import InfeasibleError
from aniso_spreg.weights.builders.by_length import length_components
from studies import block_test as study
from studies import worlds
from tests.support import (
    assert_same_covariance,
    binomial_range,
    delaunay,
    dense,
    example,
    fit,
    gaussian,
    ignoring,
    lattice,
    score_and_information,
    turned,
)

SEED = np.random.SeedSequence(0)


@pytest.fixture(scope="module")
def northern():
    w, xy = delaunay(400)
    x = np.random.default_rng(1).normal(size=(400, 2))
    parts = asp.fourier_weights(w, xy, balanced=True)
    return asp.simulate(parts, {"W": 0.4, "sin1": 0.2}, x, [3, 1, -1], seed=2)[:, 0], x, w, xy


def test_blocks_are_compact_and_of_equal_count():
    xy = np.random.default_rng(0).random((500, 2))
    blocks = lay_blocks(xy)
    assert blocks.count == 64 and lay_blocks(xy[:20]).count == 16
    for labels in blocks.labels:
        assert set(np.bincount(labels)) == {7, 8}
        spread = pd.DataFrame(xy).groupby(labels).var().sum(axis=1).mean()
        assert spread < 1.5 * 2 / (12 * 64)  # 2 / (12 * 64) is that of square blocks


def test_units_at_one_location_share_a_block():
    xy = np.random.default_rng(0).random((100, 2)).repeat(3, axis=0)
    labels = lay_blocks(xy).labels.reshape(-1, 100, 3)
    assert (labels == labels[..., :1]).all()


def test_without_coordinates_blocks_follow_the_links_in_any_order_of_rows():
    w, xy = delaunay(500)
    y, order = np.random.default_rng(0).normal(size=500), np.random.default_rng(1).permutation(500)
    labels = blocks_of(asp.Components({"W": w})._set, y).labels
    assert pd.DataFrame(xy).groupby(labels[0]).var().sum(axis=1).mean() < 0.1 * xy.var(axis=0).sum()
    shuffled = blocks_of(asp.Components({"W": w[order][:, order]})._set, y[order]).labels
    assert (shuffled == labels[:, order]).all()


def test_sign_flips_match_their_complete_enumeration():
    scores = np.random.default_rng(0).normal(0.4, 1, (12, 2))
    test = sign_flip_test(
        scores, Blocks(np.arange(12)[None], 12), null="", seed=SEED, allowance=None, lost=None
    )
    signs = 2.0 * ((np.arange(4096)[:, None] >> np.arange(12)) & 1) - 1
    totals = signs @ scores
    every = np.sum(totals @ np.linalg.inv(scores.T @ scores) * totals, axis=1)
    assert test.statistic == pytest.approx(every[-1])
    exact = np.mean(every >= every[-1] - 1e-9)
    assert abs(test.p_value - exact) < 4 * np.sqrt(exact / 9999)


@pytest.mark.parametrize("model", ["lag", "error"])
def test_unit_scores_sum_to_the_dense_moments(model):
    y, x, parts, _ = example(model)
    fitted = fit(model, y, x, parts)._fit
    scores = likelihood_scores(fitted.state(), fitted.design.basis, fitted.y, fitted.errors)
    system = np.eye(len(y)) - np.tensordot(fitted.theta, dense(parts), 1)
    source = y if model == "lag" else fitted.errors[:, 0]
    innovations = fitted.errors[:, 0] if model == "lag" else system @ source
    expected = [
        innovations @ w @ source - np.diag(w @ np.linalg.inv(system)) @ innovations**2 for w in dense(parts)
    ]
    assert_allclose(scores.by_unit[:, 3:].sum(axis=0), expected, atol=1e-9)


@pytest.mark.parametrize("model", ["lag", "mess"])
def test_the_bread_of_the_sandwich_is_the_inverse_hessian_of_the_dense_density(model):
    y, x, parts, _ = example("sac", size=60)  # not the model that is fitted
    fitted = fit(model, y, x, parts)._fit
    basis, at = fitted.design.basis, np.concatenate([fitted.gamma, fitted.theta, [fitted.variance]])
    bread = likelihood_gradients(fitted.state(), basis, fitted.y, fitted.errors, Absorber())[1]
    moments = gaussian(model, dense(parts), basis)
    scores = [
        [score_and_information(moments, at + sign * step, y)[0] for sign in (1, -1)]
        for step in 1e-5 * np.eye(len(at))
    ]
    hessian = np.array([(up - down) / 2e-5 for up, down in scores])
    assert_same_covariance(bread, np.linalg.inv(-hessian), 1e-3)


def test_the_screening_component_is_ordinary_kriging():
    w, xy = delaunay(80)
    components = asp.fourier_weights(w, xy)._set
    screening = components.links.matrix(list(length_components(components).values())[-1]).toarray()
    distances = np.linalg.norm(xy[:, None] - xy, axis=2)
    steps = distances / np.median(distances[w.nonzero()])
    covariance = (1 + steps) * np.exp(-steps) + 0.05 * np.eye(80)
    for unit in np.flatnonzero(np.diff(w.indptr) <= 8):
        near = w[[unit]].indices
        system = np.pad(covariance[np.ix_(near, near)], (0, 1), constant_values=1)
        system[-1, -1] = 0
        weights = np.linalg.solve(system, np.append(covariance[unit, near], 1))[:-1]
        assert_allclose(screening[unit, near], weights - 1 / len(near), atol=1e-10)


@pytest.mark.parametrize("model", ["lag", "durbin", "error", "gm"])
def test_the_answer_ignores_row_order_rotation_and_the_units_of_y(northern, model):
    y, x, w, xy = northern
    order = np.random.default_rng(3).permutation(len(y))
    first = asp.Isotropy_Fourier(y, x, w, xy, model=model, test="block")
    others = [
        asp.Isotropy_Fourier(y[order], x[order], w[order][:, order], xy[order], model=model, test="block"),
        asp.Isotropy_Fourier(y, x, w, 1000 * turned(xy, 37), model=model, test="block"),
        asp.Isotropy_Fourier(100 - 7 * y, x, w, xy, model=model, test="block", row_sums=True),
        asp.Isotropy_Fourier(y, x, w, xy, model=model, test="block", method="sparse", balanced=True),
    ]
    for other in others:
        assert other.statistic == pytest.approx(first.statistic, rel=1e-5)
        assert other.p_value == pytest.approx(first.p_value, abs=2e-4)
    reseeded = asp.Isotropy_Fourier(y, x, w, xy, model=model, test="block", seed=5)
    assert reseeded.statistic == first.statistic and reseeded.p_value != first.p_value


@pytest.mark.parametrize("model", ["lag", "error", "sac", "mess", "gm"])
def test_a_large_constant_in_y_changes_nothing(northern, model):
    y, x, w, xy = northern
    near, far = (asp.Isotropy_Fourier(y + c, x, w, xy, model=model, test="block") for c in (0, 1e8))
    assert far.statistic == pytest.approx(near.statistic, rel=1e-5)


def test_y_keeps_its_level_where_a_free_component_acts_on_it(northern):
    _, x, w, xy = northern
    parts = asp.fourier_weights(w, xy)
    y = asp.simulate(parts, {"W": 0.4, "cos1": 0.3}, x, [100, 1, -1], seed=0)
    model = asp.ML_Lag_Aniso(y, x, parts)
    block, wald = (model.test("cos1 = 0.3", test=form) for form in ("block", "wald"))
    assert block.statistic == pytest.approx(wald.statistic, rel=0.5, abs=0.5)


def test_every_entry_point_gives_the_same_block_test(northern):
    y, x, w, xy = northern
    expected = asp.Isotropy_Fourier(y, x, w, xy, test="block").statistic
    model = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, xy))
    assert model.isotropy_test("block").statistic == pytest.approx(expected)
    assert model.test("cos1 = sin1 = cos2 = sin2 = 0", "block").statistic == pytest.approx(expected, rel=1e-4)
    halves = asp.Isotropy_ABE(y, x, w, xy, start=30, test="block").statistic
    scan = asp.abe_scan(y, x, w, xy, starts=[30], test="block", bootstrap=2, seed=0)
    assert scan.statistic == pytest.approx(halves)


@pytest.mark.parametrize("model", ["lag", "gm"])
def test_in_a_true_model_it_agrees_with_wald(model):
    w, xy = delaunay(3000)
    x = np.random.default_rng(1).normal(size=(3000, 2))
    parts = asp.fourier_weights(w, xy, 1, balanced=True)
    fitted = fit(model, asp.simulate(parts, {"W": 0.4, "sin1": 0.1}, x, [3, 2, -1], seed=2), x, parts)
    for restriction in ("cos1 = 0", "sin1 = 0", "sin1 = 0.15", "W = 0.35", "symmetry"):
        block, wald = (np.sqrt(fitted.test(restriction, form).statistic) for form in ("block", "wald"))
        assert block == pytest.approx(wald, rel=0.2, abs=0.3)


def test_directional_lags_of_x_are_tested_too(northern):
    _, x, w, xy = northern
    lag = asp.fourier_weights(w, xy, balanced=True).sparse("cos1") @ x[:, 0]
    y = asp.simulate(w, 0.3, np.column_stack([x, lag]), [1, 1, 2], seed=4)
    test = asp.Isotropy_Fourier(y, x, w, xy, 1, model="durbin", slx_directional=True, test="block")
    assert test.df == 2 + 2 * 2 and test.p_value < 0.01


def test_oblong_cells_cannot_test_their_own_axis():
    cells = worlds.oblong_cells()
    y, x = cells.draw("exponential field", np.random.default_rng(0))
    test = asp.Isotropy_Fourier(y, x, cells.w, cells.xy, test="block")
    assert test.df == 3 and "except 'cos2'" in test.null
    assert asp.Isotropy_Fourier(y, x, cells.w, turned(cells.xy, 20), test="block").df == 3
    w, xy = lattice(20)
    assert asp.Isotropy_Fourier(y[:400], x[:400], w, xy, [2], test="block").df == 1
    with pytest.raises(ValueError, match="cannot tell any of the tested components"):
        asp.Isotropy_Fourier(y[:400], x[:400], w, xy * [1, 1.3], [2], test="block")


def test_odd_harmonics_are_left_out_where_nothing_could_show_them(northern):
    y, x, w, xy = northern
    assert asp.Isotropy_Fourier(y, None, w, xy, test="block").df == 2
    assert "except 'cos1', 'sin1'" in asp.Isotropy_Fourier(y, x, w, xy, model="error", test="block").null


def test_what_has_no_block_form_is_refused(northern):
    y, x, w, _ = northern
    with pytest.raises(ValueError, match="not defined for a CAR model"):
        asp.ML_CAR_Aniso(y, x, w, robust="block")
    with pytest.raises(ValueError, match="Use robust='block'"):
        asp.ML_Lag_Aniso(y, x, w, robust="white")
    few, places = delaunay(14)
    with pytest.raises(ValueError, match="too few rows for a block test"):
        asp.Isotropy_Fourier(y[:14], x[:14], few, places, test="block")


@pytest.mark.parametrize("model", ["lag", "error", "sma", "mess", "gm"])
@pytest.mark.parametrize("located", [True, False])
def test_in_a_true_model_block_errors_are_near_the_classical_ones(model, located):
    y, x, parts, _ = example("lag" if model == "gm" else model, size=900)
    w = parts if located else asp.Components({name: parts.sparse(name) for name in parts.names})
    block, classical = fit(model, y, x, w, robust="block"), fit(model, y, x, w)
    assert_allclose(block.betas, classical.betas)
    assert_allclose(block.std_err, classical.std_err, rtol=0.3)
    assert not np.allclose(block.impacts()["total_se"], classical.impacts()["total_se"], rtol=1e-4)
    assert "Block standard errors" in block.summary and "Block score" in block.summary


def test_a_classical_summary_says_when_the_block_test_disagrees():
    cells, random = worlds.oblong_cells(), np.random.default_rng(0)
    outcomes = set()
    for _ in range(6):
        y, x = cells.draw("smooth field", random)
        classical = asp.Isotropy_Fourier(y, x, cells.w, cells.xy, row_sums=True)
        block = asp.Isotropy_Fourier(y, x, cells.w, cells.xy, test="block")
        disagree = (classical.p_value <= 0.05) != (block.p_value <= 0.05)
        for text in (classical.summary, classical.unrestricted.summary, repr(classical)):
            assert ("The block test disagrees" in text) == disagree
        assert not (disagree and "is strongest" in classical.summary)
        outcomes.add(disagree)
    assert outcomes == {True, False}


def test_no_direction_is_named_or_bounded_without_evidence():
    w, xy = delaunay(100)
    parts, random = asp.fourier_weights(w, xy, balanced=True), np.random.default_rng(0)
    for _ in range(25):
        x = random.normal(size=100)
        model = asp.ML_Lag_Aniso(asp.simulate(w, 0.4, x, [1], seed=random), x, parts)
        peak = model.strongest_direction()
        rejects = model.isotropy_test("block").p_value <= 0.05
        assert (
            (peak.upper - peak.lower < 360) == ("is strongest" in " ".join(model.summary.split())) <= rejects
        )
        assert 0 <= peak.angle < 360


def test_an_axis_is_not_reported_as_one_of_its_ends_and_printed_angles_wrap():
    w, xy = delaunay(900)
    parts, x = asp.fourier_weights(w, xy, balanced=True), np.random.default_rng(0).normal(size=900)
    axis = asp.ML_Lag_Aniso(asp.simulate(parts, {"W": 0.4, "cos2": -0.4}, x, [3], seed=1), x, parts)
    assert "cannot tell its two ends apart" in " ".join(axis.summary.split())
    east = asp.ML_Lag_Aniso(asp.simulate(parts, {"W": 0.4, "cos1": 0.4}, x, [3], seed=1), x, parts)
    peak = east.strongest_direction()
    angle, lower, upper = asp.compare(east).isotropy[["angle", "lower", "upper"]].round().astype(int).iloc[0]
    wrapped = f"{angle - lower} below to {upper - angle} above, in degrees counter-clockwise"
    assert peak.lower < 0 or peak.upper > 360
    assert wrapped in " ".join(east.summary.split())
    assert all(0 <= float(cell) < 360 for cell in repr(peak).splitlines()[2].split())


def test_power_counts_the_block_tests_own_p_values():
    w, xy = delaunay(200)
    x = np.random.default_rng(0).normal(size=200)
    with ignoring(asp.ConvergenceWarning):
        found = asp.power(
            w, xy, lambda a: 0.3 + 0.4 * np.sin(np.radians(a)), x, [3], test="block", replications=30, seed=0
        )
    assert round(30 * found.size) in binomial_range(30, 0.05) and found.power > 0.8


@pytest.mark.parametrize(
    ("name", "process"), [("random points", "skewed field"), ("oblong cells", "smooth field")]
)
def test_the_study_in_short_keeps_its_size_where_the_likelihood_ratio_does_not(name, process):
    most = stats.binom.ppf(0.999, 40, 0.05) / 40
    assert study.size(name, process, samples=40)["rejected"] <= most
    assert study.size(name, process, test="lr", samples=40)["rejected"] > most


def test_the_other_parts_of_the_study_in_short():
    assert study.power(*study.ALTERNATIVES[0], samples=15)["block"] > 0.4
    assert study.with_areas("random points", "lag model", 8, samples=20)["rejected"] <= 0.25
    covered = study.coverage("North Carolina", "lag", 0.0, samples=30)
    assert min(value for key, value in covered.items() if key.startswith("block")) >= 0.8
    assert study.claims("North Carolina", "lag model", samples=10)["block named"] <= 0.3


def test_weights_that_reach_far_get_larger_blocks_or_a_warning(northern):
    y, x, _, xy = northern
    distances = np.linalg.norm(xy[:, None] - xy, axis=2) + np.diag(np.full(400, np.inf))
    twenty = 0.05 * (distances <= np.sort(distances)[:, [19]])
    assert blocks_of(asp.fourier_weights(twenty, xy)._set, y).count == 16
    everyone = 1 / distances / np.sum(1 / distances, axis=1, keepdims=True)
    with pytest.warns(asp.IdentificationWarning, match="no two blocks are independent"):
        assert "no two blocks" in " ".join(asp.Diagnosis(y, x, everyone, xy).summary.split())
    with pytest.warns(asp.IdentificationWarning, match="no two blocks are independent"):
        asp.ML_Lag_Aniso(y, x, everyone, robust="block")


def test_in_a_wrong_model_block_errors_match_the_spread_of_the_first_harmonic():
    place, random = study.world("random points"), np.random.default_rng(0)
    parts = asp.fourier_weights(place.w, place.xy, 1, balanced=True)
    fits = [asp.ML_Lag_Aniso(*place.draw("smooth field", random), parts, robust="block") for _ in range(40)]
    ratios = np.array([model.output["zt_stat"].iloc[-2:] for model in fits])
    assert np.sum(ratios**2) < stats.chi2.ppf(0.999, ratios.size)


def test_a_singular_null_model_means_that_there_is_no_test():
    scores = Scores(np.ones((40, 3)), np.ones((3, 3)))
    with pytest.raises(InfeasibleError, match="cannot tell the parameters"), refusing_singular():
        scores.projection(2)
