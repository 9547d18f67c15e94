"""Private. Tests of isotropy, their bootstrap, choices made from the data, and power."""

from .choices import ABEScan, HarmonicSelection, abe_scan, select_harmonics
from .directional import Isotropy_ABE, Isotropy_Fourier
from .power_study import PowerStudy, power

__all__ = [
    "ABEScan",
    "HarmonicSelection",
    "Isotropy_ABE",
    "Isotropy_Fourier",
    "PowerStudy",
    "abe_scan",
    "power",
    "select_harmonics",
]
