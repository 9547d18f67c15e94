"""Run a job on the first release, which is unpacked from git into ``build/``. It needs pymetis."""

import io
import subprocess
import sys
import zipfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from studies.maps import apart

COMMIT = "827fdd6"
ROOT = Path(__file__).resolve().parent.parent


@cache
def folder() -> Path | None:
    """Return where the release is, or None if it cannot be had."""
    target = ROOT / "build" / f"release-{COMMIT}"
    if find_spec("pymetis") is None:
        print("The release needs pymetis (pip install pymetis), so its figures are skipped.")
        return None
    if not target.exists():
        command = ["git", "-C", ROOT, "archive", "--format=zip", COMMIT, "aniso_spreg"]
        archive = subprocess.run(command, capture_output=True)
        if archive.returncode:
            print(f"git does not have the commit {COMMIT}, so the release's figures are skipped.")
            return None
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(target)
    return target


def _checked(target: Path, function, *arguments):
    import aniso_spreg

    if target not in Path(aniso_spreg.__file__).parents:
        raise RuntimeError(f"The release was shadowed by {aniso_spreg.__file__}.")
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


def in_turns(function, *arguments, rounds=3):
    """Return the results of this version and of the release, run in turns since the machine's speed drifts."""
    pairs = [(apart(function, *arguments), on_release(function, *arguments)) for _ in range(rounds)]
    return [ours for ours, _ in pairs], [theirs for _, theirs in pairs if theirs is not None]


def beside_the_release(function, *arguments) -> dict:
    """Return the row that a function gives here, with its "seconds" and "GiB" on the release beside it."""
    ours, theirs = apart(function, *arguments), on_release(function, *arguments)
    if theirs is None:
        return ours
    return ours | {"speed-up": theirs["seconds"] / ours["seconds"], "GiB of the release": theirs["GiB"]}
