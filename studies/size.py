"""How often each form of the Fourier test rejects at the 5% level when the process is isotropic.

    python -m studies.size [--jobs N]

Writes ``results/size.csv``.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import eye_array
from scipy.sparse.linalg import spsolve

import aniso_spreg as asp
from aniso_spreg.runtime.replicates import run_replicates

from .maps import delaunay

RESULTS = Path(__file__).parent / "results" / "size.csv"
SEED, RUNS, BOOTSTRAP, RHO = 2013, 2000, 99, 0.4
ERRORS = ["normal", "heavy-tailed", "heteroskedastic"]
FORMS = ["lr", "wald", "lm", "robust"]


def rejection_rates(
    size: int, errors: str, runs: int = RUNS, bootstrap: int = BOOTSTRAP, n_jobs: int = 1
) -> pd.Series:
    """Simulate a lag model with one regressor on Delaunay weights, and test two harmonics.

    Heavy tails are Student's t with 3 degrees of freedom. Heteroskedastic errors have a spread that grows
    with the east-west contrast of x around the unit, which is what ``cos1`` picks up; they get the wild
    bootstrap, and the others the residual one.
    """
    design = np.random.default_rng([SEED, size])
    xy, x = design.random((size, 2)), design.standard_normal(size)
    w = delaunay(xy)
    contrast = np.abs(asp.fourier_weights(w, xy, 1).sparse("cos1") @ x)
    spread = 0.5 + contrast / contrast.mean() if errors == "heteroskedastic" else np.ones(size)
    system = (eye_array(size) - RHO * w).tocsc()

    def replicate(random: np.random.Generator) -> list[float]:
        noise = (
            random.standard_t(3, size) / np.sqrt(3)
            if errors == "heavy-tailed"
            else random.standard_normal(size)
        )
        y = spsolve(system, 1 + x + noise * spread / np.sqrt(np.mean(spread**2)))
        resample = "wild" if errors == "heteroskedastic" else "residual"
        test = asp.Isotropy_Fourier(y, x, w, xy, bootstrap=bootstrap, seed=random, resample=resample)
        chances = [test.unrestricted.isotropy_test(form).p_value for form in FORMS]
        return chances + [test.p_sim] * bool(bootstrap)

    draws = run_replicates(
        replicate, runs, np.random.SeedSequence([SEED, size, ERRORS.index(errors)]), n_jobs
    )
    rates = dict(zip([*FORMS, "bootstrap"], np.mean(draws.values <= 0.05, axis=0), strict=False))
    return pd.Series(rates | {"runs": len(draws.values)})


def main() -> None:
    """Run 50 rows with the bootstrap, and 400 without."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    jobs = parser.parse_args().jobs
    rows = {
        (n, e): rejection_rates(n, e, RUNS, BOOTSTRAP * (n == 50), jobs)
        for n, e in product((50, 400), ERRORS)
    }
    results = pd.DataFrame(rows).T.rename_axis(["n", "errors"])[[*FORMS, "bootstrap", "runs"]]
    results.astype({"runs": int}).round(4).to_csv(RESULTS)
    print(results)


if __name__ == "__main__":
    main()
