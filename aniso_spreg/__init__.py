"""Anisotropic spatial regression, isotropy tests and directional variograms.

The names exported here, and ``datasets``, are the public API. The subpackages are private.
"""

from . import datasets
from .fields import ML_Field_Aniso
from .inference.direction import StrongestDirection
from .inference.hypothesis import HypothesisTest
from .inference.stability import Stability
from .isotropy import (
    ABEScan,
    Diagnosis,
    HarmonicSelection,
    Isotropy_ABE,
    Isotropy_Fourier,
    PowerStudy,
    abe_scan,
    power,
    select_harmonics,
)
from .isotropy.local import Local_Anisotropy
from .models import (
    GM_Lag_Aniso,
    ML_CAR_Aniso,
    ML_Combo_Aniso,
    ML_Error_Aniso,
    ML_Lag_Aniso,
    ML_MESS_Aniso,
    ML_SMA_Aniso,
    ThresholdProfile,
    likelihood_ratio,
    simulate,
    threshold_profile,
)
from .models.comparison import ModelComparison, compare
from .panel import ML_ErrorFE_Aniso, ML_LagFE_Aniso
from .runtime.errors import (
    AlignmentError,
    AnisoWarning,
    ConvergenceWarning,
    DataWarning,
    EndogeneityWarning,
    IdentificationWarning,
    TooLargeError,
)
from .runtime.help_text import complete_help as _complete_help
from .runtime.public_names import hide_private_bases as _hide_private_bases
from .variogram import (
    DirectionalCorrelogram,
    DirectionalVariogram,
    EGLS_Aniso,
    GeometricFit,
    GroupedFit,
    GroupedVariogram,
    VariogramFit,
    VariogramIsotropyTest,
    VariogramMap,
    directional_correlogram,
    directional_variogram,
    variogram_map,
)
from .weights import (
    ChangingComponents,
    Components,
    NonlinearWeights,
    attribute_weights,
    delaunay_knn,
    fourier_weights,
    link_weights,
    radial_weights,
    sector_weights,
    threshold_weights,
    varying_weights,
    wind_weights,
)

__version__ = "0.1.0"

__all__ = [
    "ABEScan",
    "AlignmentError",
    "AnisoWarning",
    "ChangingComponents",
    "Components",
    "ConvergenceWarning",
    "DataWarning",
    "Diagnosis",
    "DirectionalCorrelogram",
    "DirectionalVariogram",
    "EGLS_Aniso",
    "EndogeneityWarning",
    "GM_Lag_Aniso",
    "GeometricFit",
    "GroupedFit",
    "GroupedVariogram",
    "HarmonicSelection",
    "HypothesisTest",
    "IdentificationWarning",
    "Isotropy_ABE",
    "Isotropy_Fourier",
    "Local_Anisotropy",
    "ML_CAR_Aniso",
    "ML_Combo_Aniso",
    "ML_ErrorFE_Aniso",
    "ML_Error_Aniso",
    "ML_Field_Aniso",
    "ML_LagFE_Aniso",
    "ML_Lag_Aniso",
    "ML_MESS_Aniso",
    "ML_SMA_Aniso",
    "ModelComparison",
    "NonlinearWeights",
    "PowerStudy",
    "Stability",
    "StrongestDirection",
    "ThresholdProfile",
    "TooLargeError",
    "VariogramFit",
    "VariogramIsotropyTest",
    "VariogramMap",
    "abe_scan",
    "attribute_weights",
    "compare",
    "datasets",
    "delaunay_knn",
    "directional_correlogram",
    "directional_variogram",
    "fourier_weights",
    "likelihood_ratio",
    "link_weights",
    "power",
    "radial_weights",
    "sector_weights",
    "select_harmonics",
    "simulate",
    "threshold_profile",
    "threshold_weights",
    "variogram_map",
    "varying_weights",
    "wind_weights",
]

_public = [globals()[name] for name in __all__]
_hide_private_bases(_public)
_complete_help(_public)
