"""Timing and tables."""

import time

import pandas as pd

from aniso_spreg.reporting.tabular import format_cell


def timed(job, repeats=3):
    """Return the result of a job and its least time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return result, min(times)


def show(title, rows):
    """Print rows as a table."""
    text = pd.DataFrame(rows, dtype=object).map(lambda value: format_cell(value, 3))
    print(f"\n{title}\n{text.to_string(index=False)}", flush=True)
