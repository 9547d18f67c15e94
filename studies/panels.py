"""The coverage of intervals in dynamic panels, the size and power of the panel block test, and Beijing's wind.

    python -m studies.panels [coverage] [size] [stretched] [power] [beijing] [--runs N]

Writes ``results/panel_*.csv``. The simulated data come from dense algebra here, and
not from the package's simulator.
"""

import argparse
import copy
import os
import warnings
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import aniso_spreg as asp
from aniso_spreg.runtime.errors import InfeasibleError

from . import worlds
from .maps import delaunay

RESULTS = Path(__file__).parent / "results"
SEED, RUNS, BURN_IN = 2008, 100, 40


@dataclass(frozen=True)
class World:
    """A panel process. ``past`` is None for a static one, and ``faults`` names what breaks the model."""

    units: int = 100
    periods: int = 30
    model: str = "lag"
    harmonic: int = 1
    wind: bool = False
    theta: tuple = (0.3, 0.0, 0.0)
    past: tuple | None = None
    faults: tuple = ()
    gaps: float = 0.0


def draw(world: World, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, object]:
    """Return wide y and x on a new map, and the components: W with one harmonic, or with the wind."""
    units, length = world.units, world.periods + BURN_IN
    xy = random.random((units, 2))
    w = delaunay(xy)
    parts = asp.fourier_weights(w, xy, [world.harmonic], balanced=True)
    whole, cos, sin = (parts.sparse(name).toarray() for name in parts.names)
    east, north = np.ones(length), np.zeros(length)
    if world.wind:  # One wind over the map, which comes mostly from the west and changes slowly.
        east, north = 0.7 * _persistent(random.standard_normal((2, length)), 0.8) + [[-0.5], [0]]
        parts = asp.wind_weights(
            w, xy, u=-np.tile(east[BURN_IN:], (units, 1)), v=-np.tile(north[BURN_IN:], (units, 1))
        )
    x = _persistent(random.standard_normal((units, length)), 0.5)
    trend, noise = x + random.standard_normal((units, 1)), _innovations(world, xy, length, random)
    y, eye = np.zeros((units, length)), np.eye(units)
    for t in range(length):
        if t == 0 or world.wind:
            matrices = np.array([whole, east[t] * cos + north[t] * sin, east[t] * sin - north[t] * cos])
            inverse = np.linalg.inv(eye - np.tensordot(world.theta, matrices, 1))
            carried = (
                0 * eye
                if world.past is None
                else world.past[0] * eye + np.tensordot(world.past[1:], matrices, 1)
            )
        if world.model == "lag":
            y[:, t] = inverse @ (carried @ y[:, t - 1] + trend[:, t] + noise[:, t])
        else:
            y[:, t] = trend[:, t] + inverse @ noise[:, t]
    y[random.random(y.shape) < world.gaps] = np.nan
    return y[:, BURN_IN:], x[:, BURN_IN:], parts


def _persistent(shocks: np.ndarray, coefficient: float) -> np.ndarray:
    return signal.lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], shocks)


def _innovations(world: World, xy: np.ndarray, length: int, random: np.random.Generator) -> np.ndarray:
    noise = random.standard_normal((len(xy), length))
    if "serial" in world.faults:
        noise = _persistent(noise, 0.6)
    if "unequal" in world.faults:  # The spread grows toward the east, differs by unit, and swells over time.
        noise *= np.exp(xy[:, :1] - 0.5 + 0.4 * random.standard_normal((len(xy), 1)))
        noise *= np.exp(0.3 * _persistent(random.standard_normal(length), 0.8))
    if "common" in world.faults:
        noise += _persistent(random.standard_normal(length), 0.6)
    return noise


def fit(world: World, random: np.random.Generator, **options):
    """Draw a panel and fit its model."""
    data = draw(world, random)
    if world.model == "error":
        return asp.ML_ErrorFE_Aniso(*data, missing="drop", **options)
    return asp.ML_LagFE_Aniso(*data, dynamic=world.past is not None, missing="drop", **options)


def randoms(name: str, runs: int) -> list[np.random.Generator]:
    """Return a generator for each run of the cell with this name."""
    return np.random.default_rng([SEED, zlib.crc32(name.encode())]).spawn(runs)


DYNAMIC = World(theta=(0.3, 0.15, 0.0), past=(0.4, 0.1, 0.0, 0.15))
COVERAGE = {
    "unit effects": (DYNAMIC, {}),
    "uncorrected": (DYNAMIC, {"correct": False}),
    "period effects": (replace(DYNAMIC, faults=("common",)), {"time_effects": True}),
    "8 periods": (replace(DYNAMIC, periods=8), {}),
}


