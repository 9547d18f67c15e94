"""The block test with every builder of weights, when the formula misses part of a variable's effect.

    python -m studies.orderings [part ...] [--only TEXT] [--samples N]

The parts are ``size`` and ``power``; each writes ``results/orderings_<part>.csv``. ``--only`` reruns the cells whose
name holds a text, and keeps the others. Unless a cell says otherwise, y is a lag process with rho = 0.4 and noise
of 0.3, and the formula has one other regressor and a straight line in the attribute.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.linalg import splu

import aniso_spreg as asp

from .block_test import LEVEL, rates, world
from .worlds import Random, World

RHO, NOISE = 0.4, 0.3
POINTS, BOSTON = "random points", "Boston tracts"


def distance(place: World) -> np.ndarray:
    """Return each unit's distance from the middle of the map, scaled to a largest of 2."""
    found = np.linalg.norm(place.xy - np.median(place.xy, axis=0), axis=1)
    return 2 * found / found.max()


def eastward(place: World) -> np.ndarray:
    """Return each unit's place from west to east, from 0 to 2."""
    return 2 * (place.xy[:, 0] - place.xy[:, 0].min()) / np.ptp(place.xy[:, 0])


def _clustered(place: World, random: Random) -> np.ndarray:
    return 2 * stats.norm.cdf(place.operators["matern"] @ random.standard_normal(place.size))


VARIABLES: dict[str, Callable[[World, Random], np.ndarray]] = {
    "uniform": lambda place, random: random.uniform(0, 2, place.size),
    "clustered": _clustered,
    "five values": lambda place, random: np.floor(2.5 * _clustered(place, random)) / 2,
    "long tail": lambda place, random: random.lognormal(-0.5, 1.5, place.size),
    "mostly zero": lambda place, random: np.maximum(4 * _clustered(place, random) - 6, 0),
    "distance": lambda place, _: distance(place),
    "east": lambda place, _: eastward(place),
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
    "Components": lambda place, a: asp.Components(dict(_links(place, a))),
}
MODELS: dict[str, Callable[..., Any]] = {
    "lag": asp.ML_Lag_Aniso,
    "durbin": lambda *data, **options: asp.ML_Lag_Aniso(*data, slx_lags=1, **options),
    "error": asp.ML_Error_Aniso,
    "sac": asp.ML_Combo_Aniso,
    "mess": asp.ML_MESS_Aniso,
    "gm": asp.GM_Lag_Aniso,
}


class Cell(NamedTuple):
    """One row of the study.

    ``twist`` names a further fault: the effect also comes "through neighbours"; the errors are a "field", or have
    "unequal variances"; or there are "three attributes". ``theta`` is the true coefficient of the last component but
    one for radial weights, and else of the last.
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


def draw(cell: Cell, random: Random) -> tuple[np.ndarray, np.ndarray, Any]:
    """Return y, the regressors of the formula, and the components."""
    place = world(cell.map)
    x, noise, other = random.standard_normal((3, place.size))
    if cell.variable == "last year's y":  # The two years share an unobserved quality.
        quality = x + random.standard_normal(place.size)
        last, y = (_filter(cell.map).solve(quality + 0.5 * shock) for shock in (other, noise))
        return y, x, BUILDERS[cell.builder](place, last[:, None])
    count = 3 if cell.twist == "three attributes" else 1
    a = np.column_stack([VARIABLES[cell.variable](place, random) for _ in range(count)])
    parts, effect = BUILDERS[cell.builder](place, a), EFFECTS[cell.effect](a).sum(axis=1)
    if cell.twist == "through neighbours":
        effect = effect + place.w @ effect
    if cell.twist == "unequal variances":
        noise = noise * np.exp(0.6 * stats.zscore(a[:, 0]))
    is_omitted = cell.variable in ("distance", "east")
    regressors, trend = x if is_omitted else np.column_stack([x, a]), 0.3 * x + effect
    if cell.twist == "field":
        return trend + 1.5 * NOISE * place.operators["exponential"] @ noise, regressors, parts
    spread = _filter(cell.map)
    if cell.theta:
        pull = cell.theta * parts.sparse("radial_cos1" if cell.builder == "radial" else parts.names[-1])
        spread = splu(sparse.csc_array(sparse.eye_array(place.size) - RHO * place.w - pull))
    if cell.model == "error":
        return trend + spread.solve(NOISE * noise), regressors, parts
    return spread.solve(trend + NOISE * noise), regressors, parts


def rejections(cell: Cell, samples: int) -> dict:
    """How often the block test of isotropy rejects."""

    def measure(random: Random) -> dict[str, float]:
        model = MODELS[cell.model](*draw(cell, random), method="sparse")
        test = model.isotropy_test("block")
        return {"rejected": test.p_value <= LEVEL, "statistic": test.statistic / test.df}

    return cell._asdict() | rates(measure, (str(cell),), samples)
