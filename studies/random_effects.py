"""Panels with random effects: the coverage of their intervals, and the size of their block test and of Hausman's.

    python -m studies.random_effects [CASE ...] [--runs N]

Writes ``results/random_*.csv``. The panels are those of ``studies.panels``, whose effects have a variance of 1.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import aniso_spreg as asp
from aniso_spreg.runtime.errors import InfeasibleError

from .panels import CELLS, MODELS, RESULTS, SHAPES, WORLDS, World, draw, randoms

RUNS = 300
LAG = World(periods=5, theta=(0.3, 0.15, 0.0))
ERROR = replace(LAG, model="error", harmonic=2)
FAULTS = ("serial", "unequal")
COVERAGE = {
    "lag": (LAG, None),
    "error": (ERROR, None),
    "lag, wind": (replace(LAG, wind=True), None),
    "lag, faults": (replace(LAG, faults=FAULTS), None),
    "lag, faults, block errors": (replace(LAG, faults=FAULTS), "block"),
    "error, faults, block errors": (replace(ERROR, faults=FAULTS), "block"),
}
STATIC = [cell for cell in CELLS if "past" not in MODELS[cell[1]]]


def fit(world: World, random: np.random.Generator, **options):
    """Draw a panel and fit it with random effects."""
    estimator = asp.ML_ErrorRE_Aniso if world.model == "error" else asp.ML_LagRE_Aniso
    return estimator(*draw(world, random), missing="drop", **options)


def coverage(case: str, runs: int = RUNS) -> dict[str, float]:
    """Return the coverage of each 95% interval, and how often Hausman's test rejects. No fit is left out."""
    world, robust = COVERAGE[case]
    truth, rows = np.array([0, 1, *world.theta]), []
    for random in randoms(f"random {case.removesuffix(', block errors')}", runs):
        with warnings.catch_warnings(action="ignore", category=asp.AnisoWarning):
            model = fit(world, random, robust=robust)
            covers = np.abs(model.betas[:-1, 0] - truth) <= 1.959964 * model.std_err[:-1]
            rejects = np.nan if robust else model.hausman().p_value <= 0.05
        rows.append([*covers, model.theta["W"] - world.theta[0], rejects, not model.converged])
    names = ["constant", "x", "W", "cos", "sin", "bias of W", "hausman", "failed"]
    return dict(zip(names, np.mean(rows, axis=0), strict=True))


def size(shape: str, model: str, faults: str, runs: int = RUNS) -> dict[str, float]:
    """Return how often the block test rejects isotropy at 5%, and how often there was none."""
    world, chances = World(**SHAPES[shape], **MODELS[model], **WORLDS[faults]), []
    for random in randoms(f"{shape} {model} {faults}", runs):
        with warnings.catch_warnings(action="ignore", category=asp.AnisoWarning):
            try:
                chances.append(fit(world, random).isotropy_test().p_value)
            except InfeasibleError:
                continue
    return {"block": np.mean(np.array(chances) <= 0.05), "no block test": runs - len(chances)}


def run_cases(cases: dict[str, tuple[str, Callable]], description: str) -> None:
    """Run the cases that the command names, or all. Each replaces its own row in the table that it names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("cases", nargs="*", default=list(cases), help=f"any of {'; '.join(cases)}")
    parser.add_argument("--runs", type=int, default=RUNS)
    arguments = parser.parse_args()
    for case in arguments.cases:
        table, study = cases[case]
        row, path = {**study(arguments.runs), "runs": arguments.runs}, RESULTS / f"{table}.csv"
        rows = pd.read_csv(path, index_col="case").to_dict("index") if path.exists() else {}
        rows = {name: rows.get(name) for name in cases if name in rows or name == case} | {case: row}
        pd.DataFrame(rows.values(), pd.Index(rows, name="case")).round(4).to_csv(path)


STUDIES = {case: ("random_coverage", partial(coverage, case)) for case in COVERAGE}
STUDIES |= {", ".join(cell): ("random_size", partial(size, *cell)) for cell in STATIC}

if __name__ == "__main__":
    run_cases(STUDIES, __doc__)
