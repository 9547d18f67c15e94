"""``diagnose`` to its summary, beside a lag fit."""

import numpy as np
import pandas as pd

import aniso_spreg as asp

from .problems import problem
from .report import show, timed

FORMULA = "y ~ x0 + x1 + x2 + x3"


def _rows(size: int, repeats: int) -> list[dict]:
    p, rows = problem("Delaunay", size, as_libpysal=False), []
    frame = pd.DataFrame(p.x).add_prefix("x")
    parts = asp.fourier_weights(p.w, p.xy, balanced=True)
    pulled = asp.simulate(parts, {"W": 0.5, "sin1": 0.4}, p.x, [1, -1, 0.5, 2], seed=0)
    waves = np.random.default_rng(0).normal(size=(2, 100)) * [[0.2], [0.8]] * size**0.5
    ridges = sum(np.cos(p.xy @ wave + k) for k, wave in enumerate(waves.T)) / 3
    field = p.x.sum(axis=1) + ridges + np.random.default_rng(1).normal(size=size)
    fit = timed(lambda: asp.ML_Lag_Aniso(p.y, p.x, parts).std_err, repeats)[1]
    for y in p.y, pulled, field:

        def job(y: np.ndarray = y) -> tuple[str | None, str]:
            found = asp.diagnose(FORMULA, frame.assign(y=y), p.w, p.xy, progress=False)
            return found.kind, found.summary

        (kind, _), seconds = timed(job, repeats)
        rows.append(
            {
                "rows": size,
                "found": kind or "nothing",
                "seconds": seconds,
                "lag fit": fit,
                "ratio": seconds / fit,
            }
        )
    return rows


def main() -> None:
    """Time data without a direction, with a pull from one side, and with an axis in a field."""
    rows = [row for size in (500, 100_000) for row in _rows(size, 2)]
    show("diagnose to its summary, and a lag fit with five parameters to its standard errors", rows)
