"""Whatever a model takes as ``w``, read as one set of components."""

from typing import Any

from .component_set import ComponentSet
from .components import Components
from .matrices import components_of_weights
from .nonlinear import NonlinearWeights


def read_components(w: Any, argument: str = "w") -> ComponentSet:
    """Read ``Components``, ``NonlinearWeights`` or plain weights."""
    if isinstance(w, Components | NonlinearWeights):
        return w._set
    return w if isinstance(w, ComponentSet) else components_of_weights(w, argument)
