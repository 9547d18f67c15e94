"""What ``missing="unobserved"`` does with a fifth of y missing: bias, coverage, and the size of the block test.

    python -m studies.gaps [coverage] [size] [--models NAME ...] [--runs N]

Writes ``results/gaps_*.csv``, cell by cell. The simulated data come from dense algebra, and not from the package's
simulator. Each sample has a new map.
"""

import argparse
import time
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, spatial
from scipy.sparse.linalg import spsolve

import aniso_spreg as asp
from aniso_spreg.runtime.errors import InfeasibleError

from .maps import delaunay
from .panels import World, draw

RESULTS = Path(__file__).parent / "results"
SEED, RUNS, DROPPED_RUNS, SHARE, Z = 2017, 300, 50, 0.2, 1.959964
THETA, PAST = (0.5, 0.15, 0.0), (0.3, 0.0, 0.0, 0.1)
MODELS = {
    "lag": World(500, 1, harmonic=2, theta=THETA),
    "error": World(500, 1, "error", harmonic=2, theta=THETA),
    "lag panel": World(80, 10, harmonic=2, theta=THETA),
    "error panel": World(80, 10, "error", harmonic=2, theta=THETA),
    "dynamic": World(60, 10, theta=THETA, past=PAST),
    "dynamic with wind": World(12, 100, wind=True, theta=THETA, past=PAST),
}


def section(world: World, random: np.random.Generator) -> tuple:
    """Return y, x, the components and the points of one map. The mean of y is far from zero."""
    xy = random.random((world.units, 2))
    parts = asp.fourier_weights(delaunay(xy), xy, [world.harmonic], balanced=True)
    spread = sum(value * parts.sparse(name) for name, value in zip(parts.names, world.theta, strict=True))
    x, noise = random.standard_normal((2, world.units))
    if world.faults:  # The spread grows toward the east, and differs by unit.
        noise *= np.exp(xy[:, 0] - 0.5 + 0.4 * random.standard_normal(world.units))
    filtered = sparse.csc_array(sparse.eye_array(world.units) - spread)
    y = spsolve(filtered, 3 + x + noise) if world.model == "lag" else 3 + x + spsolve(filtered, noise)
    return y, x, parts, xy


def patches(xy: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Mark the units nearest to eight points."""
    distances = spatial.KDTree(random.random((8, 2))).query(xy)[0]
    return distances < np.quantile(distances, SHARE)


def outages(shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """Let half of the sensors fail once, for two fifths of the periods. A run may wrap round to the first period."""
    units, periods = shape
    since = (np.arange(periods) - random.integers(periods, size=(units, 1))) % periods
    return (random.permutation(units) < units / 2)[:, None] & (since < 2 * SHARE * periods)


def sample(world: World, pattern: str, random: np.random.Generator) -> tuple:
    """Return a function that fits the data with gaps, and the hidden y in the order of ``unobserved``."""
    y, x, parts, *xy = section(world, random) if world.periods == 1 else draw(world, random)
    gone = random.random(y.shape) < SHARE
    if pattern == "runs" or (pattern == "either" and random.random() < 0.5):
        gone = patches(*xy, random) if xy else outages(y.shape, random)
    classes = (asp.ML_Lag_Aniso, asp.ML_Error_Aniso) if xy else (asp.ML_LagFE_Aniso, asp.ML_ErrorFE_Aniso)
    cls, options = classes[world.model == "error"], {"dynamic": True} if world.past else {}
    return lambda missing: cls(np.where(gone, np.nan, y), x, parts, missing=missing, **options), y.T[gone.T]


def coverage(world: World, pattern: str, randoms: list[np.random.Generator]) -> dict:
    """Measure the estimates and their 95% intervals where the model holds; and those of ``missing="drop"`` on fewer."""
    truth, of_w = np.array([1, *(world.past or ()), *world.theta]), -len(world.theta)
    kept, dropped, hidden, failures = [], [], [], 0
    for run, random in enumerate(randoms):
        fit, gone = sample(world, pattern, random)
        model = fit("unobserved")
        failures += not model.converged
        kept.append([model.betas[-len(truth) :, 0] - truth, model.std_err[-len(truth) :]])
        hidden.append(np.mean(np.abs(model.unobserved["mean"] - gone) <= Z * model.unobserved["std_err"]))
        if run < DROPPED_RUNS:
            model = fit("drop")
            dropped.append([model.betas[of_w, 0] - truth[of_w], model.std_err[of_w]])
    errors, spreads = np.transpose(kept, (1, 0, 2))
    covered, (shrunk, shrunk_spreads) = np.mean(np.abs(errors) <= Z * spreads, axis=0), np.transpose(dropped)
    return {
        "not converged": failures,
        "bias of W": errors[:, of_w].mean(),
        "largest bias": np.abs(errors.mean(axis=0)).max(),
        "coverage of W": covered[of_w],
        "lowest coverage": covered.min(),
        "coverage of y": np.mean(hidden),
        "bias with drop": shrunk.mean(),
        "coverage with drop": np.mean(np.abs(shrunk) <= Z * shrunk_spreads),
    }


def size(world: World, pattern: str, randoms: list[np.random.Generator]) -> dict:
    """Test isotropic data with unequal variances, and in a panel with common and serial shocks too."""
    past = world.past and (*world.past[:2], 0, 0)
    world = replace(world, theta=(world.theta[0], 0, 0), past=past, faults=("serial", "unequal", "common"))
    p_values = []
    for random in randoms:
        try:
            p_values.append(sample(world, pattern, random)[0]("unobserved").isotropy_test("block").p_value)
        except InfeasibleError:
            continue
    return {"no test": len(randoms) - len(p_values), "block": np.mean(np.array(p_values) <= 0.05)}


PARTS = {"coverage": coverage, "size": size}
PATTERNS = {"coverage": ("random", "runs"), "size": ("either",)}


def run_cell(part: str, model: str, pattern: str, runs: int) -> None:
    """Run one cell, and put it in the place of its old row."""
    randoms = np.random.default_rng([SEED, zlib.crc32(f"{part} {model} {pattern}".encode())]).spawn(runs)
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", asp.AnisoWarning)
        row = {"model": model, "gaps": pattern, "runs": runs} | PARTS[part](MODELS[model], pattern, randoms)
    print(
        part, pd.Series(row).to_json(double_precision=3), f"{time.process_time() - began:.0f} s", flush=True
    )
    path = RESULTS / f"gaps_{part}.csv"
    table = pd.concat([*([pd.read_csv(path)] if path.exists() else []), pd.DataFrame([row])])
    table = table.drop_duplicates(["model", "gaps"], keep="last").sort_values("gaps")
    table = table.sort_values("model", key=lambda names: names.map(list(MODELS).index), kind="stable")
    table.round(4).to_csv(path, index=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--models", nargs="*", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--runs", type=int, default=RUNS)
    chosen = parser.parse_args()
    for part in chosen.parts or PARTS:
        for model in chosen.models:
            for pattern in PATTERNS[part]:
                run_cell(part, model, pattern, chosen.runs)
