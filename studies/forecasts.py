"""The coverage of a panel's 95% intervals for forecasts of five steps, and for short-run and long-run impacts.

    python -m studies.forecasts [CASE ...] [--runs N]

Writes ``results/forecasts.csv``. The panels are those of ``studies.panels``, with five more periods to forecast.
"""

import warnings
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import aniso_spreg as asp

from .panels import DYNAMIC, World, draw, randoms
from .random_effects import ERROR, LAG, RUNS, run_cases

STEPS, CRITICAL = 5, 1.959964
KINDS = ["direct", "indirect", "total"]
SMALL = replace(DYNAMIC, units=50, periods=20)
CASES = {
    "dynamic": (SMALL, asp.ML_LagFE_Aniso),
    "dynamic, 8 periods": (replace(SMALL, periods=8), asp.ML_LagFE_Aniso),
    "dynamic, wind": (replace(SMALL, wind=True), asp.ML_LagFE_Aniso),
    "lag, random effects": (LAG, asp.ML_LagRE_Aniso),
    "error, random effects": (ERROR, asp.ML_ErrorRE_Aniso),
    "dynamic, unequal variances": (replace(SMALL, faults=("unequal",)), asp.ML_LagFE_Aniso),
    "dynamic, common shocks": (replace(SMALL, faults=("common",)), asp.ML_LagFE_Aniso),
}


def true_impacts(world: World, parts: asp.Components) -> pd.DataFrame:
    """Return the mean direct, indirect and total impact of x in the short run, and then in the long run."""
    matrices, eye = np.array([parts.sparse(name).toarray() for name in parts.names]), np.eye(world.units)
    now = eye - np.tensordot(world.theta, matrices, 1)
    inverses = np.linalg.inv([now, now - world.past[0] * eye - np.tensordot(world.past[1:], matrices, 1)])
    direct, total = np.trace(inverses, axis1=1, axis2=2), inverses.sum(axis=(1, 2))
    sums = np.column_stack([direct, total - direct, total])
    return pd.DataFrame(sums / world.units, ["short-run", "long-run"], KINDS)


def one_panel(world: World, estimator: type, random: np.random.Generator) -> dict[str, float]:
    """Return the share of the units whose interval covers at each step, and whether those of the impacts do."""
    y, x, parts = draw(replace(world, periods=world.periods + STEPS), random)
    early, later, periods = parts, None, world.periods
    if world.wind:
        early, later = (
            asp.ChangingComponents({time: parts.at(time) for time in times})
            for times in (range(periods), range(periods, periods + STEPS))
        )
    options = {"dynamic": True, "time_effects": "common" in world.faults} if world.past else {}
    model = estimator(y[:, :periods], x[:, :periods], early, **options)
    found = model.forecast(x[:, periods:], later, steps=STEPS).unstack("step")
    covers = (found["mean"] - y[:, periods:]).abs() <= CRITICAL * found["std_err"]
    shares = {f"step {step}": share for step, share in covers.mean().items()}
    if world.past and not (world.wind or world.faults):
        impacts, truth = model.impacts(level=0.95).droplevel("regressor"), true_impacts(world, parts)
        for horizon, kind in product(impacts.index, KINDS):
            row, true = impacts.loc[horizon], truth.loc[horizon, kind]
            shares[f"{horizon} {kind}"] = float(row[f"{kind}_lower"] <= true <= row[f"{kind}_upper"])
        row, true = impacts.loc["long-run"], truth.loc["long-run", "total"]
        shares["long-run total by se"] = float(abs(row["total"] - true) <= CRITICAL * row["total_se"])
        shares["unbounded"], shares["no long run"] = np.isinf(row["total_upper"]), np.isnan(row["total"])
    return shares | {"failed": float(not model.converged)}


def coverage(case: str, runs: int = RUNS) -> pd.Series:
    """Return the means over the panels. No fit is left out, and an interval that is NaN counts as a miss."""
    with warnings.catch_warnings(action="ignore", category=asp.AnisoWarning):
        return pd.DataFrame([one_panel(*CASES[case], random) for random in randoms(case, runs)]).mean()


if __name__ == "__main__":
    run_cases({case: ("forecasts", partial(coverage, case)) for case in CASES}, __doc__)
