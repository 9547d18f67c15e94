"""Finding the pairs of points within a distance, without ever holding them all.

Points are sorted into horizontal strips, and from west to east within each. The candidates for one
point are then a few runs of consecutive points, one for each strip that its circle meets.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..inputs.located_values import Sample
from ..runtime.jit import kernel
from ..runtime.threads import in_threads, thread_count
from .geodesics import Geodesics

_BATCH = 2**15
_COLUMNS = 2**31


class Pairs(NamedTuple):
    """A batch of pairs, as positions in the sorted order, with the vector from the first to the second."""

    first: np.ndarray
    second: np.ndarray
    east: np.ndarray
    north: np.ndarray


class PairSearch:
    """Each pair within ``reach`` once, among a few that are further apart.

    Attributes
    ----------
    order
        The row of the sample at each sorted position.
    x, y, values
        The sample in that order.
    """

    def __init__(self, sample: Sample, reach: float) -> None:
        self._reach = min(reach, sample.diagonal) * (1 + 1e-6) + 4 * sample.noise
        x, y = (np.ascontiguousarray(column) for column in sample.plane.T)
        self._west, self._south = x.min(), y.min()
        area = (np.ptp(x) + self._reach) * (np.ptp(y) + self._reach)
        self._strips = int(np.clip(self._reach * np.sqrt(len(x) / area) / 2, 1, 16))
        self._width = sample.diagonal / (_COLUMNS // 2)
        self._height = max(self._reach / self._strips, self._width)
        keys = ((y - self._south) / self._height).astype(np.int64) * _COLUMNS + self._column(x)
        self.order = _sorted(keys, y, sample.values)
        self._keys, self.x, self.y, self.values = (a[self.order] for a in (keys, x, y, sample.values))
        self._starts = range(0, len(x), int(np.clip(len(x) // 32, 512, 16384)))
        self.geodesics = None
        if sample.surface.geod is not None:
            self.geodesics = Geodesics(sample.xy[self.order], sample.surface, reach)

    def total(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Sum a function of runs over all runs, in threads, in an order that does not depend on them."""
        total, wave = np.zeros(()), 16 * thread_count()
        for at in range(0, len(self._starts), wave):
            total = sum(in_threads(lambda i: function(self._runs(i)), self._starts[at : at + wave]), total)
        return total

    def all_runs(self) -> Iterator[np.ndarray]:
        """Yield the runs of one block of points after another."""
        return map(self._runs, self._starts)

    def batches(self, runs: np.ndarray) -> Iterator[Pairs]:
        """Spell runs out as pairs, a bounded number at a time."""
        ends = np.cumsum(runs[:, 2] - runs[:, 1])
        done = pairs_done = 0
        while done < len(runs):
            stop = min(int(np.searchsorted(ends, pairs_done + _BATCH)) + 1, len(runs))
            count = ends[stop - 1] - pairs_done
            first, second = np.empty((2, count), dtype=np.uint32)
            east, north = np.empty((2, count))
            _spell_out(runs[done:stop], self.x, self.y, first, second, east, north)
            if self.geodesics is not None:
                east, north = self.geodesics.between(first, second)
            yield Pairs(first, second, east, north)
            done, pairs_done = stop, ends[stop - 1]

    def _column(self, x: np.ndarray) -> np.ndarray:
        return np.clip((x - self._west) / self._width, 0, _COLUMNS - 1).astype(np.int64)

    def _runs(self, start: int) -> np.ndarray:
        """Return rows of (point, first candidate, one past the last) for a block of points."""
        stop = start + self._starts.step
        x, y, keys = self.x[start:stop], self.y[start:stop], self._keys[start:]
        points, strip = np.arange(start, start + len(x)), keys[: len(x)] // _COLUMNS
        keys = keys[: np.searchsorted(keys, (strip[-1] + self._strips + 1) * _COLUMNS)]
        runs = np.empty((len(x), self._strips + 1, 3), dtype=np.int64)
        runs[:, :, 0] = points[:, None]
        for up in range(self._strips + 1):
            gap = np.maximum((strip + up) * self._height - (y - self._south), 0)
            half = np.sqrt(np.maximum(self._reach**2 - gap**2, 0))
            row = (strip + up) * _COLUMNS
            runs[:, up, 1] = start + np.searchsorted(keys, row + self._column(x - half)) if up else points + 1
            runs[:, up, 2] = start + np.searchsorted(keys, row + self._column(x + half), "right")
        return runs.reshape(-1, 3).compress((runs[..., 2] > runs[..., 1]).ravel(), axis=0)


def _sorted(keys: np.ndarray, y: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Order by key and break ties by content, so that random draws do not depend on the order of the rows."""
    order = np.argsort(keys)
    same = np.diff(keys[order]) == 0
    tied = np.append(same, False) | np.append(False, same)
    rows = order[tied]
    order[tied] = rows[np.lexsort((values[rows], y[rows], keys[rows]))]
    return order


@kernel
def _spell_out(
    runs: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
) -> None:
    filled = 0
    for run in range(len(runs)):
        i, start = runs[run, 0], runs[run, 1]
        count, x_i, y_i = runs[run, 2] - start, x[i], y[i]
        for step in range(count):
            k, j = np.uint64(filled + step), np.uint64(start + step)
            first[k], second[k], east[k], north[k] = i, j, x[j] - x_i, y[j] - y_i
        filled += count