def coverage(case: str, runs: int = RUNS) -> pd.DataFrame:
    """Return the bias of each coefficient and the coverage of its 95% interval, over the fits that converged."""
    world, options = COVERAGE[case]
    truth, misses = np.array([1, *world.past, *world.theta]), []
    for random in randoms(case, runs):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", asp.ConvergenceWarning)
            model = fit(world, random, **options)
        if model.converged:
            misses.append([model.betas[:, 0] - truth, model.std_err])
    errors, spreads = np.transpose(misses, (1, 0, 2))
    names = ["x", "own", "past W", "past cos", "past sin", "W", "cos", "sin"]
    columns = {"bias": errors.mean(axis=0), "coverage": np.mean(np.abs(errors) <= 1.959964 * spreads, axis=0)}
    return pd.DataFrame(
        columns | {"runs": runs, "failed": runs - len(misses)}, pd.Index(names, name="coefficient")
    )


ALL = ("common", "serial", "unequal")
SHAPES = {"100 x 10": {"units": 100, "periods": 10}, "12 x 300": {"units": 12, "periods": 300}}
MODELS = {
    "lag": {},
    "error": {"model": "error", "harmonic": 2},
    "dynamic": {"past": (0.4, 0.1, 0.0, 0.0)},
    "dynamic, wind": {"past": (0.4, 0.1, 0.0, 0.0), "wind": True},
}
WORLDS = {
    "all three": {"faults": ALL},
    "all three, gaps": {"faults": ALL, "gaps": 0.05},
}
CELLS = [(shape, model, "all three") for model in MODELS for shape in SHAPES]
CELLS += [(shape, "lag", "all three, gaps") for shape in SHAPES]
MORE_RUNS = {("lag", "all three"): 4, ("error", "all three"): 2}


def rejections(shape: str, model: str, faults: str, runs: int = RUNS) -> dict[str, float]:
    """Return how often the block and Wald tests of isotropy reject at 5%, and how often there was no block test."""
    world, chances = World(**SHAPES[shape], **MODELS[model], **WORLDS[faults]), []
    for random in randoms(f"{shape} {model} {faults}", runs):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", asp.AnisoWarning)
            plain, robust = (
                fit(world, copy.deepcopy(random), correct=False),
                fit(world, random, time_effects=True, robust="block"),
            )
            try:
                block = plain.isotropy_test("block").p_value
            except ValueError:
                block = np.nan
            chances.append([block, *(fitted.isotropy_test("wald").p_value for fitted in (robust, plain))])
    table = pd.DataFrame(chances, columns=["block", "robust wald", "wald"])
    rates = (table <= 0.05).sum() / table.count()
    return {**rates, "runs": runs, "no block test": int(table["block"].isna().sum())}


STRETCHED = [("lag", 10, 5), ("lag", 40, 5), ("error", 10, 2), ("dynamic", 10, 2), ("lag, wind", 10, 2)]


@cache
def _river() -> worlds.World:
    return worlds.river(3, 0)


def on_the_river(model: str, periods: int, random: np.random.Generator):
    """Fit a panel of isotropic fields on 500 tracts that are three times as long as wide.

    The dynamic model sees a field and a regressor that persist. The wind blows mostly along the river.
    """
    place = _river()
    x, noise = random.standard_normal((2, place.size, periods + BURN_IN))
    if model == "dynamic":
        x, noise = _persistent(x, 0.5), _persistent(noise, 0.5)
    x, noise = x[:, BURN_IN:], noise[:, BURN_IN:]
    y = x + 1.5 * place.operators["exponential"] @ noise
    if model == "lag, wind":
        east, north = np.tile(random.normal([[[0.9]], [[0.5]]], 0.3, (2, 1, periods)), (place.size, 1))
        parts = asp.wind_weights(place.w, place.xy, u=east, v=north)
    else:
        parts = asp.fourier_weights(place.w, place.xy, [2] if model == "error" else 2, balanced=True)
    if model == "error":
        return asp.ML_ErrorFE_Aniso(y, x, parts, correct=False, method="sparse")
    return asp.ML_LagFE_Aniso(y, x, parts, dynamic=model == "dynamic", correct=False, method="sparse")


