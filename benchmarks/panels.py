"""Panels beside spreg, and beside our own cross-sections. As in ``fits``, each figure has a process of its own."""

import contextlib
import io
import os
import warnings
from functools import partial
from itertools import product

import numpy as np
import spreg

import aniso_spreg as asp
from studies.maps import apart, peak_memory

from .fits import Timing, against, measure
from .problems import BETA, RHO, Problem, problem
from .report import show, timed

RANDOM = {"random lag": "ML_LagRE", "random error": "ML_ErrorRE"}
LARGE = [*product(("lag", "error", "dynamic"), (20_000, 100_000)), ("lag with 2% gaps", 20_000)]


def panel(units: int, periods: int, job: str) -> Problem:
    """Return isotropic data in spreg's long layout, with four regressors. y comes from the power series."""
    p, random = problem("Delaunay", units), np.random.default_rng(periods)
    x, y = random.standard_normal((periods, units, 4)), np.zeros((periods, units))
    effects = random.standard_normal(units)
    for period in range(periods):
        trend = effects + x[period] @ BETA
        if job == "dynamic":
            trend += 0.3 * y[period - 1]
        source = total = random.standard_normal(units) + (0 if "error" in job else trend)
        for _ in range(40):
            total = source + RHO * (p.matrix @ total)
        y[period] = total + (trend if "error" in job else 0)
    if "gaps" in job:
        y[random.random(y.shape) < 0.02] = np.nan
    return Problem(y.reshape(-1, 1), x.reshape(-1, 4), p.w, p.xy, p.matrix)


def run(job: str, p: Problem) -> float:
    """Fit five spatial parameters, or spreg's one, with standard errors; and return the first."""
    if job.startswith("spreg"):
        with contextlib.redirect_stdout(io.StringIO()):
            fit = getattr(spreg, RANDOM.get(job.removeprefix("spreg "), "ML_LagFE"))(p.y, p.x, p.w)
        return fit.lam if "error" in job else fit.rho
    parts = asp.fourier_weights(p.w, p.xy, balanced=True)
    if job in RANDOM:
        return _checked(getattr(asp, f"{RANDOM[job]}_Aniso")(p.y, p.x, parts))
    if job == "error":
        return _checked(asp.ML_ErrorFE_Aniso(p.y, p.x, parts))
    options = {"dynamic": job == "dynamic", "missing": "drop"}
    return _checked(asp.ML_LagFE_Aniso(p.y, p.x, parts, **options))


def beijing(air, w, stations) -> float:
    """Go from the frame to the standard errors of the dynamic model."""
    wind = asp.wind_weights(w, stations, air["wind_from"], air["wind_speed"])
    return _checked(
        asp.ML_LagFE_Aniso.from_formula("np.log(pm25) ~ 1", air, wind, dynamic=True, missing="drop")
    )


def _checked(fit) -> float:
    if not (fit.converged and np.isfinite(fit.std_err).all()):
        raise RuntimeError(f"{fit.title} failed.")
    return fit.theta.iloc[0]


def _measure(job: str, units: int, periods: int, repeats: int) -> Timing:
    warnings.simplefilter("ignore")
    if job == "Beijing":
        data = asp.datasets
        call = partial(
            beijing,
            data.beijing().set_index(["station", "time"]),
            data.beijing_weights(),
            data.beijing_stations(),
        )
    else:
        run(job, panel(100 if job.startswith("spreg") else min(units, 21_000), 4, job))  # loads the kernels
        call = partial(run, job, panel(units, periods, job))
    rho, seconds = timed(call, repeats)
    return Timing(seconds, peak_memory(), float(rho))


def peers() -> None:
    """Compare with spreg, and the Beijing year with a cross-section of as many rows."""
    ours, theirs = apart(_measure, "lag", 2500, 10, 5), apart(_measure, "spreg", 2500, 10, 1)
    rows = [against("five, 2,500 x 10", ours, "spreg.ML_LagFE", theirs)]
    for job, name in RANDOM.items():
        ours, theirs = apart(_measure, job, 2500, 10, 5), apart(_measure, f"spreg {job}", 2500, 10, 1)
        rows.append(against(f"five, {job}", ours, f"spreg.{name}", theirs))
    if os.environ.get("ANISO_SPREG_DATA"):
        year, section = apart(_measure, "Beijing", 12, 8784, 3), measure("five", 12 * 8784)
        rows.append(against("Beijing", year, "five, 105,408 rows", section))
    else:
        print("Beijing is skipped: set ANISO_SPREG_DATA to the folder of its readings.")
    show("Panels", rows)


def large() -> None:
    """Fit many units in 20 periods."""
    rows = []
    for job, units in LARGE:
        timing = apart(_measure, job, units, 20, 1)
        rows.append({"model": job, "units": units, "seconds": timing.seconds, "GiB": timing.gib})
    show("Five parameters in 20 periods", rows)
