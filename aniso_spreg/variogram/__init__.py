"""Directional variograms, their fits and tests, and regression with the covariance that they imply."""

from .directional import directional_variogram
from .empirical import DirectionalVariogram
from .fitting import VariogramFit
from .groups import GroupedFit, GroupedVariogram

__all__ = ["DirectionalVariogram", "GroupedFit", "GroupedVariogram", "VariogramFit", "directional_variogram"]
