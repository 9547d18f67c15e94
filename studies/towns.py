"""How often block intervals cover the effect of a town's dummy, and how wide they are for ordinary regressors.

    python -m studies.towns [samples]

Every town is compact, and has no effect. Writes ``results/towns.csv``.
"""

import sys
from contextlib import ExitStack
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from scipy import spatial

import aniso_spreg as asp

from .block_test import RESULTS, rates, world
from .worlds import Random, World

SIZES = [5, 10, 20, 50]
CASES = [
    ("random points", "lag model", "lag"),
    ("random points", "variance in patches", "lag"),
    ("random points", "exponential field", "lag"),
    ("Boston tracts", "lag model", "lag"),
    ("Boston tracts", "error model", "error"),
    ("Boston tracts", "lag model", "gm"),
    ("North Carolina", "error model", "gmm error"),
    ("North Carolina", "lag model", "lag"),
    ("North Carolina", "persistent errors", "panel"),
    ("North Carolina", "persistent errors", "random effects"),
    ("random points", "lag model", "unobserved"),
]
MODELS = {
    "lag": asp.ML_Lag_Aniso,
    "error": asp.ML_Error_Aniso,
    "gm": asp.GM_Lag_Aniso,
    "gmm error": asp.GMM_Error_Aniso,
    "panel": asp.ML_LagFE_Aniso,
    "random effects": asp.ML_LagRE_Aniso,
    "unobserved": partial(asp.ML_Lag_Aniso, missing="unobserved"),
}
USERS = [
    "cross_section.maximum_likelihood",
    "moments.two_stage",
    "moments.error_model",
    "cross_section.unobserved",
    "panel.blocks",
    "panel.random_fit",
]


def towns(place: World, random: Random) -> np.ndarray:
    """Return the dummies of towns round random units. They may overlap."""
    sizes = [size for size in SIZES if size <= place.size / 5]
    tree, centres = spatial.KDTree(place.xy), random.choice(place.xy, len(sizes), replace=False)
    members = (tree.query(centre, size)[1] for centre, size in zip(centres, sizes, strict=True))
    return np.column_stack([np.isin(np.arange(place.size), units) for units in members]).astype(float)


def _panel(
    place: World, random: Random, dummies: np.ndarray, has_effects: bool, periods: int = 8
) -> tuple[np.ndarray, np.ndarray]:
    """Return long y and x, in which the towns' dummies are on in the second half of the periods.

    With random effects they are always on.
    """
    x = np.stack([place.regressors(random) for _ in range(periods)])
    noise = random.standard_normal((periods, place.size))
    for period in range(1, periods):
        noise[period] = 0.5 * noise[period - 1] + np.sqrt(0.75) * noise[period]
    effects = random.standard_normal(place.size) if has_effects else 0
    y = (x.sum(axis=2) + effects + noise) @ place.operators["lag"].T
    treated = dummies * (has_effects | (np.arange(periods) >= periods / 2))[:, None, None]
    return y.ravel(), np.concatenate([x, treated], axis=2).reshape(y.size, -1)


def coverage(name: str, process: str, model: str, samples: int) -> dict:
    """Return each town's coverage; and, on every fifth sample, what the plain sandwich would give."""
    place, first, turns = world(name), int(model != "panel"), iter(range(samples))

    def errors(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fit = MODELS[model](y, x, parts, robust="block", method="sparse")
        return fit.betas[first : first + x.shape[1], 0], np.asarray(fit.std_err[first : first + x.shape[1]])

    def measure(random: Random) -> dict[str, float]:
        dummies = towns(place, random)
        if process == "persistent errors":
            y, x = _panel(place, random, dummies, has_effects=model == "random effects")
        else:
            y, x = place.draw(process, random)
            x = np.hstack([x, dummies])
        if model == "unobserved":  # a tenth of y, outside the smallest town
            y[(random.random(place.size) < 0.1) & (dummies[:, 0] == 0)] = np.nan
        estimates, spreads = errors(y, x)
        found = dict(zip(map(str, SIZES), np.abs(estimates[2:]) <= 1.96 * spreads[2:], strict=False))
        if next(turns) % 5 == 0:
            with ExitStack() as patches:
                for user in USERS:
                    patches.enter_context(
                        mock.patch(f"aniso_spreg.estimation.{user}.hidden_spread", _nothing)
                    )
                plain = errors(y, x)[1]
            found["5, plain sandwich"] = float(abs(estimates[2]) <= 1.96 * plain[2])
            found |= {"noise, widening": spreads[0] / plain[0], "smooth, widening": spreads[1] / plain[1]}
        return found

    parts = asp.fourier_weights(place.w, place.xy, [2], balanced=True)
    return {"map": name, "process": process, "model": model} | rates(
        measure, (name, process, "towns"), samples
    )


def _nothing(*_: object) -> float:
    return 0.0


if __name__ == "__main__":
    rows = []
    for case in CASES:
        rows.append(coverage(*case, int(sys.argv[1]) if sys.argv[1:] else 500))
        print(rows[-1], flush=True)
        pd.DataFrame(rows).round(4).to_csv(RESULTS / "towns.csv", index=False)
