"""Fits beside spreg and R's spatialreg.

Each figure comes from a process of its own, whose peak memory includes the libraries and the data. Ours run
from a libpysal ``W`` and coordinates to ``std_err``, with the kernels compiled. The best of a few runs counts.
"""

import contextlib
import io
import shutil
import subprocess
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import spreg

import aniso_spreg as asp
from studies.maps import apart, peak_memory

from .problems import RHO, Problem, problem
from .report import show, timed

MAPS = ["Delaunay", "queen lattice", "15 nearest", "distance band", "Lucas County", "4,900 parts", "one hub"]
_ROUNDS = 5


class Timing(NamedTuple):
    seconds: float
    gib: float
    rho: float


def run(job: str, p: Problem, model: str) -> float:
    """Do one job, and return its first spatial parameter."""
    estimator = asp.ML_Lag_Aniso if model == "lag" else asp.ML_Error_Aniso
    if job == "test":
        return asp.Isotropy_Fourier(p.y, p.x, p.w, p.xy).restricted.rho
    if job.startswith("spreg"):
        with contextlib.redirect_stdout(io.StringIO()):
            return spreg.ML_Lag(p.y, p.x, p.w, method=job.split()[1]).rho
    fit = estimator(p.y, p.x, asp.fourier_weights(p.w, p.xy) if job == "five" else p.w)
    if not (fit.converged and np.isfinite(fit.std_err).all()):
        raise RuntimeError(f"The {model} model failed.")
    return fit.theta.iloc[0]


def _measure(job: str, size: int, repeats: int) -> Timing:
    warnings.simplefilter("ignore")
    run(job, problem("Delaunay", 400 if job.startswith("spreg") or job == "test" else 25_000), "lag")
    rho, seconds = timed(partial(run, job, problem("Delaunay", size), "lag"), repeats)
    return Timing(seconds, peak_memory(), float(rho))


def measure(job: str, size: int, repeats: int = 3) -> Timing:
    """Time a job in a new process, after a small run that loads its kernels."""
    return apart(_measure, job, size, repeats)


def spatialreg(size: int) -> Timing | None:
    """Time spatialreg's "Matrix" method, from a ready ``listw``; or return None if it is not installed."""
    probe = ["Rscript", "-e", "library(spatialreg)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("R with spatialreg is not installed (Debian: r-cran-spatialreg), so its rows are skipped.")
        return None
    p = problem("Delaunay", size)
    with tempfile.TemporaryDirectory() as folder:
        data, links = Path(folder, "data.csv"), Path(folder, "links.csv")
        pd.DataFrame(p.x).add_prefix("x").assign(y=p.y).to_csv(data, index=False)
        pd.DataFrame(np.transpose(p.matrix.nonzero()), columns=["focal", "neighbor"]).to_csv(
            links, index=False
        )
        script = Path(__file__).with_name("spatialreg.R")
        output = subprocess.run(["Rscript", script, data, links], capture_output=True, text=True, check=True)
    return Timing(*map(float, output.stdout.split()))


def against(case: str, ours: Timing, peer: str, theirs: Timing, same_model: bool = False) -> dict:
    row = {"case": case, "seconds": ours.seconds, "GiB": ours.gib, "peer": peer}
    row |= {"peer seconds": theirs.seconds, "peer GiB": theirs.gib, "speed-up": theirs.seconds / ours.seconds}
    return row | ({"gap in rho": abs(ours.rho - theirs.rho)} if same_model else {})


def peers() -> None:
    """Compare with the peers."""
    rows = [
        against(
            "Isotropy_Fourier, 400",
            measure("test", 400, repeats=30),
            "spreg.ML_Lag",
            measure("spreg full", 400, repeats=30),
            same_model=True,
        ),
        against("five, 5,000", measure("five", 5000), "spreg LU", measure("spreg LU", 5000, repeats=1)),
    ]
    five, r = measure("five", 100_000), spatialreg(100_000)
    if r is None:
        rows.append({"case": "five, 100,000", "seconds": five.seconds, "GiB": five.gib})
    else:
        rows.append(against("one, 100,000", measure("one", 100_000), "spatialreg", r, same_model=True))
        rows.append(against("five, 100,000", five, "spatialreg", r))
    show("Lag models on Delaunay weights", rows)


@cache
def _ready_problem(size: int, rho: float) -> Problem:
    warnings.simplefilter("ignore")
    run("five", problem("Delaunay", 25_000), "lag")
    return problem("Delaunay", size, rho=rho)


def _fit_a_million_rows(size: int, rho: float) -> list[float]:
    job = partial(run, "five", _ready_problem(size, rho), "lag")
    return [timed(job, 1)[1] for _ in range(1_000_000 // size)]


def _growth_to_a_million(rho: float) -> dict:
    spawn = get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as for_small, ProcessPoolExecutor(1, spawn) as for_large:
        small, large = np.empty((_ROUNDS, 10)), np.empty((_ROUNDS, 1))
        for k in range(_ROUNDS):
            small[k] = for_small.submit(_fit_a_million_rows, 100_000, rho).result()
            large[k] = for_large.submit(_fit_a_million_rows, 1_000_000, rho).result()
        memory = for_large.submit(peak_memory).result()
    ratios = large.mean(axis=1) / small.mean(axis=1)
    row = {"rho": rho, "seconds": large.mean(), "GiB": memory, "times 100,000": large.mean() / small.mean()}
    return row | {"least": ratios.min(), "most": ratios.max(), "best over best": large.min() / small.min()}


def million() -> None:
    """Time one fit of a million rows against ten of 100,000, in turns.

    Both then last about as long. The best of many short runs would catch a quiet moment that no long run has.
    """
    show(f"Five parameters on a million rows, in {_ROUNDS} rounds", map(_growth_to_a_million, (RHO, 0.9)))


def _five_million() -> dict:
    p = problem("Delaunay", 5_000_000, as_libpysal=False)
    start = time.process_time()
    rho, seconds = timed(partial(run, "five", p, "lag"), 1)
    return {"seconds": seconds, "CPU seconds": time.process_time() - start, "GiB": peak_memory(), "rho": rho}


def five_million() -> None:
    """Fit five million rows, from a SciPy matrix: a libpysal ``W`` of that size would itself take 5 GiB."""
    show("Five parameters on five million rows", [apart(_five_million)])


def _on_map(kind: str, jobs: list[tuple[str, str]]) -> dict:
    warnings.simplefilter("ignore")
    run("five", problem("Delaunay", 25_000), "lag")
    problems = {model: problem(kind, 100_000, model) for model in dict(jobs)}
    seconds = {
        f"{model}, {job}": timed(partial(run, job, problems[model], model), 1)[1] for model, job in jobs
    }
    return {"weights": kind, "links": problems["error"].matrix.nnz, **seconds}


def maps() -> None:
    """Look for cliffs: other weights and the error model. One parameter uses no coordinates at all."""
    rows = []
    for kind in MAPS:
        models = ["error"] if kind == "Delaunay" else ["lag", "error"]  # its lag models are among the peers
        rows.append(apart(_on_map, kind, [(model, job) for model in models for job in ("one", "five")]))
    show("Seconds at 100,000 rows (25,357 in Lucas County)", rows)
