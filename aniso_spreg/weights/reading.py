"""Whatever a model takes as ``w``, read as one set of components."""

from typing import Any

from .component_set import ComponentSet
from .matrices import components_of_weights


def read_components(w: Any, argument: str = "w") -> ComponentSet:
    """Read ``Components``, ``NonlinearWeights`` or plain weights."""
    if isinstance(held := getattr(w, "_set", w), ComponentSet):
        return held
    if hasattr(w, "periods") and hasattr(w, "at"):
        raise TypeError(
            f"{argument} changes over time, so it needs a panel model such as ML_LagFE_Aniso. For one period, use "
            f"{argument}.at(period), or index the wind by unit."
        )
    return components_of_weights(w, argument)
