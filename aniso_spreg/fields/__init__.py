"""Regression with a Gaussian random field as its error, fitted by likelihood, and kriging from it."""

from .ml_field import ML_Field_Aniso

__all__ = ["ML_Field_Aniso"]
