"""The size and power of the block test, the coverage of block standard errors, and what summaries claim.

    python -m studies.block_test [--jobs N] [part ...]

Each part writes ``results/block_<part>.csv``. The maps and processes are in ``studies/worlds.py``.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import aniso_spreg as asp
from aniso_spreg.runtime.threads import serial_blas

from .worlds import MAPS, MORE_MAPS, MORE_PROCESSES, PROCESSES, SMALL_MAPS, WIDE_MAPS, Random, World

RESULTS = Path(__file__).parent / "results"
SEED, SAMPLES, LEVEL = 2015, 500, 0.05
ALL_MAPS = MAPS | MORE_MAPS | SMALL_MAPS | WIDE_MAPS

# Each alternative is as strong as gives the likelihood ratio a power of about 80%.
ALTERNATIVES = [
    ("random points", "lag", {"W": 0.5, "sin1": 0.31}),
    ("random points", "lag", {"W": 0.5, "cos2": 0.29}),
    ("random points", "lag", {"W": 0.3, "cos1": 0.23, "sin2": 0.23}),
    ("random points", "error", {"W": 0.5, "cos2": 0.36}),
    ("Boston tracts", "lag", {"W": 0.5, "cos1": 0.31}),
    ("Boston tracts", "lag", {"W": 0.5, "sin2": 0.27}),
    ("North Carolina", "lag", {"W": 0.4, "cos1": 0.6}),
    ("Columbus", "lag", {"W": 0.3, "sin1": 0.9}),
]


@cache
def world(name: str) -> World:
    """Build a map once."""
    return ALL_MAPS[name]()


def rates(
    measure: Callable[[Random], dict[str, float]], cell: tuple[str, ...], samples: int
) -> dict[str, float]:
    """Average a measure over seeded samples. Every model sees the same samples of a map and a process."""
    random = np.random.default_rng([SEED, zlib.crc32(" ".join(cell).encode())])
    with warnings.catch_warnings(), serial_blas():
        warnings.simplefilter("ignore", asp.AnisoWarning)
        return pd.DataFrame([measure(random) for _ in range(samples)]).mean().to_dict() | {"samples": samples}


def size(name: str, process: str, model: str = "lag", test: str = "block", samples: int = SAMPLES) -> dict:
    """How often a test rejects an isotropic process. The classical forms get row sums."""
    place = world(name)

    def measure(random: Random) -> dict[str, float]:
        options = {"model": model, "test": test, "row_sums": test != "block", "method": "sparse"}
        return {
            "rejected": asp.Isotropy_Fourier(
                *place.draw(process, random), place.w, place.xy, **options
            ).p_value
            <= LEVEL
        }

    return {"map": name, "process": process, "model": model, "test": test} | rates(
        measure, (name, process), samples
    )


def areas(xy: np.ndarray, side: int) -> np.ndarray:
    """Number the cells of a square grid whose rows, and whose columns, hold equally many units."""
    return (side * (stats.rankdata(xy, "min", axis=0) - 1) // len(xy)).astype(int) @ [1, side]


def with_areas(name: str, process: str, side: int, samples: int = SAMPLES) -> dict:
    """How often the block test of one harmonic rejects when the model has fixed effects of small areas."""
    place = world(name)
    parts, area = asp.fourier_weights(place.w, place.xy, 1), areas(place.xy, side)

    def measure(random: Random) -> dict[str, float]:
        model = asp.ML_Lag_Aniso(*place.draw(process, random), parts, absorb=area, method="sparse")
        return {"rejected": model.isotropy_test("block").p_value <= LEVEL}

    return {"map": name, "process": process, "areas": len(set(area))} | rates(
        measure, (name, process, str(side)), samples
    )


def wild(name: str, process: str, samples: int = SAMPLES) -> dict:
    """How often the wild bootstrap of the likelihood ratio rejects, beside the robust score and the block test."""
    place = world(name)

    def measure(random: Random) -> dict[str, float]:
        y, x = place.draw(process, random)
        test = asp.Isotropy_Fourier(
            y, x, place.w, place.xy, row_sums=True, bootstrap=19, resample="wild", seed=random
        )
        others = {
            form: test.unrestricted.isotropy_test(form).p_value <= LEVEL for form in ("robust", "block")
        }
        return {"lr": test.p_value <= LEVEL, "wild": test.p_sim <= LEVEL} | others

    return {"map": name, "process": process} | rates(measure, (name, process), samples)


def verdicts(name: str, process: str, samples: int = SAMPLES) -> dict:
    """How often a diagnosis calls an isotropic process anisotropic, where a field has to test an axis."""
    place = world(name)

    def measure(random: Random) -> dict[str, float]:
        return {
            "rejected": asp.Diagnosis(*place.draw(process, random), place.w, place.xy).verdict
            == "anisotropic"
        }

    return {"map": name, "process": process} | rates(measure, (name, process), samples)


def power(name: str, model: str, theta: dict[str, float], samples: int = SAMPLES) -> dict:
    """How often the block test and the likelihood ratio reject the anisotropic model that is fitted."""
    place = world(name)
    parts = asp.fourier_weights(place.w, place.xy, balanced=True)

    def measure(random: Random) -> dict[str, float]:
        x = place.regressors(random)
        y = asp.simulate(parts, theta, x, [5, 1, 1], model=model, seed=random)
        options = {
            "model": model,
            "harmonics": [2] if model == "error" else 2,
            "balanced": True,
            "method": "sparse",
        }
        return {
            test: asp.Isotropy_Fourier(y, x, place.w, place.xy, test=test, **options).p_value <= LEVEL
            for test in ("block", "lr")
        }

    truth = ", ".join(f"{key} = {value}" for key, value in theta.items())
    return {"map": name, "model": model, "theta": truth} | rates(measure, (name, model, truth), samples)


def coverage(name: str, model: str, strength: float, samples: int = SAMPLES) -> dict:
    """How often 95% intervals for theta cover, when the innovations' variance comes in patches."""
    place = world(name)
    parts = asp.fourier_weights(place.w, place.xy, [2] if model == "error" else 2, balanced=True)
    theta = pd.Series({"W": 0.5, "sin1": strength, "cos2": strength / 2}).reindex(parts.names, fill_value=0.0)
    spread = np.linalg.inv(
        np.eye(place.size) - sum(value * parts.sparse(key) for key, value in theta.items())
    )
    fit = {"lag": asp.ML_Lag_Aniso, "error": asp.ML_Error_Aniso, "gm": asp.GM_Lag_Aniso}[model]

    def measure(random: Random) -> dict[str, float]:
        x, (noise, patches) = place.regressors(random), random.standard_normal((2, place.size))
        trend, errors = 5 + x.sum(axis=1), np.exp(0.6 * place.operators["gaussian"] @ patches) * noise
        y = trend + spread @ errors if model == "error" else spread @ (trend + errors)
        covered = {}
        for robust in ("block", None):
            fitted = fit(y, x, parts, robust=robust, method="sparse" if robust else "dense")
            inside = (fitted.theta - theta).abs() <= 1.96 * fitted.std_err[-len(theta) :]
            covered |= inside.add_prefix(f"{robust or 'classical'} ").to_dict()
        return covered

    return {"map": name, "model": model, "strength": strength} | rates(
        measure, (name, model, str(strength)), samples
    )


