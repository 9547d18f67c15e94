"""What the data show of direction, worked out once. Summaries, tables and figures only read it.

The rule is the same for every family. The block test decides. If it rejects, the direction is named; or the axis,
if the data cannot tell its ends apart; or nothing, if they do not show which way. A family that has no block test
uses a test of its own, and the record says which.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..runtime.errors import InfeasibleError
from .block.outcome import BlockOutcome
from .dependence import TermEstimate
from .direction.angles import Direction
from .direction.function import DirectionFunction, has_direction, parts_outside_f

LEVEL = 0.05
BLOCK_TEST = "block score test"
BLOCK_REASON = "which allows for unequal variances and for dependence that the model misses"
MIXED_WITH_LENGTH = "The coefficients mix direction with the length of links. diagnose parts the two."
NO_SPECIAL_CASE = "These components have no test of isotropy, so no direction is shown."


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """A test of isotropy that can be published, and the directions that it supports.

    Attributes
    ----------
    test, reason
        Its name, and a clause that says why it is the one that decides. Empty if there is none.
    level
        The chance of a false finding. Intervals cover ``1 - level``.
    directions
        For each term that could have a direction, the one that may be named, or None.
    source
        The model that the directions were read from, unless it is the one shown.
    others
        The p values of further tests, by name.
    """

    test: str = ""
    reason: str = ""
    p_value: float = np.nan
    level: float = LEVEL
    directions: Mapping[str, Direction | None] = field(default_factory=dict)
    source: str = ""
    others: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @property
    def rejects(self) -> bool:
        """Whether direction matters."""
        return bool(self.p_value <= self.level + 1e-12)

    def with_directions(
        self,
        terms: Sequence[str],
        read: Callable[[], tuple[Mapping[str, TermEstimate], str]],
        tests_regressors: bool,
    ) -> "Evidence":
        """Apply the rule to these terms. ``read`` gives their estimates and its source, and may refit to do so.

        A rejection speaks only for the term that shows most. Any other must show a direction by itself; and so must
        that one, if the test also looked at other components, or ``tests_regressors``.
        """
        nothing = replace(self, directions=dict.fromkeys(terms))
        if not self.rejects or not terms:
            return nothing
        try:
            estimates, source = read()
        except InfeasibleError as problem:
            return replace(nothing, notes=[*self.notes, str(problem)])
        functions = {
            name: DirectionFunction(estimates[name]) for name in terms if _is_readable(estimates[name])
        }
        leader = min(functions, key=lambda name: functions[name].p_value, default=None)
        if tests_regressors or any(parts_outside_f(each.term.components) for each in estimates.values()):
            leader = None
        directions = dict.fromkeys(terms) | {
            name: function.direction(1 - self.level)
            for name, function in functions.items()
            if name == leader or function.p_value <= self.level
        }
        return replace(self, directions=directions, source=source if any(directions.values()) else "")


def by_block_test(run: Callable[[], BlockOutcome], level: float, reason: str = BLOCK_REASON) -> Evidence:
    """Return what a block test shows, or why it shows nothing."""
    try:
        outcome = run()
        p_value = outcome.required().p_value
    except InfeasibleError as problem:
        return Evidence(level=level, notes=[f"There is no block test, so no direction is shown. {problem}"])
    if outcome.cautions:
        notes = ["The block test is not reliable here, so no direction is shown.", *outcome.cautions]
        return Evidence(level=level, notes=notes)
    return Evidence(test=BLOCK_TEST, reason=reason, p_value=p_value, level=level)


def _is_readable(estimate: TermEstimate) -> bool:
    return estimate.converged and estimate.is_signed and has_direction(estimate.term.components)
