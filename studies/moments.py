"""LM tests, two stages and the error model by moments, where variances are unequal or a regressor is endogenous.

    python -m studies.moments [part ...] [--samples N]

The parts are ``instruments``, ``error``, ``lm`` and ``block``; each writes ``results/moments_<part>.csv``.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import cache
from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import aniso_spreg as asp

from .block_test import LEVEL, RESULTS, areas, rates, world
from .worlds import Random, World, random_points

SAMPLES = 300
SLOPE = 0.1


@cache
def place(name: str) -> World:
    """Build a map once. In a distance band, the number of neighbours runs from 1 to about 20."""
    if name == "200 points":
        return random_points(200)
    if name != "distance band":
        return world(name)
    random = np.random.default_rng(3)
    xy = random.random((400, 2)) ** 1.3
    distances = np.linalg.norm(xy[:, None] - xy, axis=2) + np.diag(np.full(400, np.inf))
    links = (distances < 0.07) | (distances == distances.min(axis=1, keepdims=True))
    return World(xy, sparse.csr_array(links | links.T))


@cache
def harmonics(name: str, orders: tuple[int, ...]) -> asp.Components:
    """Return balanced harmonics; W alone for no orders."""
    at = place(name)
    if not orders:
        return asp.Components({"W": at.w})
    return asp.fourier_weights(at.w, at.xy, list(orders), balanced=True)


def deviations(at: World, variance: str, x: np.ndarray, random: Random) -> np.ndarray:
    """Return each unit's standard deviation, with a mean square of 1."""
    match variance:
        case "equal":
            spread = np.ones(at.size)
        case "by neighbours":
            spread = np.diff(at.w.indptr).astype(float)
        case "by x":
            spread = np.exp(0.6 * x[:, 0])
        case "in patches":
            spread = np.exp(0.6 * at.operators["gaussian"] @ random.standard_normal(at.size))
    return spread / np.sqrt(np.mean(spread**2))


def covered(model: Any, names: list[str], truth: Any) -> np.ndarray:
    """Tell whether the 95% intervals hold the truth."""
    frame = model.to_frame().loc[names]
    return np.array((frame["coefficient"] - truth).abs() <= 1.959964 * frame["std_err"])


def instruments(model: str, choice: str, strength: float, variance: str, samples: int) -> dict:
    """An endogenous z beside 12 regressors on 200 units. ``strength`` is the slope of z on its two instruments."""
    at, orders = place("200 points"), {"plain": ()}.get(choice, (1, 2))
    spread = np.linalg.inv(np.eye(at.size) - 0.2 * at.w.toarray())
    options: dict[str, Any] = {"instruments": "auto" if choice == "plain" else choice, "name_yend": ["z"]}
    if model == "combined":
        options |= {"add_wy": True, "w_error": harmonics("200 points", (2,))}

    def measure(random: Random) -> dict[str, float]:
        x, q, (v, e) = (
            random.standard_normal(shape) for shape in ((at.size, 12), (at.size, 2), (2, at.size))
        )
        z, u = (
            strength * q.sum(axis=1) / 2**0.5 + v,
            (0.18 * v + 0.24 * e) * deviations(at, variance, x, random),
        )
        y = spread @ (SLOPE * (x.sum(axis=1) + z) + (spread @ u if model == "combined" else u))
        cls = asp.GMM_Error_Aniso if model == "combined" else asp.GM_Lag_Aniso
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = cls(y, x, harmonics("200 points", orders), yend=z, q=q, **options)
        return {
            "estimate": fit.to_frame().loc["z", "coefficient"],
            "covered": covered(fit, ["z"], SLOPE)[0],
            "W_covered": covered(fit, ["W_dep_var"], 0.2)[0],
            "warned": any("instruments" in str(warning.message) for warning in caught),
            "overidentified": fit.overidentification.p_value <= LEVEL,
        }

    cell = {"model": model, "instruments": choice, "strength": strength, "variance": variance}
    return cell | rates(measure, ("instruments", variance), samples)


def error(name: str, variance: str, estimator: str, samples: int) -> dict:
    """The coverage of theta in an error model with an axis."""
    at, parts, theta = place(name), harmonics(name, (2,)), np.array([0.5, 0.2, 0.0])
    feedback = sum(value * parts.sparse(part) for part, value in zip(parts.names, theta, strict=True))
    spread, names = (
        np.linalg.inv(np.eye(at.size) - feedback.toarray()),
        [f"lambda_{part}" for part in parts.names],
    )
    cls = asp.ML_Error_Aniso if estimator == "likelihood" else asp.GMM_Error_Aniso
    options = {"robust": "block"} if estimator == "moments, block errors" else {}

    def measure(random: Random) -> dict[str, float]:
        x = at.regressors(random)
        y = x.sum(axis=1) + spread @ (deviations(at, variance, x, random) * random.standard_normal(at.size))
        fit = cls(y, x, parts, **options)
        hits = dict(
            zip(("W_covered", "cos2_covered", "sin2_covered"), covered(fit, names, theta), strict=True)
        )
        return {"W": fit.theta["W"], "cos2": fit.theta["cos2"], **hits}

    return {"map": name, "variance": variance, "estimator": estimator} | rates(
        measure, (name, variance), samples
    )


