"""Remarks on a fit and its weights that every family makes in the same words."""

import numpy as np

from ..inference.direction.function import angle_origin, has_direction
from ..inputs.weights.rounding import is_standardised
from ..runtime.errors import counted, listing
from ..weights.component_set import ComponentSet

NOT_CONVERGED = (
    "The optimiser did not converge: the fit may improve up to the edge of the admissible region, or be "
    "flat. The estimates and tests are not reliable. Try fewer components, or another model."
)
PROBED = (
    "The estimates and the likelihood are exact. The traces in the information matrix come from seeded "
    "probes, which keep standard errors within 0.1%; information='exact' computes them exactly."
)
SINGULAR = (
    "The information matrix is singular: some parameters are not identified, and there are no standard errors. "
    "That is what nan means here. Use fewer components, or leave out regressors that nearly repeat others."
)


def sign_notes(ambiguous: list[str]) -> list[str]:
    """Say which parameters have a sign that the data leave open."""
    if not ambiguous:
        return []
    return [
        f"{listing(ambiguous, 8)}: weakly identified. Here only the covariance of y shows a difference "
        "between a link and its reverse, and the opposite sign fits about as well. The fit was restarted "
        "from both signs. Do not interpret the sign. Symmetric components avoid this: even harmonics "
        "(harmonics=[2]), axial sectors, or kind='similarity'."
    ]


def weights_notes(components: ComponentSet, with_meanings: bool = True) -> list[str]:
    """Describe the scaling of the weights, their islands, and what was dropped."""
    links, rows = components.links, components.rows
    whole = (
        components.base
        if components.base is not None and len(components.names) > 1
        else components.values.sum(axis=0)
    )
    linked = links.row_sums(np.abs(components.values).sum(axis=0)) > 0
    sums = links.row_sums(whole)[linked]
    scaling = f"not standardised (row sums from {sums.min():.4g} to {sums.max():.4g})"
    if is_standardised(links, whole):
        scaling = "row-standardised"
    elif np.isin(whole, (0, 1)).all():
        scaling = f"binary, {scaling}"
    islands = f"{counted(int((~linked).sum()), 'island')} (ids {listing(rows.labels[~linked])})"
    notes = [
        f"{counted(int(np.count_nonzero(whole)), 'link')}, {scaling}; {'no islands' if linked.all() else islands}."
    ]
    if not linked.all():
        notes.append("An island has no neighbours. It stays in the sample, and depends on no other unit.")
    if not rows.kept.all():
        gone = rows.all_labels[~rows.kept]
        notes.append(f"Dropped {counted(len(gone), 'incomplete row')} (ids {listing(gone)}).")
    notes += [
        f"{member.name}: {member.description}."
        for member in components
        if with_meanings and member.description and not member.is_whole
    ]
    if components.places is not None and has_direction(components):
        origin = angle_origin(components).words
        notes.append(
            f"Angles are in degrees counter-clockwise from {origin}. {components.places.surface.note}"
        )
    return notes + components.notes()


def unobserved_note(count: str) -> str:
    """Say what ``missing="unobserved"`` did with so many rows, and what it assumes."""
    return (
        f"y is unobserved for {count}, whose links are kept; see the attribute unobserved. This assumes that a "
        "value is not missing because it was high or low."
    )
