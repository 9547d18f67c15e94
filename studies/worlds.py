"""Maps, and processes on them in which direction plays no part. A valid test of isotropy rejects none of them.

A step is the median length of a map's links. Every process has one regressor that is independent noise and one
that is spatially smooth.
"""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import geopandas
import libpysal
import numpy as np
from libpysal.graph import Graph
from scipy import sparse
from scipy.spatial.distance import cdist

import aniso_spreg as asp

from .maps import delaunay, row_standardised

Random = np.random.Generator


class World:
    """A map with standardised weights, and the dense operators that its processes need."""

    def __init__(self, xy: np.ndarray, links: sparse.csr_array) -> None:
        self.xy, self.w, self.size = xy, row_standardised(sparse.csr_array(links, dtype=float)), len(xy)

    @cached_property
    def steps(self) -> np.ndarray:
        """The distance between every two units."""
        distances = cdist(self.xy, self.xy)
        return distances / np.median(distances[self.w.nonzero()])

    @cached_property
    def operators(self) -> dict[str, np.ndarray]:
        """Matrices that turn independent noise into each kind of dependence."""
        steps, identity = self.steps, np.eye(self.size)
        nearest = (steps <= np.partition(steps, 15)[:, 15:16]) & (identity == 0)
        covariances = {
            "exponential": np.exp(-steps / 1.5) + 1e-9 * identity,
            "matern": (1 + steps / 2) * np.exp(-steps / 2) + 0.05 * identity,
            "gaussian": np.exp(-(steps**2) / 16) + 1e-6 * identity,
            "long": np.exp(-steps / 8) + 0.2 * identity,
        }
        feedback = {
            "lag": 0.5 * self.w.toarray(),
            "error": 0.7 * self.w.toarray(),
            "strong": 0.9 * self.w.toarray(),
            "wider": 0.7 * nearest / nearest.sum(axis=1, keepdims=True),
        }
        roots = {name: np.linalg.cholesky(matrix) for name, matrix in covariances.items()}
        return roots | {name: np.linalg.inv(identity - matrix) for name, matrix in feedback.items()}

    def regressors(self, random: Random) -> np.ndarray:
        """Draw x."""
        noise = random.standard_normal((2, self.size))
        return np.column_stack([noise[0], self.operators["exponential"] @ noise[1]])

    def draw(
        self, process: str, random: Random, x: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw y, and x unless it is given."""
        x, operators = self.regressors(random) if x is None else x, self.operators
        trend, lag = 5 + x.sum(axis=1), operators["lag"]
        noise, other = random.standard_normal((2, self.size))
        patches = operators["gaussian"] @ other
        place = (self.xy - self.xy.mean(axis=0)) / self.xy.std(axis=0).mean()
        match process:
            case "lag model":
                y = lag @ (trend + noise)
            case "error model":
                y = trend + operators["error"] @ noise
            case "exponential field":
                y = trend + 1.5 * operators["exponential"] @ noise
            case "smooth field":
                y = trend + 1.5 * operators["matern"] @ noise
            case "skewed field":
                y = trend + np.exp(operators["exponential"] @ noise)
            case "wider weights":
                y = operators["wider"] @ (trend + noise)
            case "variance in patches":
                y = lag @ (trend + np.exp(0.6 * patches) * noise)
            case "outliers":
                y = lag @ (trend + noise) + np.where(random.random(self.size) < 0.02, 8 * other, 0)
            case "omitted centre":
                y = lag @ (trend + noise) + 4 * np.exp(-np.linalg.norm(place - random.choice(place), axis=1))
            case "varying slope":
                y = lag @ (trend + patches * x[:, 0] + noise)
            case "strong lag":
                y = operators["strong"] @ (trend + noise)
            case "long field":
                y = trend + 2 * operators["long"] @ noise
            case "smoothed regressor":
                y = operators["wider"] @ trend + noise
            case "counts":
                y = random.poisson(np.exp(0.4 * (trend - 3) + 0.5 * operators["exponential"] @ noise))
        return y.astype(float), x


PROCESSES = [
    "lag model",
    "error model",
    "exponential field",
    "smooth field",
    "skewed field",
    "wider weights",
    "variance in patches",
    "outliers",
    "omitted centre",
    "varying slope",
]
MORE_PROCESSES = ["strong lag", "long field", "smoothed regressor", "counts"]


def random_points(size: int = 500) -> World:
    """Uniform points with Delaunay links."""
    xy = np.random.default_rng(0).random((size, 2))
    return World(xy, delaunay(xy))


def nearest_neighbours(count: int) -> World:
    """The same points and processes, fitted with weights that reach too far."""
    world = random_points()
    _ = world.operators
    world.w = row_standardised(sparse.csr_array(Graph.build_knn(world.xy, k=count).sparse, dtype=float))
    return world


def polygons(frame: geopandas.GeoDataFrame) -> World:
    """Centroids with queen contiguity."""
    links = Graph.build_contiguity(frame, rook=False).sparse
    return World(frame.centroid.get_coordinates().to_numpy(), links)


def example(path: str) -> World:
    """A map that comes with libpysal, in its own coordinates."""
    frame = geopandas.read_file(Path(libpysal.__file__).parent / "examples" / path)
    return polygons(frame.set_crs(None, allow_override=True))


def oblong_cells(jitter: float = 0.0) -> World:
    """The 25 x 20 plots of the wheat trial, with queen links."""
    cells = np.indices((25, 20)).reshape(2, -1).T.astype(float)
    links = cdist(cells, cells, "chebyshev") == 1
    return World(
        (cells + np.random.default_rng(0).uniform(-jitter, jitter, cells.shape)) * [2.51, 3.3], links
    )


def river(stretch: float, bend: float) -> World:
    """Tracts that are ``stretch`` times as long as wide, along a river that swings by ``bend`` radians."""
    square = np.random.default_rng(1).random((500, 2)) * [32, 16]
    along, across = stretch * square[:, 0], square[:, 1] - 8
    course = np.linspace(0, 32 * stretch, 2000)
    heading = np.exp(1j * (0.5 + bend * np.sin(2 * np.pi * course / course[-1])))
    bank = np.interp(along, course, np.cumsum(heading) * course[1]) + 1j * across * np.interp(
        along, course, heading
    )
    return World(np.column_stack([bank.real, bank.imag]), delaunay(square))


def towns() -> World:
    """Sales in clusters and along east-west roads, each linked to its six nearest."""
    random = np.random.default_rng(2)
    centres = random.random((20, 2)).repeat(25, axis=0)
    spreads = np.where(np.arange(500)[:, None] < 250, [0.03, 0.03], [0.08, 0.005])
    xy = centres + spreads * random.standard_normal((500, 2))
    return World(xy, Graph.build_knn(xy, k=6).sparse)


MAPS: dict[str, Callable[[], World]] = {
    "random points": random_points,
    "Boston tracts": lambda: polygons(geopandas.read_file(asp.datasets.boston_tracts_path()).to_crs(32619)),
    "oblong cells": oblong_cells,
}
MORE_MAPS: dict[str, Callable[[], World]] = {
    "straight river": lambda: river(3, 0),
    "winding river": lambda: river(2, 0.7),
    "uneven oblong cells": lambda: oblong_cells(0.25),
    "towns and roads": towns,
}
WIDE_MAPS: dict[str, Callable[[], World]] = {"20 nearest neighbours": lambda: nearest_neighbours(20)}
SMALL_MAPS: dict[str, Callable[[], World]] = {
    "Columbus": lambda: example("columbus/columbus.shp"),
    "St Louis": lambda: example("stl/stl_hom.shp"),
    "North Carolina": lambda: example("sids2/sids2.shp"),
}
