"""The sparse engine: a multifrontal LU with a selected inverse, in threads over subtrees."""

import weakref
from typing import NamedTuple

import numpy as np

from ...inputs.weights.links import Links
from ...runtime.threads import in_threads, serial_blas
from ..interface import Engine, Factor, SelectedInverse
from .buffers import borrow, give_back
from .front_kernels import factor_fronts, invert_fronts, round_panels, solve_fronts
from .symbolic import Analysis, analyse


class SparseEngine(Engine):
    """Holds the symbolic analysis. Tasks share no output, so results do not depend on the threads."""

    name = "sparse"

    def __init__(self, links: Links, analysis: Analysis | None = None) -> None:
        self.links = links
        self.analysis = analysis or analyse(links)
        self.order = self.analysis.order
        self.position = self.analysis.position

    def factor_unchecked(self, values: np.ndarray, diagonal: np.ndarray | None = None) -> Factor:
        ordered = np.ones(self.links.size) if diagonal is None else diagonal[self.order]
        return SparseFactor(self, np.require(values, float, ("C", "W")), ordered)


class Panels(NamedTuple):
    """The numbers of a factor, in single or double precision, and the rows of each border that they cover."""

    analysis: Analysis
    numbers: np.ndarray
    near: np.ndarray
    near_counts: np.ndarray

    def solved(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return the solution, for rows in their own order."""
        x = np.ascontiguousarray(right.take(self.analysis.order, axis=0), float)
        self.solve(x, transposed)
        return x.take(self.analysis.position, axis=0)

    def solve(self, x: np.ndarray, transposed: bool = False) -> None:
        """Solve in place, for rows in the order of elimination and in the precision of the panels."""
        count = x.size // len(x)
        if count:
            work = np.empty(self.analysis.tallest * count, dtype=x.dtype)
            with serial_blas():
                solve_fronts(
                    self.analysis.fronts,
                    self.numbers,
                    self.near,
                    self.near_counts,
                    transposed,
                    x.reshape(-1),
                    count,
                    work,
                )


class SparseFactor(Factor):
    """The panels of all fronts, in one array."""

    def __init__(self, engine: SparseEngine, values: np.ndarray, diagonal: np.ndarray) -> None:
        self.engine = engine
        analysis, fronts = engine.analysis, engine.analysis.fronts
        numbers, near = borrow(fronts.panel_starts[-1]), np.empty_like(fronts.border)
        near_counts = np.empty(len(fronts.first) - 1, dtype=np.int64)
        self.panels = Panels(analysis, numbers, near, near_counts)
        weakref.finalize(self, give_back, numbers)
        updates, pivots = borrow(analysis.update_room), np.empty(len(diagonal))

        def run(task: tuple[int, int, int]) -> None:
            start, stop, room = task
            factor_fronts(
                fronts,
                start,
                stop,
                values,
                diagonal,
                numbers,
                near,
                near_counts,
                updates,
                pivots,
                np.empty(room),
            )

        with serial_blas():
            for wave in analysis.waves:
                in_threads(run, wave)
        give_back(updates)
        with np.errstate(all="ignore"):
            self.log_determinant = float(np.log(np.abs(pivots)).sum())
        self.negative_pivots = int(np.count_nonzero(pivots < 0))
        self.sign = 1.0 - 2 * (self.negative_pivots % 2) if np.isfinite(self.log_determinant) else 0.0

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self.panels.solved(right, transposed)

    def in_single_precision(self) -> Panels:
        """Return a rounded copy, which solves twice as fast."""
        panels = self.panels
        rounded = np.empty(len(panels.numbers), dtype=np.float32)
        round_panels(panels.analysis.fronts, panels.numbers, panels.near_counts, rounded)
        return panels._replace(numbers=rounded)

    def selected_inverse(self) -> SelectedInverse:
        (analysis, numbers, near, near_counts), links = self.panels, self.engine.links
        updates = borrow(analysis.update_room)
        diagonal, mirrored = np.empty(links.size), np.empty(links.count)

        def run(task: tuple[int, int, int]) -> None:
            start, stop, room = task
            invert_fronts(
                analysis.fronts,
                start,
                stop,
                numbers,
                near,
                near_counts,
                updates,
                diagonal,
                mirrored,
                np.empty(room),
            )

        with serial_blas():
            for wave in reversed(analysis.waves):
                in_threads(run, wave)
        give_back(updates)
        return SelectedInverse(diagonal[self.engine.position], mirrored)

    def is_definite(self) -> bool:
        return self.sign > 0 and self.negative_pivots == 0