def stretched(model: str, periods: int, runs: int) -> dict[str, float]:
    """Return how often the block test rejects on the stretched map."""
    chances = []
    for random in randoms(f"stretched {model} {periods}", runs):
        with suppress(InfeasibleError):
            chances.append(on_the_river(model, periods, random).isotropy_test("block").p_value)
    return {"block": np.mean(np.array(chances) <= 0.05), "runs": runs, "no block test": runs - len(chances)}


ALTERNATIVES = {
    "lag, direction": World(periods=10, theta=(0.3, 0.17, 0.0)),
    "lag, axis": World(periods=10, harmonic=2, theta=(0.3, 0.17, 0.0)),
    "lag, 40 periods": World(periods=40, harmonic=2, theta=(0.3, 0.08, 0.0)),
    "error, axis": World(periods=10, model="error", harmonic=2, theta=(0.3, 0.22, 0.0)),
    "dynamic, wind": World(periods=10, wind=True, past=(0.4, 0.1, 0.15, 0.0)),
}


def power(case: str, runs: int) -> dict[str, float]:
    """Return how often the block test finds a true direction on square maps. Having no test counts as a miss."""
    found = 0
    for random in randoms(case, runs):
        with warnings.catch_warnings(action="ignore", category=asp.AnisoWarning), suppress(InfeasibleError):
            found += fit(ALTERNATIVES[case], random, correct=False).isotropy_test("block").p_value <= 0.05
    return {"block": found / runs, "runs": runs}


def beijing() -> pd.DataFrame:
    """Fit the Beijing year with the true wind, and with that of 732 hours earlier as a placebo."""
    air = asp.datasets.beijing().set_index(["station", "time"])
    w, stations, rows = asp.datasets.beijing_weights(), asp.datasets.beijing_stations(), {}
    for name, shift in (("true", 0), ("placebo", 732)):
        wind = air[["wind_from", "wind_speed"]].groupby(level="station").shift(shift)
        parts = asp.wind_weights(w, stations, wind["wind_from"], wind["wind_speed"])
        model = asp.ML_LagFE_Aniso(
            np.log(air["pm25"]), None, parts, dynamic=True, missing="drop", robust="block"
        )
        for variable, estimate, error in model.to_frame().iloc[:, :2].itertuples():
            rows[name, variable] = {"estimate": estimate, "std_err": error}
        for term in ("lag", "past"):
            peak = model.strongest_direction(term=term)
            rows[name, f"angle, {term}"] = {"estimate": peak.angle, "lower": peak.lower, "upper": peak.upper}
        rows[name, "block p"] = {"estimate": model.isotropy_test().p_value}
        rows[name, "rows"] = {"estimate": model.n}
    return pd.DataFrame(rows).T.rename_axis(["wind", "figure"])


def main() -> None:
    """Run the studies that are named, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["coverage", "size", "stretched", "power", "beijing"])
    parser.add_argument("--runs", type=int, default=RUNS)
    arguments = parser.parse_args()
    if "coverage" in arguments.parts:
        tables = {}
        for case in COVERAGE:
            tables[case] = coverage(
                case, arguments.runs * (3 if case in ("unit effects", "uncorrected") else 1)
            )
            pd.concat(tables, names=["case"]).round(4).to_csv(RESULTS / "panel_coverage.csv")
    if "beijing" in arguments.parts and not os.environ.get("ANISO_SPREG_DATA"):
        print("Beijing is skipped: set ANISO_SPREG_DATA to the folder of its readings.")
    elif "beijing" in arguments.parts:
        beijing().round(4).to_csv(RESULTS / "panel_beijing.csv")
    if "stretched" in arguments.parts:
        rows = {}
        for model, periods, more in STRETCHED:
            rows[model, periods] = stretched(model, periods, arguments.runs * more)
            table = pd.DataFrame.from_dict(rows, "index").rename_axis(["model", "periods"])
            table.round(4).to_csv(RESULTS / "panel_stretched.csv")
    if "power" in arguments.parts:
        rows = {case: power(case, 2 * arguments.runs) for case in ALTERNATIVES}
        pd.DataFrame.from_dict(rows, "index").rename_axis("case").round(4).to_csv(RESULTS / "panel_power.csv")
    if "size" in arguments.parts:
        rows = {}
        for cell in CELLS:
            rows[cell] = rejections(*cell, arguments.runs * MORE_RUNS.get(cell[1:], 1))
            table = pd.DataFrame.from_dict(rows, "index").rename_axis(["shape", "model", "faults"])
            table.round(4).to_csv(RESULTS / "panel_size.csv")


if __name__ == "__main__":
    main()
