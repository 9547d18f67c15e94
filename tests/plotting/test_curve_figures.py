import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import aniso_spreg as asp
from aniso_spreg.plotting.curves import plot_bootstrap


@pytest.fixture
def ax():
    return plt.subplots()[1]


def test_threshold_profile_is_drawn_in_order(scatter, drawn, ax):
    profile = asp.threshold_profile(scatter.y, scatter.x, scatter.w, scatter.size, [1, 0, 0.5])
    assert profile.plot(ax) is ax
    assert_allclose(ax.lines[0].get_xydata(), profile.table.loc[[1, 2, 0], ["h", "logll"]])
    assert_allclose(drawn(ax, "highest").get_xydata(), [[profile.h, profile.table["logll"].max()]])


def test_selection_shows_both_criteria_and_the_choice(scatter, drawn, ax):
    selection = asp.select_harmonics(scatter.y, scatter.x, scatter.w, scatter.xy, 2)
    assert selection.plot(ax) is ax
    for name in ("aic", "bic"):
        assert_allclose(drawn(ax, name.upper()).get_xydata(), selection.table[name].reset_index())
    assert_allclose(drawn(ax, "chosen").get_xydata(), [[selection.harmonics, selection.table["bic"].min()]])


def test_scan_shows_both_critical_values(scatter, drawn, ax):
    scan = asp.abe_scan(scatter.y, scatter.x, scatter.w, scatter.xy, starts=[90, 0, 45], bootstrap=9, seed=0)
    assert scan.plot(ax) is ax
    assert_allclose(ax.lines[0].get_xydata(), scan.table["statistic"].sort_index().reset_index())
    assert_allclose(drawn(ax, "5% critical value, one").get_ydata(), 3.841459, rtol=1e-6)
    assert_allclose(drawn(ax, "5% critical value, largest").get_ydata(), np.quantile(scan.sim, 0.95))


def test_bootstrap_shows_every_replicate_and_the_density(scatter, drawn, ax):
    test = asp.Isotropy_Fourier(scatter.y, scatter.x, scatter.w, scatter.xy, bootstrap=19, seed=0)
    assert test.plot_bootstrap(ax) is ax
    shares = np.cumsum([bar.get_height() * bar.get_width() for bar in ax.patches])
    assert_allclose(shares, [np.mean(test.sim <= bar.get_x() + bar.get_width() + 1e-9) for bar in ax.patches])
    grid, density = drawn(ax, "chi-squared").get_data()
    assert_allclose(density, stats.chi2.pdf(grid, test.df))
    assert f"{test.statistic:.2f}" in drawn(ax, "observed").get_label()


@pytest.mark.parametrize("sim", [[], [0.2, 1.0, 3.0]])
def test_only_a_remote_statistic_is_left_off_the_scale(drawn, sim):
    near, far = (
        plot_bootstrap(np.array(sim), None, statistic=value, df=1, name="Wald", name_y="y")
        for value in (12.0, 900.0)
    )
    assert drawn(near, "observed").get_xdata()[0] == 12 < near.get_xlim()[1]
    assert "off the scale" in drawn(far, "observed").get_label()
    assert far.get_xlim()[1] < 12


def test_power_curves_share_axes_and_have_wilson_intervals(drawn, ax):
    table = pd.DataFrame({"power": [0, 0.4, 1], "replications": 20}, index=[0, 0.5, 1])
    for label in ("first", "second"):
        assert asp.PowerStudy(table, 0.1).plot(ax, label=label) is ax
    first, second = drawn(ax, "first").lines, drawn(ax, "second").lines
    assert_allclose(first[0].get_xydata(), table["power"].reset_index())
    assert first[0].get_color() != second[0].get_color()
    wilson = [stats.binomtest(count, 20).proportion_ci(method="wilson") for count in (0, 8, 20)]
    assert_allclose(np.array(first[2][0].get_segments())[:, :, 1], wilson, atol=1e-12)
    assert_allclose(drawn(ax, "nominal size, 10%").get_ydata(), 0.1)
