"""Size and power of the variogram test about a centre.

    python -m studies.variogram_centre [CELL ...]

Fields are drawn here, by a dense Cholesky factor, on a fresh map for every ten samples. Each cell that is run
replaces its row of ``results/variogram_centre.csv``.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import aniso_spreg as asp

RESULTS = Path(__file__).parent / "results" / "variogram_centre.csv"
SAMPLES_A_MAP = 10


def square(size, generator):
    return generator.random((size, 2))


def clusters(size, generator):
    """Twelve villages of unequal size and spread."""
    village = generator.choice(12, size, p=generator.dirichlet(np.full(12, 3)))
    spread = generator.uniform(0.02, 0.07, (12, 1))
    return generator.random((12, 2))[village] + spread[village] * generator.standard_normal((size, 2))


def lucas(size, generator):
    """Sales drawn from those within 8 km of downtown Toledo, which is put at (0.5, 0.5)."""
    xy = (_LUCAS - [513_546, 221_071]) / 16_000
    return generator.choice(xy[np.hypot(*xy.T) < 0.5], size, replace=False) + 0.5


_LUCAS = asp.datasets.lucas()[["x", "y"]].to_numpy()


@dataclass(frozen=True)
class Cell:
    """An exponential field of length scale 0.07 and variance 1, a fifth of it nugget, on a map of side 1.

    ``values`` makes y from the correlated part, the nugget, the distance to the centre and the locations.
    ``ratio`` is the range along the way to the centre over that across it. ``long`` is the share of the correlated
    part whose length scale is 0.4.
    """

    values: Callable = lambda field, noise, r, xy: field + noise
    places: Callable = square
    centre: tuple[float, float] = (0.5, 0.5)
    points: int = 250
    ratio: float = 1.0
    long: float = 0.0

    def samples(self, count, generator):
        """Yield values and locations."""
        for number in range(count):
            if number % SAMPLES_A_MAP == 0:
                xy = self.places(self.points, generator)
                factor = np.linalg.cholesky(self.correlation(xy - self.centre) + 1e-9 * np.eye(len(xy)))
            shocks, noise = generator.standard_normal((2, len(xy)))
            radius = np.hypot(*(xy - self.centre).T)
            yield self.values(0.8**0.5 * factor @ shocks, 0.2**0.5 * noise, radius, xy), xy

    def correlation(self, offsets):
        """Give each point an ellipse that turns with the way to the centre (Paciorek and Schervish 2006)."""
        inward = offsets / np.hypot(*offsets.T)[:, None]
        outer = inward[:, :, None] * inward[:, None, :]
        (a, b), (_, c) = (self.ratio * outer + (np.eye(2) - outer) / self.ratio).transpose(1, 2, 0)
        a, b, c = ((part[:, None] + part) / 2 for part in (a, b, c))
        east, north = (part[:, None] - part for part in offsets.T)
        area = a * c - b * b
        distance = np.sqrt((c * east**2 - 2 * b * east * north + a * north**2) / area)
        return ((1 - self.long) * np.exp(-distance / 0.07) + self.long * np.exp(-distance / 0.4)) / area**0.5


def gradient(field, noise, r, xy):
    return field + noise - 8 * r


def steep(field, noise, r, xy):
    return field + noise + 20 * np.exp(-r / 0.15)


def step(field, noise, r, xy):
    return field + noise + 3 * (r < 0.3)


def spread(field, noise, r, xy):
    return (field + noise) * np.exp(-3 * r)


def noisy_centre(field, noise, r, xy):
    return field + 4 * noise * np.exp(-4 * r)


def prices(field, noise, r, xy):
    """Skewed and rounded, with a gradient and a spread that falls outward."""
    return np.round(10 * np.exp(0.5 * (field + noise) * np.exp(-2 * r) - 2 * r))


def other_centre(field, noise, r, xy):
    return field + noise - 8 * np.hypot(*(xy - (0.8, 0.3)).T)


SIZE = {
    "gradient": Cell(gradient),
    "steep gradient": Cell(steep),
    "step": Cell(step),
    "gradient, centre off the map": Cell(gradient, centre=(1.6, 0.9)),
    "gradient toward another place": Cell(other_centre),
    "spread": Cell(spread),
    "clusters, gradient": Cell(gradient, clusters),
    "clusters, noisy centre": Cell(noisy_centre, clusters),
    "two ranges, gradient": Cell(gradient, long=0.5),
    "Lucas, prices": Cell(prices, lucas),
    "60 points, gradient": Cell(gradient, points=60),
    "700 points, gradient and step": Cell(
        lambda field, noise, r, xy: step(field, noise, r, xy) - 8 * r, points=700
    ),
}
POWER = {
    "along, ratio 3": Cell(ratio=3, points=500),
    "along, ratio 3, gradient": Cell(gradient, ratio=3, points=500),
    "across, ratio 3": Cell(ratio=1 / 3, points=500),
}


def rates(cell, count, seed, simulations=99):
    """Return the shares of samples in which the test rejects at the 5% level, and names each axis."""
    generator = np.random.default_rng(seed)
    tests = [
        asp.directional_variogram(y, xy, center=cell.centre).isotropy_test(generator, simulations=simulations)
        for y, xy in cell.samples(count, generator)
    ]
    p_values, axes = np.array([(test.p_value, test.axis) for test in tests]).T
    return {"rejected": np.mean(p_values <= 0.05), "along": np.mean(axes == 0), "across": np.mean(axes == 90)}


def main():
    cells = SIZE | POWER
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", help=f"any of {list(cells)}; by default all")
    for name in parser.parse_args().cells or cells:
        count = 500 if name in SIZE else 200
        with threadpool_limits(1):
            row = {"points": cells[name].points, "samples": count} | rates(
                cells[name], count, list(name.encode())
            )
        print(name, row, flush=True)
        rows = pd.read_csv(RESULTS, index_col="cell").to_dict("index") if RESULTS.exists() else {}
        rows[name] = row
        table = pd.DataFrame.from_dict({cell: rows[cell] for cell in cells if cell in rows}, orient="index")
        table.rename_axis("cell").round(4).to_csv(RESULTS)


if __name__ == "__main__":
    main()
