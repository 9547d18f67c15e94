"""Holds the README and the manual to the code. ``ci/readme.sh`` executes the README's two command lines."""

import re

import pytest

import aniso_spreg as asp
from tests.manual_pages import NO_READINGS, PAGES, ROOT, agree, lacks_readings, refresh, run_page

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


@every_page
def test_the_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    languages = re.findall(r"^```(.*?)\n.*?^```$", text, re.MULTILINE | re.DOTALL)
    assert set(languages) <= {"python", "text", "sh", "bibtex", "{toctree}"}
    outputs = run_page(page)
    for output in outputs:
        if not agree(output.shown, output.printed):
            assert output.shown == output.printed, "Refresh it with: python -m tests.manual_pages PAGE"
    if lacks_readings("".join(re.findall(r"^```python\n(.*?)^```$", text, re.MULTILINE | re.DOTALL))):
        pytest.skip(NO_READINGS)
    assert len(outputs) == languages.count("text"), "A text block must follow the code that prints it."


@every_page
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"^```.*?^```$", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_lists_the_whole_public_api():
    reference = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").rglob("*.rst"))
    assert sorted(re.findall(r"auto\w+:: (?:aniso_spreg\.)?(\w+)", reference)) == sorted(asp.__all__)


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("rho  0.513\n(n = 506)\n------", True),
        ("rho 0.518 (n = 506) ---", False),
        ("rho -0.512 (n = 506) ---", False),
        ("rho 0.512 (n = 505) ---", False),
        ("lam 0.512 (n = 506) ---", False),
        ("rho 0.512 (n = 506) --- more", False),
    ],
)
def test_only_spacing_and_last_digits_may_differ(printed, expected):
    assert agree("rho 0.512 (n = 506) ---", printed) == expected


def test_refreshing_rewrites_whole_and_cut_output(tmp_path):
    page = tmp_path / "page.md"
    example = '```python\nprint("a\\n\\nb")\n```\n\n```text\n{}\n```\n\n'
    page.write_text(example.format("old") + example.format("old\n..."))
    refresh(page)
    assert page.read_text() == example.format("a\n\nb") + example.format("a\n...")


def test_the_model_paragraphs_of_the_tutorial_quote_its_output():
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    figure = r"\d+\.\d+|\d+%"
    quoted = set(re.findall(figure, " ".join(re.findall(r"^> .*", text, re.MULTILINE))))
    shown = set(re.findall(figure, " ".join(re.findall(r"```text\n(.*?)```", text, re.DOTALL))))
    assert quoted and quoted <= shown
