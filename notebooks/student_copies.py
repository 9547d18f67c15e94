"""Write copies of the notebooks for a class: the exercises stay, and the solutions and all output go.

Run ``python notebooks/student_copies.py FOLDER``.
"""

import argparse
import json
from pathlib import Path

HERE = Path(__file__).resolve().parent
SOLUTIONS = "## Solutions"


def without_solutions(notebook: dict) -> dict:
    """Return a notebook up to its solutions, not yet run, with an empty cell for the answers."""
    cells = []
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            cells.append(cell | {"outputs": [], "execution_count": None})
            continue
        before, found, _ = source.partition(SOLUTIONS)
        if before.strip():
            cells.append(cell | {"source": before.rstrip()})
        if found:
            break
    answers = {"cell_type": "code", "id": "answers", "metadata": {}, "outputs": [], "execution_count": None}
    return notebook | {"cells": [*cells, answers | {"source": "# Your answers"}]}


def write_copies(folder: Path) -> None:
    """Write a copy of each notebook into a folder other than their own."""
    if folder.resolve() == HERE:
        raise SystemExit("The copies would overwrite the notebooks. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted(HERE.glob("*.ipynb")):
        copy = without_solutions(json.loads(path.read_text(encoding="utf-8")))
        (folder / path.name).write_text(json.dumps(copy, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write the copies")
    write_copies(parser.parse_args().folder)
