"""A finished table with a caption, groups of rows and notes, in each format that a paper may need."""

import html
import re
import textwrap
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from .summary import WIDTH
from .tabular import escape_latex

_MARKDOWN = str.maketrans(
    {character: "\\" + character for character in "\\`*_[]|$~^"} | {"<": "&lt;", "&": "&amp;"}
)


class Cell(NamedTuple):
    """An entry of a table, with its significance stars and a second line, such as a standard error."""

    text: str = ""
    stars: int = 0
    below: str = ""
    is_number: bool = False

    def on_one_line(self) -> str:
        """Return all of it as plain text."""
        return f"{self.text}{'*' * self.stars} {self.below}".rstrip()


class Section(NamedTuple):
    """Rows by their labels. A section with a heading is set under it, and one without under a rule."""

    heading: str
    rows: list[tuple[str, list[Cell]]]


class _Line(NamedTuple):
    """One printed line. A heading has no cells."""

    label: str
    cells: list[Cell]
    is_indented: bool = False
    has_rule_above: bool = False


@dataclass(frozen=True, kw_only=True)
class PaperTable:
    """What a table says, apart from how it is set."""

    titles: list[str]
    sections: list[Section]
    notes: list[str]
    caption: str
    label: str | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return the cells as text, by group and label."""
        rows = [
            (section.heading, label, *(cell.on_one_line() for cell in cells))
            for section in self.sections
            for label, cells in section.rows
        ]
        index = pd.MultiIndex.from_tuples([row[:2] for row in rows], names=["group", "variable"])
        return pd.DataFrame([row[2:] for row in rows], index, self.titles)

    def to_text(self) -> str:
        """Set the table in columns of plain text."""
        lines = [_Line("", [Cell(title) for title in self.titles]), *self._lines()]
        labels = [f"  {line.label}" if line.is_indented else line.label for line in lines]
        texts = [[_with_room_for_stars(cell) for cell in line.cells] for line in lines]
        first = max(map(len, labels))
        widths = [max(map(len, column)) for column in zip(*filter(None, texts), strict=True)]
        width = first + sum(widths) + 2 * len(widths)
        body = []
        for line, label, cells in zip(lines, labels, texts, strict=True):
            if line.has_rule_above:
                body.append("-" * width)
            padded = [text.rjust(size) for text, size in zip(cells, widths, strict=False)]
            body.append("  ".join([label.ljust(first), *padded]).rstrip())
        notes = [part for note in self.notes for part in textwrap.wrap(note, max(width, WIDTH))]
        return "\n".join([self.caption, "=" * width, *body, "=" * width, *notes])

    def to_markdown(self) -> str:
        """Set the table with pipes, as GitHub, Pandoc and Quarto read it."""
        rows = [["", *(title.translate(_MARKDOWN) for title in self.titles)]]
        rows.append([":--", *(":-:" for _ in self.titles)])
        for section in self.sections:
            if section.heading:
                rows.append([f"*{section.heading.translate(_MARKDOWN)}*", *("" for _ in self.titles)])
            for label, cells in section.rows:
                texts = [label, *(cell.on_one_line() for cell in cells)]
                rows.append([text.translate(_MARKDOWN) for text in texts])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        notes = " ".join(self.notes).translate(_MARKDOWN)
        return f"**{self.caption.translate(_MARKDOWN)}**\n\n{table}\n\n{notes}\n"

    def to_html(self) -> str:
        """Set the table in HTML. Its styles are inline, so they survive pasting into a word processor."""
        name = f' id="{html.escape(self.label)}"' if self.label else ""
        titles = "".join(_html_cell("th", html.escape(title), "center") for title in ["", *self.titles])
        notes = html.escape(" ".join(self.notes))
        return "\n".join(
            [
                f'<table{name} style="border-collapse:collapse">',
                f'<caption style="caption-side:top;font-weight:bold">{html.escape(self.caption)}</caption>',
                f'<thead><tr style="border-top:2px solid">{titles}</tr></thead>',
                "<tbody>",
                *map(self._html_row, self._lines()),
                "</tbody>",
                f'<tfoot><tr style="border-top:2px solid"><td colspan="{len(self.titles) + 1}" '
                f'style="text-align:left;font-size:smaller;max-width:40em">{notes}</td></tr></tfoot>',
                "</table>",
                "",
            ]
        )

    def to_latex(self) -> str:
        """Set the table as a LaTeX float that needs only booktabs. Its notes are as wide as its rules."""
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            r"\small",
            rf"\caption{{{escape_latex(self.caption)}}}",
        ]
        if self.label:
            lines.append(rf"\label{{{self.label}}}")
        lines += [r"\medskip", r"\sbox0{%", rf"\begin{{tabular}}{{l{'c' * len(self.titles)}}}", r"\toprule"]
        lines.append(" & ".join(["", *map(escape_latex, self.titles)]) + r" \\")
        for line in self._lines():
            if line.has_rule_above:
                lines.append(r"\midrule")
            label = escape_latex(line.label)
            if not line.cells:
                lines.append(rf"\multicolumn{{{len(self.titles) + 1}}}{{l}}{{\emph{{{label}}}}} \\")
                continue
            if line.is_indented and label:
                label = rf"\quad {label}"
            lines.append(" & ".join([label, *map(_latex_cell, line.cells)]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}}", r"\usebox0\par\smallskip"]
        lines += [r"\begin{minipage}{\wd0}", r"\footnotesize", *map(escape_latex, self.notes)]
        return "\n".join([*lines, r"\end{minipage}", r"\end{table}", ""])

    def _lines(self) -> list[_Line]:
        lines: list[_Line] = []
        for section in self.sections:
            is_grouped, first = bool(section.heading), len(lines)
            if is_grouped:
                lines.append(_Line(section.heading, []))
            for label, cells in section.rows:
                lines.append(_Line(label, cells, is_indented=is_grouped))
                if any(cell.below for cell in cells):
                    below = [Cell(cell.below, is_number=cell.is_number) for cell in cells]
                    lines.append(_Line("", below))
            if first == 0 or not is_grouped:
                lines[first] = lines[first]._replace(has_rule_above=True)
        return lines

    def _html_row(self, line: _Line) -> str:
        label = html.escape(line.label)
        if not line.cells:
            label = f"<em>{label}</em>"
        elif line.is_indented and label:
            label = f"&emsp;{label}"
        cells = [_html_cell("td", label, "left")]
        for cell in line.cells or [Cell() for _ in self.titles]:
            text = html.escape(cell.text)
            if cell.is_number:
                text = text.replace("-", "&minus;")
            cells.append(_html_cell("td", text + "*" * cell.stars, "center"))
        rule = ' style="border-top:1px solid"' if line.has_rule_above else ""
        return f"<tr{rule}>{''.join(cells)}</tr>"


def _with_room_for_stars(cell: Cell) -> str:
    """Let the last digits of a column line up, with stars and closing brackets hanging to their right."""
    hanging = ")" if cell.is_number and cell.text.endswith(")") else ""
    return cell.text.removesuffix(hanging) + (hanging + "*" * cell.stars).ljust(3)


def _html_cell(tag: str, content: str, alignment: str) -> str:
    return f'<{tag} style="text-align:{alignment};padding:0.1em 0.7em">{content}</{tag}>'


def _latex_cell(cell: Cell) -> str:
    if not cell.is_number or not cell.text:
        return escape_latex(cell.text)
    number = re.sub(r"e([-+]\d+)", lambda found: rf"\times10^{{{int(found[1])}}}", cell.text)
    stars = f"{{}}^{{{'*' * cell.stars}}}" if cell.stars else ""
    return f"${number.replace(',', '{,}')}{stars}$"
