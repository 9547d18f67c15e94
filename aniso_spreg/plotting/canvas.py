"""What every figure shares: matplotlib on demand, axes to draw on, and colours."""

from typing import Any

# The palette of Okabe and Ito, which stays distinct under the common forms of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", ":", "-.", (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 3)))
GREY = "#666666"
SEQUENTIAL = "viridis"
# Both run from light to dark, so that they survive printing in grey. The second is neutral in its middle.
RISING, DIVERGING = "YlGnBu", "cividis_r"
COVERAGE = 0.95  # of the bands and intervals in figures


def pyplot() -> Any:
    """Import ``matplotlib.pyplot``, or say how to install it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Figures need matplotlib, which comes with the 'plot' extra: pip install 'aniso_spreg[plot]'."
        ) from error
    return pyplot


def figure(size: tuple[float, float]) -> Any:
    """Return a new figure of ``size`` inches that lays itself out, with a margin for fonts that print wider."""
    new = pyplot().figure(figsize=size, layout="constrained")
    new.get_layout_engine().set(w_pad=0.1, h_pad=0.08)
    return new


def axes(ax: Any = None, *, polar: bool = False, size: tuple[float, float] | None = None) -> Any:
    """Return ``ax`` if it is of the right kind, or the axes of a new figure of ``size`` inches."""
    plt = pyplot()
    if ax is None:
        size = size or ((5.8, 5.8) if polar else (6.8, 4.8))
        return figure(size).add_subplot(polar=polar)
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


def for_variable(heading: str, name: str) -> str:
    """Add the name of the dependent variable to a heading, if it is known."""
    return f"{heading}, for {name}" if name else heading


def p_text(p_value: float) -> str:
    """Write a p value for a title."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
