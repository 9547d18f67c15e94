"""Jobs that could grow much faster than a fit: many components, many dummies, and what follows a fit."""

import warnings
from functools import partial

import numpy as np

import aniso_spreg as asp
from studies.maps import apart

from .problems import problem
from .report import show, timed

GROWTH_SIZES = (2_500, 25_000)


def _areas(xy: np.ndarray, columns: int, rows: int) -> np.ndarray:
    return (np.floor(xy * [columns, rows]) @ [1, columns]).astype(int)


def _many_components() -> float:
    """Time the standard errors alone, for W and 36 harmonics."""
    p = problem("Delaunay", 4000)
    parts = asp.fourier_weights(p.w, p.xy, harmonics=36)
    asp.ML_Lag_Aniso(p.y, p.x, p.w).std_err  # noqa: B018  (loads the kernels)
    fits = [asp.ML_Lag_Aniso(p.y, p.x, parts) for _ in range(2)]
    return timed(lambda: fits.pop().std_err, len(fits))[1]


def _row(case: str, seconds: float, reference: str, its_seconds: float | None) -> dict:
    row = {"case": case, "seconds": seconds, "against": reference}
    return row if its_seconds is None else row | {"its seconds": its_seconds, "ratio": seconds / its_seconds}


def wide() -> None:
    """Time models with many components or dummies, and ``Diagnosis``. Fits run to ``std_err``."""
    warnings.simplefilter("ignore")
    rows = [_row("std_err, 73 components, 4,000 rows", apart(_many_components), "", None)]

    def seconds(estimator, y, x, parts, repeats=3, **options) -> float:
        return timed(lambda: estimator(y, x, parts, **options).std_err, repeats)[1]

    for model, estimator in (("lag", asp.ML_Lag_Aniso), ("error", asp.ML_Error_Aniso)):
        p = problem("Delaunay", 20_000, model)
        fit = partial(seconds, estimator, p.y, p.x, asp.fourier_weights(p.w, p.xy))
        rows.append(
            _row(f"{model}, 480 absorbed, 20,000 rows", fit(absorb=_areas(p.xy, 24, 20)), "none", fit())
        )

    p = problem("Delaunay", 3000)
    x = np.hstack([p.x, _areas(p.xy, 17, 17)[:, None] == np.arange(1, 289)])
    two_stage = seconds(asp.GM_Lag_Aniso, p.y, x, asp.fourier_weights(p.w, p.xy), repeats=1)
    rows.append(_row("two-stage, 289 areas, 3,000 rows", two_stage, "", None))

    p = problem("Delaunay", 100_000)
    jobs = {"fit": lambda: asp.ML_Lag_Aniso(p.y, p.x, asp.fourier_weights(p.w, p.xy)).std_err}
    for part in ("verdict", "summary", "checks"):
        jobs[part] = lambda part=part: getattr(asp.Diagnosis(p.y, p.x, p.w, p.xy), part)
    # The jobs take turns, since the machine's speed drifts.
    rounds = [[timed(job, 1)[1] for job in jobs.values()] for _ in range(4)]
    best = dict(zip(jobs, np.min(rounds, axis=0), strict=True))
    one_fit = best.pop("fit")
    rows += [_row(f"Diagnosis to its {part}, 100,000 rows", best[part], "one fit", one_fit) for part in best]
    show("Wide models", rows)


def _after_the_fit(size: int) -> dict[str, float]:
    p = problem("Delaunay", size)
    parts = asp.fourier_weights(p.w, p.xy, harmonics=[2])
    lag, sma, mess = (
        model(p.y, p.x, parts) for model in (asp.ML_Lag_Aniso, asp.ML_SMA_Aniso, asp.ML_MESS_Aniso)
    )
    sarma = asp.ML_Combo_Aniso(p.y, p.x, parts, error="sma")
    gappy = np.where(np.arange(size) % 10 == 0, np.nan, p.y[:, 0])
    jobs = {
        "impacts by direction": lambda: lag.impacts("direction"),
        "robust score test, lag": lambda: lag.isotropy_test("robust"),
        "robust score test, SARMA": lambda: sarma.isotropy_test("robust"),
        "std_err, SARMA": lambda: sarma.std_err,
        "std_err, MESS": lambda: mess.std_err,
        "predict a tenth, SMA": lambda: sma.predict(p.x, parts, gappy),
        "predict a tenth, SARMA": lambda: sarma.predict(p.x, parts, gappy),
        "predict all, SARMA": lambda: sarma.predict(p.x, parts),
        "impacts, MESS": mess.impacts,
        "predict a tenth, MESS": lambda: mess.predict(p.x, parts, gappy),
        "predict all, MESS": lambda: mess.predict(p.x, parts),
    }
    return {name: timed(job, 1)[1] for name, job in jobs.items()}


def growth() -> None:
    """Time what follows a fit, with W and the second harmonic, at two sizes."""
    warnings.simplefilter("ignore")
    _after_the_fit(2_001)  # loads the kernels
    small, large = map(_after_the_fit, GROWTH_SIZES)
    show(
        "Seconds at {:,} and {:,} rows".format(*GROWTH_SIZES),
        [
            {"job": job, "small": small[job], "large": large[job], "ratio": large[job] / small[job]}
            for job in small
        ],
    )
