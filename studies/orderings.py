"""The block test with every builder of weights, when the formula misses part of a variable's effect.

    python -m studies.orderings [part ...] [--only TEXT] [--samples N]

The parts are ``size``, ``unprotected``, ``trends``, ``panels``, ``thresholds`` and ``power``; each writes
``results/orderings_<part>.csv``. ``--only`` reruns the cells whose name holds a text, and keeps the others.
Unless a cell says otherwise, y is a lag process with rho = 0.4 and noise of 0.3, and the formula has one other
regressor and a straight line in the attribute.
"""

import argparse
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.linalg import splu

import aniso_spreg as asp
from aniso_spreg.inference.block.trends import trend_notes
from aniso_spreg.inference.panel.hypotheses import Hypothesis
from aniso_spreg.runtime.errors import InfeasibleError

from .block_test import LEVEL, RESULTS, areas, rates, world
from .worlds import Random, World

RHO, NOISE = 0.4, 0.3
SHARING = 10  # samples of y on each draw of the regressors and the attribute
LAST_YEAR = "last year's y"
POINTS, BOSTON = "random points", "Boston tracts"


def distance(place: World) -> np.ndarray:
    """Return each unit's distance from the middle of the map, scaled to a largest of 2."""
    found = np.linalg.norm(place.xy - np.median(place.xy, axis=0), axis=1)
    return 2 * found / found.max()


def along(place: World, angle: float = 0.0) -> np.ndarray:
    """Return each unit's place, from 0 to 2, toward the east or so many radians from it."""
    found = place.xy @ [np.cos(angle), np.sin(angle)]
    return 2 * (found - found.min()) / np.ptp(found)


def _clustered(place: World, random: Random) -> np.ndarray:
    return 2 * stats.norm.cdf(place.operators["matern"] @ random.standard_normal(place.size))


VARIABLES: dict[str, Callable[[World, Random], np.ndarray]] = {
    "uniform": lambda place, random: random.uniform(0, 2, place.size),
    "clustered": _clustered,
    "five values": lambda place, random: np.floor(2.5 * _clustered(place, random)) / 2,
    "long tail": lambda place, random: random.lognormal(-0.5, 1.5, place.size),
    "mostly zero": lambda place, random: np.maximum(4 * _clustered(place, random) - 6, 0),
    "distance": lambda place, _: distance(place),
    "east": lambda place, _: along(place),
    "any way": lambda place, random: along(place, random.uniform(0, 2 * np.pi)),
}
EFFECTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "straight": lambda a: -0.4 * a,
    "none": lambda a: 0 * a,
    "curved": lambda a: -0.8 * a + 0.25 * a**2,
    "bowl": lambda a: -2 * a + 0.8 * a**2,
    "logarithm": lambda a: 0.4 * np.log(a + 0.02),
    "step": lambda a: 1.0 * (a > 0.6),
    "late step": lambda a: 1.5 * (a > 1.55),
    "stairs": lambda a: 0.5 * np.floor(2.3 * a),
    "wave": lambda a: 0.6 * np.sin(7 * a),
    "gradient": lambda a: 1.5 * np.exp(-2 * a),
    "steep": lambda a: 4 * np.exp(-5 * a),
}


def _attribute(kind: str, balanced: bool = True, located: bool = False) -> Callable[[World, np.ndarray], Any]:
    return lambda place, a: asp.attribute_weights(
        place.w,
        pd.DataFrame(a).add_prefix("a"),
        kind,
        coords=place.xy if located else None,
        balanced=balanced,
    )


def _radial(place: World, _: np.ndarray) -> Any:
    return asp.radial_weights(place.w, place.xy, np.median(place.xy, axis=0), balanced=True)


def _fourier(place: World, _: np.ndarray) -> Any:
    return asp.fourier_weights(place.w, place.xy, balanced=True)


def _links(place: World, a: np.ndarray) -> Any:
    return asp.link_weights(place.w, {"a0": lambda i, j: a[j, 0] > a[i, 0]}, balanced=True)


