import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from libpysal.weights import lat2W
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.plotting.reading import words


def fit(data, w, kind=asp.ML_Lag_Aniso):
    return kind(data.y, data.x, w)


def petals(bars):
    """The middle angle, width and height of each petal, as three arrays."""
    middles = [np.degrees(bar.get_x() + bar.get_width() / 2) for bar in bars]
    return middles, [np.degrees(bar.get_width()) for bar in bars], [bar.get_height() for bar in bars]


def test_importing_the_package_leaves_matplotlib_alone():
    code = "import sys, aniso_spreg; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("kind", "sign"), [(asp.ML_Lag_Aniso, 1), (asp.GM_Lag_Aniso, 1), (asp.ML_MESS_Aniso, -1)]
)
def test_curve_band_and_circle_are_the_results(scatter, drawn, kind, sign):
    model = fit(scatter, scatter.parts, kind)
    ax = model.plot()
    ax.figure.canvas.draw()
    radians, f = drawn(ax, "estimate").get_data()
    assert ax.name == "polar"
    assert_allclose(f, sign * model.theta.to_numpy() @ [radians**0, np.cos(radians), np.sin(radians)])
    table = model.direction_function(np.degrees(radians))
    outline = drawn(ax, "95%").get_paths()[0].vertices
    for k in (10, 200):
        edges = np.sort(outline[outline[:, 0] == radians[k], 1])
        assert_allclose(edges, table.iloc[k][["lower", "upper"]])
    assert_allclose(drawn(ax, "isotropic").get_ydata(), sign * fit(scatter, scatter.w, kind).rho, rtol=1e-5)
    assert ("sign is reversed" in words(ax)) == (sign < 0)


def test_negative_values_lie_inside_a_ring_and_north_is_up(scatter):
    model = fit(scatter, scatter.parts)
    ax, table = model.plot(), model.direction_function()
    assert ax.get_ylim()[0] < table["lower"].min() < 0 < table["upper"].max() < ax.get_ylim()[1]
    assert "f = 0" in ax.get_legend_handles_labels()[1]
    names = [label.get_text().split()[0] for label in ax.get_xticklabels()]
    assert_allclose(ax.get_xticks()[[names.index("E"), names.index("N")]], [0, np.pi / 2])


def test_ordinary_axes_get_the_curve_unrolled(scatter, drawn):
    model, (_, ax) = fit(scatter, scatter.parts), plt.subplots()
    assert model.plot(ax) is ax
    degrees, f = drawn(ax, "estimate").get_data()
    assert (degrees[0], degrees[-1]) == ax.get_xlim() == (0, 360)
    assert_allclose(f, model.direction_function(degrees)["f"])
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        model.plot(plt.subplots(1, 2)[1])


def test_a_test_draws_its_anisotropic_model(scatter, drawn):
    test = asp.Isotropy_Fourier(scatter.y, scatter.x, scatter.w, scatter.xy, row_sums=True)
    ax = plt.figure().add_subplot(projection="polar")
    assert test.plot(ax) is ax
    assert_allclose(drawn(ax, "isotropic").get_ydata(), test.restricted.rho, rtol=1e-5)


def arrows(ax):
    return [np.degrees(text.xy[0]) for text in ax.texts if text.arrow_patch]


def test_the_arrow_points_the_true_way(scatter):
    model = fit(scatter, scatter.parts)
    ax, named = model.plot(), asp.compare(model).isotropy.iloc[0]
    assert model.strongest_direction().angle == pytest.approx(90, abs=15)
    assert arrows(ax) == [pytest.approx(named["angle"])]
    assert "Strongest from the north" in ax.get_title()


def test_no_direction_is_named_without_evidence(scatter):
    y = asp.simulate(scatter.w, [0.4], scatter.x, beta=[4], seed=1)
    model = asp.ML_Lag_Aniso(y, scatter.x, scatter.parts)
    assert model.isotropy_test().p_value > 0.05
    for ax in (model.plot(), model.strongest_direction().plot()):
        assert not arrows(ax)
        assert "noise" in ax.get_title()


def test_the_block_test_decides_and_a_tests_own_p_value_stands_beside_it(scatter):
    """Nine replicates cannot give a p value below 0.1, however clear the model's own test is."""
    test = asp.Isotropy_Fourier(scatter.y, scatter.x, scatter.w, scatter.xy, 1, bootstrap=9, seed=0)
    ax = test.plot()
    assert arrows(ax) == arrows(test.unrestricted.plot()) != []
    assert "p = 0.100" in ax.get_title()


def test_an_axis_gets_an_arrow_both_ways(scatter):
    parts = asp.fourier_weights(scatter.w, scatter.xy, [2], balanced=True)
    y = asp.simulate(parts, {"W": 0.3, "cos2": -0.4}, scatter.x, beta=[6], seed=1)
    assert_allclose(arrows(asp.ML_Lag_Aniso(y, scatter.x, parts).plot()), [90, 270], atol=15)


