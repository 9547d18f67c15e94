"""Why Table 2 of Arbia, Bee, Espa and Santi (2015) differs from its reproduction.

    python -m studies.arbia_signal

The likelihood ratio is close to a noncentral chi-squared, whose noncentrality is alpha^2 (a + b / sigma^2).
``a`` is what the correlation of the errors reveals, and ``b`` what the regressor does. This finds both from
the design alone, by dense algebra, and from the rejection rates of each table.
"""

import numpy as np
import pandas as pd
from scipy import optimize, stats

from .arbia import RESULTS, voronoi

VARIANCES = np.array([1, 1 / 2, 1 / 4])


def noncentrality(draw: int, harmonics: int, sigma2: float) -> float:
    """Return the noncentrality per squared alpha on one random map, from the information under isotropy."""
    links, xy, x = voronoi(400, draw)
    w, n = links.toarray(), len(x)
    east, north = np.moveaxis(xy[None] - xy[:, None], 2, 0)
    angle = np.arctan2(north, east) % (2 * np.pi)
    waves = [wave(order * angle) for order in range(1, harmonics + 1) for wave in (np.cos, np.sin)]
    bump = np.exp(-2 * (angle - np.pi / 2) ** 2)
    inverse = np.linalg.inv(np.eye(n) - 0.1 * w)
    lags = [w * values @ inverse for values in (1, *waves, bump)]

    # One column for each parameter: sigma, the two coefficients of x, W, the waves and the bump.
    means = np.column_stack([np.zeros(n), np.ones(n), x, *(lag @ (1 + x) for lag in lags)])
    zero = np.zeros((n, n))
    spreads = np.column_stack([(g + g.T).ravel() for g in (np.eye(n), zero, zero, *lags)])
    information = means.T @ means / sigma2 + spreads.T @ spreads / 2

    def explained(first: int) -> float:
        shared = information[:first, -1]
        return shared @ np.linalg.solve(information[:first, :first], shared)

    return explained(4 + len(waves)) - explained(4)


def from_design(draws: int = 8) -> np.ndarray:
    """Return a and b, as the mean over random maps and over two and three harmonics."""
    means = [
        np.mean([noncentrality(draw, harmonics, sigma2) for draw in range(draws) for harmonics in (2, 3)])
        for sigma2 in VARIANCES
    ]
    return np.polynomial.polynomial.polyfit(1 / VARIANCES, means, 1)


def from_rates(cells: pd.DataFrame, column: str) -> np.ndarray:
    """Return the a and b whose power is closest to one column of rejection rates."""
    degrees = 2 * cells["harmonics"]
    critical = stats.chi2.isf(0.05, degrees)

    def misses(parts: np.ndarray) -> np.ndarray:
        shift = cells["alpha"] ** 2 * (parts[0] + parts[1] / cells["sigma2"])
        return stats.ncx2.sf(critical, degrees, shift) - cells[column]

    return optimize.least_squares(misses, [5.0, 10.0]).x


def main() -> None:
    """Write both parts of the noncentrality, from each source."""
    # A positive alpha also raises the total dependence, and so strays further from the isotropic model.
    cells = pd.read_csv(RESULTS).query("table == 2 and n == 400 and alpha < 0")
    rows = {
        "design": from_design(),
        "here": from_rates(cells, "power"),
        "paper": from_rates(cells, "published"),
    }
    table = pd.DataFrame(rows, index=["errors", "regressor"]).T.round(1).rename_axis("source")
    table.to_csv(RESULTS.with_name("arbia_signal.csv"))
    print(table)


if __name__ == "__main__":
    main()
