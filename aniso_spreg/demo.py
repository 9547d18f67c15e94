"""A tour on the example data: ``python -m aniso_spreg.demo``.

It prints four analyses, and writes one figure to the current folder.
"""

import sys
from typing import Any

import numpy as np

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


def wind_model() -> asp.ML_LagFE_Aniso:
    """Simulate 1,000 hours of smog that drifts with a made-up wind between Beijing's stations, and fit it."""
    stations, w = asp.datasets.beijing_stations(), asp.datasets.beijing_weights()
    wind_from = np.random.default_rng(0).normal(0, 30, 1000).cumsum() % 360
    wind = asp.wind_weights(w, stations, wind_from, speed=2)
    smog = asp.simulate(wind, {"W": 0.3, "upwind": 0.1}, theta_past={"own": 0.5, "upwind": 0.2}, seed=1)
    names: dict[str, Any] = {"name_y": "smog", "name_ds": "simulated", "name_w": "wind"}
    return asp.ML_LagFE_Aniso(smog, None, wind, dynamic=True, robust="block", **names)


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
    _heading("4. A simulated wind: is smog that was made to come from upwind found to do so?")
    print(wind_model().summary)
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
