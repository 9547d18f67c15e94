"""A tour on the example data: ``python -m aniso_spreg.demo``.

It prints three analyses, and writes one figure to the current folder.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import aniso_spreg as asp

from .plotting.canvas import pyplot

FIGURE = "aniso_spreg_demo.png"
_DENG = "np.log(CMEDV) ~ CRIM + ZN + INDUS + CHAS + I(NOX**2) + I(RM**2) + AGE + DIS + RAD + TAX + PTRATIO + B + LSTAT"


def boston_model() -> asp.ML_Lag_Aniso:
    """Fit the model of Deng (2006, Table 3), in which a neighbour's pull depends on how it compares."""
    tracts = asp.datasets.boston()
    # Deng measured distances in degrees, as a plain array does.
    w = asp.delaunay_knn(tracts[["LON", "LAT"]].to_numpy())
    parts = asp.attribute_weights(w, tracts[["CRIM", "NOX", "RAD", "LSTAT"]])
    return asp.ML_Lag_Aniso.from_formula(
        _DENG, tracts, parts, name_y="log_value", name_ds="Boston", name_w="delaunay_knn"
    )


def lucas_results() -> tuple[asp.Isotropy_Fourier, asp.DirectionalVariogram]:
    """Test a hedonic lag model of every sale for isotropy, and find the variogram of its residuals."""
    sales = asp.datasets.lucas()
    age, years = sales["age"], pd.get_dummies(sales["syear"], prefix="year", drop_first=True)
    x = sales[["age", "rooms", "beds"]].join(years)
    x = x.assign(age2=age**2, age3=age**3, log_lotsize=np.log(sales["lotsize"]), log_TLA=np.log(sales["TLA"]))
    y = np.log(sales["price"]).rename("log_price")
    test = asp.Isotropy_Fourier(y, x, asp.datasets.lucas_weights(), sales, row_sums=True)
    return test, asp.directional_variogram(test.unrestricted, sales, bins=10, max_distance=5000)


def draw(test: asp.Isotropy_Fourier, variogram: asp.DirectionalVariogram) -> Any:
    """Return a figure of the direction function beside the variogram."""
    figure = pyplot().figure(figsize=(10.5, 4.9), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(5, 6))
    test.plot(figure.add_subplot(grid[0], projection="polar"))
    variogram.plot(figure.add_subplot(grid[1]))
    figure.suptitle(f"{test.unrestricted.n:,} house sales in Lucas County, Ohio", fontweight="bold")
    return figure


def main() -> None:
    """Print the summaries, and write the figure."""
    try:
        pyplot().switch_backend("agg")
    except ImportError as error:
        sys.exit(f"The demo ends with a figure. {error}")
    _heading("1. Boston: do neighbours with higher CRIM, NOX, RAD or LSTAT count for more? (Deng 2006)")
    print(boston_model().summary)
    _heading("2. Lucas County: does the pull of a neighbour's price depend on its direction?")
    print("The first run on a machine compiles the sparse kernels, which are then cached.\n", flush=True)
    test, variogram = lucas_results()
    print(test.summary)
    robust = test.unrestricted.isotropy_test("robust")
    print(f"Allowing for unequal variances, the score test gives p = {robust.p_value:.4f}.")
    _heading("3. Lucas County: the variogram of the residuals, east-west (0) and north-south (90)")
    print(variogram)
    try:
        draw(test, variogram).savefig(FIGURE, dpi=100)
    except OSError as error:
        sys.exit(f"Could not write {FIGURE} to the current folder: {error.strerror}.")
    print(f"\nWrote {FIGURE}.")


def _heading(text: str) -> None:
    print(f"\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
