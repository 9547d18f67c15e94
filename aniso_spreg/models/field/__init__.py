"""Regression with a Gaussian random field as its error, fitted by likelihood."""
