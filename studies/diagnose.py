"""The size and the power of ``diagnose``, how often it names the right kind, and the coverage of its intervals.

    python -m studies.diagnose [--cell WORDS] [part ...]

Each part adds to ``results/diagnose_<part>.csv`` the rows that it lacks; delete the file to make them all again.
``--cell`` picks the rows whose map or process holds those words. The maps, and most processes without a direction,
are in ``studies/worlds.py``.
"""

import argparse
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import cycle, product
from pathlib import Path

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from scipy import sparse
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from aniso_spreg.inference.field.rank_axis import AxisTest
from aniso_spreg.isotropy.diagnosis.every_way import EveryWay
from aniso_spreg.isotropy.diagnosis.sections import Section, field_view
from aniso_spreg.isotropy.diagnosis.views.links import LinksView
from aniso_spreg.isotropy.diagnosis.views.spillover import SectionSpillover
from aniso_spreg.runtime.threads import serial_blas

from .maps import row_standardised
from .orderings import EFFECTS, along
from .worlds import MAPS, MORE_MAPS, PROCESSES, SMALL_MAPS, Random, World, random_points

RESULTS = Path(__file__).parent / "results"
SEED, LEVEL = 1993, 0.05
SAMPLES, POWER_SAMPLES, TREND_SAMPLES, SAMPLES_PER_X = 500, 1000, 200, 20
ALL_MAPS = MAPS | MORE_MAPS | SMALL_MAPS
ALL_MAPS |= {
    "300 points": lambda: random_points(300),
    "square cells": lambda: cells(18, 18, 1.0),
    "80 oblong cells": lambda: cells(10, 8, 1.5),
}
HARDER = ["skewed", "many zeros", "curved trend", "variance follows x", "x in ridges"]
TELLING = ["error model", "smooth field", "variance in patches"]
# The kind of each process with a direction, and its angle.
DIRECTIONS = {
    "a field, ratio 2": ("field", 30),
    "a long range and a nugget": ("field", 30),
    "a smooth field, ratio 1.6": ("field", 30),
    "a skewed field, ratio 2": ("field", 30),
    "a lag along an axis": ("links", 0),
    "the same, heavy tails": ("links", 0),
    "a lag from the north": ("links", 90),
    "x spills over from the east": ("spillover", 0),
}


def cells(columns: int, rows: int, stretch: float) -> World:
    """Return a lattice with queen links."""
    grid = np.indices((columns, rows)).reshape(2, -1).T.astype(float)
    return World(grid * [1, stretch], cdist(grid, grid, "chebyshev") == 1)


@cache
def world(name: str) -> World:
    """Build a map once."""
    return ALL_MAPS[name]()


@cache
def weights_of(name: str, count: int) -> dict[str, sparse.csr_array]:
    """Return a map's own weights, and then the 4 and the 8 nearest neighbours."""
    place, found = world(name), {"own": world(name).w}
    for k in (4, 8)[: count - 1]:
        found[f"{k} nearest"] = row_standardised(
            sparse.csr_array(Graph.build_knn(place.xy, k=k).sparse, dtype=float)
        )
    return found


@cache
def axis_test(name: str, count: int) -> AxisTest:
    """Set up the field view of a map once."""
    places = asp.fourier_weights(world(name).w, world(name).xy)._set.places
    return AxisTest(places.xy, places.surface, list(weights_of(name, count).values()))


def verdicts(name: str, x: np.ndarray, responses: list[np.ndarray], count: int = 1) -> Iterator[EveryWay]:
    """Yield what ``diagnose`` finds in each y. What depends only on the map and on x is worked out once."""
    frame = pd.DataFrame(x).add_prefix("x")
    formula = f"y ~ {' + '.join(frame.columns)}"
    unused = dict.fromkeys(("by", "center", "absorb", "yend", "q"))
    section = Section(
        formula,
        frame.assign(y=responses[0]),
        weights_of(name, count),
        world(name).xy,
        seed=0,
        missing="raise",
        **unused,
    )
    for case in section.cases:  # The sparse engine gives the same numbers, faster once it is compiled.
        plain = case.links.specification
        case.links.specification = replace(
            plain, process=plain.process.mapped(lambda t: replace(t, method="sparse"))
        )
    for y in responses:
        models, views = [], []
        for k, case in enumerate(section.cases):
            models.append(replace(case.links, sample=replace(case.links.sample, y=y[:, None])))
            models[k].nesting = case.links.nesting
            views += [LinksView(models[k], k), SectionSpillover(models[k], k)]
        yield EveryWay([*views, field_view(models, axis_test(name, count))], LEVEL, count)


def generator(*cell: str) -> Random:
    """Return the random numbers of one cell."""
    return np.random.default_rng([SEED, zlib.crc32(" ".join(cell).encode())])


