"""Impacts in the form of a table of models."""

from dataclasses import replace

import pandas as pd

from .model_column import ModelColumn, Row, readable
from .paper_table import Section

_KINDS = ("direct", "indirect", "total")
_UNDEFINED = "Shocks do not die out in the fitted model, so it has no long-run impacts."
NOTE = (
    "Mean effects on y of a unit change in a regressor: on the same unit (direct), on all others (indirect), and "
    "their sum."
)


def impact_column(column: ModelColumn, impacts: pd.DataFrame) -> ModelColumn:
    """Put a model's mean impacts in the place of its coefficients, named like "direct: age"."""
    if "horizon" not in impacts.index.names:
        impacts = pd.concat({"": impacts}, names=["horizon"])
    numbers, rows, hidden = {}, {}, dict(column.folded)
    for horizon in impacts.index.unique("horizon"):
        for kind in _KINDS:
            group = f"{horizon} {kind}".strip()
            for regressor, *figures in impacts.loc[horizon, [kind, f"{kind}_se", f"{kind}_p"]].itertuples():
                name = f"{group}: {regressor}"
                numbers[name], rows[name] = figures, Row(group.capitalize(), readable(regressor))
                if regressor in column.folded:
                    hidden[name] = column.folded[regressor]
    estimates = pd.DataFrame.from_dict(numbers, "index", columns=list(column.estimates))
    notes = [*column.notes, _UNDEFINED] if estimates["coefficient"].isna().any() else column.notes
    return replace(column, estimates=estimates, rows=rows, folded=hidden, notes=notes)


def side_by_side(sections: list[Section]) -> tuple[list[str], list[Section]]:
    """Turn the direct, indirect and total impacts of one model from groups of rows into three columns."""
    turned = []
    for first in range(0, len(sections), len(_KINDS)):
        three = sections[first : first + len(_KINDS)]
        rows = [
            (lines[0][0], [cells[0] for _, cells in lines])
            for lines in zip(*(section.rows for section in three), strict=True)
        ]
        turned.append(Section(three[0].heading.rpartition(" ")[0], rows))
    return [kind.capitalize() for kind in _KINDS], turned