def _to_centre(place: World, _: np.ndarray) -> Any:
    east, north = (np.median(place.xy, axis=0) - place.xy).T
    return asp.wind_weights(place.w, place.xy, u=east, v=north)


BUILDERS: dict[str, Callable[[World, np.ndarray], Any]] = {
    "higher": _attribute("higher"),
    "lower, unbalanced": _attribute("lower", balanced=False),
    "difference": _attribute("difference"),
    "similarity": _attribute("similarity"),
    "similarity, located": _attribute("similarity", located=True),
    "radial": _radial,
    "W + threshold": lambda place, a: (
        asp.Components({"W": place.w}) + asp.threshold_weights(place.w, np.exp(a[:, 0]), 1.1)
    ),
    "fourier + higher": lambda place, a: _fourier(place, a) + _attribute("higher")(place, a),
    "fourier": _fourier,
    "sector": lambda place, _: asp.sector_weights(place.w, place.xy, 4),
    "varying": lambda place, _: asp.varying_weights(place.w, place.xy, 1, 3),
    "wind": lambda place, _: asp.wind_weights(place.w, place.xy, wind_from=270),
    "wind to the centre": _to_centre,
    "link": _links,
    "Components": lambda place, a: asp.Components({"W": place.w, "a0": _links(place, a).sparse("a0")}),
}
MODELS: dict[str, Callable[..., Any]] = {
    "lag": asp.ML_Lag_Aniso,
    "durbin": lambda *data, **options: asp.ML_Lag_Aniso(*data, slx_lags=1, **options),
    "error": asp.ML_Error_Aniso,
    "sac": asp.ML_Combo_Aniso,
    "mess": asp.ML_MESS_Aniso,
    "gm": asp.GM_Lag_Aniso,
    "gmm error": asp.GMM_Error_Aniso,
}


class Cell(NamedTuple):
    """One row of the study.

    ``twist`` names a further fault: the effect also comes "through neighbours"; the errors are a "field", or have
    "unequal variances"; there are "three attributes"; a fifth of y is "unobserved"; the model absorbs 16 "areas"; or it
    has two "regimes", in one of which the effect is straight, perhaps with "theta by regime". ``theta`` is the true
    coefficient of the last component but one for radial weights, and else of the last.
    """

    builder: str
    variable: str
    effect: str
    map: str = POINTS
    model: str = "lag"
    twist: str = ""
    theta: float = 0.0

    def __str__(self) -> str:
        return ", ".join(str(part) for part in self if part)


@cache
def _filter(name: str) -> Any:
    return splu(sparse.csc_array(sparse.eye_array(world(name).size) - RHO * world(name).w))


def draw(cell: Cell, random: Random, count: int = 1) -> tuple[np.ndarray, np.ndarray, Any]:
    """Return ``count`` columns of y, the regressors of the formula, and the components."""
    place, spread = world(cell.map), _filter(cell.map)
    x, noise = random.standard_normal((place.size, 1)), random.standard_normal((place.size, count))
    if (
        cell.variable == LAST_YEAR
    ):  # The two years share an unobserved quality. Both y are drawn given last year's.
        shared = random.standard_normal((place.size, 1))
        last = spread.solve(x + np.sqrt(1.25) * shared)
        return (
            spread.solve(x + np.sqrt(0.8) * shared + np.sqrt(0.45) * noise),
            x,
            BUILDERS[cell.builder](place, last),
        )
    attributes = 3 if cell.twist == "three attributes" else 1
    a = np.column_stack([VARIABLES[cell.variable](place, random) for _ in range(attributes)])
    parts, effect = BUILDERS[cell.builder](place, a), EFFECTS[cell.effect](a).sum(axis=1, keepdims=True)
    if cell.twist == "through neighbours":
        effect = effect + place.w @ effect
    if "regime" in cell.twist:
        effect = np.where(along(place)[:, None] > 1, effect, EFFECTS["straight"](a))
    if cell.twist == "unequal variances":
        noise = noise * np.exp(0.6 * stats.zscore(a))
    is_omitted = cell.variable in ("distance", "east", "any way")
    regressors, trend = x if is_omitted else np.hstack([x, a]), 0.3 * x + effect
    if cell.twist == "field":
        return trend + 1.5 * NOISE * place.operators["exponential"] @ noise, regressors, parts
    if cell.theta:
        spread = _with_pull(place, parts, cell)
    if cell.model.endswith("error"):
        return trend + spread.solve(NOISE * noise), regressors, parts
    return spread.solve(trend + NOISE * noise), regressors, parts


