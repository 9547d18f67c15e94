"""Check the form of the notebooks and execute them, solutions included. Any error or output to stderr fails."""

import argparse
import os
import re
import sys
import tempfile
import time
import tomllib
from pathlib import Path

# Loaded here so that the notice about building the font cache never lands in a notebook.
import matplotlib.font_manager  # noqa: F401
import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "notebooks"
OTHER_DATA = ROOT / "ci" / "other_data.toml"
DATA_TAG = "your-data"
SECONDS_PER_CELL = 300
# Whatever backend the caller has chosen, figures must be stored in the notebook.
INLINE_FIGURES = "module://matplotlib_inline.backend_inline"
LOCAL_PATH = re.compile(r"site-packages|ipykernel_\d|/(?:tmp|home|Users)/|\b[A-Z]:\\")


def data_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if DATA_TAG in cell.metadata.get("tags", [])]


def lacks_readings(notebook: NotebookNode) -> bool:
    needs_them = any("datasets.beijing()" in cell.source for cell in notebook.cells)
    return needs_them and not os.environ.get("ANISO_SPREG_DATA")


def faults_of_form(notebook: NotebookNode) -> list[str]:
    """Return how a notebook departs from the form that all of them share."""
    faults = []
    text = "\n".join(cell.source if cell.cell_type == "markdown" else "<code>" for cell in notebook.cells)
    titles = re.findall(r"^# .*", text, flags=re.MULTILINE)
    if len(titles) != 1 or not text.startswith(titles[0]) or not titles[0].endswith("?"):
        faults.append("It must open with its only top-level heading, and that must be a question.")
    if len(data_cells(notebook)) != 1:
        faults.append(f"Exactly one cell must name the data, and have the tag {DATA_TAG!r}.")
    exercises, _, solutions = text.partition("\n## Exercises\n")[2].partition("\n## Solutions\n")
    asked = re.findall(r"^\d+\. ", exercises, flags=re.MULTILINE)
    answers = re.split(r"^\*\*\d+\.\*\* ", solutions, flags=re.MULTILINE)[1:]
    if not asked or len(asked) != len(answers) or not all("<code>" in answer for answer in answers):
        faults.append("Each numbered item of '## Exercises' needs one in '## Solutions', with code.")
    return faults


def faults_of_output(notebook: NotebookNode) -> list[str]:
    """Return the outputs that are warnings or hold a path of this machine, and say if there is no figure."""
    faults = []
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    if not any("image/png" in output.get("data", {}) for output in outputs):
        faults.append("It shows no figure.")
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            text = output.get("text") or output.get("data", {}).get("text/plain", "")
            if output.get("name") == "stderr":
                faults.append(f"Cell {cell.execution_count} wrote to stderr:\n{text}")
            elif LOCAL_PATH.search(text):
                faults.append(f"Cell {cell.execution_count} shows a path of this machine:\n{text}")
    return faults


def faults_of_running(notebook: NotebookNode) -> list[str]:
    """Execute a notebook in an empty folder, filling in its outputs, and return any error."""
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook,
            timeout=SECONDS_PER_CELL,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        )
        try:
            client.execute(env={**os.environ, "MPLBACKEND": INLINE_FIGURES})
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            return [str(error)]
    for cell in notebook.cells:
        if "outputs" in cell:  # The notice of compiling leaves an empty output behind.
            cell.outputs = [output for output in cell.outputs if output.get("data") != {"text/plain": ""}]
    return []


def faults_of(notebook: NotebookNode, other_data: str | None) -> list[str]:
    """Check and execute a notebook. On other data only errors count, since a warning may be deserved."""
    if faults := faults_of_form(notebook):
        return faults
    if other_data is None:
        return faults_of_running(notebook) or faults_of_output(notebook)
    data_cells(notebook)[0].source = other_data
    return faults_of_running(notebook)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="the notebooks to run; by default all")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--update", action="store_true", help="write the outputs back to those that pass")
    mode.add_argument("--other-data", action="store_true", help=f"swap in the cells of {OTHER_DATA.name}")
    arguments = parser.parse_args()
    paths = arguments.paths or sorted(FOLDER.glob("*.ipynb"))
    if not paths:
        parser.error(f"there are no notebooks in {FOLDER}")
    other_cells = tomllib.loads(OTHER_DATA.read_text(encoding="utf-8"))
    failed = False
    for path in paths:
        notebook = nbformat.read(path, as_version=4)
        start = time.perf_counter()
        if not arguments.other_data:
            if lacks_readings(notebook) and not faults_of_form(notebook):
                print(f"{path.name}: skipped. Set ANISO_SPREG_DATA to the folder of the Beijing readings.")
                continue
            faults = faults_of(notebook, None)
        elif path.stem in other_cells:
            faults = faults_of(notebook, other_cells[path.stem])
        else:
            faults = [f"{OTHER_DATA.name} has no cell for it."]
        verdict = "FAILED" if faults else "passed"
        print(f"{path.name}: {verdict} in {time.perf_counter() - start:.0f} s", *faults, sep="\n", flush=True)
        failed |= bool(faults)
        if arguments.update and not faults:
            nbformat.write(notebook, path)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
