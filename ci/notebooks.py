"""Execute the notebooks, and fail on any error or any output to stderr."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

# Loaded here so that the notice about building the font cache never lands in a notebook.
import matplotlib.font_manager  # noqa: F401
import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

FOLDER = Path(__file__).resolve().parent.parent / "notebooks"
SECONDS_PER_CELL = 300


def faults_of(notebook: nbformat.NotebookNode) -> list[str]:
    """Execute a notebook in an empty folder, filling in its outputs, and return what went wrong."""
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook,
            timeout=SECONDS_PER_CELL,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        )
        try:
            client.execute()
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            return [str(error)]
    return [
        f"Cell {cell.execution_count} wrote to stderr:\n{output.text}"
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if output.get("name") == "stderr"
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="the notebooks to run; by default all")
    parser.add_argument("--update", action="store_true", help="write the outputs back to those that pass")
    arguments = parser.parse_args()
    paths = arguments.paths or sorted(FOLDER.glob("*.ipynb"))
    if not paths:
        parser.error(f"there are no notebooks in {FOLDER}")
    failed = False
    for path in paths:
        notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
        faults = faults_of(notebook)
        verdict = "FAILED" if faults else "passed"
        print(f"{path.name}: {verdict} in {time.perf_counter() - start:.0f} s", *faults, sep="\n", flush=True)
        failed |= bool(faults)
        if arguments.update and not faults:
            nbformat.write(notebook, path)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
