"""The map of a prediction, beside that of its standard error."""

from typing import Any

import numpy as np

from ..inputs.geometry.lattice import lattice_steps
from .basemap import Basemap
from .canvas import RISING, axes, pyplot
from .lettering import colour_bar, legend_below, set_title
from .maps import span

_MOST_OBSERVED = 3000


def prediction_style(column: str, values: np.ndarray, name: str) -> tuple[str, dict[str, Any]]:
    """Return the label and the colour scale of a prediction's ``mean`` or ``std_err``."""
    norm = pyplot().Normalize(*span(values))
    if column == "mean":
        return f"Predicted {name}", {"cmap": RISING, "norm": norm}
    return f"Standard error, in units of {name}", {"cmap": "Oranges", "norm": norm}


def plot_prediction(
    basemap: Basemap,
    mean: np.ndarray,
    error: np.ndarray,
    *,
    observed: np.ndarray,
    name: str,
    note: str,
    pair: Any,
) -> Any:
    """Draw both maps on a ``pair`` of Axes, with dots for the data on the second unless they would hide it.

    ``observed`` is in the coordinates of the drawing.
    """
    if pair is None:
        pair = basemap.row_of_axes(2, bars=2, around=observed)
    if np.shape(pair) != (2,):
        raise TypeError("axes must be two matplotlib Axes, as from plt.subplots(1, 2).")
    left, right = map(axes, pair)
    panels = [
        (left, "mean", mean, f"Kriging of {name}\n\n{note}"),
        (right, "std_err", error, "Standard error of the prediction"),
    ]
    for ax, column, values, title in panels:
        label, scale = prediction_style(column, values, name)
        painted = _paint(ax, basemap, values, scale)
        ax.update_datalim(observed)
        basemap.finish(ax)
        colour_bar(ax, painted, label)
        if ax is right and len(observed) <= _MOST_OBSERVED:
            ax.scatter(*observed.T, s=2, color="black", linewidths=0, label="observation")
            legend_below(ax, markerscale=2)
        set_title(ax, title)
    return pair


def _paint(ax: Any, basemap: Basemap, values: np.ndarray, scale: dict[str, Any]) -> Any:
    """Draw a grid of points as cells, and other places as they are."""
    xy = basemap.anchors
    steps = None if basemap.has_areas else lattice_steps(xy)
    if steps is None:
        return basemap.draw_values(ax, values, **scale)
    low = xy.min(axis=0)
    column, row = np.round((xy - low) / steps).astype(int).T
    cells = np.full((row.max() + 1, column.max() + 1), np.nan)
    cells[row, column] = values
    east = low[0] + steps[0] * np.arange(cells.shape[1])
    north = low[1] + steps[1] * np.arange(cells.shape[0])
    ax.use_sticky_edges = False
    return ax.pcolormesh(east, north, cells, shading="nearest", rasterized=True, **scale)
