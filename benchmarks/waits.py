"""The jobs on which users wait: a first verdict, shared addresses, and a panel with wind."""

import compileall
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import aniso_spreg as asp
from studies.maps import apart, peak_memory

from .panels import panel
from .problems import problem
from .report import show, timed

COUNTIES = 3100
FIRST_VERDICT = """
import sys, geopandas as gpd, pandas as pd, aniso_spreg as asp
table = pd.read_csv(sys.argv[1])
frame = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.east, table.north), crs=5070)
print(asp.diagnose("y ~ x0 + x1 + x2 + x3", frame).summary)
"""


def _table(size: int) -> pd.DataFrame:
    p = problem("Delaunay", size)
    east, north = 1e6 * p.xy.T
    return pd.DataFrame(p.x).add_prefix("x").assign(y=p.y, east=east, north=north)


def first_verdict() -> None:
    """Time ``diagnose`` to its summary in a new process, with an empty and with a filled numba cache."""

    def seconds(code: str, cache: Path) -> float:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        command = [sys.executable, "-c", code, data]
        return timed(partial(subprocess.run, command, env=environment, check=True, capture_output=True), 1)[1]

    compileall.compile_dir(Path(asp.__file__).parent, quiet=1)  # as pip does when it installs
    cases = {
        "import libpysal": "import libpysal",
        "empty cache": FIRST_VERDICT,
        "filled cache": FIRST_VERDICT,
    }
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "counties.csv")
        _table(COUNTIES).to_csv(data)
        best = np.min(
            [[seconds(code, Path(folder, name)) for code in cases.values()] for name in "abc"], axis=0
        )
    rows = [
        {"case": c, "seconds": s, "times the import": s / best[0]} for c, s in zip(cases, best, strict=True)
    ]
    show(f"diagnose on {COUNTIES:,} points, in a new process", rows)


def _at_addresses() -> list[dict]:
    warnings.simplefilter("ignore")
    table, rows = _table(3000), []
    for addresses in 3000, 300, 30:
        places = table.iloc[np.arange(len(table)) % addresses]
        frame = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(places.east, places.north), crs=5070)
        verdict = partial(asp.diagnose, "y ~ x0 + x1 + x2 + x3", frame)
        to_verdict = timed(lambda call=verdict: call().verdict)[1]
        to_summary = timed(lambda call=verdict: call().summary)[1]
        rows.append({"addresses": addresses, "to the verdict": to_verdict, "to the summary": to_summary})
    return rows


def addresses() -> None:
    """Time ``diagnose`` where many rows share a location."""
    show("Seconds for diagnose on 3,000 rows", apart(_at_addresses))


def wind_job(stations: int, periods: int):
    """Return a call that goes from a frame to the summary of the dynamic model, with a wind at each station."""
    p, random = panel(stations, periods, "dynamic"), np.random.default_rng(stations)
    index = pd.MultiIndex.from_product([range(periods), range(stations)], names=["time", "station"])
    wind_from = np.repeat(random.uniform(0, 360, periods), stations) + random.normal(0, 20, len(index))
    air = pd.DataFrame(p.x, index).add_prefix("x").assign(y=p.y, wind_from=wind_from % 360)
    air = air.assign(wind_speed=random.gamma(4, 0.7, len(air))).swaplevel()

    def job() -> str:
        wind = asp.wind_weights(p.w, p.xy, air["wind_from"], air["wind_speed"])
        return asp.ML_LagFE_Aniso.from_formula("y ~ x0 + x1", air, wind, dynamic=True, robust="block").summary

    return job


def _with_wind(stations: int, periods: int) -> dict:
    warnings.simplefilter("ignore")
    wind_job(stations, 30)()  # loads the kernels
    return {"seconds": timed(wind_job(stations, periods), 1)[1], "GiB": peak_memory()}


def _wind(*shapes: tuple[int, int]) -> None:
    rows = [{"stations": n, "periods": t} | apart(_with_wind, n, t) for n, t in shapes]
    show("A dynamic panel with wind and block errors, to its summary", rows)


def wind() -> None:
    """Time a year of daily readings."""
    _wind((300, 365))


def long_wind() -> None:
    """Time ten times the rows."""
    _wind((300, 3650), (3000, 365))