@cache
def field_root(
    name: str, ratio: float, reach: float, nugget: float = 1e-9, smooth: bool = False
) -> np.ndarray:
    """Return the Cholesky factor of a field whose long axis is at 30 degrees."""
    turned = (world(name).xy @ [1, 1j]) * np.exp(-1j * np.radians(30))
    points = np.column_stack([turned.real / ratio**0.5, turned.imag * ratio**0.5]) / reach
    h = cdist(points, points)
    return np.linalg.cholesky((1 + smooth * h) * np.exp(-h) + nugget * np.eye(len(h)))


def regressors(name: str, process: str, random: Random) -> np.ndarray:
    """Draw x. For two processes its second column has a direction of its own, which y must not be blamed for."""
    place = world(name)
    x = place.regressors(random)
    if process == "curved trend":
        x[:, 1] = (place.xy[:, 0] - place.xy[:, 0].mean()) / place.xy[:, 0].std() + 0.3 * x[:, 1]
    if process == "x in ridges":
        step = np.median(cdist(place.xy, place.xy)[place.w.nonzero()])
        x[:, 1] = field_root(name, 4, 2 * step) @ random.standard_normal(place.size)
    return x


def isotropic(name: str, process: str, x: np.ndarray, random: Random) -> np.ndarray:
    """Draw a y without a direction."""
    place = world(name)
    if process not in HARDER:
        return place.draw(process, random, x)[0]
    lag, field = (place.operators[kind] for kind in ("lag", "exponential"))
    trend, noise = x.sum(axis=1), random.standard_normal(place.size)
    match process:
        case "skewed":
            return np.exp(0.5 * lag @ (trend + noise))
        case "many zeros":
            return np.maximum(trend + 1.5 * field @ noise - 1, 0)
        case "curved trend":
            return trend + x[:, 0] ** 2 + 1.5 * x[:, 1] ** 2 + field @ noise
        case "variance follows x":
            return lag @ (trend + np.exp(0.5 * trend) * noise)
    return lag @ (2 * trend + noise)


