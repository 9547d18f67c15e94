"""The analysis of a block-diagonal matrix, made from that of the pattern which its blocks share."""

from itertools import pairwise

import numpy as np

from ...runtime.memory import require_memory
from .symbolic import Analysis, Fronts

_TASKS = 8


def repeated_analysis(single: Analysis, count: int) -> Analysis:
    """Lay ``count`` copies end to end. A task is a run of whole blocks, which use one space for updates in turn."""
    tree, size = single.fronts, len(single.order)
    fronts, links = len(tree.first) - 1, len(tree.entries)
    require_memory(
        8.0 * count * (2 * tree.panel_starts[-1] + 2 * len(tree.border) + 4 * links),
        f"Factorising {size:,} rows in each of {count:,} periods",
        "Use fewer periods. Fixed weights without gaps need only one period's factor.",
    )

    def moved(array: np.ndarray, step: int) -> np.ndarray:
        return (array + step * np.arange(count, dtype=array.dtype)[:, None]).ravel()

    def starts(array: np.ndarray) -> np.ndarray:
        return np.append(moved(array[:fronts], int(array[fronts])), count * array[fronts])

    cuts = np.linspace(0, count, min(count, _TASKS) + 1).astype(int)
    task_of = np.repeat(np.arange(len(cuts) - 1), np.diff(cuts))
    room = max(task[2] for wave in single.waves for task in wave)
    return Analysis(
        order=moved(single.order, size),
        position=moved(single.position, size),
        fronts=Fronts(
            first=starts(tree.first),
            border_starts=starts(tree.border_starts),
            border=moved(tree.border, size),
            relative=np.tile(tree.relative, count),
            child_starts=starts(tree.child_starts),
            children=moved(tree.children[: tree.child_starts[fronts]], fronts),
            entry_starts=starts(tree.entry_starts),
            entries=moved(tree.entries, links),
            slots=np.tile(tree.slots, count),
            panel_starts=starts(tree.panel_starts),
            update_offsets=(tree.update_offsets + single.update_room * task_of[:, None]).ravel(),
            update_strides=np.tile(tree.update_strides, count),
        ),
        waves=[[(int(start) * fronts, int(stop) * fronts, room) for start, stop in pairwise(cuts)]],
        update_room=single.update_room * (len(cuts) - 1),
        tallest=single.tallest,
    )
