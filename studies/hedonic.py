"""Which attributes and centres still order dependence in Boston and Lucas County, once their own effects may bend.

    python -m studies.hedonic

Each row has the likelihood ratio, and the block test with and without its splines. All components are balanced.
Writes ``results/hedonic.csv``.
"""

from collections.abc import Iterator
from typing import Any

import geopandas
import numpy as np
import pandas as pd

import aniso_spreg as asp

from .block_test import RESULTS
from .lucas import REGRESSORS
from .maps import delaunay

DENG = "CRIM + ZN + INDUS + CHAS + I(NOX**2) + I(RM**2) + AGE + DIS + RAD + TAX + PTRATIO + B + LSTAT"
DENGS_ATTRIBUTES = ["CRIM", "NOX", "RAD", "LSTAT"]
TOLEDO = geopandas.GeoSeries.from_xy([-83.538], [41.653], crs=4326)  # downtown


def cases() -> Iterator[tuple[str, str, str, pd.DataFrame, Any]]:
    """Yield the data's name, what orders the links, the formula, the frame and the components."""
    tracts = asp.datasets.boston()
    w = asp.delaunay_knn(tracts[["LON", "LAT"]].to_numpy())
    for names in (DENGS_ATTRIBUTES, *([name] for name in DENGS_ATTRIBUTES)):
        parts = asp.attribute_weights(w, tracts[names], balanced=True)
        yield "Boston", " + ".join(names), f"np.log(CMEDV) ~ {DENG}", tracts, parts
    sales = asp.datasets.lucas()
    w, formula = delaunay(sales[["x", "y"]].to_numpy()), f"np.log(price) ~ {REGRESSORS}"
    for name in ("age", "TLA", "lotsize"):
        yield (
            "Lucas",
            name,
            formula,
            sales,
            asp.attribute_weights(w, sales[[name]], coords=sales, balanced=True),
        )
    yield "Lucas", "downtown", formula, sales, asp.radial_weights(w, sales, TOLEDO, balanced=True)


def tests(formula: str, frame: pd.DataFrame, parts: Any) -> dict[str, float]:
    """Return the three p values, and the coefficient of the first ordered component."""
    model = asp.ML_Lag_Aniso.from_formula(formula, frame, parts)
    found = {test: model.isotropy_test(test).p_value for test in ("lr", "block")}
    plain = model._examination.comparison.nesting.block_test.allowing_for([])
    without = plain.run(np.asarray(model.y)).test.p_value
    return found | {"block without splines": without, "theta": model.theta.iloc[1]}


if __name__ == "__main__":
    table = pd.DataFrame(
        [{"data": data, "ordering": name} | tests(*rest) for data, name, *rest in cases()]
    ).round(4)
    table.to_csv(RESULTS / "hedonic.csv", index=False)
    print(table.to_string())
