"""A check that nothing has become slower than in the last release, which is unpacked from git into ``build/``."""

import io
import subprocess
import sys
import warnings
import zipfile
from functools import cache, partial
from pathlib import Path

import numpy as np

import aniso_spreg as asp
from studies.maps import apart

from . import fields, fits, panels, waits
from .problems import problem
from .report import show, timed

COMMIT = "18de691"
ROOT = Path(__file__).resolve().parent.parent


@cache
def folder() -> Path | None:
    """Return where the release is, or None if it cannot be had."""
    target = ROOT / "build" / f"release-{COMMIT}"
    if not target.exists():
        command = ["git", "-C", ROOT, "archive", "--format=zip", COMMIT, "aniso_spreg"]
        archive = subprocess.run(command, capture_output=True)
        if archive.returncode:
            print(f"git does not have the commit {COMMIT}, so the release's figures are skipped.")
            return None
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(target)
    return target


def _checked(target: Path, function, *arguments):
    if target not in Path(asp.__file__).parents:
        raise RuntimeError(f"The release was shadowed by {asp.__file__}.")
    return function(*arguments)


def on_release(function, *arguments):
    """Call a function in a new process that imports the release; or return None if there is none."""
    target = folder()
    if target is None:
        return None
    sys.path.insert(0, str(target))  # a spawned process inherits the path
    try:
        return apart(_checked, target, function, *arguments)
    finally:
        sys.path.pop(0)


def _of_section(job: str, kind: str, size: int, model: str):
    return partial(fits.run, job, problem(kind, size, model), model)


def _of_panel(job: str, units: int, periods: int):
    return partial(panels.run, job, panels.panel(units, periods, job))


def _absorbed(size: int):
    p = problem("Delaunay", size, "error")
    parts, areas = asp.fourier_weights(p.w, p.xy), np.floor(20 * p.xy) @ [1, 20]
    return lambda: asp.ML_Error_Aniso(p.y, p.x, parts, absorb=areas).std_err


def _two_stage(size: int):
    p = problem("Delaunay", size)
    return lambda: asp.GM_Lag_Aniso(p.y, p.x, asp.fourier_weights(p.w, p.xy)).std_err


def _impacts(size: int):
    p = problem("Delaunay", size)
    return lambda: asp.ML_Lag_Aniso(p.y, p.x, asp.fourier_weights(p.w, p.xy, [2])).impacts("direction")


def _diagnosis(size: int):
    p = problem("Delaunay", size)
    return lambda: asp.Diagnosis(p.y, p.x, p.w, p.xy).summary


def _field(size: int):
    return partial(asp.ML_Field_Aniso, *fields.problem(size))


def _variogram():
    sales = asp.datasets.lucas()
    return partial(asp.directional_variogram, np.log(sales["price"]), sales)


JOBS = {
    "Isotropy_Fourier, 400": partial(_of_section, "test", "Delaunay", 400, "lag"),
    "lag, 5,000": partial(_of_section, "five", "Delaunay", 5000, "lag"),
    "lag, 100,000": partial(_of_section, "five", "Delaunay", 100_000, "lag"),
    "error, 100,000": partial(_of_section, "five", "Delaunay", 100_000, "error"),
    "error, 15 nearest, 25,000": partial(_of_section, "five", "15 nearest", 25_000, "error"),
    "error, 400 absorbed, 5,000": partial(_absorbed, 5000),
    "two-stage, 25,000": partial(_two_stage, 25_000),
    "impacts by direction, 2,500": partial(_impacts, 2500),
    "Diagnosis, 25,000": partial(_diagnosis, 25_000),
    "lag panel, 2,500 x 10": partial(_of_panel, "lag", 2500, 10),
    "lag panel with gaps, 2,500 x 10": partial(_of_panel, "lag with 2% gaps", 2500, 10),
    "field, 5,000": partial(_field, 5000),
    "variogram, Lucas County": _variogram,
}
LONG_JOBS = {
    "wind, 300 x 365": partial(waits.wind_job, 300, 365),
    **{
        f"{job} panel, {units:,} x 20": partial(_of_panel, job, units, 20)
        for job in ("error", "dynamic")
        for units in (20_000, 100_000)
    },
}


def _seconds(names: list[str], repeats: int) -> list[float]:
    """Take the least of a few runs, of which the first also loads the kernels."""
    warnings.simplefilter("ignore")
    return [timed((JOBS | LONG_JOBS)[name](), repeats)[1] for name in names]


def _compare(names: list[str], repeats: int) -> None:
    ours, theirs = apart(_seconds, names, repeats), on_release(_seconds, names, repeats)
    if theirs is not None:
        rows = zip(names, ours, theirs, strict=True)
        show(
            f"Seconds beside {COMMIT}",
            [{"job": name, "now": now, "then": then, "ratio": now / then} for name, now, then in rows],
        )


def main() -> None:
    """Set jobs of moderate size against the release."""
    _compare(list(JOBS), 4)


def long_jobs() -> None:
    """Set large panels against the release."""
    _compare(list(LONG_JOBS), 2)
