"""The shape of the source tree. import-linter holds the direction of its imports."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCE = ROOT / "aniso_spreg"
FOLDERS = sorted(path.parent.relative_to(SOURCE) for path in SOURCE.rglob("__init__.py"))


@pytest.mark.parametrize("folder", FOLDERS, ids=str)
def test_a_folder_is_small_and_its_files_do_not_repeat_its_name(folder):
    files = [path.stem for path in (SOURCE / folder).glob("*.py")]
    assert len(files) <= 18
    assert [name for name in files if folder.name and folder.name in name.split("_")] == []


def test_each_layer_has_at_most_one_place_for_panels():
    named = [path.relative_to(SOURCE) for path in SOURCE.rglob("*panel*") if "__pycache__" not in path.parts]
    assert {path.stem for path in named} == {"panel"}
    assert len({path.parts[0] for path in named}) == len(named)


def test_the_folders_of_tests_mirror_those_of_the_source():
    tested = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert tested <= set(FOLDERS)
