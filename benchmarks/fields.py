"""Fields beside gpboost, and from 100,000 points to a million.

Our time runs from arrays to all standard errors, with the kernels compiled. It holds both the isotropic fit and the
rotated ellipse. gpboost fits one range for each axis, also with 30 neighbours. Each case has a process of its own.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np

import aniso_spreg as asp
from studies.maps import apart, peak_memory

from .report import show, timed

_WAVES = 400


def problem(size):
    """Return y, x and points, one per unit square, of an exponential field with ranges 5 and 2.5 and a nugget.

    The field is a sum of waves from its spectrum, so that no Vecchia approximation made it.
    """
    random = np.random.default_rng(0)
    xy = random.random((size, 2)) * np.sqrt(size)
    frequencies = random.standard_normal((_WAVES, 2)) / np.abs(random.standard_normal((_WAVES, 1))) / [5, 2.5]
    east, north = xy.T.astype(np.float32)
    field = np.zeros(size)
    for across, up, phase in np.column_stack([frequencies, random.uniform(0, 2 * np.pi, _WAVES)]).astype(
        np.float32
    ):
        field += np.cos(across * east + up * north + phase)
    x = random.standard_normal((size, 2))
    return 1 + x @ [0.5, -0.5] + np.sqrt(2 / _WAVES) * field + 0.3 * random.standard_normal(size), x, xy


def ours(size):
    """Return our row of the report."""
    asp.ML_Field_Aniso(*problem(1500), neighbors=30)
    fit, seconds = timed(partial(asp.ML_Field_Aniso, *problem(size)), 3 if size <= 10_000 else 1)
    return {
        "case": "ML_Field_Aniso",
        "points": size,
        "seconds": seconds,
        "GiB": peak_memory(),
        "ratio": fit.ratio,
    }


def peer(size):
    """Return gpboost's row."""
    import gpboost

    y, x, xy = problem(size)

    def fit():
        options = {
            "cov_function": "matern_ard",
            "cov_fct_shape": 0.5,
            "gp_approx": "vecchia",
            "num_neighbors": 30,
        }
        return gpboost.GPModel(gp_coords=xy, **options).fit(y, X=np.column_stack([np.ones(size), x]))

    model, seconds = timed(fit, 1)
    long, short = np.ravel(model.get_cov_pars())[2:4]
    return {
        "case": "gpboost",
        "points": size,
        "seconds": seconds,
        "GiB": peak_memory(),
        "ratio": long / short,
    }


def main():
    rows = [apart(ours, 10_000)]
    if find_spec("gpboost"):
        rows.append(apart(peer, 10_000))
    else:
        print("gpboost is not installed, so its row is skipped.")
    show("Exponential fields", [row | {"times ours": row["seconds"] / rows[0]["seconds"]} for row in rows])
    show("Large fields", [apart(ours, size) for size in (100_000, 1_000_000)])
