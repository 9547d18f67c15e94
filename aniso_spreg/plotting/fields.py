"""The map of a prediction, beside that of its standard error."""

from typing import Any

import numpy as np

from ..inputs.geometry.lattice import lattice_steps
from .canvas import SEQUENTIAL, axes, literal, pyplot, with_unit

_MOST_OBSERVED = 3000


def plot_prediction(
    xy: np.ndarray,
    mean: np.ndarray,
    error: np.ndarray,
    *,
    observed: np.ndarray,
    title: str,
    unit: str | None,
    from_centre: bool,
    pair: Any,
) -> Any:
    """Draw both maps on a ``pair`` of Axes, with dots for the data on the second unless they would hide it."""
    if pair is None:
        width, height = np.ptp(np.vstack([xy, observed]), axis=0)
        tall = float(np.clip(1.2 + 3.6 * height / max(width, 1e-3 * height), 2.5, 6.5))
        pair = (
            pyplot()
            .figure(figsize=(10.5, tall), layout="constrained")
            .subplots(1, 2, sharex=True, sharey=True)
        )
    if np.shape(pair) != (2,):
        raise TypeError("axes must be two matplotlib Axes, as from plt.subplots(1, 2).")
    where = " of the centre" if from_centre else ""
    panels = [(mean, SEQUENTIAL, title), (error, "Oranges", "Standard error")]
    for ax, (values, colours, heading) in zip(map(axes, pair), panels, strict=True):
        ax.figure.colorbar(_paint(ax, xy, values, colours), ax=ax, shrink=0.8)
        ax.set(xlabel=with_unit(f"East{where}", unit), aspect="equal")
        ax.set_title(literal(heading), fontsize="medium")
        ax.locator_params(nbins=4)
    pair[0].set_ylabel(with_unit(f"North{where}", unit))
    if len(observed) <= _MOST_OBSERVED:
        pair[1].scatter(*observed.T, s=2, color="black", linewidths=0)
        pair[1].set_title("Standard error, and the data", fontsize="medium")
    return pair


def _paint(ax: Any, xy: np.ndarray, values: np.ndarray, colours: str) -> Any:
    """Draw a grid as cells, and other places as dots."""
    steps = lattice_steps(xy)
    if steps is None:
        return ax.scatter(*xy.T, c=values, s=np.clip(2e4 / len(xy), 1, 40), cmap=colours, linewidths=0)
    low = xy.min(axis=0)
    column, row = np.round((xy - low) / steps).astype(int).T
    cells = np.full((row.max() + 1, column.max() + 1), np.nan)
    cells[row, column] = values
    east = low[0] + steps[0] * np.arange(cells.shape[1])
    north = low[1] + steps[1] * np.arange(cells.shape[0])
    return ax.pcolormesh(east, north, cells, cmap=colours, shading="nearest", rasterized=True)
