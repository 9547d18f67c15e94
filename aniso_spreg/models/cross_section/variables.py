"""The argument ``of``: the variables whose impacts are wanted."""

from typing import Any

import pandas as pd

from ...estimation.design_matrix import Design
from ...inference.impacts.changes import Slope, Variable
from ...inputs.formula.evaluation import Formula
from ...inputs.formula.slopes import slopes_in
from ...runtime.errors import listing


def read_variables_of(
    of: Any, design: Design, given: list[str], formula: Formula | None, frame: pd.DataFrame | None
) -> list[Variable]:
    """Return each variable of the ``frame`` or column of x that ``of`` names. The formula made the ``given`` names."""
    sources = {design.x_names[k]: k for k in design.varying}
    known = list(dict.fromkeys([*(() if frame is None else frame.columns), *sources]))
    names = list(of) if isinstance(of, list | tuple) else [of]
    if not names or not all(isinstance(name, str) and name in known for name in names):
        raise ValueError(f"of must be one of {listing(known, 12)}, or a list of them; not {of!r}.")
    variables = []
    for name in dict.fromkeys(names):
        if formula is None or frame is None or name not in frame:
            variables.append(Variable(name, {sources[name]: None}))
            continue
        for label, slopes in slopes_in(formula, frame, name).items():
            pairs = zip(given, slopes.T, strict=False)
            moved = [(sources[term], slope) for term, slope in pairs if term in sources and slope.any()]
            if not moved:
                raise ValueError(f"{name!r} does not vary among the fitted rows, so it has no impacts.")
            variables.append(Variable(label, {source: Slope(slope) for source, slope in moved}))
    return variables
