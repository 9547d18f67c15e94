"""Maps of results on 50,000 polygons, from the call to a saved PNG, beside ``GeoDataFrame.plot``."""

import io
from functools import partial

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import shapely

import aniso_spreg as asp

from .report import show, timed

SIZE = 50_000


def problem(size):
    """Return Voronoi cells with a y that is pulled from the north, and their components."""
    random = np.random.default_rng(size)
    points = shapely.multipoints(random.random((size, 2)) * 100_000 + [450_000, 5_500_000])
    cells = shapely.get_parts(shapely.voronoi_polygons(points))
    cells = shapely.clip_by_rect(cells, *points.bounds)
    frame = gpd.GeoDataFrame({"x": random.normal(size=size)}, geometry=cells, crs=32632)
    parts = asp.fourier_weights(asp.delaunay_knn(frame), frame, 1)
    frame["y"] = asp.simulate(parts, {"W": 0.5, "sin1": 0.2}, frame[["x"]], beta=[2], seed=0)
    return frame, parts


def save(draw):
    """Draw a map and write it as a PNG."""
    np.ravel(draw())[0].figure.savefig(io.BytesIO(), format="png")
    plt.close("all")


def maps(frame, parts):
    """Return the maps of a new fit, each as a function."""
    model = asp.ML_Lag_Aniso.from_formula("y ~ x", frame, parts)
    return {
        "plot_impacts": partial(model.plot_impacts, "x"),
        "plot_spillover": partial(model.plot_spillover, len(frame) // 2, "x"),
    }


def main():
    """Time each map straight after the fit, when it also runs the block test for its title, and then again."""
    plt.switch_backend("agg")
    for draw in maps(*problem(3000)).values():
        save(draw)  # so that no time is that of compiling
    frame, parts = problem(SIZE)
    _, peer = timed(partial(save, partial(frame.plot, "y", legend=True)), 1)
    rows = []
    for name in ("plot_impacts", "plot_spillover"):
        job = partial(save, maps(frame, parts)[name])
        first, later = timed(job, 1)[1], timed(job, 1)[1]
        rows.append({"map": name, "with the block test": first, "after it": later, "GeoDataFrame.plot": peer})
    show(f"Seconds to save a map of {SIZE:,} polygons as PNG", rows)
