"""How often the Chow tests, and the block test of isotropy with regimes, reject at the 5% level.

    python -m studies.regimes [chow] [isotropy] [--models lag error ...]

Writes ``results/regimes_<part>.csv``, and keeps the rows of the models that were not run.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import diags_array, eye_array
from scipy.sparse.linalg import splu

import aniso_spreg as asp

from .maps import delaunay

RESULTS = Path(__file__).parent / "results"
SEED, RUNS, SIZE, SMALL = 1960, 300, 250, 12
MODELS = {
    "lag": "ML_Lag_Aniso",
    "error": "ML_Error_Aniso",
    "lag by moments": "GM_Lag_Aniso",
    "error by moments": "GMM_Error_Aniso",
}
LAYOUTS = ["halves", "small, compact", "small, scattered", "nine tiles", "halves, slopes differ"]


def regimes_of(layout: str, xy: np.ndarray) -> np.ndarray:
    """Return each unit's regime."""
    if layout == "small, compact":
        return 1 * (np.argsort(np.argsort(np.hypot(*(xy - 0.5).T))) < SMALL)
    if layout == "small, scattered":
        return 1 * (np.arange(len(xy)) < SMALL)
    if layout == "nine tiles":
        return (3 * xy).astype(int) @ [1, 3]
    return 1 * (xy[:, 0] > 0.5)


def sampler(model: str, w, theta: np.ndarray, trend: np.ndarray, spread: np.ndarray):
    """Return a function that draws y, with each unit's own theta."""
    solve = splu((eye_array(len(theta)) - diags_array(theta) @ w).tocsc()).solve

    def draw(random: np.random.Generator) -> np.ndarray:
        noise = spread * random.standard_normal(len(theta))
        return solve(trend + noise) if model.startswith("lag") else trend + solve(noise)

    return draw


def rates(draw, p_values, runs: int, seed: list[int]) -> pd.Series:
    """Return the share of samples in which each test rejects, among those that have all the tests."""
    random = np.random.default_rng([SEED, *seed])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", asp.AnisoWarning)
        found = pd.DataFrame([p_values(draw(random)) for _ in range(runs)]).dropna()
    return pd.Series({"runs": len(found), **(found <= 0.05).mean()})


def chow(model: str, layout: str, runs: int = RUNS, size: int = SIZE) -> pd.Series:
    """Test equal coefficients. Errors spread three times as widely in the odd regimes, and grow with the first x."""
    design = np.random.default_rng([SEED, size])
    xy, x = design.random((size, 2)), design.standard_normal((size, 2))
    w, regimes = delaunay(xy), regimes_of(layout, xy)
    spread = (1 + 2 * (regimes % 2)) * (1 + np.abs(x[:, 0])) / 3
    trend = 1 + x @ [1, -1] + 0.75 * x[:, 1] * regimes * layout.endswith("differ")
    fit = partial(getattr(asp, MODELS[model]), x=x, w=w, regimes=regimes)

    def p_values(y: np.ndarray) -> dict[str, float]:
        return {"block": fit(y, robust="block").chow.joint[1], "default": fit(y).chow.joint[1]}

    draw = sampler(model, w, np.full(size, 0.4), trend, spread)
    return rates(draw, p_values, runs, [list(MODELS).index(model), LAYOUTS.index(layout)])


def isotropy(model: str, case: str, runs: int = RUNS, size: int = SIZE) -> pd.Series:
    """Test isotropy, or equal theta, where two halves differ in constant, slopes and variance, and perhaps in theta."""
    design = np.random.default_rng([SEED, size])
    xy, x = design.random((size, 2)), design.standard_normal((size, 2))
    w, regimes = delaunay(xy), regimes_of("halves", xy)
    theta = 0.2 + 0.5 * regimes if case == "isotropy, theta differs" else np.full(size, 0.4)
    parts = w if case == "equal theta" else asp.fourier_weights(w, xy, 2 if model.startswith("lag") else [2])
    fit = partial(
        getattr(asp, MODELS[model]), x=x, w=parts, regimes=regimes, theta_by_regime=case != "isotropy"
    )

    def p_values(y: np.ndarray) -> dict[str, float]:
        found = fit(y, robust="block")
        return {
            "block": (found.chow.theta if case == "equal theta" else found.isotropy_test("block")).p_value
        }

    draw = sampler(model, w, theta, 1 + 3 * regimes + (1 + regimes) * (x @ [1, -1]), 1 + regimes)
    return rates(draw, p_values, runs, [list(MODELS).index(model), len(case)])


PARTS = {
    "chow": (chow, LAYOUTS),
    "isotropy": (isotropy, ["isotropy", "isotropy, theta differs", "equal theta"]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--models", nargs="+", default=list(MODELS), choices=list(MODELS))
    arguments = parser.parse_args()
    for part in arguments.parts:
        (study, cases), path = PARTS[part], RESULTS / f"regimes_{part}.csv"
        for model in arguments.models:
            table = pd.DataFrame({(model, case): study(model, case) for case in cases}).T
            table = table.astype({"runs": int}).rename_axis(["model", "case"]).round(4)
            print(table.to_string(), flush=True)
            if path.exists():
                kept = pd.read_csv(path, index_col=[0, 1]).drop(model, level="model", errors="ignore")
                table = pd.concat([kept, table])
            table.to_csv(path)