def size(name: str, process: str, count: int = 1, samples: int = SAMPLES) -> dict:
    """How often an isotropic process is rejected: in all, and by each view alone."""
    random, rows = generator(name, process), []
    for _ in range(samples // SAMPLES_PER_X):
        x = regressors(name, process, random)
        responses = [isotropic(name, process, x, random) for _ in range(SAMPLES_PER_X)]
        rows += [_rejections(found) for found in verdicts(name, x, responses, count)]
    return {"map": name, "process": process, "samples": len(rows), **pd.DataFrame(rows).mean()}


def _rejections(found: EveryWay) -> dict[str, float]:
    row = {"rejected": float(found.p_value <= LEVEL)}
    for kind in dict.fromkeys(view.name for view in found.views):
        row[kind] = float(
            found.p_of([view for view in found.views if view.name == kind], adjusted=False) <= LEVEL
        )
    return row


@cache
def _operators(name: str) -> dict[str, np.ndarray]:
    place = world(name)
    parts = asp.fourier_weights(place.w, place.xy, balanced=True)
    w, cos1, sin1, cos2 = (parts._set.matrix(k).toarray() for k in range(4))
    feedback = {"axis": 0.5 * w + 0.38 * cos2, "north": 0.5 * w + 0.5 * sin1, "plain": 0.4 * w}
    return {kind: np.linalg.inv(np.eye(place.size) - b) for kind, b in feedback.items()} | {"east": cos1}


def directed(name: str, process: str, x: np.ndarray, random: Random) -> np.ndarray:
    """Draw a y with a direction."""
    noise, operators = random.standard_normal(len(x)), _operators(name)
    match process:
        case "a field, ratio 2":
            return x + 1.5 * field_root(name, 2, 0.1) @ noise
        case "a long range and a nugget":
            return x + 1.5 * field_root(name, 3.5, 0.3, 0.3) @ noise
        case "a smooth field, ratio 1.6":
            return x + 1.5 * field_root(name, 1.6, 0.06, 0.05, True) @ noise
        case "a skewed field, ratio 2":
            return x + np.exp(field_root(name, 2, 0.1) @ noise)
        case "a lag along an axis":
            return operators["axis"] @ (x + noise)
        case "the same, heavy tails":
            return operators["axis"] @ (x + random.standard_t(3, len(x)) / 3**0.5)
        case "a lag from the north":
            return operators["north"] @ (x + noise)
    return operators["plain"] @ (x + 0.7 * operators["east"] @ x + noise)


def power(name: str, process: str, samples: int = POWER_SAMPLES) -> dict:
    """How often a direction is found; and if it is, how often its kind is right and its interval covers."""
    (kind, angle), random, rows = DIRECTIONS[process], generator(name, process), []
    for _ in range(samples // 5):
        x = random.standard_normal(world(name).size)
        for found in verdicts(name, x[:, None], [directed(name, process, x, random) for _ in range(5)]):
            rows.append(_rejections(found))
            if found.view is None:
                continue
            rows[-1]["right_kind"] = float(found.view.name == kind)
            direction = found.finding.direction
            is_named = direction is not None and not direction.spans_the_compass
            rows[-1]["named"] = float(is_named)
            if is_named:
                period = 180 if direction.axial else 360
                width = (direction.upper - direction.lower) % period
                rows[-1]["covered"] = float((angle - direction.lower) % period <= width)
    return {"map": name, "process": process, "samples": len(rows), **pd.DataFrame(rows).mean()}


def panel(name: str, process: str, periods: int = 8, samples: int = SAMPLES) -> dict:
    """How often a panel is rejected whose periods follow an isotropic process, with unit effects and common shocks."""
    place, random, rows = world(name), generator(name, process, "panel"), []
    unit, time = np.meshgrid(np.arange(place.size), np.arange(periods))
    for _ in range(samples):
        draws = [place.draw(process, random) for _ in range(periods + 4)]
        y, x = (np.array(part) for part in zip(*draws, strict=True))
        y += random.standard_normal(place.size) + random.standard_normal((len(y), 1))
        for t in range(1, len(y)):
            y[t] += 0.4 * y[t - 1]
        columns = {"unit": unit, "time": time, "y": y[4:], "x0": x[4:, :, 0], "x1": x[4:, :, 1]}
        frame = pd.DataFrame({key: values.ravel() for key, values in columns.items()})
        found = asp.diagnose("y ~ x0 + x1", frame, place.w, place.xy, index=("unit", "time"))
        rows.append(_rejections(found._report.found))
    return {"map": name, "process": process, "samples": len(rows), **pd.DataFrame(rows).mean()}


def gaps(name: str, process: str, samples: int = SAMPLES) -> dict:
    """How often an isotropic process is rejected when a fifth of y is unobserved."""
    place, random, rows = world(name), generator(name, process, "gaps"), []
    for _ in range(samples):
        y, x = place.draw(process, random)
        y[random.random(place.size) < 0.2] = np.nan
        frame = pd.DataFrame(x).add_prefix("x").assign(y=y)
        found = asp.diagnose("y ~ x0 + x1", frame, place.w, place.xy, missing="unobserved")
        rows.append(_rejections(found._report.found))
    return {"map": name, "process": process, "samples": len(rows), **pd.DataFrame(rows).mean()}


def trend(name: str, process: str, samples: int = TREND_SAMPLES) -> dict:
    """How often a direction is reported, and how often without a warning of an omitted trend.

    The process has a true direction, or is a lag model plus an effect of ``studies/orderings.py`` across the map.
    """
    place, random, rows = world(name), generator(name, process, "trend"), []
    for _ in range(samples):
        x = random.standard_normal(place.size)
        if process in DIRECTIONS:
            y = directed(name, process, x, random)
        else:
            omitted = EFFECTS[process](along(place, random.uniform(0, 2 * np.pi)))
            y = _operators(name)["plain"] @ (0.3 * (x + random.standard_normal(place.size)) + omitted)
        found = asp.diagnose("y ~ x", pd.DataFrame({"y": y, "x": x}), place.w, place.xy)
        is_found = found.p_value <= LEVEL
        rows.append({"rejected": is_found, "unwarned": is_found and not found._report._trend_notes})
    return {"map": name, "process": process, "samples": len(rows), **pd.DataFrame(rows).mean()}


_TRENDS = ["straight", "bowl", "steep", "step", "a field, ratio 2", "a long range and a nugget"]
_SMALL = zip(cycle(["Columbus", "North Carolina"]), [*TELLING, *HARDER[1:4]])
PARTS: dict[str, list[tuple]] = {
    "power": [(power, "300 points", process) for process in DIRECTIONS],
    "size": [(size, *cell) for cell in product(MAPS, PROCESSES)],
    "harder": [(size, "300 points", process) for process in HARDER]
    + [
        (size, *cell)
        for cell in zip(["straight river", "square cells", "towns and roads"], TELLING, strict=True)
    ],
    "small": [(size, *cell) for cell in _SMALL],
    "weights": [(size, *cell, 3) for cell in zip(MAPS, TELLING[::-1], strict=True)],
    "panels": [(panel, "North Carolina", "skewed field"), (panel, "80 oblong cells", "lag model")],
    "trends": [(trend, "300 points", process) for process in _TRENDS],
    "gaps": [(gaps, "North Carolina", "error model")],
}


def run(part: str, words: str = "") -> pd.DataFrame:
    """Make the missing cells of a part, and write each as soon as it is done."""
    path = RESULTS / f"diagnose_{part}.csv"
    known = pd.read_csv(path).to_dict("records") if path.exists() else []
    rows = {(row["map"], row["process"]): row for row in known}
    for measure, name, process, *more in PARTS[part]:
        if (name, process) not in rows and words in f"{name} {process}":
            with serial_blas():
                rows[name, process] = measure(name, process, *more)
            pd.DataFrame(rows.values()).round(3).to_csv(path, index=False)
    return pd.DataFrame(rows.values()).round(3)


def main() -> None:
    """Run the parts, and print them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--cell", default="")
    options = parser.parse_args()
    warnings.simplefilter("ignore", asp.AnisoWarning)
    for part in options.parts:
        print(run(part, options.cell).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
