"""Fits with a fifth of y unobserved, beside the same fits without gaps: five components, with standard errors."""

from functools import partial

import numpy as np

import aniso_spreg as asp

from .panels import panel
from .problems import Problem, problem
from .report import show, timed

SHARE = 0.2
JOBS = [
    ("lag", 5_000, 1),
    ("error", 5_000, 1),
    ("lag", 100_000, 1),
    ("lag", 2_500, 10),
    ("error", 2_500, 10),
    ("dynamic", 2_500, 10),
]


def run(job: str, p: Problem, y: np.ndarray) -> float:
    """Go from the weights to the standard errors, and return the coefficient of W."""
    parts = asp.fourier_weights(p.w, p.xy, balanced=True)
    is_panel = len(y) > len(p.xy)
    classes = (
        (asp.ML_LagFE_Aniso, asp.ML_ErrorFE_Aniso) if is_panel else (asp.ML_Lag_Aniso, asp.ML_Error_Aniso)
    )
    options = {"dynamic": True} if job == "dynamic" else {}
    fit = classes[job == "error"](y, p.x, parts, missing="unobserved", **options)
    if not (fit.converged and np.isfinite(fit.std_err).all()):
        raise RuntimeError(f"{fit.title} failed.")
    return fit.theta.iloc[0]


def main() -> None:
    """Time each job with and without gaps."""
    rows = []
    for job, units, periods in JOBS:
        p = problem("Delaunay", units, job) if periods == 1 else panel(units, periods, job)
        holed = np.where(np.random.default_rng(0).random(p.y.shape) < SHARE, np.nan, p.y)
        (_, whole), (rho, gaps) = (timed(partial(run, job, p, y), repeats=2) for y in (p.y, holed))
        sizes = {"model": job, "units": units, "periods": periods}
        rows.append(sizes | {"W": rho, "seconds": gaps, "without gaps": whole, "ratio": gaps / whole})
    show("A fifth of y unobserved", rows)
