"""Runs the code of a page of the manual, and compares or refreshes what the page shows of it.

A ``text`` block straight after a ``python`` block is what that code prints. If its last line is ``...``, it shows only
the first paragraphs. An image straight after either is the figure that the code draws. A block with the comment
``# warns`` must give one of the package's warnings.

``python -m tests.manual_pages [PAGE ...]`` writes the output and the figures afresh.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest

from aniso_spreg import AnisoWarning

ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "docs" / "studies").glob("*.md")),
]

NO_READINGS = "Skipped from the Beijing readings on. Set ANISO_SPREG_DATA to their folder."

_FENCED = r"(?:(?!```).*\n)*"
_EXAMPLE = re.compile(
    rf"^```python\n(?P<code>{_FENCED})```\n"
    rf"(?:\n```text\n(?P<shown>{_FENCED})```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<image>[^)]+)\))?",
    re.MULTILINE,
)
_TOKEN = re.compile(r"(?P<number>-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)|[A-Za-z_]\w*|[-=]{3,}|\S")
_CUT = "...\n"


@dataclass(frozen=True)
class Output:
    """What a page shows after one block, where in the page that stands, and what it should show."""

    shown: str
    span: tuple[int, int]
    printed: str


def lacks_readings(code: str) -> bool:
    """Whether code needs the Beijing readings, and the user has not said where they are."""
    return "datasets.beijing()" in code and not os.environ.get("ANISO_SPREG_DATA")


def run_page(page: Path, *, save_figures: bool = False) -> list[Output]:
    """Run the blocks in order, in one namespace, and return the output of those that show any."""
    matplotlib.use("agg")
    text, scope, outputs = page.read_text(encoding="utf-8"), {}, []
    for example in _EXAMPLE.finditer(text):
        if lacks_readings(example["code"]):
            print(f"{page.name}: {NO_READINGS}")
            break
        # The padding makes a traceback give the line of the page.
        code = "\n" * text.count("\n", 0, example.start("code")) + example["code"]
        with (
            contextlib.redirect_stdout(io.StringIO()) as stream,
            pd.option_context("display.width", 100, "display.max_columns", 20),
            pytest.warns(AnisoWarning) if "# warns" in code else contextlib.nullcontext(),
        ):
            exec(compile(code, str(page), "exec"), scope)
        if (shown := example["shown"]) is not None:
            outputs.append(Output(shown, example.span("shown"), _cut_like(shown, stream.getvalue())))
        if save_figures and example["image"] and plt.get_fignums():
            plt.savefig(page.parent / example["image"], dpi=110, bbox_inches="tight")
        plt.close("all")
    return outputs


def agree(shown: str, printed: str) -> bool:
    """Whether two texts are the same, but for spacing, the length of rules, and 2 in the last decimal."""
    ours, theirs = list(_TOKEN.finditer(shown)), list(_TOKEN.finditer(printed))
    return len(ours) == len(theirs) and all(map(_same_token, ours, theirs))


def refresh(page: Path) -> None:
    """Rewrite the output that a page shows, and redraw the figures of its code."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outputs = run_page(page, save_figures=True)
    text = page.read_text(encoding="utf-8")
    for output in reversed(outputs):
        start, end = output.span
        text = text[:start] + output.printed + text[end:]
    page.write_text(text, encoding="utf-8", newline="\n")


def _cut_like(shown: str, printed: str) -> str:
    whole = "\n".join(line.rstrip() for line in printed.splitlines()).strip("\n")
    if not shown.endswith(_CUT):
        return f"{whole}\n"
    kept = whole.split("\n\n")[: shown.count("\n\n") + 1]
    return "\n\n".join(kept) + f"\n{_CUT}"


def _same_token(ours: re.Match, theirs: re.Match) -> bool:
    if not (ours["number"] and theirs["number"]):
        return ours[0] == theirs[0] or ours[0][:3] == theirs[0][:3] in ("---", "===")
    first, second = Decimal(ours[0]), Decimal(theirs[0])
    last_place = min(first.as_tuple().exponent, second.as_tuple().exponent)
    if last_place >= 0:
        return first == second
    # A summary prints more decimals than the optimiser settles.
    return abs(first - second) <= max(2 * Decimal(10) ** last_place, abs(first) / 10_000, _floor(ours[0]))


def _floor(number: str) -> Decimal:
    return Decimal(0) if "e" in number else Decimal("1e-5")


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(path.relative_to(ROOT), flush=True)
        refresh(path)
