"""Least squares on the classes of a variogram: a curve, an ellipse, and the kind of anisotropy."""
