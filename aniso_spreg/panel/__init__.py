"""Models of data over time, with fixed effects."""

from .estimators import ML_ErrorFE_Aniso, ML_LagFE_Aniso

__all__ = ["ML_ErrorFE_Aniso", "ML_LagFE_Aniso"]
