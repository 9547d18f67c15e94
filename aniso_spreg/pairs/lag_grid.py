"""Sums over the pairs in each cell of a grid of lags."""

import numpy as np

from ..inputs.located_values import Sample
from ..runtime.jit import kernel
from ..runtime.memory import require_memory
from ..runtime.threads import thread_count
from .pair_search import PairSearch


def sum_cells(sample: Sample, *, bins: int, width: float, robust: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of pairs and the sum of their terms by cell, in rows from south to north."""
    side = 2 * bins + 1
    require_memory(
        side**2 * 16 * 20 * thread_count(), f"A map of {side:,} x {side:,} cells", "Use fewer bins."
    )
    search = PairSearch(sample, np.sqrt(2) * (bins + 0.5) * width)

    def tally(runs: np.ndarray) -> np.ndarray:
        table = np.zeros((side, side, 2))
        for pairs in search.batches(runs):
            _tally_cells(*pairs, search.values, width, sample.noise, robust, table)
        return table

    half = search.total(tally)
    table = half + half[::-1, ::-1]
    table[bins, bins] = half[bins, bins]
    return table[..., 0].astype(np.int64), table[..., 1]


@kernel
def _tally_cells(
    first: np.ndarray,
    second: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    values: np.ndarray,
    width: float,
    noise: float,
    robust: bool,
    table: np.ndarray,
) -> None:
    centre, scale = len(table) // 2, 1 / width
    for k in range(len(first)):
        right = np.ceil((abs(east[k]) - noise) * scale - 0.5)
        up = np.ceil((abs(north[k]) - noise) * scale - 0.5)
        if 0 <= right <= centre and 0 <= up <= centre and east[k] ** 2 + north[k] ** 2 > noise**2:
            row, column = centre + int(np.copysign(up, north[k])), centre + int(np.copysign(right, east[k]))
            change = values[second[k]] - values[first[k]]
            table[row, column, 0] += 1
            table[row, column, 1] += np.sqrt(abs(change)) if robust else change * change
