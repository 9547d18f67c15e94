"""The local analysis of Lucas County, with its map, beside a global fit: ``python -m benchmarks.local``."""

import warnings
from functools import partial

import matplotlib.pyplot as plt

import aniso_spreg as asp

from .report import show, timed

FORMULA = "np.log(price) ~ age + I(age**2) + np.log(lotsize) + np.log(TLA) + rooms + beds + C(syear)"


def global_fit(sales, w):
    """Fit W and two harmonics, with standard errors."""
    return asp.ML_Lag_Aniso.from_formula(FORMULA, sales, asp.fourier_weights(w, sales)).std_err


def local_map(sales, w):
    """Run both tests, fit the field and render its map."""
    local = asp.Local_Anisotropy.from_formula(FORMULA, sales, w)
    local.plot().figure.canvas.draw()
    plt.close("all")
    return local.p_value, local.p_homogeneity, local.knots


def main():
    """Print the times for two kinds of weights."""
    plt.switch_backend("agg")
    warnings.simplefilter("ignore", asp.IdentificationWarning)
    sales, rows = asp.datasets.lucas(), []
    for name, w in (
        ("spheres of influence", asp.datasets.lucas_weights()),
        ("delaunay_knn", asp.delaunay_knn(sales)),
    ):
        _, plain = timed(partial(global_fit, sales, w))
        found, seconds = timed(partial(local_map, sales, w))
        row = {"weights": name, "global": plain, "local": seconds, "ratio": seconds / plain}
        rows.append(row | dict(zip(("p_value", "p_homogeneity", "knots"), found, strict=True)))
    show("Lucas County: seconds for a global fit, and for the local analysis with its map", rows)


if __name__ == "__main__":
    main()
