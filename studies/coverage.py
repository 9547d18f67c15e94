"""How often each model's 95% intervals cover the true parameters.

    python -m studies.coverage [--jobs N]

Writes ``results/coverage.csv``.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import aniso_spreg as asp
from aniso_spreg.runtime.replicates import run_replicates

from .maps import delaunay

RESULTS = Path(__file__).parent / "results" / "coverage.csv"
SEED, SIZE, RUNS = 2006, 900, 500
CASES = ["lag", "durbin", "error", "durbin_error", "sac", "sarma", "sma", "car", "mess", "gm", "nonlinear"]
# SARMA has the most parameters and covers least at 900 rows, so it is also run on four times as many.
STUDIES = [(case, SIZE) for case in CASES] + [("sarma", 4 * SIZE)]


def bump(degrees: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Eq. 18 of Arbia et al. (2015), with kappa in radians."""
    return 0.1 + theta[0] * np.exp(-2 * (np.radians(degrees) - theta[1]) ** 2)


def design(case: str, size: int) -> tuple[Any, dict[str, Any]]:
    """Return the function that fits a y, and the arguments of ``simulate`` that hold the truth."""
    random = np.random.default_rng([SEED, size])
    xy, x = random.random((size, 2)), random.standard_normal((size, 1))
    w = delaunay(xy)
    every, first, even = (asp.fourier_weights(w, xy, harmonics) for harmonics in (2, 1, [2]))
    five, three, errors = [0.4, 0.1, 0.2, -0.15, 0.05], [0.3, 0.1, 0.2], [0.4, 0.2, -0.1]
    curve = asp.NonlinearWeights(w, bump, {"alpha": 0.3, "kappa": 2.0}, xy)
    estimator, weights, theta, options = {
        "lag": (asp.ML_Lag_Aniso, every, five, {}),
        "durbin": (asp.ML_Lag_Aniso, even, errors, {"slx_lags": 1, "slx_directional": True}),
        "error": (asp.ML_Error_Aniso, even, errors, {}),
        "durbin_error": (asp.ML_Error_Aniso, even, errors, {"slx_lags": 1}),
        "sac": (asp.ML_Combo_Aniso, first, three + errors, {"w_error": even}),
        "sarma": (asp.ML_Combo_Aniso, first, three + errors, {"w_error": even, "error": "sma"}),
        "sma": (asp.ML_SMA_Aniso, even, errors, {}),
        "car": (asp.ML_CAR_Aniso, even, [0.6, 0.3, -0.15], {}),
        "mess": (asp.ML_MESS_Aniso, first, [-t for t in three], {}),
        "gm": (asp.GM_Lag_Aniso, every, five, {}),
        "nonlinear": (asp.ML_Lag_Aniso, curve, [0.7, np.pi / 2], {}),
    }[case]
    truth = {"w": weights, "theta": theta, "x": x, "beta": [1, 2], "w_error": options.get("w_error")}
    truth["model"] = "lag" if case in ("durbin", "nonlinear") else case
    if case == "durbin":
        truth |= {
            "x": np.hstack([x, *(even.sparse(name) @ x for name in even)]),
            "beta": [1, 2, 1, 0.5, -0.5],
        }
    if case == "durbin_error":
        truth["beta"] = [1, 2, 1]
    options |= {"information": "probes"} if size > SIZE else {}
    return partial(estimator, x=x, w=weights, method="sparse", **options), truth


def coverage(case: str, size: int = SIZE, runs: int = RUNS, n_jobs: int = 1) -> pd.DataFrame:
    """Return, by coefficient, the truth, the mean estimate and the share of intervals that cover."""
    fit, truth = design(case, size)

    def replicate(random: np.random.Generator) -> np.ndarray | float:
        model = fit(asp.simulate(**truth, seed=random))
        return np.array([model.betas[:, 0], model.std_err]) if model.converged else np.nan

    draws = run_replicates(replicate, runs, np.random.SeedSequence([SEED, CASES.index(case)]), n_jobs)
    estimates, errors = draws.values.transpose(1, 0, 2)
    true = np.array(truth["beta"] + truth["theta"])
    names = fit(asp.simulate(**truth, seed=0), name_y="y").name_x
    covered = np.abs(estimates - true) <= 1.959964 * errors
    columns = {
        "true": true,
        "mean": estimates.mean(axis=0),
        "coverage": covered.mean(axis=0),
        "failed": draws.failed,
    }
    return pd.DataFrame(columns, pd.Index(names, name="coefficient"))


def main() -> None:
    """Run every case, and print the range of its coverage."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    jobs = parser.parse_args().jobs
    results = pd.concat({study: coverage(*study, n_jobs=jobs) for study in STUDIES}, names=["model", "n"])
    results.round(4).to_csv(RESULTS)
    bias = (results["mean"] - results["true"]).abs()
    print(
        results.assign(bias=bias)
        .groupby(["model", "n"], sort=False)
        .agg({"coverage": ["min", "max"], "bias": "max", "failed": "max"})
    )


if __name__ == "__main__":
    main()