def least_squares(y: np.ndarray, x: np.ndarray) -> Any:
    """Return what LM tests read of spreg's OLS, without the cost of its diagnostics."""
    x = np.column_stack([np.ones(len(y)), x])
    return SimpleNamespace(y=y, x=x, u=y - x @ np.linalg.lstsq(x, y, rcond=None)[0])


def lm(name: str, variance: str, truth: str, samples: int) -> dict:
    """How often the LM tests on two harmonics reject, and which model they point to."""
    at, parts = place(name), harmonics(name, (1, 2))
    spread = np.linalg.inv(np.eye(at.size) - 0.25 * parts.sparse("cos2").toarray())
    dummies = pd.get_dummies(areas(at.xy, 6), drop_first=True).to_numpy(float)

    def measure(random: Random) -> dict[str, float]:
        x = at.regressors(random)
        noise = (
            random.standard_t(3, at.size) if truth == "none, heavy tails" else random.standard_normal(at.size)
        )
        trend, noise = 5 + x.sum(axis=1), deviations(at, variance, x, random) * noise
        y = {"lag": spread @ (trend + noise), "error": trend + spread @ noise}.get(truth, trend + noise)
        tests = asp.LMtests_Aniso(least_squares(y, np.hstack([x, dummies]) if "areas" in truth else x), parts)
        table = tests.to_frame()
        shown = table.loc["directional"].iloc[:6]
        return {
            **(shown["p_value_het"] <= LEVEL),
            **(shown["p_value"] <= LEVEL).add_prefix("classical_"),
            "plain_lml": table.loc[("plain", "lml"), "p_value_het"] <= LEVEL,
            "plain_lme": table.loc[("plain", "lme"), "p_value_het"] <= LEVEL,
            "any_model": tests.points_to is not None,
            "true_model": tests.points_to == truth,
        }

    return {"map": name, "variance": variance, "truth": truth} | rates(
        measure, (name, variance, truth), samples
    )


def block(model: str, name: str, process: str, samples: int) -> dict:
    """How often the block test rejects beside an endogenous regressor. Only "an axis" has a direction."""
    at = place(name)
    parts, lag = harmonics(name, (1, 2) if model == "lag" else (2,)), at.operators["lag"]
    if process == "an axis":
        lag = np.linalg.inv(np.eye(at.size) - (0.5 * at.w + 0.3 * parts.sparse("cos2")).toarray())
    others = 10 if name == "200 points" else 0

    def measure(random: Random) -> dict[str, float]:
        x = np.hstack([at.regressors(random), random.standard_normal((at.size, others))])
        q, v, e = random.standard_normal((3, at.size))
        z, noise = 0.7 * q + v, 0.6 * v + 0.8 * e
        trend = 5 + x[:, :2].sum(axis=1) + 0.3 * x[:, 2:].sum(axis=1) + z
        if process == "in patches":
            noise = noise * deviations(at, process, x, random)
        if process == "smooth field":
            y = trend + 0.6 * v + 1.5 * at.operators["matern"] @ e
        else:
            y = trend + lag @ noise if model == "error" else lag @ (trend + noise)
        if model == "lag":
            fit: Any = asp.GM_Lag_Aniso(y, x, parts, yend=z, q=q, method="sparse")
        else:
            fit = asp.GMM_Error_Aniso(y, x, parts, z, q, add_wy=model == "combined", method="sparse")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            p_value = fit.isotropy_test("block").p_value
        return {"rejected": p_value <= LEVEL, "warned": bool(caught)}

    return {"model": model, "map": name, "process": process} | rates(measure, (name, process), samples)


UNEQUAL = ["by neighbours", "by x", "in patches"]
PARTS: dict[str, tuple[Callable[..., dict], list[tuple]]] = {
    "instruments": (
        instruments,
        [
            *product(["lag"], ["auto", "all", "plain"], [0.5], ["equal"]),
            ("lag", "auto", 0.5, "by x"),
            ("lag", "auto", 0.1, "equal"),
            ("combined", "auto", 0.5, "by x"),
        ],
    ),
    "error": (
        error,
        [
            *product(
                ["distance band"], ["by neighbours"], ["moments", "moments, block errors", "likelihood"]
            ),
            *product(["200 points", "Boston tracts"], ["by neighbours"], ["moments"]),
            *product(["Boston tracts"], ["by x", "in patches"], ["moments"]),
        ],
    ),
    "lm": (
        lm,
        [
            *product(["distance band", "200 points"], UNEQUAL, ["none"]),
            *product(["Boston tracts"], ["in patches"], ["none", "none, heavy tails", "none, 36 areas"]),
            *product(["Boston tracts"], ["by x"], ["lag", "error"]),
        ],
    ),
    "block": (
        block,
        [
            *product(["lag", "error", "combined"], ["200 points"], ["own model"]),
            *product(["lag", "error", "combined"], ["Boston tracts"], ["in patches", "an axis"]),
            *product(["lag", "error", "combined"], ["straight river"], ["smooth field"]),
        ],
    ),
}


def main() -> None:
    """Run the parts that are asked for, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--samples", type=int, default=SAMPLES)
    options = parser.parse_args()
    for part in options.parts:
        run, cells = PARTS[part]
        results = pd.DataFrame([run(*cell, options.samples) for cell in cells]).round(4)
        results.to_csv(RESULTS / f"moments_{part}.csv", index=False)
        print(results.to_string(), flush=True)


if __name__ == "__main__":
    main()
