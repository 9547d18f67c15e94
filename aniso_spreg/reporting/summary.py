"""Text summaries in the layout that spreg users know."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd
from scipy import special

WIDTH = 84
RULE = "-" * WIDTH


def coefficient_frame(names: Sequence[str], estimates: np.ndarray, errors: np.ndarray) -> pd.DataFrame:
    """Return estimates with standard errors, z and two-sided p values, as in spreg's ``output``."""
    z = estimates / errors
    p = 2 * special.ndtr(-np.abs(z))
    return pd.DataFrame(
        {"var_names": names, "coefficients": estimates, "std_err": errors, "zt_stat": z, "prob": p}
    )


def number(value: float, decimals: int = 4) -> str:
    """Write a number with fixed decimals, or with an exponent where those would hide it."""
    if isinstance(value, int | np.integer):
        return str(value)
    readable = value == 0 or 10.0 ** (1 - decimals) <= abs(value) < 1e7
    return f"{value:.{decimals}f}" if readable else f"{value:.3e}"


def on_one_line(name: str) -> str:
    """Put spaces for the line breaks and tabs in a name, as the header of a spreadsheet may have."""
    return re.sub(r" *[\t-\r]+ *", " ", str(name))


def paragraphs(notes: Iterable[str], indent: str = "  ") -> list[str]:
    """Wrap each note to the width of a summary."""
    return [
        line
        for note in notes
        for line in textwrap.wrap(note, WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    ]


def regression_summary(
    title: str,
    left: Sequence[tuple[str, str]],
    right: Sequence[tuple[str, str]],
    output: pd.DataFrame,
    sections: Sequence[tuple[str, Sequence[str]]],
) -> str:
    """Lay out two columns of facts, the coefficients, and titled sections of ready lines."""
    lines = ["REGRESSION RESULTS", "-" * 18, "", f"SUMMARY OF OUTPUT: {title}", RULE]
    for (name, value), (other, figure) in zip_longest(left, right, fillvalue=("", "")):
        first = f"{name:<20}:{on_one_line(value):>12}" if name else ""
        lines.append(f"{first:<48} {other:<22}:{figure:>12}" if other else first)
    width = max(20, *map(len, output["var_names"]))
    heads = "".join(f"{head:>16}" for head in ("Coefficient", "Std.Error", "z-Statistic", "Probability"))
    lines += ["", RULE, f"{'Variable':>{width}}{heads}", RULE]
    for name, estimate, error, z, p in output.itertuples(index=False):
        lines.append(
            f"{on_one_line(name):>{width}}{number(estimate, 5):>16}{number(error, 5):>16}{z:16.5f}{p:16.5f}"
        )
    lines.append(RULE)
    for heading, body in sections:
        if body:
            lines += ["", heading, *body]
    return "\n".join([*lines, " END OF REPORT ".center(WIDTH, "=")])
