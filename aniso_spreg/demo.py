"""A tour on the example data: ``python -m aniso_spreg.demo``.

It prints four verdicts, and writes a figure and the full reports to the current folder.
"""

import sys
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

import aniso_spreg as asp

from .plotting.canvas import pyplot

FIGURE, REPORTS = "aniso_spreg_demo.png", "aniso_spreg_demo.txt"
_DENG = "log_value ~ CRIM + ZN + INDUS + CHAS + I(NOX**2) + I(RM**2) + AGE + DIS + RAD + TAX + PTRATIO + B + LSTAT"
_HEDONIC = "log_price ~ age + I(age**2) + I(age**3) + np.log(lotsize) + np.log(TLA) + rooms + beds + C(syear)"


def wheat() -> asp.Diagnosis:
    """Ask whether direction matters for the yields of a field trial."""
    return asp.diagnose("yield ~ 1", asp.datasets.wheat())


def lucas() -> asp.Diagnosis:
    """Ask the same of a hedonic model of every house sale."""
    sales = asp.datasets.lucas()
    return asp.diagnose(
        _HEDONIC, sales.assign(log_price=np.log(sales["price"])), asp.datasets.lucas_weights()
    )


def boston() -> asp.Diagnosis:
    """Add the question of Deng (2006), whether a neighbour's pull depends on how it compares."""
    tracts = asp.datasets.boston()
    tracts["log_value"] = np.log(tracts["CMEDV"])
    return asp.diagnose(_DENG, tracts, asp.delaunay_knn(tracts), by=["CRIM", "NOX", "RAD", "LSTAT"])


def smog() -> asp.Diagnosis:
    """Simulate 1,000 hours of smog that drifts with a made-up wind between Beijing's stations, and test it."""
    stations, w = asp.datasets.beijing_stations(), asp.datasets.beijing_weights()
    wind_from = np.random.default_rng(0).normal(0, 30, 1000).cumsum() % 360
    wind = asp.wind_weights(w, stations, wind_from, speed=2)
    readings = asp.simulate(wind, {"W": 0.3}, theta_past={"own": 0.5, "upwind": 0.2}, seed=1)
    return asp.diagnose("smog ~ 1", readings.set_axis(["smog"], axis=1), wind)


EXAMPLES = {
    "Wheat on 500 plots: is a yield more like its neighbours' in some directions?": wheat,
    "House sales in Lucas County, Ohio: does direction matter for prices?": lucas,
    "Boston: do neighbours with higher CRIM, NOX, RAD or LSTAT count for more?": boston,
    "A simulated wind: is smog that was made to come from upwind found to do so?": smog,
}


def draw(diagnoses: list[asp.Diagnosis]) -> Any:
    """Return a figure with the diagnoses side by side."""
    figure = pyplot().figure(figsize=(11, 5.6), layout="constrained")
    for place, diagnosis in enumerate(diagnoses, 1):
        diagnosis.plot(figure.add_subplot(1, len(diagnoses), place, projection="polar"))
    return figure


def main() -> None:
    """Print the verdicts, and write the figure and the reports."""
    try:
        pyplot().switch_backend("agg")
    except ImportError as error:
        sys.exit(f"The demo ends with a figure. {error}")
    diagnoses, reports = [], []
    for number, (question, example) in enumerate(EXAMPLES.items(), 1):
        print(f"{number}. {question}", flush=True)
        diagnoses.append(found := example())
        print(textwrap.indent(found.summary.partition("\n\n")[0], "   "), end="\n\n", flush=True)
        reports += [f"{number}. {question}", found.summary, textwrap.fill(found.paragraph, 84)]
    try:
        draw(diagnoses[:2]).savefig(FIGURE, dpi=100)
        Path(REPORTS).write_text("\n\n".join(reports) + "\n", encoding="utf-8")
    except OSError as error:
        sys.exit(f"Could not write {FIGURE} and {REPORTS} to the current folder: {error.strerror}.")
    print(f"Wrote a figure of the first two to {FIGURE}, and the full reports to {REPORTS}.")


if __name__ == "__main__":
    main()