def _with_pull(place: World, parts: Any, cell: Cell) -> Any:
    pull = cell.theta * parts.sparse("radial_cos1" if cell.builder == "radial" else parts.names[-1])
    return splu(sparse.csc_array(sparse.eye_array(place.size) - RHO * place.w - pull))


def _share(found: Callable[[Random], list[float]], cell: Cell, draws: int, name: str = "rejected") -> dict:
    """Return how often the p values of so many draws reject. Cells that differ only in ``name`` share their samples."""
    result = rates(lambda random: {name: np.mean(np.array(found(random)) <= LEVEL)}, (str(cell),), draws)
    return {name: result[name]}


def _nesting(cell: Cell, random: Random) -> tuple[Any, list[np.ndarray]]:
    """Return a model's tests, and several y on one draw of the attribute, which share their set-up."""
    (y, x, parts), place = draw(cell, random, SHARING), world(cell.map)
    options: dict[str, Any] = {"method": "sparse"}
    if "regime" in cell.twist:
        options |= {"regimes": along(place) > 1, "theta_by_regime": cell.twist == "theta by regime"}
    if cell.twist == "areas":
        options["absorb"] = areas(place.xy, 4)
    if cell.twist == "unobserved":
        y[random.random(place.size) < 0.2], options["missing"] = np.nan, "unobserved"
    nesting = MODELS[cell.model](y[:, 0], x, parts, **options)._examination.comparison.nesting
    return nesting, np.hsplit(np.where(np.isnan(y), np.nanmean(y, axis=0), y), SHARING)


def _p_values(cell: Cell, random: Random, with_splines: bool = True) -> list[float]:
    nesting, columns = _nesting(cell, random)
    test = nesting.block_test if with_splines else nesting.block_test.allowing_for([])
    return [test.run(y).required().p_value for y in columns]


