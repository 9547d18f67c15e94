"""What every view gives a diagnosis: its tests, and then a finding, a model and a figure."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from ....inference.direction.angles import Direction
from ....inference.direction.pull import Harmonic
from ....inference.evidence import Evidence
from ....inference.hypothesis import HypothesisTest
from ....plotting.canvas import COVERAGE
from ....plotting.direction import CIRCLE, DirectionFigure, plot_direction
from ....runtime.errors import InfeasibleError

MEANINGS = {
    "links": "neighbours pull harder from one side, or along one axis",
    "field": "correlation reaches further along one axis",
    "spillover": "the neighbours' x counts for more from one side",
    "time": "y arrives from one side a period later",
    "attribute": "neighbours with more of a variable count differently",
    "center": "neighbours toward the centre, or in line with it, count differently",
    "components": "the components that you gave differ from plain weights",
}
UNSETTLED = "But the data do not settle which way, or how much."


class Part(NamedTuple):
    """One test of a view. ``subject`` is what it tests, and ``weight`` its share of the chance of a false finding."""

    test: HypothesisTest
    subject: Any = None
    weight: float = 1.0

    @property
    def strength(self) -> float:
        """Minus the log of an approximate p value, which ranks tests that lie beyond all their sign flips."""
        assert self.test.sim is not None
        scaled = self.test.statistic * self.test.df / max(float(self.test.sim.mean()), 1e-12)
        return float(np.log(self.weight) - stats.chi2.logsf(scaled, self.test.df))


class Confidence(NamedTuple):
    """Intervals are ``stated`` to cover this often. They are made as if for ``needed``, since a view was chosen."""

    stated: float
    needed: float

    @property
    def critical(self) -> float:
        """The number of standard errors that they reach."""
        return float(special.ndtri((1 + self.needed) / 2))


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What a part found: sentences on where and how much, and the ``term`` of its model that has the direction."""

    part: Part
    sentences: list[str]
    direction: Direction | None = None
    term: str | None = None
    source: str = ""
    note: str = ""


class Curve(NamedTuple):
    """What a figure shows by direction: a level and one harmonic, which is a log ratio if ``is_ellipse``."""

    heading: str
    quantity: str
    level: float
    harmonic: Harmonic
    is_ellipse: bool = False


class View(ABC):
    """One way to look. ``weights`` is the position of its weights among the user's, or None if it serves all."""

    name: str
    weights: int | None = None

    @abstractmethod
    def _test(self) -> list[Part]:
        """Run the tests, or raise ``InfeasibleError``."""

    @abstractmethod
    def finding(self, parts: list[Part], confidence: Confidence) -> Finding:
        """Describe what these parts found. The first is the strongest."""

    @abstractmethod
    def model(self, finding: Finding | None, evidence: Evidence) -> Any:
        """Return the fitted model of this kind, with that verdict."""

    def curve(self, finding: Finding | None) -> Curve | None:
        """Return the evidence to draw, unless the model's own figure shows it."""
        return None

    def fits_better_than_a_pull(self, subject: Any) -> bool | None:
        """Tell whether the direction lies in this part's ``subject`` rather than in the links, if a fit can."""
        return None

    def allowed(self, coverage: float) -> str:
        """Say how large an effect the data leave open, if this view can."""
        return ""

    @property
    def untested(self) -> tuple[str, ...]:
        """The components that it cannot tell from the length of links."""
        return ()

    @property
    def notes(self) -> list[str]:
        """What this view could not look for."""
        return []

    @cached_property
    def _outcome(self) -> list[Part] | str:
        try:
            return self._test()
        except InfeasibleError as problem:
            return str(problem)

    @property
    def parts(self) -> list[Part]:
        """The tests. There are none if the view could not be tried."""
        return [] if isinstance(self._outcome, str) else self._outcome

    @property
    def obstacle(self) -> str:
        """Why the view could not be tried."""
        return self._outcome if isinstance(self._outcome, str) else ""


@dataclass(eq=False)
class Untried(View):
    """A view that these data rule out."""

    name: str
    reason: str
    weights: int | None = None

    def _test(self) -> list[Part]:
        raise InfeasibleError(self.reason)

    def finding(self, parts: list[Part], confidence: Confidence) -> Finding:
        raise InfeasibleError(self.reason)

    def model(self, finding: Finding | None, evidence: Evidence) -> Any:
        raise InfeasibleError(self.reason)


def evidence_with(finding: Finding | None, evidence: Evidence, terms: list[str]) -> Evidence:
    """Return the verdict as a model with these directed terms gives it. What no term holds is said in a note."""
    directions: dict[str, Direction | None] = dict.fromkeys(terms)
    if finding is None:
        return replace(evidence, directions=directions)
    if finding.term not in terms:
        return replace(evidence, notes=[*finding.sentences, *evidence.notes])
    if finding.direction is None or finding.direction.spans_the_compass:
        return replace(evidence, directions=directions)
    assert finding.term is not None
    named = {finding.term: finding.direction}
    return replace(evidence, directions=named | directions | named, source=finding.source)


def with_verdict(model: Any, evidence: Evidence) -> Any:
    """Make a model give this verdict, in the place of that of its own test."""
    vars(model)["_evidence"] = evidence
    return model


def draw_curve(curve: Curve, ax: Any, pointer: Direction | None, lines: list[str]) -> Any:
    """Draw a harmonic about its level. The band is that of their difference, which is what was tested."""
    harmonic = curve.harmonic
    wave, errors = harmonic.along(np.radians(harmonic.order * CIRCLE))
    reach = special.ndtri((1 + COVERAGE) / 2) * errors
    values = curve.level + np.column_stack([wave, wave - reach, wave + reach])
    if curve.is_ellipse:
        size = max(harmonic.amplitude, 1e-9)
        radius = (np.cosh(size) - np.sinh(size) * wave / size) ** -0.5
        values = radius[:, None] * np.exp(np.minimum(reach, 3)[:, None] * [0, -0.5, 0.5])
    figure = DirectionFigure(
        table=pd.DataFrame(values, CIRCLE, ["f", "lower", "upper"]),
        edges=None,
        isotropic=curve.level,
        origin="east",
        labels=None,
        title="\n".join([curve.heading, *lines]),
        pointer=pointer,
        quantity=curve.quantity,
        peak="longest reach" if curve.is_ellipse else "strongest pull",
    )
    return plot_direction(figure, ax)
