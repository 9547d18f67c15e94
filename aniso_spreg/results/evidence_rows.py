"""The rows and notes on isotropy in a table of models."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..inference.direction.angles import Direction
from ..inference.evidence import Evidence
from ..inputs.options import compass
from ..reporting.comparison_layout import merged_notes, section_of
from ..reporting.paper_table import Cell, Section
from ..weights.direction_shapes import EAST
from .verdicts import source_notes

_LABELS = {"error": "error term", "past": "last period", "total": "whole response to last period"}


def isotropy_section(findings: Sequence[Evidence | None]) -> Section:
    """Give the p value of each test, and the directions that it supports."""
    entries: list[dict[str, Cell]] = []
    for found in findings:
        entries.append({})
        if found is not None:
            entries[-1]["Isotropy test, p"] = _p_cell(found.p_value)
            for label, direction in _by_label(found).items():
                entries[-1][", ".join(filter(None, ["Strongest direction", label]))] = _direction_cell(
                    direction
                )
            entries[-1] |= {_p_label(name): _p_cell(p_value) for name, p_value in found.others.items()}
    return section_of(entries)


def isotropy_notes(findings: Mapping[str, Evidence | None]) -> list[str]:
    """Name the tests, and give the convention of any angle."""
    tests, rules, conventions, notes = {}, {}, {}, {}
    for title, found in findings.items():
        if found is None:
            continue
        notes[title] = [*found.notes, *source_notes(found)]
        if found.test:
            tests[title] = [f"The isotropy test is the {found.test}, {found.reason}."]
        if found.directions:
            rules[title] = [
                f"A direction is shown only if the test supports one at the {100 * found.level:g}% level."
            ]
        for direction in filter(None, found.directions.values()):
            conventions[title] = [
                f"Directions are in degrees counter-clockwise from {direction._origin.words}, with "
                f"{100 * (1 - found.level):g}% intervals that run the same way."
            ]
    return [note for by_title in (tests, rules, conventions, notes) for note in merged_notes(by_title)]


def isotropy_frame(findings: Mapping[str, Evidence | None]) -> pd.DataFrame:
    """Return the numbers behind the rows of tests and directions, by model and term."""
    rows = []
    for title, found in findings.items():
        if found is not None:
            for label, direction in (_by_label(found) or {"": None}).items():
                rows.append({"model": title, "term": label, "test": found.test, "p_value": found.p_value})
                if direction is not None:
                    rows[-1] |= direction.to_frame().iloc[0].to_dict() | {"origin": direction._origin.words}
    columns = ["model", "term", "test", "p_value", "angle", "lower", "upper", "axial", "origin"]
    return pd.DataFrame(rows, columns=columns).set_index("model")


def _by_label(found: Evidence) -> dict[str, Direction | None]:
    """Return the directions under the labels of their rows. The lag term needs none, and nor does a lone term."""
    if any("regime " in term for term in found.directions):
        return dict(found.directions)
    is_alone = len(found.directions) == 1
    return {"" if is_alone else _LABELS.get(term, ""): way for term, way in found.directions.items()}


def _p_label(test: str) -> str:
    return f"{test} p" if test.endswith("bootstrap") else f"{test}, p"


def _p_cell(p_value: float) -> Cell:
    """Write a p value, no finer than sign flips can find it."""
    if np.isnan(p_value):
        return Cell("not tested")
    return Cell("<0.001" if p_value < 0.001 else f"{p_value:.3f}", is_number=True)


def _direction_cell(direction: Direction | None) -> Cell:
    if direction is None:
        return Cell("none shown")
    period = 180 if direction.axial else 360
    angle, kind = round(direction.angle) % period, "axis" if direction.axial else ""
    if direction._origin == EAST:
        kind = compass(direction.angle, direction.axial)
    interval = ""
    if np.isfinite(direction.lower):
        interval = f"[{round(direction.lower) % period}, {round(direction.upper) % period}]"
    return Cell(f"{angle} ({kind})" if kind else str(angle), below=interval)
