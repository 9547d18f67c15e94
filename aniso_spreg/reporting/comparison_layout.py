"""The rows and notes of a table of models, from what each model puts into it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .model_column import HELD_OUT, LAGGED_X, ModelColumn, Row, category_of, readable
from .paper_table import Cell, Section
from .tabular import format_cell

STARS = (0.1, 0.05, 0.01)
LEGEND = "Standard errors in brackets. Two-sided p below 0.1 (*), 0.05 (**), 0.01 (***)."
MOST_DUMMIES = 10
_UNNAMED = "dep_var"
_COUNTING = "AIC and BIC count every coefficient, lambda included, which spreg's own do not."
_INCOMPARABLE = (
    "The models differ in y, rows or effects, so their likelihoods, AIC and BIC do not all compare."
)


def count_stars(p_value: float) -> int:
    """Return the number of stars that a p value earns."""
    return sum(bool(p_value < threshold) for threshold in STARS)


def with_categories_folded(
    columns: Mapping[str, ModelColumn], fold: Sequence[str] | None
) -> dict[str, ModelColumn]:
    """Fold the dummies of the categories named, or by default of those that have many in any model."""
    if fold is None:
        counts = [Counter(map(_variable_of, column.estimates.index)) for column in columns.values()]
        fold = [name for count in counts for name, size in count.items() if name and size > MOST_DUMMIES]
    result = {}
    for title, column in columns.items():
        folded = dict(column.folded)
        for name in column.estimates.index:
            row = column.rows.get(name)
            for variable in fold:
                if row is None and (_variable_of(name) == variable or name.startswith(f"{variable}_")):
                    folded[name] = f"{variable} fixed effects"
                elif (
                    row
                    and row.group == LAGGED_X
                    and row.label.startswith((f"{variable}: ", f"{variable}_", f"{variable}["))
                ):
                    folded[name] = f"Spatial lags of {variable} effects"
        result[title] = replace(column, folded=folded)
    return result


def _variable_of(name: str) -> str:
    category = category_of(name)
    return category[0] if category else ""


def row_label(name: str, row: Row | None, rename: Mapping[str, str]) -> str:
    """Name an estimate as the table does, with its group in front."""
    row = row or Row("", readable(name))
    label = rename.get(name, rename.get(row.label, row.label))
    return f"{row.group}:\n{label}" if row.group else label


def estimate_sections(
    columns: Sequence[ModelColumn], digits: int, rename: Mapping[str, str]
) -> list[Section]:
    """Set out the regressors, and then each group of spatial terms."""
    lines: dict[Row, list[Cell]] = {}
    labels: dict[Row, str] = {}
    for position, column in enumerate(columns):
        taken = set()
        for name, value, error, p_value in column.estimates.itertuples():
            if name in column.folded:
                continue
            row = column.rows.get(name, Row("", readable(name)))
            if row in taken:
                row = row._replace(label=f"{row.label} ({name})")
            taken.add(row)
            cells = lines.setdefault(row, [Cell() for _ in columns])
            cells[position] = estimate_cell(value, error, p_value, digits)
            if label := rename.get(name, rename.get(row.label)):
                labels[row] = label
    groups = dict.fromkeys(["", LAGGED_X, *(row.group for row in lines)])
    return [
        Section(
            group, [(labels.get(row, row.label), cells) for row, cells in lines.items() if row.group == group]
        )
        for group in groups
    ]


def estimate_cell(value: float, error: float, p_value: float, digits: int) -> Cell:
    """Write an estimate with its stars, over its standard error."""
    if not np.isfinite(value):
        return Cell("undefined")
    below = f"({_significant(error, digits)})" if np.isfinite(error) and error > 0 else ""
    return Cell(_significant(value, digits), stars=count_stars(p_value), below=below, is_number=True)


def _significant(value: float, digits: int) -> str:
    """Write ``digits`` significant digits, final zeros included, and all of the whole part."""
    if value == 0:
        return "0"
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")


def folded_section(columns: Sequence[ModelColumn]) -> Section:
    """Give one line to each set of terms that is not shown."""
    present = [[*column.folded.values(), *column.included] for column in columns]
    labels = dict.fromkeys(label for own in present for label in own)
    return Section(
        "", [(label, [Cell("yes" if label in own else "no") for own in present]) for label in labels]
    )


def statistics_section(columns: Sequence[ModelColumn], with_fit: bool) -> Section:
    """Give the sample of each model and, if wanted, its measures of fit."""
    entries = []
    for column in columns:
        entry = {} if column.name_y == _UNNAMED else {"Dependent variable": Cell(readable(column.name_y))}
        entry["Observations"] = Cell(f"{column.observations:,}", is_number=True)
        entry |= {label: Cell(text) for label, text in column.facts.items()}
        entries.append(entry)
    for entry, column in zip(entries, columns, strict=True):
        for label, value in column.statistics().items():
            if with_fit and label not in entry and np.isfinite(value):
                entry[label] = Cell(
                    format_cell(value, 5) if label == HELD_OUT else f"{value:.2f}", is_number=True
                )
    section = section_of(entries)
    places = {"Dependent variable": -3, "Observations": -2, "Units": -1, "Periods": -1}
    places |= dict.fromkeys(["Log likelihood", "AIC", "BIC", HELD_OUT], 1)
    return Section("", sorted(section.rows, key=lambda row: places.get(row[0], 0)))


def section_of(entries: Sequence[Mapping[str, Cell]]) -> Section:
    """Set out the cells of each model, by label."""
    labels = dict.fromkeys(label for entry in entries for label in entry)
    return Section("", [(label, [entry.get(label, Cell()) for entry in entries]) for label in labels])


def relabelled(section: Section, rename: Mapping[str, str]) -> Section:
    """Put the user's labels on the rows of a section, and on names in its cells."""
    rows = [
        (rename.get(label, label), [cell._replace(text=rename.get(cell.text, cell.text)) for cell in cells])
        for label, cells in section.rows
    ]
    return section._replace(rows=rows)


def fit_notes(columns: Iterable[ModelColumn]) -> list[str]:
    """Say how AIC counts where spreg's would differ, and warn of likelihoods that do not compare."""
    fitted = [column for column in columns if np.isfinite(column.log_likelihood)]
    has_lambda = any(
        name.startswith("lambda")
        for column in fitted
        for name in column.estimates.index
        if name in column.rows
    )
    notes = [_COUNTING] if has_lambda else []
    names = {column.name_y for column in fitted} - {_UNNAMED}
    if len(names) > 1 or len({(column.observations, column.likelihood_of) for column in fitted}) > 1:
        notes.append(_INCOMPARABLE)
    return notes


def merged_notes(notes: Mapping[str, list[str]]) -> list[str]:
    """Say each thing once, and name the models to which it applies unless that is all of these."""
    by_titles: dict[tuple[str, ...], list[str]] = {}
    for note in dict.fromkeys(note for own in notes.values() for note in own):
        by_titles.setdefault(tuple(title for title, own in notes.items() if note in own), []).append(note)
    return [
        " ".join(texts) if len(titles) == len(notes) else f"{', '.join(titles)}: {' '.join(texts)}"
        for titles, texts in by_titles.items()
    ]
