"""Columns of text: telling spoilt numbers from categories, and finding categories typed in two ways."""

import difflib
import re
import unicodedata
from collections import defaultdict

import pandas as pd

from ...runtime.errors import DataWarning, counted, listing, warn

_DIGITS = r"[-+\u2212\u2013]?\s*[\d.,'\u2019\s]*\d[.,]?([eE][-+]?\d+)?"
_CURRENCY = r"[A-Z]{0,2}[$\u00a2-\u00a5\u20a0-\u20bf]"
_NUMBER = re.compile(rf"[\s'=\"(<>~+\-\u2212]*({_CURRENCY})?[\s(]*{_DIGITS}\s*(%|{_CURRENCY})?[\s\")\-*]*")
_QUANTITY = re.compile(rf"\s*([A-Z]{{3}} |kr\.? ?|Rs\.? ?)?{_DIGITS}\s*(?P<unit>\D{{0,12}}[23]?)")
_DATE = re.compile(r"\s*\d{1,4}[-/. ](\d{1,2}|[A-Za-z]{3,9})[-/. ]\d{1,4}([ T].*)?|\s*\d+:\d\d(:\d\d)?\s*")
_NO_VALUE = re.compile(r"[\s.?\-\u2013\u2014]*|#[A-Z/0]+[!?]?")
_MARKUP = re.compile(r"[\x00-\x1f]|</?[a-z]+>|&[a-z]+;|\*\*")
_FEW_LEVELS = 10


def spoilt_numbers(column: pd.Series) -> str | None:
    """Say what keeps a column of text from being numbers, or return None if it looks like categories."""
    counts = column.dropna().astype(str).value_counts(sort=False)
    cells = counts.index.tolist()
    numeric = counts[[_NUMBER.fullmatch(cell) is not None for cell in cells]]
    if len(cells) > _FEW_LEVELS and 2 * sum(_DATE.fullmatch(cell) is not None for cell in cells) > len(cells):
        return f"holds dates or times as text ({listing(cells, 3)}). Convert them to a number of days"
    if 2 * numeric.sum() > counts.sum() or (len(numeric) > 2 and 2 * len(numeric) > len(cells)):
        return _odd_cells(column)
    units = [found["unit"].strip() for found in map(_QUANTITY.fullmatch, cells) if found]
    if 2 * len(units) > len(cells) and len(units) > _FEW_LEVELS * len(set(units)):
        return _odd_cells(column)
    return None


def _odd_cells(column: pd.Series) -> str:
    present = column.dropna()
    odd = present[pd.to_numeric(present.astype(str), errors="coerce").isna().to_numpy()]
    if odd.empty:
        return (
            f"holds numbers as text ({listing(present.iloc[:3].tolist())}). Convert it with pandas.to_numeric"
        )
    return (
        f"holds numbers, but with text in {counted(len(odd), 'cell')}: {listing(odd.unique(), 3)} (rows "
        f"{listing(odd.index, 3)}). Write minus signs as '-' in front, remove units, thousands separators and "
        "decimal commas (see decimal=, "
        "thousands= and na_values= in pandas.read_csv), then convert it with pandas.to_numeric"
    )


def warn_of_doubtful_levels(column: pd.Series, name: str) -> None:
    """Warn of categories that differ only in their typing, that stand for no value, or that hold markup."""
    levels = [level for level in column.dropna().unique() if isinstance(level, str)]
    spellings = defaultdict(list)
    for level in levels:
        spellings[_plain_spelling(level)].append(level)
    groups = [" and ".join(map(ascii, group)) for group in spellings.values() if len(group) > 1]
    if groups:
        warn(
            f"Column {name!r} has categories that differ only in case, spaces, full stops or Unicode form: "
            f"{'; '.join(groups[:5])}. Each counts as its own category. If they are the same, give them one "
            "spelling, for example with .str.strip().str.lower().",
            DataWarning,
        )
    elif marked := [level for level in levels if _MARKUP.search(level.strip())]:
        warn(
            f"In column {name!r}, {listing(marked, 3)} holds markup or a control character, and counts as its "
            "own category. Correct it if it was meant as another.",
            DataWarning,
        )
    if empty := [level for level in levels if _NO_VALUE.fullmatch(level)]:
        warn(
            f"In column {name!r}, {listing(empty)} counts as a category. If it marks a missing value, "
            "replace it with NaN.",
            DataWarning,
        )


def _plain_spelling(level: str) -> str:
    folded = unicodedata.normalize("NFKC", level).casefold().replace("\u2019", "'")
    visible = "".join(letter for letter in folded if unicodedata.category(letter) != "Cf")
    return re.sub(r"\s|(?<!\d)\.|\.(?!\d)", "", visible)


def spelling_hint(name: str, frame: pd.DataFrame) -> str:
    """Return a sentence that suggests a column for a name, or else lists the columns."""
    spellings = {str(column).strip().lower(): str(column) for column in frame.columns}
    if not (close := difflib.get_close_matches(name.lower(), spellings, n=1)):
        return f"Its columns are {listing(frame.columns, 8)}.{misread_file_hint(frame)}"
    found = spellings[close[0]]
    spaces = " Remove the spaces with frame.columns = frame.columns.str.strip()." * (found != found.strip())
    return f"Did you mean {found!r}?{spaces}{misread_file_hint(frame)}"


def misread_file_hint(frame: pd.DataFrame) -> str:
    """Return a sentence on how a CSV file seems to have been misread, or nothing."""
    names = [str(name) for name in frame.columns] or [str(frame.index.name)]
    if names and names[0].lower().startswith("sep="):
        return f" The header is the line {names[0]!r}: pass skiprows=1 and that sep= to pandas.read_csv."
    for separator in ";\t|,":
        if 0 < len(names) <= 2 and separator in names[0]:
            return f" The header was not split into columns: pass sep={separator!r} to pandas.read_csv."
    if len(names) == 1 or 2 * sum(name.startswith("Unnamed: ") for name in names) > len(names):
        return " If it came from pandas.read_csv, check sep=, and skiprows= for lines above the header."
    return ""
