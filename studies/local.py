"""The size of the local tests, and how well the direction field is recovered.

    python -m studies.local [--samples N] [part ...]

Each part writes ``results/local_<part>.csv``, and goes on from the rows that it finds there: delete the file to
start again. The maps and processes are in ``studies/worlds.py``.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from aniso_spreg.runtime.threads import serial_blas

from .worlds import MAPS, MORE_MAPS, PROCESSES, Random, World, random_points

RESULTS = Path(__file__).parent / "results"
SEED, LEVEL = 2016, 0.05
HARMONICS = {"directions": [1], "axes": [2]}


@cache
def world(name: str) -> World:
    """Build a map once."""
    return (MAPS | MORE_MAPS | {"4,000 random points": lambda: random_points(4000)})[name]()


def measured(measure: Callable[[Random], dict], cell: str, samples: int) -> pd.DataFrame:
    """Take a measure on seeded samples."""
    random = np.random.default_rng([SEED, zlib.crc32(cell.encode())])
    with warnings.catch_warnings(), serial_blas():
        warnings.simplefilter("ignore", asp.AnisoWarning)
        return pd.DataFrame([measure(random) for _ in range(samples)])


def size(name: str, process: str, kind: str, samples: int) -> dict:
    """How often an isotropic process is rejected, and how often any unit is marked."""
    place = world(name)

    def measure(random: Random) -> dict:
        if process == "steep hill":
            y, x = place.draw("lag model", random)
            apart = (place.xy - random.choice(place.xy)) / place.xy.std(axis=0).mean()
            y += 15 * np.exp(-np.sum(apart**2, axis=1))
        else:
            y, x = place.draw(process, random)
        local = asp.Local_Anisotropy(y, x, place.w, place.xy, HARMONICS[kind])
        rejects = local.p_value <= LEVEL
        return {
            "p_value": rejects,
            "marked": rejects and local.field["significant"].any(),  # No unit is marked without a rejection.
        }

    rates = measured(measure, f"{name} {process} {kind}", samples).mean().to_dict()
    return {"map": name, "process": process, "kind": kind, "samples": samples} | rates


def feedback(place: World, angle: np.ndarray, strength: np.ndarray | float, order: int) -> Callable:
    """Return the solver of a lag model whose pull is strongest at ``angle``, in radians by unit."""
    parts = asp.fourier_weights(place.w, place.xy, [order], balanced=True)
    matrix = sparse.eye_array(place.size) - 0.4 * place.w
    for name, wave in ((f"cos{order}", np.cos), (f"sin{order}", np.sin)):
        matrix -= sparse.diags_array(strength * wave(order * angle)) @ parts.sparse(name)
    return splu(sparse.csc_array(matrix)).solve


def homogeneity(name: str, fault: str, kind: str, samples: int) -> dict:
    """How often homogeneity is rejected when one direction holds everywhere, and the model has a fault."""
    place, (order,) = world(name), HARMONICS[kind]
    solve = feedback(place, np.full(place.size, 1.0), 0.35, order)

    def measure(random: Random) -> dict:
        x, (noise, other) = place.regressors(random), random.standard_normal((2, place.size))
        patches = place.operators["gaussian"] @ other
        noise = {
            "none": noise,
            "variance in patches": np.exp(0.6 * patches) * noise,
            "varying slope": patches * x[:, 0] + noise,
            "omitted field": noise + patches,
        }[fault]
        local = asp.Local_Anisotropy(solve(5 + x.sum(axis=1) + noise), x, place.w, place.xy, [order])
        return {"p_value": local.p_value <= LEVEL, "p_homogeneity": local.p_homogeneity <= LEVEL}

    rates = measured(measure, f"{name} {fault} {kind}", samples).mean().to_dict()
    return {"map": name, "fault": fault, "kind": kind, "samples": samples} | rates


def true_angles(xy: np.ndarray, pattern: str) -> np.ndarray:
    """Return a direction for each point of the unit square, in radians."""
    if pattern == "circling":
        return np.arctan2(xy[:, 1] - 0.5, xy[:, 0] - 0.5) + np.pi / 2
    return 1.2 * np.sin(2 * np.pi * xy[:, 0])


def penalised_angles(model: asp.ML_Lag_Aniso, parts: asp.Components, xy: np.ndarray) -> np.ndarray:
    """Shrink a fine field under a Gaussian prior, whose variance and range maximise the marginal likelihood."""
    whole = asp.fourier_weights(parts.sparse("W"), xy, 1, balanced=True).sparse("cos1")
    presence = np.array([abs(parts.sparse(name)).sum(axis=1) for name in parts.names[1::2]])
    presence /= abs(whole).sum(axis=1)
    knots = presence @ xy / presence.sum(axis=1, keepdims=True)
    theta, count = model.theta.to_numpy()[1:], len(parts) - 1
    covariance, squares = model.vm[-count:, -count:], cdist(knots, knots, "sqeuclidean")
    priors = [
        np.kron(spread**2 * np.exp(-squares / (2 * reach**2)), np.eye(2))
        for spread, reach in product((0.1, 0.2, 0.3, 0.45), (0.15, 0.22, 0.33, 0.5, 0.75))
    ]
    prior = max(priors, key=lambda prior: stats.multivariate_normal.logpdf(theta, cov=prior + covariance))
    east, north = (prior @ np.linalg.solve(prior + covariance, theta)).reshape(-1, 2).T @ presence
    return np.degrees(np.arctan2(north, east))


def recovery(pattern: str, samples: int, rivals: bool = True) -> dict:
    """The median error of the angle with 4,000 units, by each way to choose the smoothness; and the tests' power."""
    place = world("4,000 random points")
    truth = true_angles(place.xy, pattern)
    solve = feedback(place, truth, 0.35, 1)
    parts = {knots: asp.varying_weights(place.w, place.xy, knots=knots) for knots in (2, 3, 5) if rivals}

    def error(angles: np.ndarray) -> float:
        return np.median(np.abs((np.asarray(angles) - np.degrees(truth) + 180) % 360 - 180))

    def measure(random: Random) -> dict:
        x, noise = random.standard_normal((2, place.size))
        y = solve(1 + x + noise)
        local = asp.Local_Anisotropy(y, x, place.w, place.xy)
        row = {
            "p_value": local.p_value <= LEVEL,
            "p_homogeneity": local.p_homogeneity <= LEVEL,
            "marked": local.field["significant"].mean(),
            "auto": error(local.field["angle"]),
        }
        row["within 15"] = row["auto"] <= 15
        if rivals:
            test = asp.Isotropy_Fourier(y, x, place.w, place.xy, 1, test="block")
            models = {knots: asp.ML_Lag_Aniso(y, x, w) for knots, w in parts.items()}
            row |= {f"knots={k}": error(model.direction_field()["angle"]) for k, model in models.items()}
            row["penalty"] = error(penalised_angles(models[5], parts[5], place.xy))
            row["global test"] = test.p_value <= LEVEL
        return row

    return {"pattern": pattern, "samples": samples} | measured(measure, pattern, samples).mean().to_dict()


