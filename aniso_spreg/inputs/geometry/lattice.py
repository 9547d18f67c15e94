"""Recognising locations that lie on a grid whose rows run east to west."""

import numpy as np

# How far a location may be from its line, in steps. It allows for coordinates that were rounded.
_SLACK = 0.02


def lattice_steps(xy: np.ndarray) -> np.ndarray | None:
    """Return the grid's steps east and north, or None if there is no grid. It may have gaps."""
    steps = []
    for values in xy.T:
        lines = np.unique(values) - values.min()
        gaps = np.diff(lines)
        if not len(gaps):
            return None
        gaps = gaps[gaps > _SLACK * gaps.max()]
        step = lines[-1] / np.round(gaps / gaps.min()).sum()
        if np.abs(lines / step - np.round(lines / step)).max() > _SLACK:
            return None
        steps.append(step)
    cells = np.prod(np.ptp(xy, axis=0) / steps + 1)
    return np.array(steps) if cells <= 5 * len(xy) else None
