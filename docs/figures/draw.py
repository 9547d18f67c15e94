"""Draw the diagrams of the page on concepts: ``python docs/figures/draw.py``.

A figure that follows code in the manual is drawn by that code: ``python -m tests.manual_pages``.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from libpysal.weights import lat2W
from matplotlib.colors import LogNorm
from matplotlib.patches import Arc, Ellipse, Rectangle, Wedge

import aniso_spreg as asp

BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#777777"
CIRCLE = np.radians(np.arange(361))


def links():
    """One unit's links, with their angles and by sector."""
    figure, (left, right) = _panels(2, height=3.9)
    degrees = np.array([30, 100, 160, 205, 290])
    sectors = {"east": BLUE, "north": ORANGE, "west": GREEN, "south": PINK}
    for angle, length in zip(degrees, [1.0, 0.85, 0.95, 0.8, 0.9], strict=True):
        end = _at(angle, length)
        _arrow(left, end, BLUE)
        left.text(*_at(angle, length + 0.2), f"{angle}°", ha="center", va="center")
        _arrow(right, end, list(sectors.values())[round(angle / 90) % 4])
    left.plot([0, 1.05], [0, 0], ":", color=GREY)
    left.text(1.08, 0, "east, 0°", va="center", color=GREY)
    left.add_patch(Arc((0, 0), 0.9, 0.9, theta2=30, color=GREY))
    left.text(0.1, -0.14, "unit i")
    left.text(0.72, 0.3, "neighbour j")
    for number, (name, colour) in enumerate(sectors.items()):
        right.add_patch(Wedge((0, 0), 1.1, 90 * number - 45, 90 * number + 45, color=colour, alpha=0.15))
        right.text(*_at(90 * number, 1.27), name, ha="center", va="center", color=colour)
    _sketch(left, "A link points to the neighbour that influences i", reach=1.4)
    _sketch(right, "Four sectors, each with its own coefficient", reach=1.4)
    return figure