FAULTS = ["none", "variance in patches", "varying slope", "omitted field"]
TRAPS = [
    *product(["random points"], ["steep hill"], HARMONICS),
    *product(["winding river"], ["lag model", "exponential field", "smooth field"], ["axes"]),
]
# The measure of each part, its cells, and its samples in each.
PARTS: dict[str, tuple[Callable, list, int]] = {
    "recovery": (recovery, [("circling",), ("meandering",)], 30),
    "homogeneity": (homogeneity, list(product(["random points", "Boston tracts"], FAULTS, HARMONICS)), 400),
    "size": (size, list(product(MAPS, PROCESSES, ["directions"])), 400),
    "traps": (size, TRAPS, 400),
    "axes": (size, list(product(MAPS, PROCESSES, ["axes"])), 400),
}


def main() -> None:
    """Run the parts named on the command line, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--samples", type=int, help="in each cell")
    arguments = parser.parse_args()
    for part in arguments.parts:
        (measure, cells, samples), path = PARTS[part], RESULTS / f"local_{part}.csv"
        rows = pd.read_csv(path).to_dict("records") if path.exists() else []
        for cell in cells[len(rows) :]:
            rows.append(measure(*cell, arguments.samples or samples))
            pd.DataFrame(rows).round(4).to_csv(path, index=False)


if __name__ == "__main__":
    main()
