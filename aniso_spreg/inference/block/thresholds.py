"""The block test of mutual against one-directional dependence, over a search for the threshold."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimation.cross_section.fit import Specification
from ...estimation.process import Process
from ...estimation.starts import Subspace
from ...runtime.errors import InfeasibleError
from ...weights.balance import balanced_values
from ...weights.component_set import ComponentSet
from ...weights.description import WHOLE
from .outcome import BlockOutcome
from .score_test import BlockTest
from .sign_flips import smallest_p_value

_MUTUAL = Subspace(np.zeros(2), np.eye(2, 1))


class ThresholdTest(NamedTuple):
    """The p value over all thresholds; and of the one that shows most, its place, outcome and sign."""

    p_value: float
    strongest: int
    outcome: BlockOutcome
    higher_count_more: bool


def threshold_test(
    model: Specification, y: np.ndarray, cut_at: Callable[[float], ComponentSet], thresholds: np.ndarray
) -> ThresholdTest:
    """Test whether, in a lag model with all links, those that pass any of the thresholds differ from the rest.

    Every threshold is tested with the same blocks and the same sign flips, which allows for their overlap.
    """
    mutual, outcomes, signs = cut_at(0).values[0], {}, {}
    for place, cut in enumerate(map(cut_at, thresholds)):
        values = np.vstack([mutual, cut.values])
        parts = replace(cut, members=(WHOLE, *cut.members), values=values, base=mutual).pruned()
        if len(parts.names) == 1:
            continue
        process = Process(model.process.terms[0].with_components(parts), None)
        test = BlockTest(replace(model, process=process), _MUTUAL, model.design, "mutual dependence")
        if (outcome := test.run(y)).test.df:
            along = test.null.full.components.values[-1] @ balanced_values(values[1], mutual, cut.links)
            outcomes[place], signs[place] = outcome, along * outcome.scores.sum() > 0
    if not outcomes:
        raise InfeasibleError(
            "No threshold parts the links in a way that can be tested. Try some nearer to 1."
        )
    strongest = max(outcomes, key=lambda place: outcomes[place].test.statistic)
    p_value = smallest_p_value([outcome.test for outcome in outcomes.values()])
    return ThresholdTest(p_value, strongest, outcomes[strongest], bool(signs[strongest]))
