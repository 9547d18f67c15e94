"""What is known of one component, apart from its values.

A new kind of component is one new file: a builder that calls ``components_of_network`` and, if the kind
needs more than these fields, a subclass of ``Component``.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..inputs.weights.links import Links
from .direction_shapes import EVERYWHERE, Arc, Shape

BASE = "W"
EMPTY = "it is zero on every link"


@dataclass(frozen=True, eq=False)
class Component:
    """The description of one component.

    Attributes
    ----------
    name
        The name of its coefficient.
    shape
        How it varies with a link's direction, if it is a function of that alone.
    meaning
        What multiplies the weight of a link, in words.
    ordering, ordered_by
        By unit, the variable that decides which way its links point, if one does; and its name.
    share
        If it is balanced, the share of each unit's total weight that it holds: 0, or 1 / q for a sector.
    """

    name: str
    shape: Shape | None = None
    meaning: str = ""
    ordering: np.ndarray | None = None
    share: float | None = None
    ordered_by: str = ""

    @classmethod
    def shaped(cls, name: str, shape: Shape) -> Self:
        """Describe a component that is a function of direction."""
        return cls(name, shape, str(shape))

    @property
    def is_whole(self) -> bool:
        """Whether it is W itself."""
        return self.shape == EVERYWHERE

    @property
    def is_sector(self) -> bool:
        """Whether it is one sector of the compass."""
        return isinstance(self.shape, Arc)

    @property
    def is_directional(self) -> bool:
        """Whether it varies with direction."""
        return self.shape is not None and not self.is_whole

    @property
    def is_balanced(self) -> bool:
        """Whether each unit's mean was taken from its links."""
        return self.share is not None

    @property
    def description(self) -> str:
        """Its meaning, and whether it is balanced."""
        return ", ".join(filter(None, [self.meaning, "balanced" if self.is_balanced else ""]))

    def on_units(self, order: np.ndarray) -> Self:
        """Return the description for the units that ``order`` picks."""
        return self if self.ordering is None else replace(self, ordering=self.ordering[order])

    def values_as_in(
        self, fitted: "Component", values: np.ndarray, base: np.ndarray, links: Links
    ) -> np.ndarray:
        """Return its values on new data, with any scale that ``fitted`` learnt from the data of a fit."""
        return values


class Dropped(NamedTuple):
    """A component that was left out, and why."""

    component: Component
    reason: str


WHOLE = Component.shaped(BASE, EVERYWHERE)
