"""Choosing an engine."""

from ..inputs.weights.links import Links
from .dense import DenseEngine
from .interface import Engine
from .multifrontal.engine import SparseEngine
from .stand_in import sparse_or_stand_in

SMALL = 1000


def engine_name(links: Links, method: str) -> str:
    """Resolve "auto". It keeps small problems on LAPACK, so that a class never waits for the compiler."""
    if method != "auto":
        return method
    return "sparse" if links.size > SMALL and not links.is_dense else "dense"


def choose_engine(links: Links, method: str = "auto") -> Engine:
    """Return the engine for "dense", "sparse" or "auto"."""
    if engine_name(links, method) == "sparse":
        return sparse_or_stand_in(links) if links.size > SMALL else SparseEngine(links)
    return DenseEngine(links, banded=method == "auto" and not links.is_dense)
