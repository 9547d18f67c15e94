"""The package imports what it declares, and declares what it imports."""

import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest

from aniso_spreg import __version__

ROOT = Path(__file__).parent.parent


def names(requirements):
    return {re.match(r"\w+", requirement)[0] for requirement in requirements}


def imported():
    found = set()
    for path in (ROOT / "aniso_spreg").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                found.add(node.module.split(".")[0])
    return found - sys.stdlib_module_names - {"aniso_spreg"}


def test_every_dependency_is_used_and_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required, extras = names(project["dependencies"]), project["optional-dependencies"]
    optional = names(extras["plot"] + extras["explore"] + extras["kriging"] + extras["dask"])
    assert required - imported() == set()
    assert imported() - required - optional - {"llvmlite"} == set()  # numba pins its own llvmlite.


@pytest.mark.parametrize(
    ("path", "line"),
    [("311-oldest.yaml", "{}={}"), ("313-latest.yaml", "{}"), ("conda/recipe.yaml", "{} >={}")],
)
def test_the_conda_files_list_the_same_dependencies(path, line):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    explore = project["optional-dependencies"]["explore"] if "recipe" not in path else []
    wanted = [item for item in project["dependencies"] + explore if ">=" in item and ";" not in item]
    expected = {line.format(*item.split(">=")) for item in wanted}
    assert expected <= set(re.findall(r"- (.+)", (ROOT / "ci" / path).read_text(encoding="utf-8")))


@pytest.mark.parametrize("path", ["CHANGELOG.md", "CITATION.cff", "ci/conda/recipe.yaml"])
def test_the_version_is_the_same_everywhere(path):
    found = re.search(r"^(?:## | *version: )(\S+)", (ROOT / path).read_text(encoding="utf-8"), re.MULTILINE)
    assert found[1] == __version__
