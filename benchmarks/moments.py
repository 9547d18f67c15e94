"""LM tests and the error model by moments at 100,000 rows, beside spreg: ``python -m benchmarks moments``."""

import contextlib
import io

import spreg

import aniso_spreg as asp

from .problems import problem
from .report import show, timed

SIZE = 100_000
TESTS = ("lml", "lme", "rlml", "rlme", "sarma", "lmwx", "rlmwx", "rlmdurlag", "lmspdurbin", "lmslxerr")


def main():
    """Print the least of three times. spreg keeps its traces on w, so each of its LM runs first drops them."""
    p = problem("Delaunay", SIZE, "error")
    _ = p.w.sparse
    with contextlib.redirect_stdout(io.StringIO()):
        ols = spreg.OLS(p.y, p.x, nonspat_diag=False)
    fresh = [asp.fourier_weights(p.w, p.xy) for _ in range(6)]
    three = asp.fourier_weights(p.w, p.xy, [2])

    def their_tests():
        for key in [key for key in p.w._cache if key.startswith(("trc", "diag"))]:
            del p.w._cache[key]
        return spreg.LMtests(ols, p.w)

    def our_tests():
        tests = asp.LMtests_Aniso(ols, fresh.pop())
        return [getattr(tests, name) for name in TESTS]

    def their_model():
        with contextlib.redirect_stdout(io.StringIO()):
            return spreg.GM_Error_Het(p.y, p.x, p.w)

    jobs = {
        "all ten LM tests, 5 components": (our_tests, their_tests),
        "their summary, in both forms": (lambda: asp.LMtests_Aniso(ols, fresh.pop()).summary, their_tests),
        "error model by moments, 3 components": (
            lambda: asp.GMM_Error_Aniso(p.y, p.x, three).std_err,
            their_model,
        ),
    }
    rows = []
    for name, pair in jobs.items():
        ours, theirs = (timed(job)[1] for job in pair)
        rows.append({"job": name, "aniso_spreg": ours, "spreg, 1 component": theirs, "ratio": ours / theirs})
    show(f"Seconds at {SIZE:,} rows", rows)


if __name__ == "__main__":
    main()
