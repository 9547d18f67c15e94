"""Results that show as a table in Jupyter and export to LaTeX."""

import html
from abc import ABC, abstractmethod
from typing import Any

import pandas as pd

from .summary import on_one_line

_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)


class Tabular(ABC):
    """A result with a title, one main table and notes."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the main table as a new frame. Tables are the way to store results."""

    @abstractmethod
    def _caption(self) -> str:
        """Return the title above the table."""

    def _shown(self) -> pd.DataFrame:
        """Return the table as it is printed."""
        return self.to_frame()

    def _footnotes(self) -> list[str]:
        """Return the remarks under the table."""
        return []

    def to_latex(self, digits: int = 4) -> str:
        """Return the main table as a LaTeX ``tabular`` with booktabs rules, all text escaped.

        Parameters
        ----------
        digits
            Significant digits of each number.
        """
        frame = as_text(self._shown(), digits)
        head, *body = (
            " & ".join(escape_latex(str(cell)) for cell in row) + r" \\"
            for row in [frame.columns, *frame.to_numpy()]
        )
        opening = rf"\begin{{tabular}}{{l{'r' * (frame.shape[1] - 1)}}}"
        return "\n".join(
            [opening, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""]
        )

    def _repr_html_(self) -> str:
        table = as_text(self._shown(), 4).to_html(index=False, border=0, max_rows=60)
        notes = "".join(f"<p><small>{html.escape(note)}</small></p>" for note in self._footnotes())
        return f"<p><b>{html.escape(self._caption())}</b></p>{table}{notes}"

    def __repr__(self) -> str:
        table = as_text(self._shown(), 4).to_string(index=False, max_rows=60)
        return "\n".join([self._caption(), table, *self._footnotes()])


def escape_latex(text: str) -> str:
    """Make LaTeX print the text as it is."""
    return text.translate(_LATEX)


def format_cell(value: Any, digits: int) -> str:
    """Write a number to ``digits`` significant digits, keeping all of its whole part."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return on_one_line(value)
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value:.{digits}g}"


def as_text(frame: pd.DataFrame, digits: int) -> pd.DataFrame:
    """Return a table as text, with any index as its first columns."""
    text = frame.astype(object).map(lambda value: format_cell(value, digits))
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return text
    text = text.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    return text.astype(object).map(lambda value: format_cell(value, digits))
