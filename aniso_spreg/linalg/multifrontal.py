"""The sparse engine: a multifrontal LU with a selected inverse, in threads over subtrees."""

import numpy as np

from ..inputs.links import Links
from ..runtime.threads import in_threads, serial_blas
from .front_kernels import factor_fronts, invert_fronts, solve_fronts
from .interface import Engine, Factor, SelectedInverse
from .symbolic import analyse


class SparseEngine(Engine):
    """Holds the symbolic analysis. Tasks share no output, so results do not depend on the threads."""

    name = "sparse"

    def __init__(self, links: Links) -> None:
        self.links = links
        self.analysis = analyse(links)
        self.order = self.analysis.order
        self.position = self.analysis.position

    def factor_unchecked(self, values: np.ndarray, diagonal: np.ndarray | None = None) -> Factor:
        ordered = np.ones(self.links.size) if diagonal is None else diagonal[self.order]
        return SparseFactor(self, np.require(values, float, ("C", "W")), ordered)


class SparseFactor(Factor):
    """The panels of all fronts, in one array."""

    def __init__(self, engine: SparseEngine, values: np.ndarray, diagonal: np.ndarray) -> None:
        self.engine = engine
        analysis = engine.analysis
        self._panels = panels = np.empty(analysis.fronts.panel_starts[-1])
        updates, pivots = np.empty(analysis.update_room), np.empty(len(diagonal))

        def run(task: tuple[int, int, int]) -> None:
            start, stop, room = task
            factor_fronts(
                analysis.fronts, start, stop, values, diagonal, panels, updates, pivots, _work(room)
            )

        with serial_blas():
            for wave in analysis.waves:
                in_threads(run, wave)
        with np.errstate(all="ignore"):
            self.log_determinant = float(np.log(np.abs(pivots)).sum())
        self.negative_pivots = int(np.count_nonzero(pivots < 0))
        self.sign = 1.0 - 2 * (self.negative_pivots % 2) if np.isfinite(self.log_determinant) else 0.0

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        x = np.require(right.take(self.engine.order, axis=0), float, ("C", "W"))
        self.solve_in_order(x, transposed)
        return x.take(self.engine.position, axis=0)

    def solve_in_order(self, x: np.ndarray, transposed: bool = False) -> None:
        """Solve in place, in single or double precision, for rows that are in the order of elimination."""
        analysis, count = self.engine.analysis, x.size // len(x)
        if not count:
            return
        blocks = self._panels if x.dtype == float else np.empty(analysis.largest_panel, dtype=x.dtype)
        work = np.empty(analysis.tallest * count, dtype=x.dtype)
        with serial_blas():
            solve_fronts(analysis.fronts, self._panels, blocks, transposed, x.reshape(-1), count, work)

    def selected_inverse(self) -> SelectedInverse:
        analysis, links = self.engine.analysis, self.engine.links
        updates, diagonal, mirrored = (
            np.empty(analysis.update_room),
            np.empty(links.size),
            np.empty(links.count),
        )

        def run(task: tuple[int, int, int]) -> None:
            start, stop, room = task
            invert_fronts(
                analysis.fronts, start, stop, self._panels, updates, diagonal, mirrored, _work(room)
            )

        with serial_blas():
            for wave in reversed(analysis.waves):
                in_threads(run, wave)
        return SelectedInverse(diagonal[self.engine.position], mirrored)

    def is_definite(self) -> bool:
        return self.sign > 0 and self.negative_pivots == 0


def _work(largest_panel: int) -> np.ndarray:
    """Return room for a panel, and for the copies that the kernels make of parts of it."""
    return np.empty(2 * largest_panel + 2)
