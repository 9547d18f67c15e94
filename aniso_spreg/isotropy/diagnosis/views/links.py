"""The views that split the links of a lag model: by compass direction, by an attribute, or about a centre."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ....estimation.redundant_columns import Columns, least_squares
from ....inference.block.outcome import BlockOutcome
from ....inference.dependence import Dependence, TermEstimate
from ....inference.direction.angles import Direction
from ....inference.direction.function import DirectionFunction, has_direction
from ....inference.direction.pull import Pull
from ....inference.evidence import Evidence
from ....runtime.errors import InfeasibleError, listing
from ....weights.builders.by_place import is_local
from ....weights.description import Component
from ....weights.direction_shapes import CENTRE, EAST, Wave
from .. import words
from ..link_model import LinkModel
from .base import UNSETTLED, Confidence, Curve, Finding, Part, View, evidence_with

# A fit for the sake of a bound would take longer than all the tests. The field's bound needs none.
_BOUND_UP_TO = 20_000
_USUAL_LAG, _MOST_ODDS = 0.4, 5.0
_CENTRAL = {
    (1, True): "Neighbours toward the centre count for more than those away from it: a direction.",
    (1, False): "Neighbours away from the centre count for more than those toward it: a direction.",
    (2, True): "Neighbours in line with the centre count for more than those across that line: an axis only.",
    (2, False): "Neighbours across the line to the centre count for more than those on it: an axis only.",
}


class _SplitView(View):
    """A view whose parts are groups of the components of one block test."""

    links: LinkModel

    def _parts(self, groups: dict[Any, list[str]], weight: float) -> list[Part]:
        outcome, parts = reliable(self.links.block), []
        outcome.required()
        for subject, names in groups.items():
            chosen = self.links.tested_combinations(names)
            if chosen.size:
                test = outcome.part(chosen, f"{' = '.join(names)} = 0", self.links.options.accuracy.seed)
                parts.append(Part(test, subject, weight))
        return parts or [Part(outcome.test)]

    def model(self, finding: Finding | None, evidence: Evidence) -> Any:
        terms = ["lag"] if has_direction(self.links.fit.process.components) else []
        return self.links.model(evidence_with(finding, evidence, terms))


class LinksView(_SplitView):
    """Two balanced harmonics. A direction and an axis are tested apart, since most data have only one of them."""

    name = "links"

    def __init__(self, links: LinkModel, weights: int) -> None:
        self.links, self.weights = links, weights

    def _test(self) -> list[Part]:
        if not has_direction(self.links.components):
            raise InfeasibleError("No unit has neighbours in two directions.")
        if not self.links.block.test.df:
            raise InfeasibleError("These links cannot tell their direction from their length.")
        groups = {order: [m.name for m in self.links.components if order_of(m) == order] for order in (1, 2)}
        return self._parts({order: names for order, names in groups.items() if names}, 1.0)

    def finding(self, parts: list[Part], confidence: Confidence) -> Finding:
        """Name a direction before an axis."""
        pulls = self.links.pulls(confidence.needed) if self.links.fit.converged else []
        found = [(part, pull) for pull in pulls for part in parts if part.subject in (None, pull.order)]
        found = [pair for pair in found if not pair[1].direction().spans_the_compass] or found
        if not found:
            return Finding(part=parts[0], sentences=[UNSETTLED])
        return pull_finding(*found[0], confidence, "A unit depends most on its neighbours")

    def curve(self, finding: Finding | None) -> Curve | None:
        if finding is None or finding.direction is None:
            return None
        pull = Pull("lag", Dependence.of(self.links.fit).terms["lag"], 1 + finding.direction.axial, 0.95)
        heading = f"How hard neighbours pull on {self.links.sample.name_y}, by direction"
        return Curve(heading, "spatial coefficient", pull.level, pull.harmonic)

    def odds_of_a_lag(self) -> float:
        """Return the log odds that an axis is a lag's and not a field's: only a lag carries the trend to neighbours.

        They compare a lagged trend of a usual size with none. The errors are not independent, so they are capped.
        """
        design, y, observed = self.links.specification.design, self.links.sample.y, self.links.observed
        rows = self.links.specification.observed
        residuals_of: Columns = design.residuals
        trend = y - design.residuals(y)
        if observed is not None:
            residuals_of = least_squares(design.basis[observed])
            trend = design.basis @ np.linalg.lstsq(design.basis[observed], y[observed], rcond=None)[0]
        plain, residuals = self.links.components.matrix(0), residuals_of(y[rows])
        lagged = plain @ (trend - trend.mean()) * len(y) / abs(plain).sum()
        carried = _USUAL_LAG * residuals_of(lagged[rows])
        odds = np.vdot(carried, residuals - carried / 2) / np.mean(residuals**2)
        return float(np.clip(odds, -_MOST_ODDS, _MOST_ODDS))

    def allowed(self, coverage: float) -> str:
        if len(self.links.sample.y) > _BOUND_UP_TO or not self.links.fit.converged:
            return ""
        return words.pull_that_is_allowed(self.links.pulls(coverage))

    @property
    def untested(self) -> tuple[str, ...]:
        return self.links.null.untested if self.parts else ()

    @property
    def notes(self) -> list[str]:
        return words.left_out(self.untested, self.links.null.one_way) if self.parts else []


class ComponentsView(_SplitView):
    """Any other components. Those that order links by a variable are tested one by one."""

    def __init__(self, name: str, build: Callable[[], LinkModel], weights: int) -> None:
        self.name, self.weights = name, weights
        try:
            self.links, self._problem = build(), ""
        except InfeasibleError as problem:
            self._problem = str(problem)

    @cached_property
    def _members(self) -> list[Component]:
        return [member for member in self.links.components if not member.is_whole]

    def _test(self) -> list[Part]:
        if self._problem:
            raise InfeasibleError(self._problem)
        if any(member.ordering is None for member in self._members):
            return [Part(reliable(self.links.block).required())]
        return self._parts({m: [m.name] for m in self._members}, 1 / max(len(self._members), 1))

    def finding(self, parts: list[Part], confidence: Confidence) -> Finding:
        part, estimate = parts[0], Dependence.of(self.links.fit).terms["lag"]
        if (member := part.subject) is None:
            return components_finding(part, "lag", estimate, confidence)
        # The sign is the test's, whose null model allows for any smooth effect of the variable.
        scores = self.links.block.scores @ self.links.tested_combinations([member.name])
        is_positive, direction = bool(scores.sum() > 0), None
        if order := order_of(member, CENTRE):
            where, angle = _CENTRAL[order, is_positive], 0.0 if is_positive else 180 / order
            direction = Direction(angle=angle, lower=np.nan, upper=np.nan, axial=order == 2, _origin=CENTRE)
        else:
            where = words.ordering(member, is_positive)
        size = words.coefficient(estimate, member.name, confidence.critical, confidence.stated, is_positive)
        return Finding(part=part, sentences=[where, size], direction=direction, term="lag")


def reliable(outcome: BlockOutcome) -> BlockOutcome:
    """Refuse a block test that might not keep its size."""
    if outcome.cautions:
        raise InfeasibleError(" ".join(outcome.cautions))
    return outcome


def order_of(component: Component, origin: Any = EAST) -> int:
    """Return the order of a harmonic, or 0 for any other component."""
    shape = component.shape
    return shape.order if isinstance(shape, Wave) and shape.origin == origin else 0


def pull_finding(part: Part, pull: Pull, confidence: Confidence, subject: str) -> Finding:
    """Describe one harmonic of a spatial coefficient."""
    direction, sentences = pull.direction(), [UNSETTLED]
    if not direction.spans_the_compass:
        sentences = [
            f"{subject} {words.where(direction, confidence.stated)}: {words.ends(direction)}.",
            words.strength(pull, confidence.stated),
        ]
    return Finding(part=part, sentences=sentences, direction=direction, term=pull.term)


def components_finding(
    part: Part, term: str, estimate: TermEstimate, confidence: Confidence, subject: str = "Dependence"
) -> Finding:
    """Describe the user's own components: by their direction function if they have one, and else by name."""
    components, direction = estimate.term.components, None
    if has_direction(components) and not is_local(components) and estimate.converged:
        direction = DirectionFunction(estimate).direction(confidence.needed)
    if direction is None:
        names = listing([member.name for member in components if not member.is_whole])
        where = f"The evidence lies in the components {names}, which single out no direction."
    else:
        where = (
            f"{subject} is strongest {words.place(direction, confidence.stated)}: {words.ends(direction)}."
        )
    sentences = [where, "The model's coefficients say by how much."]
    return Finding(part=part, sentences=sentences, direction=direction, term=term)
