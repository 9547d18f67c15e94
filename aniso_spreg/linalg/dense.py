"""The dense engine: LAPACK on the blocks of a block-tridiagonal matrix.

A small sparse matrix takes that form in Cuthill-McKee order. Any other matrix is a single block.
"""

from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..inputs.weights.links import Links
from ..runtime.memory import require_memory
from .interface import Engine, Factor, SelectedInverse

_NARROWEST = 24
_ONE_BLOCK = 80
_WORTH_THREADS = 1000

Blocks = list[np.ndarray]


class DenseEngine(Engine):
    """Lays out the diagonal, upper and lower blocks in one buffer, and knows each link's place in it."""

    name = "dense"

    def __init__(self, links: Links, banded: bool) -> None:
        size = links.size
        self.links = links
        self.order: np.ndarray
        self.order, cuts = (
            banded_order(links) if banded and size > _ONE_BLOCK else (np.arange(size), [0, size])
        )
        self.spans = [slice(*pair) for pair in pairwise(cuts)]
        widths = np.diff(cuts)
        self.widest = int(widths.max())
        self._shapes = [(w, w) for w in widths.tolist()] + list(pairwise(widths.tolist()))
        self._shapes += [shape[::-1] for shape in self._shapes[len(widths) :]]
        self._offsets = np.cumsum([0] + [rows * columns for rows, columns in self._shapes])
        self.bytes = 8 * int(self._offsets[-1])
        require_memory(
            5.0 * self.bytes + 48 * links.count,
            f"A dense factorisation of {size:,} rows",
            "Use method='sparse' or 'auto', with weights that give each unit few neighbours.",
        )
        block, place = np.empty((2, size), dtype=np.int64)
        block[self.order] = np.repeat(np.arange(len(widths)), widths)
        place[self.order] = np.arange(size) - np.repeat(cuts[:-1], widths)

        def slots(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            above, beside = block[rows], block[columns]
            first = np.array([0, len(widths), 2 * len(widths) - 1])[beside - above]
            return (
                self._offsets[first + np.minimum(above, beside)]
                + place[rows] * widths[beside]
                + place[columns]
            )

        self.link_slots = slots(links.rows, links.columns)
        self.mirror_slots = slots(links.columns, links.rows)
        self.diagonal_slots = slots(np.arange(size), np.arange(size))

    def allocate(self) -> tuple[np.ndarray, Blocks, Blocks, Blocks]:
        """Return a zeroed buffer, and views of its diagonal, upper and lower blocks."""
        buffer, count = np.zeros(self._offsets[-1]), len(self.spans)
        ends = pairwise(self._offsets.tolist())
        views = [
            buffer[start:stop].reshape(shape) for (start, stop), shape in zip(ends, self._shapes, strict=True)
        ]
        return buffer, views[:count], views[count : 2 * count - 1], views[2 * count - 1 :]

    def factor_unchecked(self, values: np.ndarray, diagonal: np.ndarray | None = None) -> Factor:
        with self.blas(), np.errstate(all="ignore"):
            return _DenseFactor(self, values, diagonal)

    def blas(self) -> AbstractContextManager[None]:
        return nullcontext() if self.widest > _WORTH_THREADS else super().blas()


def banded_order(links: Links) -> tuple[np.ndarray, list[int]]:
    """Return an order, and cuts of it such that links join only adjacent blocks."""
    order = reverse_cuthill_mckee(links.graph(), symmetric_mode=True)[::-1]
    position = np.argsort(order)
    first, second = position[links.rows], position[links.columns]
    reach = np.arange(links.size)
    np.maximum.at(reach, np.minimum(first, second), np.maximum(first, second))
    reach = np.maximum.accumulate(reach)
    cuts = [0, _NARROWEST]
    while cuts[-1] < links.size:
        cuts.append(min(max(int(reach[cuts[-1] - 1]) + 1, cuts[-1] + _NARROWEST), links.size))
    return order, cuts


class _DenseFactor(Factor):
    """Block LU. It keeps each inverted Schur complement S, with ``S @ upper`` and ``lower @ S``."""

    def __init__(self, engine: DenseEngine, values: np.ndarray, diagonal: np.ndarray | None) -> None:
        self._engine = engine
        buffer, blocks, upper, lower = engine.allocate()
        buffer[engine.link_slots] = values
        buffer[engine.diagonal_slots] = 1.0 if diagonal is None else diagonal
        self._inverses, self._right, self._left = blocks, upper, lower
        pivots, swaps = np.empty(engine.links.size), 0
        steps = np.arange(engine.widest)
        for k, (block, span) in enumerate(zip(blocks, engine.spans, strict=True)):
            lu, interchanges, _ = lapack.dgetrf(block.T, overwrite_a=True)
            pivots[span] = lu.diagonal()
            swaps += int(np.count_nonzero(interchanges != steps[: len(block)]))
            blocks[k] = inverse = lapack.dgetri(lu, interchanges, 64 * len(block), overwrite_lu=True)[0].T
            if k < len(upper):
                upper[k] = inverse @ upper[k]
                blocks[k + 1] -= lower[k] @ upper[k]
                lower[k] = lower[k] @ inverse
        self.log_determinant = float(np.log(np.abs(pivots)).sum())
        odd = (swaps + np.count_nonzero(pivots < 0)) % 2
        self.sign = 1.0 - 2 * odd if np.isfinite(self.log_determinant) else 0.0

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        inverses, down, up = self._inverses, self._left, self._right
        if transposed:
            inverses, down, up = ([block.T for block in blocks] for blocks in (inverses, up, down))
        ordered = right[self._engine.order]
        parts = [ordered[span] for span in self._engine.spans]
        for k, block in enumerate(down):
            parts[k + 1] -= block @ parts[k]
        parts[-1][:] = inverses[-1] @ parts[-1]
        for k in reversed(range(len(up))):
            parts[k][:] = inverses[k] @ parts[k] - up[k] @ parts[k + 1]
        solution = np.empty_like(ordered)
        solution[self._engine.order] = ordered
        return solution

    def selected_inverse(self) -> SelectedInverse:
        engine = self._engine
        buffer, blocks, upper, lower = engine.allocate()
        blocks[-1][:] = self._inverses[-1]
        with engine.blas():
            for k in reversed(range(len(upper))):
                negated = -blocks[k + 1]
                np.matmul(negated, self._left[k], out=lower[k])
                np.matmul(self._right[k], negated, out=upper[k])
                np.subtract(self._inverses[k], self._right[k] @ lower[k], out=blocks[k])
        return SelectedInverse(buffer[engine.diagonal_slots], buffer[engine.mirror_slots])

    def is_definite(self) -> bool:
        return self.sign > 0 and all(lapack.dpotrf(block)[1] == 0 for block in self._inverses)
