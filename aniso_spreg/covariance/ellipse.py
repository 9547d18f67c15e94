"""Geometric anisotropy: distance in the metric of an ellipse."""

import numpy as np


def stretched(lags: np.ndarray, angle: float, ratio: float) -> np.ndarray:
    """Return the lengths of vectors once stretched by ``ratio`` across the axis at ``angle`` radians."""
    along = lags[0] * np.cos(angle) + lags[1] * np.sin(angle)
    across = (lags[1] * np.cos(angle) - lags[0] * np.sin(angle)) * ratio
    return np.sqrt(along * along + across * across)
