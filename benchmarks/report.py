"""Timing and tables."""

import os
import time

import pandas as pd
from threadpoolctl import threadpool_info

from aniso_spreg.reporting.tabular import format_cell


def timed(job, repeats=3):
    """Return the result of a job and its least time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return result, min(times)


def blas_kernels() -> str:
    """Name each BLAS that is loaded, with the kernel that it chose, and any variable that overrode its choice."""
    libraries = [info for info in threadpool_info() if info["user_api"] == "blas"]
    words = sorted(
        {f"{i['internal_api']} {i['version']}, kernel {i.get('architecture', 'unknown')}" for i in libraries}
    )
    words += [f"{name} is set" for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE") if name in os.environ]
    return "; ".join(words) or "unknown"


def show(title, rows):
    """Print rows as a table."""
    text = pd.DataFrame(rows, dtype=object).map(lambda value: format_cell(value, 3))
    print(f"\n{title}\n{text.to_string(index=False)}", flush=True)
