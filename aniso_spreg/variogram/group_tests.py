"""The variogram test in each of several groups, with an allowance for their number."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..inference.evidence import LEVEL
from ..runtime.errors import IdentificationWarning, InfeasibleError, warn
from ..runtime.threads import in_threads
from .binned_sample import BinnedSample
from .isotropy_test import TEST, VariogramIsotropyTest, compare_directions, finding

_FIRST_SIMULATIONS = 199


def compare_by_group(
    groups: Mapping[Any, BinnedSample | str], simulations: int | None, seed: np.random.SeedSequence
) -> pd.DataFrame:
    """Return a row for each group, which is given as its sums or as the reason why it has none.

    No p value is below 1 / (simulations + 1), so with 199 simulations Holm's method could find nothing among more
    than ten groups. By default, a group with p at most 0.05 is therefore tested again with more. The p value stays
    valid: it is below 0.05 only if the second is, and above that it is small only if the first is.
    """
    parts = list(groups.values())

    def attempt(number: int, count: int) -> VariogramIsotropyTest | str:
        part = parts[number]
        own = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, number, count))
        try:
            return part if isinstance(part, str) else compare_directions(part, count, own)
        except InfeasibleError as error:
            return str(error)

    outcomes = in_threads(
        lambda number: attempt(number, simulations or _FIRST_SIMULATIONS), range(len(parts))
    )
    tested = {number: test for number, test in enumerate(outcomes) if not isinstance(test, str)}
    enough = max(1000, 40 * len(tested)) - 1
    if simulations is None:
        small = [number for number, test in tested.items() if test.p_value <= LEVEL]
        for number, again in zip(
            small, in_threads(lambda number: attempt(number, enough), small), strict=True
        ):
            outcomes[number] = again
    elif len(tested) / (simulations + 1) > LEVEL:
        warn(
            f"With {simulations} simulations and {len(tested)} groups, no adjusted p value can reach "
            f"{LEVEL:g}. Pass simulations={enough}, or leave it out.",
            IdentificationWarning,
        )
    adjusted = holm(np.array([np.nan if isinstance(test, str) else test.p_value for test in outcomes]))
    rows = [_row(*each) for each in zip(parts, outcomes, adjusted, strict=True)]
    index = pd.Index(list(groups), name="group", tupleize_cols=False)
    return pd.DataFrame(rows, index)


def holm(p_values: np.ndarray) -> np.ndarray:
    """Return Holm's (1979) adjusted p values. A NaN stays one, and does not count."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted


def _row(part: BinnedSample | str, test: VariogramIsotropyTest | str, adjusted: float) -> dict[str, Any]:
    if isinstance(test, str) or isinstance(part, str):
        blank = dict.fromkeys(["statistic", "df", "p_value", "p_adjusted", "axis"], np.nan)
        return blank | {"finding": "not tested", "test": TEST, "reason": test}
    adjusted = round(adjusted, 12)  # Ten times 0.005 must not exceed 0.05.
    return {
        "statistic": test.statistic,
        "df": test.df,
        "p_value": test.p_value,
        "p_adjusted": adjusted,
        "axis": test.axis if adjusted <= LEVEL else np.nan,
        "finding": finding(adjusted, test.axis, about_centre=part.classes.about_centre),
        "test": TEST,
        "reason": "",
    }
