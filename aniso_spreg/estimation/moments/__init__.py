"""Estimators that need no likelihood."""
