"""The sentences of a diagnosis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...inference.dependence import TermEstimate
from ...inference.direction.angles import Direction
from ...inference.direction.pull import Pull
from ...inference.hypothesis import HypothesisTest
from ...runtime.errors import listing
from ...weights.description import Component
from ...weights.direction_shapes import EAST
from .assumptions import Check
from .checks import Checks

# Beyond this share one half of the compass pulls twice as hard as the other.
_WIDE = 2 / 3
PLAIN = "on plain harmonics, not those of model"
OTHER_MODEL = (
    "The classical tests are those of Isotropy_Fourier(row_sums=True), on the papers' plain harmonics. They are not "
    "those of model, whose harmonics are balanced."
)
ONE_WAY = (
    "This has looked one way only: along the links of one model. diagnose(formula, frame) also looks for a field "
    "with an axis and for a spillover of x, and finds far more of the directions that exist."
)
CLASSICAL_LEFT_OUT = "The verdict needs no classical test. On so large a map only 'checks' runs them."


def p_words(p_value: float) -> str:
    """Write a p value, no finer than sign flips can find it."""
    if p_value < 0.001:
        return "p < 0.001"
    return f"p = {p_value:.3f}" if p_value < 0.1 else f"p = {p_value:.2f}"


def where(direction: Direction, coverage: float) -> str:
    """Give a direction with its angle, its convention and its interval."""
    angle = round(direction.angle) % (180 if direction.axial else 360)
    return f"{direction.description} ({angle} degrees counter-clockwise from east; {direction._interval(coverage)})"


def place(direction: Direction, coverage: float) -> str:
    """Give a direction whose angle may be measured from a centre, or from the wind."""
    if direction._origin == EAST:
        return where(direction, coverage)
    return f"{direction.description} ({direction._interval(coverage)})"


def ends(direction: Direction) -> str:
    """Say whether a finding is a direction or only an axis."""
    if direction.axial:
        return "an axis only, with no evidence that one end counts for more than the other"
    return "a direction, since the opposite side counts for less"


def ordering(component: Component, is_positive: bool) -> str:
    """Say how a variable orders the neighbours."""
    amount = "more" if is_positive else "less"
    if component.meaning.startswith("neighbour has "):
        subject = f"A neighbour counts for {amount} if it {component.meaning.removeprefix('neighbour ')}"
        subject += " than the unit itself"
    else:
        subject = f"A link counts for {amount} as this grows: {component.meaning}"
    return f"{subject}; this is an ordering, not a direction of the compass."


def coefficient(
    estimate: TermEstimate, name: str, critical: float, coverage: float, is_positive: bool
) -> str:
    """Give a component's coefficient, unless the model disagrees with the test on its sign."""
    names = estimate.term.components.names
    k = names.index(name) if name in names else None
    if k is None or not estimate.converged or (estimate.theta[k] > 0) != is_positive:
        return (
            "The model does not measure by how much, since the formula misses part of that variable's effect."
        )
    value, reach = estimate.theta[k], critical * np.sqrt(estimate.covariance[k, k])
    return (
        f"In the model its coefficient is {value:.2f} ({100 * coverage:g}% interval: {value - reach:.2f} to "
        f"{value + reach:.2f}), beside {estimate.theta[0]:.2f} for all links."
    )


def left_out(untested: Sequence[str], one_way: Sequence[str]) -> list[str]:
    """Say what the links could not test."""
    notes = []
    if untested:
        notes.append(
            f"These links cannot tell {listing(untested)} from the length of a link, as happens with oblong cells. "
            "Only the field view can find that axis."
        )
    if {"cos1", "sin1"} & set(one_way):
        notes.append("Only axes were tested. To tell a direction from its opposite takes regressors.")
    return notes


def pull_that_is_allowed(pulls: list[Pull]) -> str:
    """Give in one sentence the largest pull from one side that the data leave open."""
    if not pulls:
        return ""
    first, *rest = what_is_allowed(pulls, 0)
    if not pulls[0].has_share or not rest:
        return first
    return f"{first.removesuffix('.')}, so even a strong pull could have been missed."


