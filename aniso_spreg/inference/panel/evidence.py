"""What a panel shows of direction."""

from collections.abc import Callable
from dataclasses import replace

from ...estimation.panel.blocks import block_covariance, panel_blocks
from ...estimation.panel.fit import PanelFit, fit_panel
from ...runtime.errors import InfeasibleError
from ...weights.builders.by_length import with_lengths
from ...weights.panel.period_set import PeriodSet
from ..block.advice import formula_notes
from ..block.orderings import Ordering
from ..block.outcome import BlockOutcome
from ..dependence import TermEstimate
from ..direction.function import has_direction
from ..evidence import MIXED_WITH_LENGTH, NO_SPECIAL_CASE, Evidence, by_block_test
from .hypotheses import obstacle
from .orderings import missed_changes, missed_in_effects
from .sections import terms_of

_REASON = "which allows for common shocks, serial correlation and unequal variances"


def panel_evidence(
    fit: PanelFit,
    shown: PanelFit,
    terms: dict[str, TermEstimate],
    block: Callable[[], BlockOutcome],
    in_time: Callable[[], bool],
    level: float,
) -> Evidence | None:
    """Return what may be said of direction, or None for a model that is isotropic by construction.

    ``fit`` has fixed effects. The model that is ``shown`` is the same one, unless its effects are random.
    """
    design, components = fit.design, fit.design.layout.components
    if len(components.names) == 1:
        return None
    if obstacle(design) is not None:
        return Evidence(level=level, notes=[NO_SPECIAL_CASE])

    def as_tested() -> tuple[dict[str, TermEstimate], str]:
        if block().untested:
            raise InfeasibleError(MIXED_WITH_LENGTH)
        if not block().is_confounded or design.weights.periods is not None:
            return terms, ""
        wider = replace(design, weights=PeriodSet.fixed(with_lengths(design.weights.average.balanced())))
        refit = fit_panel(wider)
        source = "a refit with balanced components, terms for the length of links, and block standard errors"
        return terms_of(refit, block_covariance(refit, panel_blocks(wider, in_time()))), source

    def remedies(orderings: list[Ordering]) -> list[str]:
        return missed_changes(fit, orderings) or ([] if shown is fit else missed_in_effects(shown, orderings))

    found = by_block_test(block, level, _REASON)
    if found.test:
        advice = formula_notes(terms.values(), found.rejects, level, remedies)
        found = replace(found, notes=[*found.notes, *advice])
    directed = list(terms) if found.test and has_direction(components) else []
    return _led_by_total(found.with_directions(directed, as_tested, design.recipe.directional))


def _led_by_total(found: Evidence) -> Evidence:
    """Put the whole response to last period first, unless only its parts show a direction."""
    ways = found.directions
    if "total" not in ways or (ways["total"] is None and any(ways.values())):
        return found
    return replace(found, directions={"total": ways["total"], **ways})
