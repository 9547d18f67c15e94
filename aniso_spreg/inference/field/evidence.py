"""What a fitted field shows of an axis."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..direction.angles import Direction
from ..evidence import BLOCK_TEST, Evidence
from ..hypothesis import HypothesisTest

_REASON = "which keeps its size if the field is skewed, has outliers or is of another family"


def axis_of(intervals: pd.DataFrame) -> Direction:
    """Return the long axis, from a table of the parameters of an ellipse."""
    angle, lower, upper = intervals.loc["angle", ["estimate", "lower", "upper"]]
    lower, upper = (0, 180) if np.isnan(lower) else (lower, upper)
    return Direction(angle=float(angle), lower=float(lower), upper=float(upper), axial=True)


def field_evidence(
    tests: Mapping[str, HypothesisTest], axis: Callable[[], Direction], level: float
) -> Evidence:
    """Return what may be said of the axis, given the "block" test, if there is one."""
    if "block" not in tests:
        return Evidence(level=level, notes=["There is no block test, so no axis is shown."])
    found = Evidence(test=BLOCK_TEST, reason=_REASON, p_value=tests["block"].p_value, level=level)
    direction = axis() if found.rejects else None
    is_named = direction is not None and not direction.spans_the_compass
    return replace(found, directions={"error": direction if is_named else None})
