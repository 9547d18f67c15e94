"""A tour on the example data: ``python -m aniso_spreg.demo``.

It prints four analyses, and writes one figure to the current folder.
"""

import sys
from typing import Any

import aniso_spreg as asp

from .plotting.canvas import pyplot

FIGURE = "aniso_spreg_demo.png"
_DENG = "np.log(CMEDV) ~ CRIM + ZN + INDUS + CHAS + I(NOX**2) + I(RM**2) + AGE + DIS + RAD + TAX + PTRATIO + B + LSTAT"
_HEDONIC = (
    "np.log(price) ~ age + I(age**2) + I(age**3) + np.log(lotsize) + np.log(TLA) + rooms + beds + C(syear)"
)


def boston_model() -> asp.ML_Lag_Aniso:
    """Fit the model of Deng (2006, Table 3), in which a neighbour's pull depends on how it compares."""
    tracts = asp.datasets.boston()
    # Deng measured distances in degrees, as a plain array does.
    w = asp.delaunay_knn(tracts[["LON", "LAT"]].to_numpy())
    parts = asp.attribute_weights(w, tracts[["CRIM", "NOX", "RAD", "LSTAT"]])
    return asp.ML_Lag_Aniso.from_formula(
        _DENG, tracts, parts, name_y="log_value", name_ds="Boston", name_w="delaunay_knn"
    )


def wheat_diagnosis() -> asp.Diagnosis:
    """Ask whether direction matters for the yields of a field trial."""
    plots = asp.datasets.wheat()
    return asp.Diagnosis(plots["yield"], None, None, plots)


def lucas_diagnosis() -> asp.Diagnosis:
    """Ask the same of a hedonic lag model of every house sale."""
    return asp.Diagnosis.from_formula(_HEDONIC, asp.datasets.lucas(), asp.datasets.lucas_weights())


def beijing_model() -> asp.ML_LagFE_Aniso:
    """Fit a dynamic panel of hourly pollution, with weights that follow the wind."""
    air = asp.datasets.beijing().set_index(["station", "time"])
    stations, w = asp.datasets.beijing_stations(), asp.datasets.beijing_weights()
    wind = asp.wind_weights(w, stations, air["wind_from"], air["wind_speed"])
    names = {"name_y": "log_pm25", "name_ds": "Beijing", "name_w": "wind"}
    return asp.ML_LagFE_Aniso.from_formula(
        "np.log(pm25) ~ 1", air, wind, dynamic=True, missing="drop", robust="block", **names
    )


def draw(diagnoses: dict[str, asp.Diagnosis]) -> Any:
    """Return a figure with the diagnoses side by side, each under its title."""
    figure = pyplot().figure(figsize=(11, 5.6), layout="constrained")
    for panel, (title, diagnosis) in zip(
        figure.subfigures(1, len(diagnoses)), diagnoses.items(), strict=True
    ):
        diagnosis.plot(panel.add_subplot(projection="polar"))
        panel.suptitle(title, fontweight="bold")
    return figure


def main() -> None:
    """Print the summaries, and write the figure."""
    try:
        pyplot().switch_backend("agg")
    except ImportError as error:
        sys.exit(f"The demo ends with a figure. {error}")
    _heading("1. Wheat: does a plot's yield follow its neighbours' more in some directions?")
    wheat = wheat_diagnosis()
    print(wheat.summary)
    _heading("2. Lucas County: does the pull of a neighbour's price depend on its direction?")
    print("The first run on a machine compiles the sparse kernels, which are then cached.\n", flush=True)
    lucas = lucas_diagnosis()
    print(lucas.summary)
    _heading("3. Boston: do neighbours with higher CRIM, NOX, RAD or LSTAT count for more? (Deng 2006)")
    print(boston_model().summary)
    _heading("4. Beijing: does hourly pollution come from upwind?")
    print(beijing_model().summary)
    try:
        draw({"Wheat yields on 500 plots": wheat, "House sales in Lucas County, Ohio": lucas}).savefig(
            FIGURE, dpi=100
        )
    except OSError as error:
        sys.exit(f"Could not write {FIGURE} to the current folder: {error.strerror}.")
    print(f"\nWrote {FIGURE}.")


def _heading(text: str) -> None:
    print(f"\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
