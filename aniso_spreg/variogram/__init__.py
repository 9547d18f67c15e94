"""Directional variograms, their fits and tests, and regression with the covariance that they imply."""

from .correlogram import DirectionalCorrelogram, directional_correlogram
from .curve_fit import VariogramFit
from .directional import directional_variogram
from .egls import EGLS_Aniso
from .empirical import DirectionalVariogram
from .geometric_fit import GeometricFit
from .groups import GroupedFit, GroupedVariogram
from .isotropy_test import VariogramIsotropyTest
from .lag_map import VariogramMap, variogram_map

__all__ = [
    "DirectionalCorrelogram",
    "DirectionalVariogram",
    "EGLS_Aniso",
    "GeometricFit",
    "GroupedFit",
    "GroupedVariogram",
    "VariogramFit",
    "VariogramIsotropyTest",
    "VariogramMap",
    "directional_correlogram",
    "directional_variogram",
    "variogram_map",
]
