"""What every figure shares: matplotlib on demand, axes to draw on, and colours."""

from typing import Any

# The palette of Okabe and Ito, which stays distinct under the common forms of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY = "#666666"
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
LEVEL = 0.95  # of the bands and intervals in figures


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
