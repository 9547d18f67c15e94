"""Figures of searches and simulations: profiles, criteria, scans, bootstraps and power."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..inputs.options import compass
from .canvas import GREY, axes, colour, marker
from .lettering import legend_below, legend_label, set_title

_SIZE = 0.05
_CLASSICAL = "This takes the model to be right. Only the block test can support a direction"


def plot_threshold_profile(table: pd.DataFrame, ax: Any, *, h: float, name_y: str) -> Any:
    """Draw the log-likelihood against the threshold, with its maximum ringed."""
    ax, table = axes(ax), table.sort_values("h")
    ax.plot(table["h"], table["logll"], "o-", color=colour(0), markersize=4, label="fit at each threshold")
    _ring(ax, h, table["logll"].max(), f"highest at h = {h:g}")
    ax.set(xlabel="Threshold h (least ratio of the neighbour's value to own)", ylabel="Log-likelihood")
    return _finish(ax, f"Threshold profile of {name_y}\n\n{_CLASSICAL}")


def plot_selection(table: pd.DataFrame, ax: Any, *, criterion: str, chosen: int, name_y: str) -> Any:
    """Draw both criteria against the number of harmonics, with the choice ringed."""
    ax = axes(ax)
    for index, name in enumerate(("aic", "bic")):
        ax.plot(table.index, table[name], color=colour(index), marker=marker(index), label=name.upper())
    _ring(ax, chosen, table.loc[chosen, criterion], f"chosen by {criterion.upper()}")
    ax.set(xlabel="Number of harmonics (0 is isotropy)", ylabel="Criterion (lower is better)")
    ax.set_xticks(table.index)
    return _finish(ax, f"Choice of the number of harmonics for {name_y}\n\n{_CLASSICAL}")


def plot_scan(
    table: pd.DataFrame, ax: Any, *, start: float, sim: np.ndarray, p_sim: float, name_y: str
) -> Any:
    """Draw the statistic against the start angle, with the critical values for one angle and for the best."""
    ax, table = axes(ax), table.sort_index()
    ax.plot(table.index, table["statistic"], "o-", color=colour(0), markersize=4, label="test at each start")
    _ring(ax, start, table["statistic"].max(), f"largest, bootstrap p = {p_sim:.3g}")
    single = stats.chi2.isf(_SIZE, table["df"].to_numpy(float))
    style = {"color": GREY, "linestyle": ":", "label": f"{_SIZE:.0%} critical value, one angle"}
    ax.step(table.index, single, where="mid", marker="_" if len(table) == 1 else "", **style)
    if len(sim):
        label = f"{_SIZE:.0%} critical value, largest of all"
        ax.axhline(np.quantile(sim, 1 - _SIZE), color=colour(1), linestyle="--", label=label)
    ticks = table.index[:: -(-len(table) // 8)]
    ax.set_xticks(ticks, [f"{tick:.4g}°\n{compass(tick)}" for tick in ticks])
    ax.set(xlabel="Start of the first sector (counter-clockwise from east)", ylabel="Test statistic")
    ax.set_ylim(0, None)
    return _finish(ax, f"ABE test of isotropy in {name_y}, by the start of its sectors\n\n{_CLASSICAL}")


def plot_bootstrap(sim: np.ndarray, ax: Any, *, statistic: float, df: int, name: str, name_y: str) -> Any:
    """Draw the bootstrap distribution under isotropy, the chi-squared density and the observed statistic."""
    draws = "replicates under isotropy"
    ax = draw_null_distribution(sim, ax, statistic=statistic, df=df, name=name, draws=draws)
    return _finish(ax, f"Bootstrap of the test of isotropy in {name_y}\n\n{_CLASSICAL}")


def draw_null_distribution(
    sim: np.ndarray, ax: Any, *, statistic: float, df: int | None, name: str, draws: str
) -> Any:
    """Draw a statistic with any simulated ones, and with the chi-squared density if there is a ``df``."""
    ax, end, top = axes(ax), max(sim.max(initial=0), stats.chi2.isf(0.005, df or 1)), 0.0
    if len(sim):
        edges = np.linspace(0, end, int(np.clip(1.5 * np.sqrt(len(sim)), 8, 40)))
        label = f"{len(sim):,} {draws}"
        top = ax.hist(sim, edges, density=True, color=colour(5), edgecolor="white", label=label)[0].max()
    if df is not None:
        grid = np.linspace(0, end, 301)[1:]
        density = stats.chi2.pdf(grid, df)
        ax.plot(grid, density, color="black", linewidth=1.2, label=f"chi-squared, {df} df")
        top = max(top, density[10:].max())  # With one degree of freedom the density has no upper bound.
    # A statistic far out in the tail would squeeze the distribution into a sliver.
    if statistic <= 3 * end:
        ax.axvline(statistic, color=colour(1), linewidth=2, label=f"observed: {statistic:.2f}")
    else:
        label = f"observed: {statistic:.2f}, off the scale"
        ax.plot(1, 0.05, ">", color=colour(1), transform=ax.transAxes, clip_on=False, label=label)
    ax.set(xlabel=f"{name} statistic", ylabel="Density", xlim=(0, None), ylim=(0, 1.25 * top))
    return ax


def plot_power(table: pd.DataFrame, ax: Any, *, level: float, label: str | None) -> Any:
    """Draw rejection rates with Wilson's 95% intervals. Each curve on the same Axes takes the next colour."""
    ax, table = axes(ax), table[table["replications"] > 0]
    index, rate, count = len(ax.containers), table["power"].to_numpy(), table["replications"].to_numpy()
    z = stats.norm.isf(_SIZE / 2)
    middle = (count * rate + z**2 / 2) / (count + z**2)
    reach = z * np.sqrt(count * rate * (1 - rate) + z**2 / 4) / (count + z**2)
    bars = np.maximum([rate - middle + reach, middle + reach - rate], 0)
    style = {"color": colour(index), "marker": marker(index), "markersize": 5, "capsize": 2}
    ax.errorbar(
        table.index, rate, bars, label="rejection rate" if label is None else legend_label(label), **style
    )
    nominal = f"nominal size, {100 * level:g}%"
    if nominal not in [line.get_label() for line in ax.lines]:
        ax.axhline(level, color=GREY, linewidth=0.8, linestyle=":", label=nominal)
    ax.set(xlabel="Strength of the anisotropy (0 is isotropy)", ylim=(-0.02, 1.02))
    ax.set_ylabel("Rejection rate, with 95% interval")
    return _finish(ax, "Power of the isotropy test")


def _ring(ax: Any, x: float, y: float, label: str) -> None:
    ax.plot(x, y, "o", color="black", markerfacecolor="none", markersize=11, label=label)


def _finish(ax: Any, title: str) -> Any:
    legend_below(ax, ncols=3)
    set_title(ax, title)
    return ax
