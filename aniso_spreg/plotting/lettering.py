"""Titles, notes, legends and colour bars, laid out so that none is cut off."""

import textwrap
from typing import Any

import numpy as np

from .canvas import literal

_SHIELD = "\u200b"  # a space of no width
_NARROW = 280  # points
_NOTE = "#444444"
_LABEL = 44  # letters in a line of a legend or of a tick


def legend_label(name: Any) -> str:
    """Label an artist with a user's name, for ``legend_below``. Matplotlib hides a label that starts with "_"."""
    return _SHIELD + literal(name) if str(name).startswith("_") else literal(name)


def tick_label(name: Any) -> str:
    """Break a user's name into lines that leave room for the axes."""
    return literal(_filled(str(name), _LABEL - 12))


def set_title(ax: Any, title: str) -> None:
    """Finish a figure with its title. What follows an empty line goes beneath it, as a note in small print."""
    heading, _, rest = title.partition("\n\n")
    first, *others = heading.split("\n")
    room, size = _room(ax), "small" if _share(ax) < _NARROW else "medium"
    _break_lines(
        ax.set_title("", fontsize=size, linespacing=1.3), "\n".join([first, *map(_capital, others)]), room
    )
    if remarks := [line for line in rest.split("\n") if line]:
        place = {"xycoords": "axes fraction", "xytext": (0, -_depth(ax) - 4), "textcoords": "offset points"}
        note = ax.annotate("", (0.5, 0), ha="center", va="top", fontsize="x-small", color=_NOTE, **place)
        _break_lines(note, " ".join(f"{_capital(line).rstrip('.')}." for line in remarks), room)
    if ax.get_subplotspec() is not None:
        _make_room(ax)


def legend_below(ax: Any, *, ncols: int = 2, **style: Any) -> Any:
    """Put the legend under the axes and their labels, in as many of ``ncols`` columns as fit."""
    from matplotlib.font_manager import FontProperties

    if ax.get_legend() is not None:
        ax.get_legend().remove()
    gap = 0.4 + _depth(ax) / FontProperties(size="small").get_size_in_points()
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": gap}
    for count in range(ncols, 0, -1):
        legend = ax.legend(frameon=False, fontsize="small", ncols=count, columnspacing=1.2, **place, **style)
        for text in legend.get_texts():
            label = _filled(text.get_text().removeprefix(_SHIELD).replace(r"\$", "$"), _LABEL + 12)
            text.set_text(literal(label))
        if _points(ax, legend.get_window_extent().width) <= _room(ax):
            break
    return legend


def colour_bar(ax: Any, colours: Any, label: str) -> None:
    """Put the scale of some colours beside the axes, at their height."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    inches = ax.figure.dpi_scale_trans + ScaledTranslation(1, 0, ax.transAxes)
    ax.apply_aspect()
    height = _points(ax, ax.bbox.height)
    overhang = max(110 / height - 1, 0) / 2  # Beside a flat map the bar would be too short to read.
    across = blended_transform_factory(inches, ax.transAxes)
    bar = ax.figure.colorbar(
        colours, cax=ax.inset_axes((0.1, -overhang, 0.14, 1 + 2 * overhang), transform=across)
    )
    if hasattr(bar.formatter, "set_useOffset"):
        bar.formatter.set_useOffset(False)
    bar.set_label("", fontsize="small")
    _break_lines(bar.ax.yaxis.label, label, max(0.85 * height, 110))
    bar.ax.tick_params(labelsize="x-small")
    bar.ax.yaxis.get_offset_text().set_fontsize("x-small")


def _capital(line: str) -> str:
    return line[:1].upper() + line[1:]


def _filled(text: str, letters: int) -> str:
    return "\n".join(textwrap.fill(line, letters, break_on_hyphens=False) for line in text.split("\n"))


def _break_lines(artist: Any, text: str, room: float) -> None:
    """Give an artist this text, in lines of like length that are at most ``room`` points long."""
    from matplotlib.textpath import text_to_path

    def length(line: str) -> float:
        return text_to_path.get_text_width_height_descent(line, artist.get_fontproperties(), False)[0]

    lines = []
    for line in text.split("\n"):
        parts, count = [line], 1
        while max(map(length, parts)) > room and len(line) > 8 * count:
            count += 1
            letters = max(len(line) // count + 4, min(max(map(len, line.split())), int(room / 7)))
            while len(parts := _filled(line, letters).split("\n")) > count:
                letters += 1
        lines += parts
    artist.set_text(literal("\n".join(lines)))


def _points(ax: Any, pixels: float) -> float:
    return 72 * pixels / ax.figure.dpi


def _share(ax: Any) -> float:
    """Return the width, in points, of the axes' share of their figure."""
    if ax.get_subplotspec() is None:
        return _points(ax, ax.bbox.width)
    spec = ax.get_subplotspec()
    if spec.get_topmost_subplotspec() != spec:
        return _points(ax, np.ptp(_cell(ax)[:, 0]) * ax.figure.bbox.width)
    ratios = np.array(spec.get_gridspec().get_width_ratios(), dtype=float)
    return _points(ax, ratios[spec.colspan].sum() / ratios.sum() * ax.figure.bbox.width)


