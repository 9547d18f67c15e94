"""The empirical variogram of a field's residuals, beside what the fitted model expects of it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...covariance.field_model import FieldModel
from ...inputs.located_values import Sample
from ...pairs.binning import default_reach, require_pairs
from ...pairs.class_sums import sum_pairs
from ...pairs.lag_classes import LagClasses
from ...pairs.pair_search import PairSearch

_BINS = 12
_TOLERANCE = 15.0
_MOST_POINTS = 20_000


def residual_variogram(residuals: Sample, model: FieldModel, angles: list[int]) -> pd.DataFrame:
    """Return a table of classes, pooled if there are no angles, with the model's mean over each as ``fitted``."""
    if len(residuals.values) > _MOST_POINTS:
        residuals = residuals.subset(
            np.random.default_rng(0).choice(len(residuals.values), _MOST_POINTS, False)
        )
    reach = min(default_reach(residuals), max(2 * model.effective_range, 0.1 * default_reach(residuals)))
    reach = max(reach, 4 * residuals.closest())
    classes = LagClasses(np.linspace(0, reach, _BINS + 1), residuals.noise)
    half_width = 90.0
    if angles:
        half_width = _TOLERANCE
        classes = replace(classes, angles=np.array(angles, dtype=float), tolerance=_TOLERANCE)
    search = PairSearch(residuals, reach)
    sums = sum_pairs(search, classes)[0]
    require_pairs(sums.pairs, residuals, reach)
    turns = np.radians(np.array(angles or [0])[:, None, None] + half_width * np.linspace(-0.95, 0.95, 20))
    unit_lags = np.stack([np.cos(turns), np.sin(turns), 0 * turns], axis=-1)
    squares = (
        np.square(model.in_ranges(unit_lags)).sum(axis=-1) * np.nan_to_num(sums.distance)[..., None] ** 2
    )
    fitted = model.sill * (1 - model.correlation(squares).mean(axis=-1))
    return classes.frame(distance=sums.distance, pairs=sums.pairs, gamma=sums.gamma, fitted=fitted)
