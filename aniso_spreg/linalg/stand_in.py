"""The sparse engine's stand-in, which spares a short job on a few thousand rows the wait for the compiler.

LAPACK on a banded order gives the same numbers, to rounding, in a few times the time. It serves until
the process has spent on it about what compiling would cost, so that no job loses much more than that wait.
"""

from functools import cached_property

import numpy as np

from ..inputs.weights.links import Links
from ..runtime.compiling import is_compiled
from .dense import DenseEngine, banded_order
from .interface import Engine, Factor
from .multifrontal.engine import SparseEngine
from .multifrontal.front_kernels import factor_fronts

# Work is the sum of the cubed widths of the blocks. A factorisation with its inverse does about 3e9 a second.
_WORTH_COMPILING = 2e10
_MOST_AT_ONCE = _WORTH_COMPILING / 20
_EACH_BLOCK = 1e5  # for the calls themselves
_MOST_ROWS = 20_000


class Allowance:
    """The work that this process may still do without the compiled engine."""

    left = _WORTH_COMPILING


class StandIn(Engine):
    """Factorises by LAPACK while the allowance lasts, and then by the sparse engine."""

    name = "sparse"

    def __init__(self, links: Links, banded: DenseEngine, work: float) -> None:
        self.links, self.banded, self._work = links, banded, work

    @cached_property
    def compiled(self) -> SparseEngine:
        """The engine that this one stands in for."""
        return SparseEngine(self.links)

    @property
    def is_spent(self) -> bool:
        """Whether the compiled engine has taken over."""
        return Allowance.left <= 0

    def factor_unchecked(self, values: np.ndarray, diagonal: np.ndarray | None = None) -> Factor:
        if self.is_spent:
            return self.compiled.factor_unchecked(values, diagonal)
        Allowance.left -= self._work
        return self.banded.factor_unchecked(values, diagonal)


def sparse_or_stand_in(links: Links) -> Engine:
    """Return the sparse engine if it is compiled, or if the job is large enough to repay compiling it."""
    if links.size <= _MOST_ROWS and Allowance.left > 0 and not is_compiled(factor_fronts):
        work = float(np.sum(np.diff(banded_order(links)[1]) ** 3.0 + _EACH_BLOCK))
        if work <= _MOST_AT_ONCE:
            return StandIn(links, DenseEngine(links, banded=True), work)
    return SparseEngine(links)
