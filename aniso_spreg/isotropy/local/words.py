"""What the summary of a local analysis says in words."""

import numpy as np
import pandas as pd

from ...inputs.options import compass_word
from ...models.cross_section.arguments import Sample
from ...plotting.canvas import p_text
from ...weights.builders.by_place import LocalComponent, is_local
from ...weights.component_set import ComponentSet

SIZE = 0.05
CHOSEN = "The knots were chosen from the data, so p values in this model are optimistic. Report Local_Anisotropy's."
COMBINED = "The two p values at the top combine the scales by Simes's rule, and so allow for trying each."
UNTESTED = (
    "These links cannot tell an axis from the length of a link, as happens with oblong cells. That part was not "
    "tested, and no unit is marked. diagnose can test one axis for the whole map."
)
_KINDS = {1: "direction", 2: "axis"}


def answer(name_y: str, p_value: float, p_homogeneity: float) -> list[str]:
    """Answer the two questions."""
    if np.isnan(p_value):
        return [f"It is undecided whether direction matters for {name_y}."]
    if p_value > SIZE:
        return [f"There is no evidence that direction matters for {name_y} anywhere ({p_text(p_value)})."]
    opening = f"Direction matters for {name_y} on at least a part of the map ({p_text(p_value)})."
    if np.isnan(p_homogeneity):
        return [opening]
    if p_homogeneity <= SIZE:
        return [opening, f"It is not the same everywhere ({p_text(p_homogeneity)})."]
    return [opening, f"There is no evidence that it changes from place to place ({p_text(p_homogeneity)})."]


def places(fields: dict[int, pd.DataFrame], components: ComponentSet) -> list[str]:
    """Say where each harmonic is significant: at how many units, or in which regions and which way."""
    regions = {
        member.meaning.removeprefix(f"{member.wave} "): int(member.presence.argmax())
        for member in components
        if isinstance(member, LocalComponent) and member.basis is None
    }
    sentences = []
    for order, field in fields.items():
        marked, kind = field[field["significant"]], _KINDS.get(order, f"harmonic {order}")
        if marked.empty:
            continue
        if regions or not is_local(components):
            for where, unit in (regions or {"over the whole map": 0}).items():
                if field["significant"].iloc[unit]:
                    way = _way(field["angle"].iloc[unit], order)
                    strength = field["strength"].iloc[unit]
                    sentences.append(f"The pull {where} is strongest {way}, with strength {strength:.2g}.")
        else:
            sentences.append(
                f"The {kind} is significant at {len(marked):,} of {len(field):,} units, where its median strength "
                f"is {marked['strength'].median():.2g}; plot() shows which way."
            )
    return sentences or ["No unit is marked as significant."]


def _way(angle: float, order: int) -> str:
    degrees = f"{round(angle) % (360 // order)} degrees"
    if order == 1:
        return f"from the {compass_word(angle)} ({degrees})"
    if order == 2:
        return f"from the {compass_word(angle)} and the {compass_word(angle + 180)} ({degrees})"
    return f"at {degrees} and every {360 / order:g} from there"


def scale(knots: int) -> str:
    """Name a number of knots. Zero stands for regions."""
    return {0: "The regions", 1: "One direction for the whole map"}.get(knots, f"{knots} x {knots} knots")


def setting(sample: Sample, model: str, trends: int) -> str:
    """Describe the model."""
    weights = "" if sample.name_w == "unknown" else f" Weights: {sample.name_w}."
    return f"Model: {model}, with {trends} terms of regional trend. Observations: {len(sample.y):,}.{weights}"


def angles(components: ComponentSet) -> str:
    """Give the convention for angles."""
    assert components.places is not None
    return f"Angles are in degrees counter-clockwise from east. {components.places.surface.note}"
