"""Reading a figure as its reader would."""

import numpy as np
from matplotlib.text import Text


def words(ax):
    """The title of some axes and the notes on them, as one line."""
    return " ".join(" ".join([ax.get_title(), *(text.get_text() for text in ax.texts)]).split())


def lettering(figure):
    """All the words in a figure, as one line."""
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).replace(r"\$", "$").split())


def cut_off(figure):
    """The visible artists that reach beyond the edge of a figure when it is drawn."""
    figure.canvas.draw()
    page, found = figure.bbox.padded(1), []
    for ax in figure.axes:
        parts = [ax.title, ax.xaxis, ax.yaxis, ax.get_legend(), *ax.texts, *ax.artists, *ax.child_axes]
        for part in parts:
            box = None if part is None else part.get_tightbbox()
            if (
                box is not None
                and np.isfinite(box.width)
                and box.width
                and page.count_contains(box.corners()) < 4
            ):
                found.append(part)
    return found
