"""What twenty regimes and cross-validation cost, as ratios to the plain fit: ``python -m benchmarks.regimes``."""

import sys
from functools import partial

import numpy as np

import aniso_spreg as asp

from .problems import problem
from .report import show, timed


def fitted(model, *arguments, **options):
    """Fit with standard errors."""
    fit = model(*arguments, **options)
    _ = fit.std_err
    return fit


def main(size=100_000, repeats=2):
    """Print the times with four regressors and three components."""
    regime_rows, validation_rows = [], []
    data = {kind: problem("Delaunay", size, kind, as_libpysal=False) for kind in ("lag", "error")}
    xy = data["lag"].xy
    parts = asp.fourier_weights(data["lag"].w, xy, [2])
    layouts = {"tiles": np.floor(xy * [4, 5]) @ [5, 1], "scattered": np.arange(size) % 20}
    for model, kind, has_regimes in [
        (asp.ML_Lag_Aniso, "lag", True),
        (asp.ML_Error_Aniso, "error", True),
        (asp.ML_SMA_Aniso, "error", False),
        (asp.ML_MESS_Aniso, "lag", False),
    ]:
        job = partial(fitted, model, data[kind].y, data[kind].x, parts)
        fit, plain = timed(job, repeats)
        seconds = timed(fit.cross_validate, repeats)[1]
        validation_rows.append(
            {"model": model.__name__, "fit": plain, "cross_validate": seconds, "ratio": seconds / plain}
        )
        for layout, regimes in layouts.items() if has_regimes else ():
            seconds = timed(partial(job, regimes=regimes), repeats)[1]
            regime_rows.append(
                {
                    "model": model.__name__,
                    "regimes": layout,
                    "without": plain,
                    "with": seconds,
                    "ratio": seconds / plain,
                }
            )
    show(f"Seconds for twenty regimes on {size:,} rows", regime_rows)
    show(f"Seconds for cross-validation on {size:,} rows", validation_rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
