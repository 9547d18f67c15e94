"""Size and power of a test, by simulation on the user's own map."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...inference.nesting import Nesting
from ...inputs.options import read_count, read_flag, read_jobs, read_number, read_seed
from ...inputs.regressors import read_regressors, require_estimable
from ...inputs.tables.columns import read_column
from ...models.cross_section.arguments import specify
from ...models.options import Options
from ...models.simulation import read_trend
from ...plotting.curves import plot_power
from ...reporting.tabular import Tabular
from ...runtime.glossary import ISOTROPY_TEST, MODEL, WEIGHTS
from ...runtime.help_text import explains
from ...runtime.memory import within_memory
from ...runtime.replicates import run_replicates
from ...weights.bearings import link_bearings
from ...weights.builders.by_direction import fourier_components
from ...weights.component_set import ComponentSet
from ...weights.components import Components
from ...weights.curve import Curve
from ...weights.network import read_located_network
from .abe_and_fourier import read_form
from .resampling import Generator, PValueReplicate


class PowerStudy(Tabular):
    """The result of :func:`power`.

    Attributes
    ----------
    table : DataFrame
        By strength: the share of replications that rejected (``power``), its ``std_err``, and the
        numbers of ``replications`` that succeeded and that ``failed``.
    level : float
        The nominal size of the test.
    size, power : float
        The rejection rates at strength 0 and 1; NaN if that strength was not simulated.
    """

    def __init__(self, table: pd.DataFrame, level: float) -> None:
        self.table, self.level = table, level
        self.size, self.power = (float(table["power"].get(strength, np.nan)) for strength in (0.0, 1.0))

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the table."""
        return self.table.copy()

    def plot(self, ax: Any = None, *, label: str | None = None) -> Any:
        """Draw the power curve, and return the Axes.

        Parameters
        ----------
        label
            The curve's name in the legend, to compare several studies on one Axes.
        """
        return plot_power(self.table, ax, level=self.level, label=label)

    def _caption(self) -> str:
        return f"Rejection rates of the isotropy test at the {100 * self.level:g}% level"


@explains(ISOTROPY_TEST, WEIGHTS, MODEL)
@within_memory
def power(
    w: Any,
    coords: Any,
    f: Callable[[np.ndarray], Any],
    x: Any = None,
    beta: Any = None,
    sigma2: float = 1,
    *,
    harmonics: int | Sequence[int] = 2,
    components: Components | None = None,
    strengths: Any = (0, 1),
    replications: int = 1000,
    level: float = 0.05,
    model: str = "lag",
    test: str = "lr",
    balanced: bool = False,
    constant: bool = True,
    row_sums: bool = False,
    seed: Any = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> PowerStudy:
    """Simulate how often a test of isotropy rejects, given a true direction function.

    Parameters
    ----------
    f
        The true coefficient of a link, as a function of an array of directions in [0, 360) degrees.
    components
        The components to fit instead of harmonics, such as sectors for the ABE test.
    strengths
        How much of f's variation to keep: links get ``mean + strength * (f - mean)``. 0 gives the size
        of the test, and 1 its power against f.
    replications
        The number of samples at each strength. All strengths use the same innovations.
    level
        The nominal size of the test.
    x
        The regressors of the simulated data, or None.
    beta
        One coefficient per column of x. One more, in front, is the intercept. In the Durbin models the
        coefficients of the lagged columns follow.
    sigma2
        The variance of the innovations.
    model
        {shared}
        The data are drawn from the model that is then fitted; in "sac" and "sarma" both terms follow ``f``.

    Returns
    -------
    PowerStudy
        With ``table``, ``size`` and ``power``.
    """
    if not callable(f) or not isinstance(components, Components | None):
        raise TypeError(
            "f must be a function of the direction in degrees, and components a Components or None."
        )
    count, level = read_count(replications, "replications", 1), read_number(level, "level", above=0, below=1)
    grid, root = np.unique(read_column(np.ravel(strengths), "strengths").values), read_seed(seed)
    tables, names = read_regressors(x, None)
    network = read_located_network(w, coords, None, tables)
    regressors = network.data.get("x", np.empty((network.links.size, 0)))
    if components is None:
        fitted = fourier_components(network, harmonics, balanced=balanced)
    else:
        fitted = components._set.matched_to(network.rows, "components")
    options = Options.read(model, constant=constant, row_sums=row_sums)
    nesting = Nesting(specify(regressors, names, fitted, options))
    design, form = nesting.wide.design, read_form(nesting, test)
    require_estimable(None, design.matrix, design.names, len(nesting.wide.process.names))

    angles, nothing = link_bearings(network).degrees(), np.zeros(0)
    values = Curve(function=lambda psi, _: f(psi), psi=angles[None], names=(), start=nothing)(nothing)
    if not (np.isfinite(values).all() and np.isfinite(grid).all() and len(grid)):
        raise ValueError(
            "f must be finite in every direction, and strengths must be one or more finite numbers."
        )
    mean = np.average(values, weights=np.abs(network.weights))
    trend = read_trend(regressors, names, beta, fitted, options.model)
    spread = np.full_like(trend, np.sqrt(read_number(sigma2, "sigma2", above=0)))
    rows = []
    for strength in grid:
        b = network.weights * (mean + strength * (values - mean))
        truth = ComponentSet.plain(network.rows, network.links, b)
        process = nesting.wide.process.mapped(lambda term, truth=truth: term.with_components(truth))  # type: ignore[misc]
        theta = np.full(len(process.terms), -1.0 if options.model == "mess" else 1.0)
        replicate = PValueReplicate(
            Generator(process, theta, trend, innovations=spread, scheme="parametric"), [nesting], form, count
        )
        draws = run_replicates(
            replicate,
            count,
            root,
            n_jobs=read_jobs(n_jobs),
            progress=read_flag(progress, "progress"),
            label="replications",
        )
        done = len(draws.values)
        rate = np.mean(draws.values <= level) if done else np.nan
        rows.append((rate, np.sqrt(rate * (1 - rate) / max(done, 1)), done, draws.failed))
    index = pd.Index(grid, name="strength")
    return PowerStudy(pd.DataFrame(rows, index, ["power", "std_err", "replications", "failed"]), level)
