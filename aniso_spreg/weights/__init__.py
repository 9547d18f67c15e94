"""Private. ``Components`` and its builders."""

from .by_attribute import attribute_weights, link_weights, threshold_weights
from .by_direction import fourier_weights, radial_weights, sector_weights
from .by_place import varying_weights
from .by_wind import wind_weights
from .changing import ChangingComponents
from .components import Components
from .delaunay import delaunay_knn
from .nonlinear import NonlinearWeights

__all__ = [
    "ChangingComponents",
    "Components",
    "NonlinearWeights",
    "attribute_weights",
    "delaunay_knn",
    "fourier_weights",
    "link_weights",
    "radial_weights",
    "sector_weights",
    "threshold_weights",
    "varying_weights",
    "wind_weights",
]
