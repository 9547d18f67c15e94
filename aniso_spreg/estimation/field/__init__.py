"""Regression with a Gaussian random field as its error: the exact likelihood, Vecchia's, and their maximum."""
