"""Reproduce Tables 1 and 2 of Arbia, Bee, Espa and Santi (2015): the power of the Fourier test.

    python -m studies.arbia [--jobs N]

Each finished cell is appended to ``results/arbia.csv``, and a new run skips the cells already there.
``published/arbia_2015.csv`` lists the cells with the paper's figures.
"""

import argparse
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from libpysal.weights import lat2SW
from scipy import sparse, spatial

import aniso_spreg as asp

from .maps import row_standardised

HERE = Path(__file__).parent
PUBLISHED = HERE / "published" / "arbia_2015.csv"
RESULTS = HERE / "results" / "arbia.csv"
FIGURE = HERE.parent / "docs" / "figures" / "arbia.png"
SEED = 2015


@cache
def lattice() -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Return W, the centroids and x of Table 1: a 20 x 20 rook lattice with Beta(2, 0.8) weights."""
    random = np.random.default_rng([SEED, 1])
    w = sparse.csr_array(lat2SW(20, 20), dtype=float)
    w.eliminate_zeros()
    w.data = random.beta(2, 0.8, w.nnz)
    rows, columns = np.divmod(np.arange(400), 20)
    return row_standardised(w), np.column_stack([columns, rows]), random.standard_normal(400)


@cache
def voronoi(size: int, draw: int = 0) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Return W, the centroids and x of Table 2: Voronoi cells of the unit square, weighted by area."""
    random = np.random.default_rng([SEED, 2, size, draw])
    points = random.random((size, 2))
    mirrors = [
        np.where(np.arange(2) == axis, 2 * edge - points, points) for axis in (0, 1) for edge in (0, 1)
    ]
    diagram = spatial.Voronoi(np.vstack([points, *mirrors]))
    corners = [diagram.vertices[diagram.regions[region]] for region in diagram.point_region[:size]]
    cells = shapely.convex_hull([shapely.MultiPoint(c) for c in corners])
    pairs = diagram.ridge_points[(diagram.ridge_points < size).all(axis=1)]
    focal, neighbour = np.vstack([pairs, pairs[:, ::-1]]).T
    w = sparse.csr_array((shapely.area(cells)[neighbour], (focal, neighbour)), shape=(size, size))
    return row_standardised(w), shapely.get_coordinates(shapely.centroid(cells)), random.standard_normal(size)


def simulate_cell(cell: pd.Series, replications: int, n_jobs: int = 1) -> pd.Series:
    """Return the rejection rate of one cell of either table, with the counts of replications."""
    seed = np.random.SeedSequence([SEED, 3, int(cell.name)])
    common = {"strengths": 1, "replications": replications, "seed": seed, "n_jobs": n_jobs}

    def by_axis(degrees: np.ndarray) -> np.ndarray:
        return np.where(np.abs(np.sin(np.radians(degrees))) > 0.5, cell["rho1"], cell["rho2"])

    def bump(degrees: np.ndarray) -> np.ndarray:
        return 0.1 + cell["alpha"] * np.exp(-2 * np.radians(degrees - 90) ** 2)

    if cell["table"] == 1:
        w, xy, x = lattice()
        study = asp.power(w, xy, by_axis, x, [1], harmonics=[2], constant=False, **common)
    else:
        w, xy, x = voronoi(int(cell["n"]))
        study = asp.power(w, xy, bump, x, [1, 1], cell["sigma2"], harmonics=int(cell["harmonics"]), **common)
    return study.table.iloc[0]


def run(cells: pd.DataFrame, path: Path, n_jobs: int = 1) -> pd.DataFrame:
    """Simulate the cells that ``path`` does not hold yet, and return all results."""
    done = pd.read_csv(path, index_col="cell").index if path.exists() else []
    for number, cell in cells.drop(done, errors="ignore").iterrows():
        outcome = simulate_cell(cell, int(cell["replications"]), n_jobs)
        row = cells.loc[[number]].assign(power=round(outcome["power"], 4), failed=int(outcome["failed"]))
        row.to_csv(path, mode="a", header=not path.exists())
    return pd.read_csv(path, index_col="cell")


def draw(results: pd.DataFrame) -> None:
    """Plot both tables: lines for this package, and markers for the paper."""
    import matplotlib.pyplot as plt

    plt.style.use("tableau-colorblind10")
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.9), sharey=True, layout="constrained")
    first, second = (results[results["table"] == table] for table in (1, 2))
    gap = (first["rho1"] - first["rho2"]).abs().round(1)
    axes[0].plot(gap, first["published"], "o", mfc="none", ms=4, color="C1", label="paper, each cell")
    axes[0].plot(gap + 0.02, first["power"], ".", ms=4, color="C0", label="aniso_spreg, each cell")
    axes[0].set(
        title="Table 1: lattice", xlabel=r"$|\rho_1 - \rho_2|$", ylabel="Rejection rate at the 5% level"
    )
    axes[0].legend(loc="lower right", frameon=False)
    for ax, harmonics in zip(axes[1:], (2, 3), strict=True):
        for (n, sigma2), part in second[second["harmonics"] == harmonics].groupby(["n", "sigma2"]):
            (line,) = ax.plot(
                part["alpha"], part["power"], label=rf"$\sigma^2$ = {sigma2:g}" + f", n = {n}" * (n != 400)
            )
            ax.plot(part["alpha"], part["published"], "o", mfc="none", ms=4, color=line.get_color())
        ax.set(title=f"Table 2: {harmonics} harmonics (circles: paper)", xlabel=r"$\alpha$")
        ax.legend(loc="upper center", frameon=False, fontsize=8, handlelength=1)
    figure.savefig(FIGURE, dpi=110)


def main() -> None:
    """Run what is left, print the agreement with the paper, and draw the figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    results = run(pd.read_csv(PUBLISHED, index_col="cell"), RESULTS, parser.parse_args().jobs)
    tables = results.assign(difference=(results["power"] - results["published"]).abs()).groupby("table")
    print(tables.agg({"replications": "sum", "failed": "sum", "difference": ["size", "mean", "max"]}))
    draw(results)


if __name__ == "__main__":
    main()
