"""What every figure shares: matplotlib on demand, axes to draw on, and colours."""

import textwrap
from typing import Any

# The palette of Okabe and Ito, which stays distinct under the common forms of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY = "#666666"
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
COVERAGE = 0.95  # of the bands and intervals in figures
_SHIELD = "\u200b"  # a space of no width
_NARROW = 3.6  # inches


def pyplot() -> Any:
    """Import ``matplotlib.pyplot``, or say how to install it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Figures need matplotlib, which comes with the 'plot' extra: pip install 'aniso_spreg[plot]'."
        ) from error
    return pyplot


def axes(ax: Any = None, *, polar: bool = False, size: tuple[float, float] | None = None) -> Any:
    """Return ``ax`` if it is of the right kind, or the axes of a new figure of ``size`` inches."""
    plt = pyplot()
    if ax is None:
        size = size or ((5.6, 5.2) if polar else (6.8, 4.4))
        return plt.figure(figsize=size, layout="constrained").add_subplot(polar=polar)
    if not isinstance(ax, plt.Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    if polar and ax.name != "polar":
        raise ValueError("This figure needs polar axes. Make them with add_subplot(projection='polar').")
    if not polar and ax.name == "polar":
        raise ValueError("This figure needs ordinary axes, but ax is polar.")
    return ax


def colour(index: int) -> str:
    """Return the colour of the series with this number."""
    return PALETTE[index % len(PALETTE)]


def marker(index: int) -> str:
    """Return the marker of the series with this number, so that series differ in greyscale too."""
    return MARKERS[index % len(MARKERS)]


def with_unit(label: str, unit: str | None) -> str:
    """Add a unit of distance to the label of an axis."""
    return f"{label} ({ {'metre': 'm', None: 'coordinate units'}.get(unit, unit) })"


def literal(text: Any) -> str:
    """Keep a user's name from being read as mathematics."""
    return str(text).replace("$", r"\$")


def legend_label(name: Any) -> str:
    """Label an artist with a user's name, for ``legend_below``. Matplotlib hides a label that starts with "_"."""
    return _SHIELD + literal(name) if str(name).startswith("_") else literal(name)


def set_title(ax: Any, title: str) -> None:
    """Set a title, with lines short enough for the axes' share of the figure."""
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    is_narrow = inches < _NARROW
    letters = max(int(inches * (17 if is_narrow else 14.5)), 30)
    lines = [textwrap.fill(line, letters) for line in title.split("\n")]
    ax.set_title(literal("\n".join(lines)), fontsize="small" if is_narrow else "medium")


def legend_below(ax: Any, *, gap: float, ncols: int = 2, **style: Any) -> Any:
    """Put the legend under the axes, ``gap`` lines of text away."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": gap}
    legend = ax.legend(frameon=False, fontsize="small", ncols=ncols, columnspacing=1.2, **place, **style)
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(_SHIELD))
    return legend


def p_text(p_value: float) -> str:
    """Write a p value for a title."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
