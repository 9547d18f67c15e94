"""The public class behind each word that ``model=`` takes."""

from typing import Any

from ...estimation.cross_section.fit import Fit
from ..options import Options
from .arguments import Sample
from .fitted import Model
from .maximum_likelihood import (
    ML_CAR_Aniso,
    ML_Combo_Aniso,
    ML_Error_Aniso,
    ML_Lag_Aniso,
    ML_MESS_Aniso,
    ML_SMA_Aniso,
)
from .two_stage_lag import GM_Lag_Aniso

CLASSES: dict[str, type[Model]] = {
    "lag": ML_Lag_Aniso,
    "durbin": ML_Lag_Aniso,
    "error": ML_Error_Aniso,
    "durbin_error": ML_Error_Aniso,
    "sac": ML_Combo_Aniso,
    "combo": ML_Combo_Aniso,
    "sarma": ML_Combo_Aniso,
    "sma": ML_SMA_Aniso,
    "car": ML_CAR_Aniso,
    "mess": ML_MESS_Aniso,
    "gm": GM_Lag_Aniso,
}


def model_of(fit: Fit, sample: Sample, options: Options, **known: Any) -> Model:
    """Wrap a fit in its public class."""
    return CLASSES[options.model]._of(fit, sample, options, **known)
