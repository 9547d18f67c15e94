"""Whether directions mean the same in two sets of locations."""

import numpy as np
import pandas as pd

from .surface import Surface

_FEWEST_SHARED = 10
_MOST_COMPARED = 2000


def require_same_frame(
    fitted: tuple[np.ndarray, Surface], new: tuple[np.ndarray, Surface], labels: tuple[pd.Index, pd.Index]
) -> None:
    """Refuse new locations whose axes are turned, mirrored or stretched against those of a fit.

    ``labels`` are those of the fit's units and of the new ones.
    """
    old, now = fitted[1], new[1]
    if old.geod is not None and now.geod is not None:
        return
    if old.crs is not None and now.crs is not None:
        differs = not old.crs.equals(now.crs, ignore_axis_order=True)
    elif old.geod is not None or now.geod is not None:
        differs = True
    else:
        differs = _is_distorted_copy(fitted[0], new[0], labels[0].get_indexer(labels[1]))
    if differs:
        remedy = "the same kind of coordinates" if old.crs is None else f"geometry in {old.crs.to_string()}"
        raise ValueError(
            f"The directions in w are not measured as in the fit. There, north was {old.north}; in w it is "
            f"{now.north if now.north != old.north else 'another axis, or the axes have other scales'}. "
            f"Build w from {remedy}, as for the fit."
        )


def _is_distorted_copy(old: np.ndarray, new: np.ndarray, old_rows: np.ndarray) -> bool:
    """Tell whether the units that both sets hold are the same places, under a map that changes angles."""
    shared = np.flatnonzero(old_rows >= 0)
    if len(shared) < _FEWEST_SHARED:
        return False
    shared = shared[:: 1 + len(shared) // _MOST_COMPARED]
    before, after = (xy - xy.mean(axis=0) for xy in (old[old_rows[shared]], new[shared]))
    linear_map = np.linalg.lstsq(before, after, rcond=None)[0]
    size = np.linalg.norm(after)
    are_same_places = np.linalg.norm(before @ linear_map - after) < 0.05 * size
    return bool(
        are_same_places and np.linalg.norm(before * size / np.linalg.norm(before) - after) > 0.005 * size
    )
