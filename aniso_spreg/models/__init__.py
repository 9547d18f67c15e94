"""Private. Likelihoods, the optimiser, the model classes, and what follows a fit."""

from .direction import StrongestDirection
from .family import (
    GM_Lag_Aniso,
    ML_CAR_Aniso,
    ML_Combo_Aniso,
    ML_Error_Aniso,
    ML_Lag_Aniso,
    ML_MESS_Aniso,
    ML_SMA_Aniso,
)
from .simulation import simulate
from .stability import Stability
from .threshold import ThresholdProfile, threshold_profile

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