def _room(ax: Any) -> float:
    """Return the width, in points, that text may take about the middle of the axes."""
    width = _share(ax)
    beside = [part.get_tightbbox() for part in (ax.yaxis, *ax.child_axes)] if ax.name != "polar" else []
    boxes = [box for box in beside if box is not None]
    west = max([ax.bbox.x0 - box.x0 for box in boxes] + [0])
    east = max([box.x1 - ax.bbox.x1 for box in boxes] + [0])
    return max(0.92 * width - _points(ax, abs(west - east)), 0.4 * width)


def _depth(ax: Any) -> float:
    """Return how far, in points, the labels, the scale bar and the legend hang below the axes."""
    ax.apply_aspect()
    parts = [ax.xaxis, *ax.artists, *([] if ax.get_legend() is None else [ax.get_legend()])]
    boxes = [part.get_tightbbox() for part in parts]
    return _points(ax, max([ax.bbox.y0 - box.y0 for box in boxes if box is not None] + [0]))


def _cell(ax: Any) -> np.ndarray:
    """Return the lower left and the upper right corner of the axes' share of their figure, margins included."""
    spec = ax.get_subplotspec()
    rows, columns = spec.get_gridspec().get_geometry()
    corners = spec.get_position(ax.figure).get_points().copy()
    spans = np.array([len(spec.colspan), len(spec.rowspan)])
    corners += np.array([[-0.1], [0.1]]) * (corners[1] - corners[0]) / spans
    if spec.get_topmost_subplotspec() == spec:
        is_outer = [[spec.colspan[0] == 0, spec.rowspan[-1] == rows - 1]]
        is_outer.append([spec.colspan[-1] == columns - 1, spec.rowspan[0] == 0])
        corners = np.where(is_outer, [[0, 0], [1, 1]], corners)
    return corners


def _make_room(ax: Any) -> None:
    """Move the axes so that their lettering fits their share of the figure.

    In a figure that does not lay itself out they only shrink. Where it does, this is the start of its search, which
    from further off stops short for axes of a fixed shape.
    """
    from matplotlib.transforms import Bbox

    to_figure = ax.figure.transSubfigure.inverted()
    whole = ax.get_tightbbox(for_layout_only=True).transformed(to_figure).get_points()
    corners = _cell(ax) + np.array([[0.015], [-0.015]]) - (whole - ax.get_position().get_points())
    own, is_in_layout = ax.get_position(original=True).get_points(), ax.get_in_layout()
    if ax.figure.get_layout_engine() is None:
        corners = np.array([np.maximum(own[0], corners[0]), np.minimum(own[1], corners[1])])
    if is_in_layout and (corners[1] - corners[0] > 0.2 * (own[1] - own[0])).all():
        ax.set_position(Bbox(corners))
        ax.set_in_layout(True)