def trends(cell: Cell, samples: int) -> dict:
    """How often the block test rejects; and how often it does so without a warning of an omitted trend."""

    def measure(random: Random) -> dict[str, float]:
        nesting, columns = _nesting(cell, random)
        found = [(y, nesting.block_test.run(y)) for y in columns]
        found = [(y, outcome) for y, outcome in found if outcome.test.p_value <= LEVEL]
        unwarned = sum(not trend_notes(nesting.block_test, *pair, LEVEL) for pair in found)
        return {"rejected": len(found) / SHARING, "unwarned": unwarned / SHARING}

    return rates(measure, (str(cell),), samples // SHARING)


def size(cell: Cell, samples: int) -> dict:
    """How often the block test of isotropy rejects."""
    return _share(partial(_p_values, cell), cell, samples // SHARING)


def _panel_p_value(cell: Cell, random: Random) -> list[float]:
    """Test ten periods, in which the effect grows, and also swings from period to period."""
    place, periods = world(cell.map), 10
    a = VARIABLES[cell.variable](place, random)[:, None]
    parts, (x, noise) = BUILDERS[cell.builder](place, a), random.standard_normal((2, place.size, periods))
    trend = 0.3 * x + EFFECTS[cell.effect](a) * (np.linspace(0, 2, periods) + random.normal(0, 0.5, periods))
    spread = _with_pull(place, parts, cell) if cell.theta else _filter(cell.map)
    y = trend + spread.solve(NOISE * noise) if cell.model == "error" else spread.solve(trend + NOISE * noise)
    if cell.twist == "gaps":
        y[random.random(y.shape) < 0.05] = np.nan
    fit = (
        asp.ML_ErrorFE_Aniso
        if cell.model == "error"
        else partial(asp.ML_LagFE_Aniso, dynamic=cell.model == "dynamic")
    )
    try:
        return [fit(y, x, parts, correct=False, missing="drop").isotropy_test("block").p_value]
    except InfeasibleError:
        return [np.nan]


def panel(cell: Cell, samples: int) -> dict:
    """How often a panel's block test rejects, and how often its own fit has no solution."""

    def measure(random: Random) -> dict[str, float]:
        (p_value,) = _panel_p_value(cell, random)
        return {"rejected": p_value <= LEVEL, "no test": np.isnan(p_value)}

    return rates(measure, (str(cell),), samples)


def thresholds(cell: Cell, samples: int) -> dict:
    """How often a profile's p value rejects mutual dependence; and how often its likelihoods would.

    With ``theta``, dependence is one-directional, at h = 1 and with that coefficient.
    """
    place = world(cell.map)

    def measure(random: Random) -> dict[str, float]:
        y, x, parts = draw(cell._replace(theta=0.0), random)
        values = parts._set.members[-1].ordering
        if cell.variable == LAST_YEAR:  # in levels, as in the paper
            y, values = np.exp(y / 8), values ** (1 / 8)
        if cell.theta:
            one_way = cell.theta * asp.threshold_weights(place.w, values, 1).sparse("threshold")
            shocks = 0.3 * x[:, 0] + NOISE * random.standard_normal(place.size)
            y = splu(sparse.csc_array(sparse.eye_array(place.size) - one_way)).solve(shocks)
        profile = asp.threshold_profile(y, x, place.w, values, [0, 0.75, 1, 1.25], method="sparse")
        gain = profile.table["logll"].max() - profile.table["logll"].iloc[0]
        return {"rejected": profile.p_value <= LEVEL, "likelihood": 2 * gain > 3.84}

    return rates(measure, (str(cell),), samples)


def power(cell: Cell, samples: int) -> dict:
    """How often the test finds a true pull when the formula is right, with its splines and without."""
    if cell.twist == "panel":
        found = _share(partial(_panel_p_value, cell), cell, samples)
        with mock.patch.object(Hypothesis, "orderings", return_value=[]):
            return found | _share(partial(_panel_p_value, cell), cell, samples, "without splines")
    without = _share(
        partial(_p_values, cell, with_splines=False), cell, samples // SHARING, "without splines"
    )
    return size(cell, samples) | without


NEIGHBOURS, SMALL = "through neighbours", "North Carolina"
PARTS: dict[str, tuple[Callable[[Cell, int], dict], int, list[Cell]]] = {
    "size": (
        size,
        1000,
        [
            *(Cell("higher", "uniform", effect) for effect in ("bowl", "logarithm", "step")),
            Cell("higher", "uniform", "bowl", twist=NEIGHBOURS),
            Cell("higher", "clustered", "curved", BOSTON),
            Cell("higher", "clustered", "stairs", BOSTON, twist=NEIGHBOURS),
            Cell("higher", "clustered", "bowl", twist="field"),
            Cell("higher", "clustered", "wave", twist="unequal variances"),
            Cell("higher", "five values", "bowl", BOSTON),
            Cell("higher", "long tail", "logarithm", BOSTON),
            Cell("higher", "mostly zero", "logarithm"),
            Cell("higher", LAST_YEAR, "none", BOSTON),
            Cell("higher", "uniform", "bowl", SMALL, twist="three attributes"),
            Cell("lower, unbalanced", "clustered", "late step"),
            Cell("difference", "long tail", "logarithm"),
            Cell("difference", "clustered", "bowl", BOSTON),
            Cell("similarity", "uniform", "step", BOSTON),
            Cell("similarity, located", "clustered", "bowl", twist="field"),
            Cell("radial", "distance", "gradient", BOSTON),
            Cell("radial", "distance", "steep"),
            Cell("radial", "distance", "steep", BOSTON),
            Cell("radial", "distance", "step"),
            Cell("radial", "east", "straight"),
            Cell("W + threshold", "uniform", "bowl", BOSTON),
            Cell("W + threshold", LAST_YEAR, "none"),
            Cell("fourier + higher", "clustered", "logarithm"),
            Cell("fourier", "distance", "steep"),
            Cell("sector", "distance", "steep", BOSTON),
            Cell("wind", "distance", "steep"),
            Cell("varying", "uniform", "bowl", SMALL),
            Cell("higher", "uniform", "bowl", model="gm"),
            Cell("radial", "distance", "steep", model="gm"),
            Cell("higher", "clustered", "logarithm", model="durbin"),
            Cell("similarity", "uniform", "bowl", model="error"),
            Cell("radial", "distance", "steep", SMALL, model="error"),
            Cell("higher", "uniform", "bowl", SMALL, model="sac"),
            Cell("higher", "uniform", "bowl", SMALL, model="mess"),
            Cell("similarity", "uniform", "bowl", model="gmm error"),
            Cell("higher", "uniform", "step", twist="unobserved"),
            Cell("higher", "clustered", "bowl", twist="areas"),
            Cell("higher", "uniform", "bowl", twist="regimes"),
            Cell("higher", "uniform", "bowl", twist="theta by regime"),
            Cell("link", "uniform", "straight"),
            Cell("Components", "uniform", "straight"),
        ],
    ),
    "unprotected": (
        size,
        100,
        [
            Cell("link", "uniform", "bowl"),
            Cell("similarity", "clustered", "bowl", twist="field"),
            Cell("wind to the centre", "distance", "steep"),
        ],
    ),
    "trends": (
        trends,
        200,
        [
            *(Cell("fourier", "any way", effect) for effect in ("straight", "bowl", "steep", "step")),
            Cell("sector", "any way", "steep", BOSTON),
            Cell("wind", "east", "steep"),
            Cell("radial", "any way", "steep"),
            Cell("fourier", "any way", "none", theta=0.3),
        ],
    ),
    "panels": (
        panel,
        500,
        [
            Cell("higher", "uniform", "bowl", SMALL),
            Cell("radial", "distance", "steep", SMALL),
            Cell("higher", "clustered", "step", SMALL, twist="gaps"),
            Cell("similarity", "uniform", "logarithm", SMALL, "error"),
            Cell("higher", "uniform", "bowl", SMALL, "dynamic"),
        ],
    ),
    "thresholds": (
        thresholds,
        500,
        [
            Cell("W + threshold", LAST_YEAR, "none", BOSTON),
            Cell("W + threshold", "uniform", "bowl", SMALL),
            Cell("W + threshold", "uniform", "none", theta=0.8),
        ],
    ),
    "power": (
        power,
        200,
        [
            Cell("higher", "uniform", "straight", theta=0.5),
            Cell("higher", "clustered", "straight", BOSTON, theta=0.45),
            Cell("higher", "five values", "straight", theta=0.5),
            Cell("difference", "uniform", "straight", theta=0.4),
            Cell("similarity", "uniform", "straight", theta=0.6),
            Cell("radial", "distance", "none", theta=0.35),
            Cell("higher", "uniform", "straight", model="gm", theta=0.55),
            Cell("higher", "uniform", "none", SMALL, twist="panel", theta=0.4),
        ],
    ),
}


def main() -> None:
    """Run the parts that are asked for, or all, and save after each cell."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--only", default="")
    parser.add_argument("--samples", type=int)
    options = parser.parse_args()
    for part in options.parts:
        run, usual, cells = PARTS[part]
        path = RESULTS / f"orderings_{part}.csv"
        rows = pd.read_csv(path, index_col="cell").to_dict("index") if path.exists() else {}
        for cell in cells:
            if options.only in str(cell):
                samples = options.samples or (min(usual, 200) if cell.theta else usual)
                rows[str(cell)] = run(cell, samples) | {"samples": samples}
                print(cell, rows[str(cell)], flush=True)
                table = pd.DataFrame.from_dict(
                    {str(c): rows[str(c)] for c in cells if str(c) in rows}, "index"
                )
                table.rename_axis("cell").round(4).to_csv(path)


if __name__ == "__main__":
    main()