def strength(pull: Pull, coverage: float) -> str:
    """Say how much the strongest half of the compass pulls."""
    half = (
        "That half of the compass" if pull.order == 1 else "The two quarters of the compass round that axis"
    )
    interval = f"{100 * coverage:g}% interval"
    if pull.has_share and pull.share()[0] <= 1:
        share, lower, upper = np.clip(pull.share(), 0, 1)
        verb = "gives" if pull.order == 1 else "give"
        return (
            f"{half} {verb} {share:.0%} of the neighbours' pull ({interval}: {lower:.0%} to {upper:.0%}), where "
            "50% would mean no direction."
        )
    gap, lower, upper = pull.gap()
    return (
        f"{half} {'has' if pull.order == 1 else 'have'} a spatial coefficient of {pull.level + gap / 2:.2f}, and the "
        f"rest {pull.level - gap / 2:.2f}: a gap of {gap:.2f} ({interval}: {lower:.2f} to {upper:.2f})."
    )


def field_strength(ellipse: pd.DataFrame, coverage: float) -> str:
    """Say how much further correlation reaches along the axis of a field."""
    ratio = ellipse.loc["ratio"]
    interval = (
        f"{ratio['lower']:.1f} to {ratio['upper']:.1f}" if np.isfinite(ratio["upper"]) else "not bounded"
    )
    return (
        f"Correlation reaches {ratio['estimate']:.1f} times as far along that axis as across it "
        f"({100 * coverage:g}% interval: {interval})."
    )


def what_is_allowed(pulls: list[Pull], size: int) -> list[str]:
    """Give the largest effect that the data leave open, and say if that is a lot."""
    if not pulls:
        return []
    if not pulls[0].has_share:
        gap = max(pull.largest_gap() for pull in pulls)
        dependence = (
            "dependence so weakly measured" if pulls[0].is_positive else "no clear positive dependence"
        )
        return [
            f"The data still allow the spatial coefficient to differ by up to {gap:.2f} between two halves of the "
            f"compass, against a mean of {pulls[0].level:.2f}.",
            f"With {size:,} units and {dependence}, the sample is too small to show much.",
        ]
    share = max(pull.largest_share() for pull in pulls)
    amount = "all" if share >= 0.995 else f"up to {share:.0%}"
    sentences = [
        f"The data still allow {amount} of the neighbours' pull to come from one half of the compass, where 50% "
        "would mean no direction."
    ]
    if share > _WIDE:
        sentences.append(
            f"So with {size:,} units, and dependence of this strength, the sample is too small to show much: "
            "even a strong direction could have been missed."
        )
    return sentences


def what_the_field_allows(ellipse: pd.DataFrame) -> str:
    """Give the longest ellipse that the data leave open."""
    upper = ellipse.loc["ratio", "upper"]
    if not upper < 100:
        return "The sample is too small to bound how much further correlation reaches along one axis than across it."
    return f"The data still allow correlation to reach up to {upper:.1f} times as far along one axis as across it."


def disagreement(
    checks: Checks,
    assumptions: list[Check],
    labels: pd.Index,
    *,
    rejects: bool,
    level: float,
    is_confounded: bool,
) -> list[str]:
    """Say why a classical test comes to another verdict, if one does."""
    differing = [test for test in checks.classical if (test.p_value <= level) != rejects]
    if not differing:
        return []
    opening = f"A classical test disagrees ({'; '.join(map(_named, differing))})."
    faults = list(dict.fromkeys(check.fault for check in assumptions if check.test.p_value <= level))
    if is_confounded:
        faults.append("the direction of a link says much about its length")
    sentences = [opening]
    if faults:
        sentences.append(f"It takes the model to be exactly right, but here {in_a_row(faults)}.")
    is_false_alarm = not rejects and differing[0] is checks.classical[0]
    if is_false_alarm and checks.culprits is not None:
        units, p_value = checks.culprits
        few = "one unit (id" if len(units) == 1 else f"{len(units)} units (ids"
        sentences.append(
            f"Its finding rests on {few} {listing(labels[units])}): left out, {p_words(p_value)}."
        )
    elif is_false_alarm and (balanced := checks.when_balanced()) and balanced.p_value > level:
        sentences.append(
            "Its finding comes from units whose neighbours lie mostly to one side, as at the edge of the map: with "
            f"balanced=True, {p_words(balanced.p_value)}."
        )
    if len(sentences) == 1:
        sentences.append(
            "No check finds a cause, so the evidence is borderline, and more data would be needed to settle it."
        )
    return [*sentences, "Report the p value above."]


def _named(test: HypothesisTest) -> str:
    return f"{test.name if test.name == 'Wald' else test.name.lower()}, {p_words(test.p_value)}"


def in_a_row(items: list[str]) -> str:
    """Join items as a sentence lists them."""
    comma = "," if len(items) > 2 or any(item.count(" ") > 2 for item in items) else ""
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])}{comma} and {items[-1]}"
