"""What tells the size and the turn of a map that has no ticks."""

from typing import Any

import numpy as np

from ..inputs.geometry.surface import Surface
from .canvas import GREY

_SHARE = 0.3  # of the map's width, at most


def draw_scale_bar(ax: Any, surface: Surface, middle: np.ndarray, *, north_is_up: bool) -> None:
    """Draw a bar of a round length under the map. It is true at the point ``middle``, whatever the projection."""
    from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, HPacker, TextArea
    from matplotlib.patches import Rectangle
    from matplotlib.transforms import Affine2D, blended_transform_factory

    width = abs(np.diff(ax.get_xlim())[0])
    step = 1e-4 * width
    ends = surface.locate(np.array([middle, middle + np.array([step, 0])]))
    stretch = float(np.hypot(*surface.separation(ends[:1], ends[1:]))[0]) / step
    power = 10 ** np.floor(np.log10(_SHARE * width * stretch))
    length = power * max(digit for digit in (1, 2, 5) if digit * power <= 1.001 * _SHARE * width * stretch)
    label = _length_words(length, surface.unit)
    if surface.geod is not None:
        label += " at the centre"
    if north_is_up and surface.crs is not None:
        label += "    ↑ N"
    bar = AuxTransformBox(blended_transform_factory(ax.transData, Affine2D() + ax.figure.dpi_scale_trans))
    bar.add_artist(Rectangle((0, 0), length / stretch, 0.04, color="black", linewidth=0))
    row = HPacker(children=[bar, TextArea(label, textprops={"fontsize": "x-small"})], align="center", sep=4)
    place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes, "borderpad": 0.4, "pad": 0}
    ax.add_artist(AnchoredOffsetbox("upper center", child=row, frameon=False, **place)).set_clip_on(False)


def draw_compass(ax: Any, headings: dict[str, np.ndarray]) -> None:
    """Draw a named arrow for each heading on paper, in the upper right corner."""
    from matplotlib.transforms import offset_copy

    corner = offset_copy(ax.transAxes, ax.figure, -28, -28, units="points")
    for name, heading in headings.items():
        ax.annotate(
            name,
            (1, 1),
            xytext=21 * heading,
            xycoords=corner,
            textcoords="offset points",
            arrowprops={"arrowstyle": "<-", "color": "black", "shrinkA": 0, "shrinkB": 0},
            bbox={"boxstyle": "circle,pad=0.1", "facecolor": "white", "edgecolor": GREY, "linewidth": 0.4},
            ha="center",
            va="center",
            fontsize="x-small",
            zorder=6,
        )


def _length_words(length: float, unit: str | None) -> str:
    if unit == "metre":
        length, unit = (length / 1000, "km") if length >= 1000 else (length, "m")
    elif unit is None:
        unit = "coordinate unit" if length == 1 else "coordinate units"
    return f"{length:,.10g} {'ft' if 'foot' in unit else unit}"
