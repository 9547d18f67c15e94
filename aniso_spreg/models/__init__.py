"""Private. Likelihoods, the optimiser, the model classes, and what follows a fit."""

from ..inference.direction import StrongestDirection
from ..inference.stability import Stability
from .estimators import (
    GM_Lag_Aniso,
    ML_CAR_Aniso,
    ML_Combo_Aniso,
    ML_Error_Aniso,
    ML_Lag_Aniso,
    ML_MESS_Aniso,
    ML_SMA_Aniso,
)
from .simulation import simulate
from .threshold_profile import ThresholdProfile, threshold_profile

__all__ = [
    "GM_Lag_Aniso",
    "ML_CAR_Aniso",
    "ML_Combo_Aniso",
    "ML_Error_Aniso",
    "ML_Lag_Aniso",
    "ML_MESS_Aniso",
    "ML_SMA_Aniso",
    "Stability",
    "StrongestDirection",
    "ThresholdProfile",
    "simulate",
    "threshold_profile",
]
