"""Executes the code of the README and the manual. ``ci/readme.sh`` executes the README's two command lines."""

import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import aniso_spreg as asp

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_code_block_runs_and_every_link_leads_somewhere(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(.*?)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        assert language in ("python", "text", "{toctree}") or (language, page.name) == ("sh", "README.md")
        if language == "python":
            exec(compile(code, str(page), "exec"), scope)
    plt.close("all")
    assert [link for link in re.findall(r"\]\(([^)#]+)", text) if not (page.parent / link).exists()] == []


def test_the_reference_lists_the_whole_public_api():
    listed = re.findall(r"auto\w+:: (?:aniso_spreg\.)?(\w+)", (ROOT / "docs" / "api.rst").read_text())
    assert sorted(listed) == sorted(asp.__all__)
