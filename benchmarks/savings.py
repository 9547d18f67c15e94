"""What each shortcut of the sparse fit gives: the same job with it on and off, in turns."""

import os
import tempfile
import warnings
from functools import partial
from unittest import mock

from aniso_spreg.estimation import starts
from aniso_spreg.linalg.multifrontal import front_kernels, symbolic
from studies.maps import apart

from .fits import run
from .problems import problem
from .report import show, timed

JOBS = {
    "jacobian_series.py": ("Delaunay", 100_000, "error"),
    "large_fronts.py": ("Delaunay", 1_000_000, "lag"),
}


def _seconds(shortcut: str, is_on: bool) -> float:
    warnings.simplefilter("ignore")
    if not is_on:
        _switch_off(shortcut)
    kind, size, model = JOBS[shortcut]
    run("five", problem(kind, 25_000, model), model)  # compiles the kernels
    return timed(partial(run, "five", problem(kind, size, model), model), 3 if size < 10**6 else 1)[1]


def _switch_off(shortcut: str) -> None:
    """Change this process, before it compiles anything."""
    if shortcut == "jacobian_series.py":
        starts.has_series = lambda _: False
    else:
        symbolic.LARGE_DEPTH = front_kernels.LARGE_DEPTH = 2**30


def main() -> None:
    """Time each shortcut. The kernels without it are cached in a folder that is thrown away."""
    rows = []
    for shortcut, (_, size, model) in JOBS.items():
        on = apart(_seconds, shortcut, True)
        with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
            off = apart(_seconds, shortcut, False)
        rows.append(
            {"shortcut": shortcut, "model": model, "rows": size, "on": on, "off": off, "ratio": off / on}
        )
    show("Seconds for five parameters, with each shortcut on and off", rows)
