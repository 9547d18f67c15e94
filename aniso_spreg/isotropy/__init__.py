"""Private. Tests of isotropy, their bootstrap, choices made from the data, and power."""

from .abe_and_fourier import Isotropy_ABE, Isotropy_Fourier
from .diagnosis import Diagnosis
from .power_study import PowerStudy, power
from .selection import ABEScan, HarmonicSelection, abe_scan, select_harmonics

__all__ = [
    "ABEScan",
    "Diagnosis",
    "HarmonicSelection",
    "Isotropy_ABE",
    "Isotropy_Fourier",
    "PowerStudy",
    "abe_scan",
    "power",
    "select_harmonics",
]
