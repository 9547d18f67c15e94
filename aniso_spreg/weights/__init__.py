"""Private. ``Components`` and its builders."""

from .attributes import attribute_weights, link_weights, threshold_weights
from .components import Components
from .delaunay import delaunay_knn
from .directional import fourier_weights, radial_weights, sector_weights
from .nonlinear import NonlinearWeights

__all__ = [
    "Components",
    "NonlinearWeights",
    "attribute_weights",
    "delaunay_knn",
    "fourier_weights",
    "link_weights",
    "radial_weights",
    "sector_weights",
    "threshold_weights",
]
