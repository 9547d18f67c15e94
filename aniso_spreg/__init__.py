"""Anisotropic spatial regression, isotropy tests and directional variograms.

The names exported here, and ``datasets``, are the public API. The subpackages are private.
"""

from . import datasets
from .inference.direction.angles import StrongestDirection
from .inference.hypothesis import HypothesisTest
from .inference.stability import Stability
from .isotropy.classical.abe_and_fourier import Isotropy_ABE, Isotropy_Fourier
from .isotropy.classical.lm_tests import LMtests_Aniso
from .isotropy.classical.power_study import PowerStudy, power
from .isotropy.classical.selection import ABEScan, HarmonicSelection, abe_scan, select_harmonics
from .isotropy.diagnosis.call import diagnose
from .isotropy.diagnosis.result import Diagnosis
from .isotropy.local.result import Local_Anisotropy
from .models.cross_section.maximum_likelihood import (
    ML_CAR_Aniso,
    ML_Combo_Aniso,
    ML_Error_Aniso,
    ML_Lag_Aniso,
    ML_MESS_Aniso,
    ML_SMA_Aniso,
)
from .models.cross_section.moment_error import GMM_Error_Aniso
from .models.cross_section.threshold_profile import ThresholdProfile, threshold_profile
from .models.cross_section.two_stage_lag import GM_Lag_Aniso
from .models.field.maximum_likelihood import ML_Field_Aniso
from .models.likelihood_ratio import likelihood_ratio
from .models.panel.estimators import ML_ErrorFE_Aniso, ML_LagFE_Aniso
from .models.panel.random_effects import ML_ErrorRE_Aniso, ML_LagRE_Aniso
from .models.simulation import simulate
from .results.comparison import ModelComparison, compare
from .runtime.errors import (
    AlignmentError,
    AnisoWarning,
    ConvergenceWarning,
    DataWarning,
    EndogeneityWarning,
    IdentificationWarning,
    TooLargeError,
)
from .runtime.help_text import explain_axes as _explain_axes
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
from .weights.builders.by_attribute import attribute_weights, link_weights, threshold_weights
from .weights.builders.by_direction import fourier_weights, radial_weights, sector_weights
from .weights.builders.by_place import varying_weights
from .weights.builders.delaunay import delaunay_knn
from .weights.builders.nonlinear import NonlinearWeights
from .weights.components import Components
from .weights.panel.by_wind import wind_weights
from .weights.panel.changing import ChangingComponents

__version__ = "0.2.0"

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
    "GMM_Error_Aniso",
    "GM_Lag_Aniso",
    "GeometricFit",
    "GroupedFit",
    "GroupedVariogram",
    "HarmonicSelection",
    "HypothesisTest",
    "IdentificationWarning",
    "Isotropy_ABE",
    "Isotropy_Fourier",
    "LMtests_Aniso",
    "Local_Anisotropy",
    "ML_CAR_Aniso",
    "ML_Combo_Aniso",
    "ML_ErrorFE_Aniso",
    "ML_ErrorRE_Aniso",
    "ML_Error_Aniso",
    "ML_Field_Aniso",
    "ML_LagFE_Aniso",
    "ML_LagRE_Aniso",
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
    "diagnose",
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

_explain_axes([globals()[name] for name in __all__])
