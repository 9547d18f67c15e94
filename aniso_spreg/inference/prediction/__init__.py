"""Prediction from a fitted cross-section."""
