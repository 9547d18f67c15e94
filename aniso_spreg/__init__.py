"""Anisotropic spatial regression, isotropy tests and directional variograms."""

from . import datasets

__version__ = "0.1.0"

__all__ = ["datasets"]
