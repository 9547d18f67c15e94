"""Rows that are not units of their own: the copies that a join makes, and the periods of a panel."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...runtime.errors import DataWarning, counted, listing, warn
from .labels import PANEL_REMEDY, is_time

_FEWEST_COPIES = 0.005  # of the rows
_BEYOND_CHANCE = 5


def warn_of_copies(values: Mapping[str, np.ndarray], labels: pd.Index) -> None:
    """Warn if rows that share y mostly share their location (or else x), or the reverse, and not by chance."""
    other = "coords" if "coords" in values else "x"
    if "y" not in values or other not in values or not values[other].size or np.isnan(values["y"]).any():
        return
    size = len(labels)
    if size - len(pd.unique(values["y"][:, 0])) < _FEWEST_COPIES * size:
        return
    by_y, by_other = _hashes(values["y"]), _hashes(values[other])
    by_both = 31 * by_other + by_y
    is_copy = pd.Index(by_both).duplicated()
    if is_copy.sum() < _FEWEST_COPIES * size:
        return
    copies, pairs = _equal_pairs(by_both), size * (size - 1) / 2
    fewer, more = sorted([_equal_pairs(by_y), _equal_pairs(by_other)])
    are_too_many = copies >= max(0.5, _BEYOND_CHANCE * more / pairs) * fewer
    if are_too_many and not (other == "x" and _is_perfect_fit(values["y"], values["x"])):
        warn(
            f"{counted(int(is_copy.sum()), 'row')} (ids {listing(labels[is_copy])}) are copies of others in y and "
            f"{other}, as after a spatial join. A copy among a unit's neighbours looks like strong dependence. "
            "Keep one row for each unit, with drop_duplicates on its key, before building any weights.",
            DataWarning,
        )


def warn_of_pooled_periods(labels: pd.Index) -> None:
    """Warn of rows that are the same units in several periods."""
    if labels.nlevels != 2:
        return
    levels = [labels.get_level_values(level) for level in (0, 1)]
    for units, times in (levels, levels[::-1]):
        if is_time(times) and not is_time(units) and not units.is_unique:
            warn(
                f"The data are indexed by unit and time, but each row is taken as a unit of its own. {PANEL_REMEDY}",
                DataWarning,
            )


def _is_perfect_fit(y: np.ndarray, x: np.ndarray) -> bool:
    """Tell whether x gives y exactly, which explains equal rows and has an error of its own."""
    y, x = y - y.mean(), x - x.mean(axis=0)
    return bool(np.linalg.norm(y - x @ np.linalg.lstsq(x, y, rcond=None)[0]) < 1e-9 * np.linalg.norm(y))


def _hashes(columns: np.ndarray) -> np.ndarray:
    return pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy()


def _equal_pairs(hashes: np.ndarray) -> float:
    counts = np.bincount(pd.factorize(hashes)[0]).astype(float)
    return float(counts @ (counts - 1) / 2)
