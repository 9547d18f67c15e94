"""Seeded replicates through joblib, with the same numbers for any number of workers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from .errors import ConvergenceWarning, warn
from .threads import serial_blas

Replicate = Callable[[np.random.Generator], Any]


@dataclass(frozen=True)
class Replicates:
    """The results of the replicates that succeeded, in order, and how many failed."""

    values: np.ndarray
    failed: int

    def upper_tail(self, observed: float) -> float:
        """Return the Monte Carlo p value, counting the observed statistic among the draws."""
        if not len(self.values):
            return float("nan")
        return float((1 + np.sum(self.values >= observed)) / (1 + len(self.values)))


def progress_bar(shown: bool, label: str, total: int | None = None) -> Any:
    """Return a tqdm bar, which stays silent unless ``shown``."""
    from tqdm import tqdm

    return tqdm(total=total, desc=label, disable=not shown)


def run_replicates(
    replicate: Replicate,
    count: int,
    seed: np.random.SeedSequence,
    n_jobs: int = 1,
    progress: bool = False,
    label: str = "replicates",
) -> Replicates:
    """Call ``replicate`` with ``count`` independent generators.

    A replicate fails by returning NaN, or by raising ``ArithmeticError`` or ``LinAlgError``. Failures
    are counted and warned of.
    """
    size = max(1, min(100, count // (4 * effective_n_jobs(n_jobs))))
    batches = (range(start, min(start + size, count)) for start in range(0, count, size))
    results = []
    with progress_bar(progress, label, count) as bar:
        for batch in Parallel(n_jobs, return_as=_return_as(), max_nbytes=None)(
            delayed(_run)(replicate, seed, b) for b in batches
        ):
            results += batch
            bar.update(len(batch))
    good = [value for value in results if np.isfinite(value).all()]
    if len(good) < count:
        warn(f"{count - len(good)} of {count} {label} failed, and were left out.", ConvergenceWarning)
    return Replicates(np.array(good), count - len(good))


def _return_as() -> str:
    """Ask for results as they come, from the backends that can give them so."""
    from joblib.parallel import get_active_backend

    return "generator" if get_active_backend()[0].supports_return_generator else "list"


def _run(replicate: Replicate, root: np.random.SeedSequence, numbers: range) -> list[Any]:
    results = []
    with serial_blas():
        for number in numbers:
            seed = np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, number))
            try:
                results.append(replicate(np.random.default_rng(seed)))
            except (ArithmeticError, np.linalg.LinAlgError):
                results.append(np.nan)
    return results
