"""Which harmonics the directions of the links can identify.

A rook grid has four directions, and so no ``sin2``. After a reprojection its links are turned a little, and
``sin2`` survives as a faint copy of ``cos2`` plus noise. Exact tests of rank do not see that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..bearings import Bearings
from ..description import Component, Dropped
from ..direction_shapes import Wave

# A harmonic's own part, as a root mean square over the links, is 0.7 where they point every way.
_LEAST_OWN_PART = 0.03
_EXACTLY_SPANNED = 1e-7
_MOST_LINKS = 50_000
# Degrees of the harmonic's own cycle within which a combination counts as its cosine or its sine.
_NEARLY_PLAIN = 10


def identified_harmonics(bearings: Bearings, orders: Sequence[int]) -> tuple[list[Component], list[Dropped]]:
    """Return the harmonics to build, and those to leave out. Exact dependence is left for ``pruned`` to name."""
    count = len(bearings.east)
    if count > _MOST_LINKS:
        sample = np.random.default_rng(0).integers(count, size=_MOST_LINKS)
        bearings, count = Bearings(*(part[sample] for part in bearings)), _MOST_LINKS
    known = np.full((1, count), count**-0.5)
    kept, dropped = [], []
    for order in orders:
        pair = [
            Component.shaped(f"{name}{order}", Wave(order, sine=name == "sin")) for name in ("cos", "sin")
        ]
        own = bearings.harmonic(order) / np.sqrt(count)
        own -= own @ known.T @ known
        variances, combinations = np.linalg.eigh(own @ own.T)
        sizes = np.sqrt(np.maximum(variances, 0))
        strong = sizes >= _LEAST_OWN_PART
        known = np.vstack([known, combinations[:, strong].T @ own / sizes[strong, None]])
        if strong.all() or sizes[1] < _EXACTLY_SPANNED:
            kept += pair
        elif strong.any():
            best, other = _strong_combination(pair, combinations[:, 1])
            kept.append(best)
            is_plain_cosine = best is pair[0]
            if sizes[0] < _EXACTLY_SPANNED and (is_plain_cosine or np.linalg.norm(own[0]) < _EXACTLY_SPANNED):
                kept[-1:] = pair
            else:
                reason = f"the links point in too few directions to tell it from {best.name}, {best.meaning}"
                dropped.append(Dropped(other, reason))
        else:
            reason = "the links point in too few directions to tell it from the components before it"
            dropped += [Dropped(component, reason) for component in pair]
    return kept, dropped


def _strong_combination(pair: list[Component], weights: np.ndarray) -> tuple[Component, Component]:
    """Return the wave that weighs a cosine and a sine so, under the name of one of them; and the other."""
    cosine, sine = pair
    turn = (np.degrees(np.arctan2(weights[1], weights[0])) + 90) % 180 - 90
    if abs(turn) <= _NEARLY_PLAIN:
        return cosine, sine
    if abs(turn) >= 90 - _NEARLY_PLAIN:
        return sine, cosine
    assert isinstance(cosine.shape, Wave)
    return Component.shaped(cosine.name, replace(cosine.shape, phase=round(turn / cosine.shape.order))), sine
