"""Every model on all 25,357 Lucas County sales: its memory, and its error on held-out sales.

    python -m studies.lucas

Each model runs in a process of its own, so that the peak memory is its own. Writes ``results/lucas.csv``.
"""

from functools import partial
from pathlib import Path
from typing import Any

import formulaic
import numpy as np
import pandas as pd

import aniso_spreg as asp

from .maps import apart, delaunay, peak_memory

RESULTS = Path(__file__).parent / "results" / "lucas.csv"
REGRESSORS = "age + I(age**2) + I(age**3) + np.log(lotsize) + rooms + np.log(TLA) + beds + C(syear)"
SEED, HELD_OUT = 1998, 0.2
MODELS: dict[str, Any] = {
    "lag": partial(asp.ML_Lag_Aniso, row_sums=True),
    "durbin": partial(asp.ML_Lag_Aniso, row_sums=True, slx_lags=1),
    "error": asp.ML_Error_Aniso,
    "durbin_error": partial(asp.ML_Error_Aniso, slx_lags=1),
    "sac": partial(asp.ML_Combo_Aniso, row_sums=True),
    "sarma": partial(asp.ML_Combo_Aniso, row_sums=True, error="sma"),
    "sma": asp.ML_SMA_Aniso,
    "car": asp.ML_CAR_Aniso,
    "mess": partial(asp.ML_MESS_Aniso, row_sums=True),
    "gm": partial(asp.GM_Lag_Aniso, row_sums=True),
}


def evaluate(name: str, rows: slice = slice(None)) -> dict[str, float]:
    """Fit on four fifths and predict the rest; then fit on all sales, with standard errors and impacts.

    Weights are row-standardised Delaunay contiguity. Models with an error term take the second harmonic,
    and the others the first two.
    """
    frame = asp.datasets.lucas()[rows]
    y, xy = np.log(frame["price"].to_numpy()), frame[["x", "y"]].to_numpy()
    x = np.asarray(formulaic.model_matrix(REGRESSORS, pd.DataFrame(frame)))
    new = np.random.default_rng(SEED).random(len(y)) < HELD_OUT

    def error(predicted: np.ndarray) -> float:
        return float(np.sqrt(np.mean((y - predicted)[new] ** 2)))

    if name == "ols":
        return {"isotropic": error(x @ np.linalg.lstsq(x[~new], y[~new], rcond=None)[0])}
    if name == "field":
        return _evaluate_field(y, x, xy, new)
    harmonics = 2 if name in ("lag", "durbin", "mess", "gm") else [2]
    old_w, all_w = (asp.fourier_weights(delaunay(points), points, harmonics) for points in (xy[~new], xy))
    result = {}
    for label, weights in (("isotropic", old_w.sparse("W")), ("anisotropic", old_w)):
        predicted = MODELS[name](y[~new], x[~new], weights).predict(x, all_w, np.where(new, np.nan, y))
        result[label] = error(predicted["mean"].to_numpy())
    model = MODELS[name](y, x, all_w)
    tables = [
        model.std_err,
        model.impacts()["total_se"],
        model.impacts("unit")["total_se"],
        model.predict(x, all_w),
    ]
    if not (model.converged and all(np.isfinite(table).all(axis=None) for table in tables)):
        raise RuntimeError(f"The {name} model did not give finite results.")
    return result | {"peak_gib": peak_memory()}


def _evaluate_field(y: np.ndarray, x: np.ndarray, xy: np.ndarray, new: np.ndarray) -> dict[str, float]:
    """Krige the held-out sales from an exponential field, which needs no weights."""
    result = {}
    for label in ("isotropic", "anisotropic"):
        model = asp.ML_Field_Aniso(y[~new], x[~new], xy[~new], anisotropic=label == "anisotropic")
        result[label] = float(np.sqrt(np.mean((y[new] - model.predict(x[new], xy[new])["mean"]) ** 2)))
    model = asp.ML_Field_Aniso(y, x, xy)
    if not (model.converged and np.isfinite(model.cross_validate()).all(axis=None)):
        raise RuntimeError("The field did not give finite results.")
    print(model.summary)
    return result | {"peak_gib": peak_memory()}


def main() -> None:
    """Run every model, and print the root mean squared error of log price."""
    rows = {}
    for name in ["ols", *MODELS, "field"]:
        rows[name] = apart(evaluate, name)
        print(name, rows[name], flush=True)
    pd.DataFrame(rows).T.rename_axis("model").round(4).to_csv(RESULTS)


if __name__ == "__main__":
    main()
