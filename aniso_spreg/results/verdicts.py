"""The evidence on direction in words: for summaries, for notes under tables, and for the titles of figures."""

from ..inference.direction.angles import Direction, peak_words
from ..inference.evidence import Evidence
from ..inputs.options import compass_word
from ..plotting.canvas import p_text
from ..weights.direction_shapes import EAST

_TERMS = {
    "lag": "in the lag term",
    "error": "in the error term",
    "past": "directly on last period's y",
    "total": "on last period's y, by all routes,",
}


def sentences(evidence: Evidence | None) -> list[str]:
    """Give the verdict, each direction that it supports, and its limits."""
    if evidence is None:
        return []
    if not evidence.test:
        return list(evidence.notes)
    test = f"{evidence.test}, {p_text(evidence.p_value)}"
    if not evidence.rejects:
        return [f"This fit singles out no direction: there is no evidence of one ({test}).", *evidence.notes]
    found = [f"Direction matters ({test})."]
    for term, direction in evidence.directions.items():
        where = _where(term, evidence)
        if direction is None:
            found.append(f"But the data do not show which way{where.rstrip(',')}.")
        else:
            found.append(f"Dependence{where} is {_finding(direction, 1 - evidence.level)}.")
    return [" ".join(found), *source_notes(evidence), *evidence.notes]


def source_notes(evidence: Evidence) -> list[str]:
    """Name the model that the directions come from, if it is not the one shown."""
    return [f"The direction comes from {evidence.source}."] if evidence.source else []


def title_lines(evidence: Evidence, term: str) -> list[str]:
    """Give the verdict on one term in a few short lines. Its source follows an empty one, as a note."""
    if not evidence.test:
        return ["No test supports a direction: may be noise"]
    lines, direction = [], evidence.directions.get(term)
    if direction is not None:
        degrees = round(direction.angle) % (180 if direction.axial else 360)
        angle = f"{degrees}° counter-clockwise from {direction._origin.words}"
        ends = f"the {compass_word(degrees)}"
        if direction.axial:
            ends = f"{compass_word(degrees)} and {compass_word(degrees + 180)}"
        lines.append(
            f"Strongest from {ends} ({angle})" if direction._origin == EAST else f"Strongest at {angle}"
        )
    elif term in evidence.directions:
        lines.append(
            "This fit singles out no direction" if evidence.rejects else "No clear direction: may be noise"
        )
    elif not evidence.rejects:
        lines.append("No evidence of anisotropy: may be noise")
    tests = {evidence.test.capitalize(): evidence.p_value, **evidence.others}
    lines.append("; ".join(f"{name}: {p_text(p_value)}" for name, p_value in tests.items()))
    return [*lines, "", *source_notes(evidence)] if direction is not None and evidence.source else lines


def in_brief(evidence: Evidence | None) -> list[str]:
    """Give the verdict in one clause, for a figure of several models."""
    if evidence is None:
        return []
    if not evidence.test:
        return ["no test supports a direction, so any may be noise"]
    verdict = "direction matters" if evidence.rejects else "any direction may be noise"
    return [f"{verdict} ({evidence.test}, {p_text(evidence.p_value)})"]


def map_notes(evidence: Evidence) -> list[str]:
    """Say what each term supports, under a map that mixes them or may lean otherwise than the test's own fit."""
    if not evidence.source and all(evidence.directions.values()):
        return []
    notes = [
        f"Dependence{_where(term, evidence)} "
        + ("has no supported direction" if way is None else f"is strongest on neighbours {way.description}")
        for term, way in evidence.directions.items()
    ]
    return [*notes, *source_notes(evidence), "Any other lean in this map may be noise"]


def _where(term: str, evidence: Evidence) -> str:
    if "past" in evidence.directions and term == "lag":
        return " in the same period"
    is_alone = len(evidence.directions) == 1
    return "" if is_alone else " " + _TERMS.get(term, f"in {term}")


def _finding(direction: Direction, coverage: float) -> str:
    angle, origin = direction.angle, direction._origin
    interval = direction._interval(coverage)
    convention = f"degrees counter-clockwise from {origin.words}"
    if not direction._has_two_ends:
        words = peak_words(angle, direction.axial, origin)
        return f"{words}; {interval}" + (f" {convention}" if interval[-1].isdigit() else f", in {convention}")
    ends = f" from {compass_word(angle)} to {compass_word(angle + 180)}" if origin == EAST else ""
    return (
        f"strongest along the axis{ends} ({round(angle) % 180} {convention}; {interval}); the data cannot tell its "
        "two ends apart"
    )
