"""Several views judged together: one p value, and the view that carries the evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...inference.evidence import Evidence
from ...inference.multiplicity import Family
from .views.base import Confidence, Finding, Part, View
from .views.links import LinksView

TEST = "combined block score test"
_REASON = "which allows for having looked in several ways"


@dataclass(eq=False)
class EveryWay:
    """The verdict of some views, over ``count`` sets of weights."""

    views: Sequence[View]
    level: float
    count: int = 1

    @cached_property
    def tried(self) -> list[View]:
        """The views that could run."""
        return [view for view in self.views if view.parts]

    @cached_property
    def _parts(self) -> list[tuple[View, Part]]:
        return [(view, part) for view in self.tried for part in view.parts]

    @cached_property
    def _family(self) -> Family:
        """Views that are repeated for each of the weights overlap, and together count as somewhat more than one."""
        weights = [
            part.weight / (1 if view.weights is None else self.count**0.5) for view, part in self._parts
        ]
        return Family([part.test for _, part in self._parts], weights)

    def _positions(self, views: Sequence[View]) -> list[int]:
        return [k for k, (view, _) in enumerate(self._parts) if view in views]

    def p_of(self, views: Sequence[View], adjusted: bool = True) -> float:
        """Return the p value of some views: allowing for all the others, or else as if they stood alone."""
        if not (positions := self._positions(views)):
            return np.nan
        return self._family.p_value(positions, None if adjusted else positions)

    @cached_property
    def p_value(self) -> float:
        """The p value over all views."""
        return self.p_of(self.tried)

    def on(self, weights: int) -> "EveryWay":
        """Return the verdict with only one of the weights."""
        return EveryWay([view for view in self.views if view.weights in (None, weights)], self.level)

    @cached_property
    def _passed(self) -> list[int]:
        """The parts that reject, with all others allowed for; the strongest first."""
        passed = [k for k in range(len(self._parts)) if self._family.p_value([k]) <= self.level + 1e-12]
        return sorted(passed, key=lambda k: -self._parts[k][1].strength)

    @cached_property
    def _leader(self) -> int | None:
        """The strongest part; unless its twin rejects too, when further evidence chooses between the two.

        An axis in the links has nearly the scores of one in a field, and a pull from one side those of a spillover,
        or of a pull from the period before.
        """
        if not self._passed:
            return None
        best, first = self._passed[0], dict[str, int]()
        for k in self._passed:
            view, part = self._parts[k]
            if self._parts[best][0].weights is None or view.weights in (None, self._parts[best][0].weights):
                first.setdefault("axis" if (view.name, part.subject) == ("links", 2) else view.name, k)
        for twins in (("links", "time"), ("axis", "field"), ("links", "spillover")):
            if set(twins) <= set(first) and best in (pair := [first[name] for name in twins]):
                (links, pull), (other, part) = (self._parts[k] for k in pair)
                if isinstance(links, LinksView) and other.name == "field":
                    is_other: bool | None = part.strength > pull.strength + links.odds_of_a_lag()
                else:
                    is_other = other.fits_better_than_a_pull(part.subject)
                best = best if is_other is None else pair[is_other]
        return best

    @property
    def view(self) -> View | None:
        """The view that carries the evidence."""
        return None if self._leader is None else self._parts[self._leader][0]

    @property
    def others(self) -> list[str]:
        """The names of other views that reject too."""
        names = dict.fromkeys(self._parts[k][0].name for k in self._passed)
        return [name for name in names if self.view is not None and name != self.view.name]

    @cached_property
    def finding(self) -> Finding | None:
        """What that view found. Its intervals are made at the level at which its test was."""
        if self._leader is None or self.view is None:
            return None
        passed = sorted(self._passed, key=lambda k: k != self._leader)
        confidence = Confidence(1 - self.level, 1 - self._family.level_of(self._leader, self.level))
        return self.view.finding(
            [self._parts[k][1] for k in passed if self._parts[k][0] is self.view], confidence
        )

    @property
    def shown(self) -> View:
        """The view whose model and figure go with the verdict. Without evidence it is the first that could run."""
        return self.view or (self.tried or self.views)[0]

    @property
    def evidence(self) -> Evidence:
        """The verdict, before any model's terms are named in it."""
        if not self.tried:
            return Evidence(level=self.level, notes=["No test could be made, so no direction is shown."])
        return Evidence(test=TEST, reason=_REASON, p_value=self.p_value, level=self.level)

    @cached_property
    def model(self) -> Any:
        """The fitted model of the kind that was found."""
        return self.shown.model(self.finding, self.evidence)