def harmonics():
    """The first two harmonics, each as a change to a circle."""
    figure, panels = _panels(4, height=2.6, projection="polar")
    waves = {
        "cos1: east against west": np.cos(CIRCLE),
        "sin1: north against south": np.sin(CIRCLE),
        "cos2: E-W against N-S": np.cos(2 * CIRCLE),
        "sin2: NE-SW against NW-SE": np.sin(2 * CIRCLE),
    }
    for ax, (title, wave) in zip(panels, waves.items(), strict=True):
        _compass(ax, title, 0.5 + 0.2 * wave)
        for side, colour, label in (
            (wave >= 0, BLUE, "counts for more"),
            (wave <= 0, ORANGE, "counts for less"),
        ):
            ax.fill_between(CIRCLE, 0.5, 0.5 + 0.2 * wave, where=side, color=colour, alpha=0.4, label=label)
        ax.set_yticks([])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def direction_function():
    """Three functions, and the spread of a shock under each."""
    figure = plt.figure(figsize=(8.6, 5.6), layout="constrained")
    side = 15
    xy = [(column, row) for row in range(side) for column in range(side)]
    w = lat2W(side, side, rook=False)
    w.transform = "r"
    parts = asp.fourier_weights(w, xy)
    cases = {
        "Isotropic\nf = 0.5": ("W", 0.0, 0 * CIRCLE),
        "A direction\nf = 0.5 + 0.4 sin a": ("sin1", 0.4, np.sin(CIRCLE)),
        "An axis\nf = 0.5 + 0.4 cos 2a": ("cos2", 0.4, np.cos(2 * CIRCLE)),
    }
    spreads = ["A shock spreads evenly", "A shock travels south", "A shock spreads east and west"]
    for column, (title, (name, theta, wave)) in enumerate(cases.items()):
        _compass(figure.add_subplot(2, 3, column + 1, projection="polar"), title, 0.5 + theta * wave)
        b = (0.5 * parts.sparse("W") + theta * parts.sparse(name)).toarray()
        spread = np.linalg.inv(np.eye(side**2) - b)[:, side**2 // 2].reshape(side, side)
        ax = figure.add_subplot(2, 3, column + 4)
        image = ax.imshow(
            spread[2:-2, 2:-2], origin="lower", cmap="YlGnBu", norm=LogNorm(1e-3, 0.2, clip=True)
        )
        ax.plot(5, 5, "x", color="white")
        ax.set(xticks=[], yticks=[], title=spreads[column])
    figure.colorbar(image, ax=ax, label="Change in y", shrink=0.8, extend="both")
    return figure


def balanced():
    """The coefficients of one unit's links when f = 0.5 + 0.3 sin a."""
    figure, panels = _panels(3, height=3.1)
    inland, coastal = np.array([30, 90, 150, 210, 270, 330]), np.array([20, 90, 160])
    cases = [("Inland, either way", inland, False), ("On the coast, plain", coastal, False)]
    cases.append(("On the coast, balanced", coastal, True))
    for ax, (title, degrees, is_balanced) in zip(panels, cases, strict=True):
        wave = np.sin(np.radians(degrees))
        if is_balanced:
            wave -= wave.mean()
        weights = (0.5 + 0.3 * wave) / len(degrees)
        for angle, weight in zip(degrees, weights, strict=True):
            _arrow(ax, _at(angle, 0.9), BLUE, width=16 * weight)
            ax.text(*_at(angle, 1.24), f"{weight:.3f}", ha="center", va="center")
        if degrees is coastal:
            ax.add_patch(Rectangle((-1.3, -1.3), 2.6, 1.15, color=BLUE, alpha=0.12, linewidth=0))
            ax.text(0, -0.75, "sea", ha="center", color=BLUE, style="italic")
        _sketch(ax, f"{title}\nTotal: {weights.sum():.2f}", reach=1.4)
    figure.supxlabel(
        "Each link's entry in B, for standardised weights and f = 0.5 + 0.3 sin a", size="medium"
    )
    return figure


def false_findings():
    """The two ways in which isotropic data mislead a classical test."""
    figure, (left, right) = _panels(2, height=4.0)
    random = np.random.default_rng(0)
    xy = random.uniform(-1, 1, (320, 2))
    spread = 1 + 9 * np.exp(-np.sum((xy - [0.25, 0.25]) ** 2, axis=1) / 0.04)
    errors = spread * random.standard_normal(len(xy))
    left.scatter(*xy.T, s=3 + 2.5 * errors**2, c=np.where(errors > 0, BLUE, ORANGE), alpha=0.7, linewidths=0)
    left.hlines(np.linspace(-1, 1, 5), -1, 1, color=GREY, linewidth=0.8)
    left.vlines(np.linspace(-1, 1, 5), -1, 1, color=GREY, linewidth=0.8)
    _sketch(left, "Uneven noise: a few large errors\ndecide the result, and share one block", reach=1.05)
    width, height = 2 / 7, 2 / 3
    right.hlines(np.arange(4) * height - 1, -1, 1, color=GREY, linewidth=0.8)
    right.vlines(np.arange(8) * width - 1, -1, 1, color=GREY, linewidth=0.8)
    for sign in (1, -1):
        _arrow(right, (sign * width, 0), BLUE, width=3.5)
        _arrow(right, (0, sign * height), ORANGE, width=1.2)
    paper = {"facecolor": "white", "linewidth": 0}
    right.text(width + 0.08, 0, "near, so alike", va="center", color=BLUE, bbox=paper)
    right.text(0.08, height, "far, so less alike", va="center", color=ORANGE, bbox=paper)
    _sketch(right, "Oblong cells: dependence that only fades\nwith distance looks like an axis", reach=1.05)
    return figure


def variogram_terms():
    """Nugget, sill, range and ratio."""
    figure, (left, right) = _panels(2, height=3.2)
    distance = np.linspace(0, 12, 200)
    for reach, colour, label in ((4, ORANGE, "across the axis"), (9, BLUE, "along the axis")):
        scaled = np.minimum(distance / reach, 1)
        left.plot(distance, 0.2 + 0.8 * (1.5 * scaled - 0.5 * scaled**3), color=colour, label=label)
        left.vlines(reach, 0, 1, color=colour, linestyle=":")
    left.set(xlim=(0, 12), ylim=(0, 1.1), xlabel="Distance", ylabel="Half the mean squared difference")
    left.set_xticks([4, 9], ["range", "range"])
    left.set_yticks([0.2, 1], ["nugget", "sill"])
    left.legend(loc="lower right", framealpha=1)
    right.add_patch(Ellipse((0, 0), 18, 8, angle=30, facecolor="#EEEEEE", edgecolor=GREY))
    _arrow(right, _at(30, 9), BLUE)
    _arrow(right, _at(120, 4), ORANGE)
    _sketch(right, "Ranges of 9 and 4: a ratio of 2.25,\nat an angle of 30°", reach=9)
    right.set_ylim(-6.5, 6.5)
    return figure


def _panels(count, *, height, projection=None):
    size = (8.6, height)
    return plt.subplots(1, count, figsize=size, layout="constrained", subplot_kw={"projection": projection})


def _at(degrees, length):
    return length * np.cos(np.radians(degrees)), length * np.sin(np.radians(degrees))


def _arrow(ax, end, colour, *, width=1.6):
    style = {"arrowstyle": "-|>", "color": colour, "linewidth": width, "shrinkA": 5, "shrinkB": 4}
    ax.annotate("", end, (0, 0), arrowprops=style)
    ax.plot(*end, "o", color=colour, markersize=5)
    ax.plot(0, 0, "o", color="black", markersize=7)


def _sketch(ax, title, *, reach):
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", title=title)
    ax.set_axis_off()


def _compass(ax, title, f):
    ax.plot(CIRCLE, f, color=BLUE)
    ax.plot(CIRCLE, np.full(len(CIRCLE), 0.5), "--", color="black", linewidth=1, label="isotropic")
    ax.set_thetagrids([0, 90, 180, 270], ["E", "N", "W", "S"])
    ax.set(ylim=(0, 0.95), yticks=[], title=title)
    ax.tick_params(pad=-1)


if __name__ == "__main__":
    plt.rcParams.update({"axes.titlesize": "medium", "font.size": 9.5})
    for draw in (links, harmonics, direction_function, balanced, false_findings, variogram_terms):
        draw().savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=110, bbox_inches="tight")