def test_small_results_draw_their_own_numbers(scatter, drawn):
    model = fit(scatter, scatter.parts)
    for test in (model.test("cos1 = 0"), model.test("cos1 = 0", "block")):
        assert_allclose(drawn(test.plot(), "observed").get_xdata(), test.statistic)
    assert_allclose(drawn(model.stability.plot(), "estimate").get_xdata(), model.stability.spectral_radius)
    table = asp.compare({"wide": model, "plain": fit(scatter, scatter.w)})
    assert_allclose(drawn(table.plot(), "wide").lines[0].get_xdata().astype(float), model.betas[1:, 0])
    with pytest.raises(ValueError, match="variables must list"):
        table.plot(variables=["nothing"])


def test_a_plain_model_is_a_circle(scatter, drawn):
    model = fit(scatter, scatter.w)
    assert_allclose(drawn(model.plot(), "estimate").get_ydata(), model.rho)


def test_radial_angles_are_not_given_compass_points(scatter):
    ax = fit(scatter, asp.radial_weights(scatter.w, scatter.xy, (0.5, 0.5))).plot()
    assert [label.get_text().split("\n")[0] for label in ax.get_xticklabels()[::2]] == ["to centre", "away"]


def test_a_nonlinear_function_has_its_isotropic_circle(scatter, drawn):
    def wave(angle, theta):
        return theta[0] + theta[1] * np.cos(np.radians(angle - theta[2]))

    model = fit(scatter, asp.NonlinearWeights(scatter.w, wave, {"a": 0.1, "b": 0.3, "c": 70}, scatter.xy))
    ax = model.plot()
    radians, f = drawn(ax, "estimate").get_data()
    assert_allclose(f, wave(np.degrees(radians), model.rho))
    assert_allclose(drawn(ax, "isotropic").get_ydata(), fit(scatter, scatter.w).rho, rtol=1e-5)


def test_term_picks_a_part_of_a_combined_model(scatter, drawn):
    axial = asp.fourier_weights(scatter.w, scatter.xy, harmonics=[2])
    model = asp.ML_Combo_Aniso(scatter.y, scatter.x, scatter.w, axial)
    ax = model.plot()
    assert "error term" in ax.get_title()
    assert_allclose(drawn(ax, "estimate").get_ydata()[0], model.lam[:2].sum())
    plain = fit(scatter, scatter.w, asp.ML_Combo_Aniso)
    assert_allclose(drawn(ax, "isotropic").get_ydata(), plain.lam, atol=1e-5)
    assert_allclose(drawn(model.plot(term="lag"), "estimate").get_ydata(), model.rho)
    with pytest.raises(ValueError, match="term must be one of 'lag'"):
        fit(scatter, scatter.w).plot(term="error")


@pytest.mark.parametrize(
    ("axial", "middles", "width"), [(False, [90, 210, 330], 120), (True, range(0, 360, 60), 60)]
)
def test_sectors_are_petals(scatter, drawn, axial, middles, width):
    model = fit(scatter, asp.sector_weights(scatter.w, scatter.xy, 3, 30, axial))
    ax = model.plot()
    angles, widths, heights = petals(drawn(ax, "estimate"))
    assert_allclose(np.sort(angles), middles, atol=1e-9)
    assert_allclose(widths, width)
    assert_allclose(heights, np.tile(model.rho, 1 + axial))
    whiskers = np.array(drawn(ax, "95%").lines[2][0].get_segments())[:, :, 1]
    assert_allclose(whiskers, model.direction_function(angles)[["lower", "upper"]])


def test_empty_sectors_are_marked_and_have_no_petal(scatter, drawn):
    xy = [(column, row) for row in range(10) for column in range(12)]
    ax = fit(scatter, asp.sector_weights(lat2W(10, 12), xy, 8, -22.5)).plot()
    ax.figure.canvas.draw()
    assert_allclose(np.sort(petals(drawn(ax, "estimate"))[0]), [0, 90, 180, 270], atol=1e-9)
    assert [text.get_text() for text in ax.texts[:-1]] == ["no\nlinks"] * 4


def test_attributes_are_coefficients_with_intervals(scatter):
    frame = pd.DataFrame({"$a^$": scatter.size, "east": scatter.xy[:, 0]})
    model = fit(scatter, asp.attribute_weights(scatter.w, frame))
    ax = model.plot()
    ax.figure.canvas.draw()
    whiskers = np.array(ax.containers[0].lines[2][0].get_segments())[:, :, 0]
    assert_allclose(whiskers.mean(axis=1), model.rho[1:])
    assert_allclose(np.ptp(whiskers, axis=1), 2 * 1.959964 * model.std_err[-2:], rtol=1e-6)
    assert ax.get_yticklabels()[1].get_text() == "neighbour has higher east"
    assert f"all links is {model.rho[0]:.3g}" in words(ax)


def test_own_matrices_are_drawn_against_the_isotropic_fit(scatter, drawn):
    matrix = scatter.w.full()[0]
    ax = fit(scatter, asp.Components({"later": np.triu(matrix), "earlier": np.tril(matrix)})).plot()
    assert_allclose(drawn(ax, "under isotropy").get_xdata(), [fit(scatter, scatter.w).rho] * 2, rtol=1e-5)


def test_a_note_names_components_that_f_leaves_out(scatter):
    mixed = scatter.parts + asp.attribute_weights(scatter.w, pd.DataFrame({"size": scatter.size}))
    assert "does not count size" in words(fit(scatter, mixed).plot())
