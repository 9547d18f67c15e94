"""Variograms beside gstat and GSTools.

Our times are the best of three once the kernels are compiled. Each peer runs once, and only its call
is timed. Memory is the peak that one call allocates, in a separate run. GSTools closes its bins on the
left, so its counts differ by the pairs that lie on an edge.
"""

import shutil
import subprocess
import tempfile
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import geopandas as gpd
import numba
import numpy as np
import pandas as pd

from aniso_spreg import datasets
from aniso_spreg.runtime.errors import IdentificationWarning
from aniso_spreg.runtime.threads import thread_count
from aniso_spreg.variogram import EGLS_Aniso, directional_variogram

from .report import show, timed

DIRECTIONS, BINS, CUT_OFF = (0, 45, 90, 135), 20, 6500
DOWNTOWN = (513_546, 221_071)


def measure(case, job, repeats=3):
    """Return the result of one of our jobs, and its row of the report."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    result, seconds = timed(job, repeats)
    row = {"case": case, "threads": thread_count(), "seconds": seconds, "peak MB": peak / 1e6}
    return result, row | ({"pairs": result.table["pairs"].sum()} if hasattr(result, "table") else {})


def gstat(z, xy):
    """Return gstat's pairs, semivariances and time, or None if it is not installed."""
    probe = ["Rscript", "-e", "library(gstat)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "points.csv"), Path(folder, "variogram.csv")
        pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": z}).to_csv(given, index=False)
        script = Path(__file__).with_name("gstat.R")
        subprocess.run(["Rscript", script, given, str(CUT_OFF), str(BINS), found], check=True)
        table = pd.read_csv(found).sort_values("direction", kind="stable")
    return table["pairs"].to_numpy(), table["gamma"].to_numpy(), table["seconds"].iloc[0]


def gstools(z, xy):
    """Return the pairs, semivariances and time of GSTools, or None if it is not installed."""
    if not find_spec("gstools"):
        return None
    from gstools import vario_estimate

    axes = np.column_stack([np.cos(np.radians(DIRECTIONS)), np.sin(np.radians(DIRECTIONS))])
    options = {"direction": axes, "angles_tol": np.pi / 8, "return_counts": True}
    edges = np.linspace(0, CUT_OFF, BINS + 1)
    (_, gamma, pairs), seconds = timed(partial(vario_estimate, xy.T, z, edges, **options), 1)
    return pairs.ravel(), gamma.ravel(), seconds


def against_peers(z, xy):
    """Return the rows that compare us with the peers on Lucas County."""
    job = partial(directional_variogram, z, xy, DIRECTIONS, bins=BINS, max_distance=CUT_OFF)
    job()
    ours, row = measure("aniso_spreg", job)
    with mock.patch.object(numba.config, "NUMBA_NUM_THREADS", 1):
        rows = [row, measure("aniso_spreg", job)[1]]
    for name, peer in (("gstat", gstat), ("GSTools", gstools)):
        if (outcome := peer(z, xy)) is None:
            print(f"{name} is not installed, so its row is skipped.")
            continue
        pairs, gamma, seconds = outcome
        rows.append(
            {
                "case": name,
                "seconds": seconds,
                "pairs": pairs.sum(),
                "same counts": np.array_equal(pairs, ours.table["pairs"]),
                "largest relative gap": np.abs(gamma / ours.table["gamma"] - 1).max(),
            }
        )
    return [each | {"times ours": each["seconds"] / row["seconds"]} for each in rows]


def other_cases(frame, z):
    """Return the rows on permutations, longitude and latitude, EGLS and large samples."""
    job = partial(directional_variogram, directions=DIRECTIONS, bins=BINS, max_distance=CUT_OFF)
    few = frame.iloc[:5000]
    egls = partial(EGLS_Aniso, z[:5000], few[["age", "TLA"]], few, max_distance=CUT_OFF)
    rows = [
        measure("Lucas, 99 permutations", partial(job, z, frame, permutations=99, seed=0), 1)[1],
        measure("Lucas, longitude and latitude", partial(job, z, frame.to_crs(4326)), 1)[1],
    ]
    with warnings.catch_warnings(action="ignore", category=IdentificationWarning):
        rows.append(measure("EGLS, 5,000 sales", egls, 1)[1])
    generator = np.random.default_rng(0)
    for size, cut_off in ((250_000, 8), (1_000_000, 4), (1_000_000, 8), (1_000_000, 16)):
        points = generator.standard_normal(size), generator.random((size, 2)) * np.sqrt(size)
        case = f"{size:,} points, one per unit square, cut-off {cut_off}"
        rows.append(measure(case, partial(job, *points, max_distance=cut_off))[1])
    return rows


def about_centre(frame, z):
    """Return the rows that compare directions about a centre with the same directions by compass."""
    generator = np.random.default_rng(0)
    country = gpd.GeoSeries.from_xy(*generator.uniform((-120, 25), (-70, 49), (1000, 2)).T, crs=4326)
    cases = {
        "Lucas": (z, frame[["x", "y"]].to_numpy(), CUT_OFF, DOWNTOWN),
        "Lucas, longitude and latitude": (z[::2], frame.geometry[::2].to_crs(4326), CUT_OFF, (-83.54, 41.65)),
        "1,000 points over a continent": (z[:1000], country, 1.5e6, (-90, 40)),
    }
    rows = []
    for case, (values, places, cut_off, centre) in cases.items():
        job = partial(directional_variogram, values, places, DIRECTIONS, bins=BINS, max_distance=cut_off)
        job(center=centre)
        compass, about = (timed(partial(job, center=own), 3)[1] for own in (None, centre))
        rows.append({"case": case, "by compass": compass, "about a centre": about, "ratio": about / compass})
    return rows


def main():
    frame = datasets.lucas()
    z = np.log(frame["price"].to_numpy(float))
    title = f"Lucas County: {len(z):,} sales, {len(DIRECTIONS)} directions, {BINS} bins to {CUT_OFF:,} m"
    show(title, against_peers(z, frame[["x", "y"]].to_numpy()))
    show("Seconds by compass and about a centre", about_centre(frame, z))
    show("Other cases", other_cases(frame, z))
