import json

import pytest

from notebooks.student_copies import HERE, write_copies


def sources(path):
    return ["".join(cell["source"]) for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]]


def test_the_copies_keep_the_lesson_and_lose_the_solutions(tmp_path):
    write_copies(tmp_path)
    originals = sorted(HERE.glob("*.ipynb"))
    assert 0 < len(originals) <= 10
    for path in originals:
        lesson = "\n".join(sources(path)).partition("## Solutions")[0]
        *kept, answers = sources(tmp_path / path.name)
        assert "\n".join(kept).split() == lesson.split() and "## Exercises" in lesson
        assert answers == "# Your answers"
        assert '"output_type"' not in (tmp_path / path.name).read_text(encoding="utf-8")


def test_the_notebooks_themselves_are_never_overwritten():
    with pytest.raises(SystemExit, match="another folder"):
        write_copies(HERE)
