"""Private. The public model classes: arguments in, labelled results out."""

from .likelihood_ratio import likelihood_ratio
from .maximum_likelihood import (
    ML_CAR_Aniso,
    ML_Combo_Aniso,
    ML_Error_Aniso,
    ML_Lag_Aniso,
    ML_MESS_Aniso,
    ML_SMA_Aniso,
)
from .simulation import simulate
from .threshold_profile import ThresholdProfile, threshold_profile
from .two_stage_lag import GM_Lag_Aniso

__all__ = [
    "GM_Lag_Aniso",
    "ML_CAR_Aniso",
    "ML_Combo_Aniso",
    "ML_Error_Aniso",
    "ML_Lag_Aniso",
    "ML_MESS_Aniso",
    "ML_SMA_Aniso",
    "ThresholdProfile",
    "likelihood_ratio",
    "simulate",
    "threshold_profile",
]
