"""A column of group labels, as numbers that can be aligned like any other argument."""

from typing import Any

import numpy as np
import pandas as pd

from .columns import Table
from .containers import as_pandas


def read_group_labels(data: Any, argument: str) -> tuple[Table, pd.Index]:
    """Return each row's position among the distinct labels, with NaN where it has none; and those labels."""
    if isinstance(data, str):
        raise TypeError(
            f"{argument} must hold a label for each row, such as frame[{data!r}]. Only from_formula takes a name."
        )
    data = as_pandas(data)
    shape = np.shape(data)
    if len(shape) not in (1, 2) or shape[1:] not in ((), (1,)):
        raise ValueError(
            f"{argument} must be one column of labels, but its shape is {shape}. Absorb the grouping with the "
            "most levels, and put the dummies of any other in x."
        )
    is_labelled = isinstance(data, pd.Series | pd.DataFrame)
    column = pd.DataFrame(data).iloc[:, 0]
    codes, labels = pd.factorize(column, sort=True)
    values = np.where(codes < 0, np.nan, codes)[:, None]
    name = column.name if is_labelled else None
    return Table(values, labels=column.index if is_labelled else None), pd.Index(
        list(labels), name=name, tupleize_cols=False
    )