def one_way(name: str, process: str, samples: int = SAMPLES) -> dict:
    """How often each test finds a first harmonic in an error model, which only the covariance could show."""
    place = world(name)
    parts = asp.fourier_weights(place.w, place.xy, 1, balanced=True)

    def measure(random: Random) -> dict[str, float]:
        fitted = asp.ML_Error_Aniso(*place.draw(process, random), parts, method="sparse")
        z = (fitted.theta.abs() > 1.96 * fitted.std_err[-len(parts) :]).drop("W").mean()
        return {"z": z} | {
            test: fitted.isotropy_test(test).p_value <= LEVEL for test in ("wald", "lr", "block")
        }

    return {"map": name, "process": process} | rates(measure, (name, process), samples)


def wrong_model(name: str, process: str, samples: int = SAMPLES) -> dict:
    """How often block intervals for the harmonics cover zero, when the process is isotropic but not the model."""
    place = world(name)
    parts = asp.fourier_weights(place.w, place.xy, balanced=True)

    def measure(random: Random) -> dict[str, float]:
        fitted = asp.ML_Lag_Aniso(*place.draw(process, random), parts, robust="block", method="sparse")
        return (fitted.theta.abs() <= 1.96 * fitted.std_err[-len(parts) :]).drop("W").to_dict()

    return {"map": name, "process": process} | rates(measure, (name, process), samples)


def claims(name: str, process: str, samples: int = SAMPLES) -> dict:
    """How often an isotropic process gets a bounded interval for its direction, or a direction in a summary."""
    place = world(name)
    parts = asp.fourier_weights(place.w, place.xy, balanced=True)

    def measure(random: Random) -> dict[str, float]:
        y, x = place.draw(process, random)
        found = {}
        for robust in ("block", None):
            model = asp.ML_Lag_Aniso(y, x, parts, robust=robust)
            peak = model.strongest_direction()
            found[f"{robust or 'classical'} bounded"] = peak.upper - peak.lower < 360
            found[f"{robust or 'classical'} named"] = "is strongest" in model.summary
        return found

    return {"map": name, "process": process} | rates(measure, (name, process), samples)


