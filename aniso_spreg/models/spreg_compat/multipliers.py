"""spreg's ``sp_multipliers``: the impacts of a regressor whose coefficient is 1."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...estimation.design_matrix import Column
from ...inference.dependence import Dependence
from ...inference.impacts.multipliers import Impacts
from ...runtime.errors import InfeasibleError


def spreg_multipliers(
    fit: Dependence, methods: Sequence[str]
) -> dict[str, tuple[float, float, float]] | None:
    """Return the direct, indirect and total multiplier under each method's name; or None if the fit is explosive."""
    unit = replace(
        fit,
        columns=[Column("x", 0)],
        beta=np.ones(1),
        sources={0: "x"},
        regimes=None,
        covariance=lambda: np.full((1 + len(fit.theta),) * 2, np.nan),
    )
    try:
        exact, total = map(float, Impacts(unit).average().iloc[0][["direct", "total"]])
    except InfeasibleError:
        return None
    directs = {method: 1.0 if method == "simple" else exact for method in methods}
    return {method: (direct, total - direct, total) for method, direct in directs.items()}