def diagnosis(name: str, theta: dict[str, float], samples: int = SAMPLES) -> dict:
    """How often a diagnosis finds a true direction or axis, and how often its intervals then cover.

    The innovations' variance comes in patches. ``theta`` has W and one harmonic.
    """
    place, (harmonic, amplitude) = world(name), list(theta.items())[1]
    parts = asp.fourier_weights(place.w, place.xy, balanced=True)
    spread = np.linalg.inv(
        np.eye(place.size) - sum(value * parts.sparse(key) for key, value in theta.items())
    )
    angle, period = {"sin1": (90, 360), "cos2": (0, 180)}[harmonic]
    share = 0.5 + amplitude / (np.pi * theta["W"])

    def measure(random: Random) -> dict[str, float]:
        x, (noise, patches) = place.regressors(random), random.standard_normal((2, place.size))
        y = spread @ (5 + x.sum(axis=1) + np.exp(0.3 * place.operators["gaussian"] @ patches) * noise)
        row = asp.Diagnosis(y, x, place.w, place.xy).to_frame().iloc[0]
        if row["verdict"] != "anisotropic":
            return {"found": 0.0, "bound holds": float(row.get("largest_share", 1) >= share)}
        if row["axial"] != (period == 180):
            return {"found": 1.0, "right kind": 0.0}
        width = (row["upper"] - row["lower"]) % period or period
        return {
            "found": 1.0,
            "right kind": 1.0,
            "angle covered": float((angle - row["lower"]) % period <= width),
            "share covered": float(row.get("share_lower", 0) <= share <= row.get("share_upper", 1)),
        }

    truth = f"W = {theta['W']}, {harmonic} = {amplitude}"
    return {"map": name, "theta": truth} | rates(measure, (name, truth), samples)


def cells(part: str) -> Iterator[tuple]:
    """Yield the function and the arguments of each row of a part."""
    if part == "size":
        for name, process in product(MAPS | MORE_MAPS | SMALL_MAPS, PROCESSES + MORE_PROCESSES):
            yield size, name, process
    elif part == "classical":
        yield from product([size], MAPS, PROCESSES, ["lag"], ["lr"], [200])
    elif part == "wide":
        yield from product([size], WIDE_MAPS, PROCESSES, ["lag"], ["block"], [200])
    elif part == "areas":
        yield from product([with_areas], MAPS, ["lag model", "smooth field"], [5, 8])
    elif part == "wild":
        yield from product([wild], ["St Louis"], ["skewed field", "smooth field"])
    elif part == "combined":
        yield from product([verdicts], ["oblong cells"], PROCESSES, [200])
    elif part == "models":
        yield from product([size], MAPS, PROCESSES, ["error", "durbin", "gm"], ["block"], [200])
    elif part == "rarer_models":
        processes = ["lag model", "error model", "smooth field", "skewed field", "variance in patches"]
        models = ["durbin_error", "sac", "sarma", "mess"]
        yield from product([size], ["Boston tracts"], processes, models, ["block"], [200])
    elif part == "power":
        yield from ((power, *alternative) for alternative in ALTERNATIVES)
    elif part == "coverage":
        yield from product([coverage], ["random points"], ["lag", "error", "gm"], [0.3])
        yield from product([coverage], ["Boston tracts", "North Carolina"], ["lag"], [0.0])
    elif part == "wrong_model":
        yield from product([wrong_model], ["random points"], ["error model", "smooth field", "skewed field"])
    elif part == "one_way":
        yield from product([one_way], ["random points"], ["error model", "smooth field"])
    elif part == "diagnosis":
        yield from product(
            [diagnosis], ["Boston tracts"], [{"W": 0.5, "sin1": 0.35}, {"W": 0.5, "cos2": 0.35}]
        )
    elif part == "claims":
        yield from product([claims], ["North Carolina"], ["lag model", "skewed field"])


def main() -> None:
    """Run the parts that are asked for, or all."""
    parts = [
        "size",
        "classical",
        "wide",
        "areas",
        "wild",
        "combined",
        "models",
        "rarer_models",
        "power",
        "coverage",
        "wrong_model",
        "one_way",
        "diagnosis",
        "claims",
    ]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for part in options.parts:
        rows = Parallel(options.jobs, verbose=1)(delayed(run)(*rest) for run, *rest in cells(part))
        results = pd.DataFrame(rows).round(4)
        results.to_csv(RESULTS / f"block_{part}.csv", index=False)
        print(results.to_string(), flush=True)


if __name__ == "__main__":
    main()
