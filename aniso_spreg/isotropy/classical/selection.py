"""Choices made from the data: the number of harmonics, and the start angle of the sectors."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...inference.nesting import Nesting, obstacle
from ...inputs.options import compass, read_angles, read_choice, read_count, read_flag
from ...models.cross_section.arguments import specify_for
from ...models.cross_section.fitted import Model
from ...models.cross_section.registry import model_of
from ...models.cross_section.summary_notes import warn_about
from ...models.options import Options
from ...plotting.curves import plot_scan, plot_selection
from ...reporting.tabular import Tabular
from ...runtime.glossary import ISOTROPY_TEST, MODEL, WEIGHTS
from ...runtime.help_text import explains
from ...runtime.memory import within_memory
from ...weights.builders.by_direction import fourier_components, sector_components
from ...weights.component_set import components_of_network
from ...weights.description import WHOLE
from .abe_and_fourier import for_test, read_form, read_problem
from .resampling import Bootstrap, compared

_SCAN_STEPS = 12
_CHOSEN = "The number of harmonics was chosen from the data, so p values in the chosen model are optimistic."


class HarmonicSelection(Tabular):
    """The result of :func:`select_harmonics`.

    Attributes
    ----------
    table : DataFrame
        By number of harmonics, from 0: ``n_params``, ``logll``, ``aic`` and ``bic``.
    criterion : str
        "aic" or "bic".
    harmonics : int
        The number with the smallest criterion. 0 means isotropy.
    best : model
        The model with that many harmonics.
    """

    def __init__(self, table: pd.DataFrame, criterion: str, harmonics: int, best: Model) -> None:
        self.table, self.criterion, self.harmonics, self.best = table, criterion, harmonics, best

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the table."""
        return self.table.copy()

    def plot(self, ax: Any = None) -> Any:
        """Draw both criteria against the number of harmonics, and return the Axes."""
        return plot_selection(
            self.table, ax, criterion=self.criterion, chosen=self.harmonics, name_y=self.best.name_y
        )

    def _caption(self) -> str:
        return f"Number of harmonics by {self.criterion.upper()}: {self.harmonics}"

    def _footnotes(self) -> list[str]:
        return [_CHOSEN]


@explains(ISOTROPY_TEST, WEIGHTS, MODEL)
@within_memory
def select_harmonics(
    y: Any,
    x: Any,
    w: Any,
    coords: Any,
    max_harmonics: int = 4,
    criterion: str = "bic",
    *,
    model: str = "lag",
    balanced: bool = False,
    constant: bool = True,
    row_sums: bool = False,
    method: str = "auto",
    missing: str = "raise",
) -> HarmonicSelection:
    """Choose the number of Fourier harmonics by an information criterion.

    Parameters
    ----------
    max_harmonics
        The largest number to try.
    criterion
        "aic" or "bic".
    model
        {shared}
        A CAR model takes only the even harmonics up to each number.

    Returns
    -------
    HarmonicSelection
        With ``table``, the chosen number of ``harmonics``, and the ``best`` model.
    """
    criterion = read_choice(criterion, "criterion", ("aic", "bic"))
    most = read_count(max_harmonics, "max_harmonics", 1)
    options = Options.read(model, constant=constant, row_sums=row_sums, method=method)
    sample, network = read_problem(y, x, w, coords, missing)
    sample = replace(sample, remark=_CHOSEN)
    plain = specify_for(sample, components_of_network(network, {WHOLE: 1.0}), options)
    if not plain.has_likelihood:
        raise ValueError("Two-stage least squares has no likelihood, and so no information criterion.")
    fits, stride = {0: plain.fit(sample.y)}, 2 if options.model == "car" else 1
    for count in range(stride, most + 1, stride):
        components = fourier_components(network, range(stride, count + 1, stride), balanced=balanced)
        last = fits[count - stride]
        specification = specify_for(sample, components, options, quiet=True, like=plain)
        start = pd.Series(last.theta, last.process.names).reindex(specification.process.names, fill_value=0.0)
        fits[count] = last if len(start) == len(last.theta) else specification.fit(sample.y, start.to_numpy())
    rows = {
        count: (len(fit.design.columns) + len(fit.theta), fit.log_likelihood) for count, fit in fits.items()
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["n_params", "logll"]).rename_axis("harmonics")
    for name, penalty in (("aic", 2), ("bic", np.log(len(sample.y)))):
        table[name] = penalty * table["n_params"] - 2 * table["logll"]
    chosen = int(table[criterion].idxmin())
    for count, fit in fits.items():
        if count == chosen or not fit.converged:
            warn_about(fit)
    return HarmonicSelection(table, criterion, chosen, model_of(fits[chosen], sample, options))


class ABEScan(Tabular):
    """The result of :func:`abe_scan`.

    Attributes
    ----------
    table : DataFrame
        By start angle: ``statistic``, ``df``, and the ``p_value`` that holds for an angle fixed in advance.
    start : float
        The angle with the largest statistic.
    statistic : float
        That statistic.
    sim : ndarray
        The largest statistic of each bootstrap replicate that succeeded.
    p_sim : float
        The upper-tail p value of the maximum, which allows for the search.
    failed : int
        The number of replicates that failed.
    """

    def __init__(
        self, table: pd.DataFrame, sim: np.ndarray, p_sim: float, failed: int, note: str, name_y: str = "y"
    ) -> None:
        self._name_y = name_y
        self.table, self.sim, self.p_sim, self.failed, self._note = table, sim, p_sim, failed, note
        self.start = float(table["statistic"].round(6).idxmax())
        self.statistic = float(table["statistic"].max())

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the table."""
        return self.table.copy()

    def plot(self, ax: Any = None) -> Any:
        """Draw the statistic against the start angle, with critical values, and return the Axes."""
        return plot_scan(
            self.table, ax, start=self.start, sim=self.sim, p_sim=self.p_sim, name_y=self._name_y
        )

    def _caption(self) -> str:
        if not self.p_sim <= 0.05:
            return (
                f"ABE scan: no start angle shows anisotropy (the largest statistic is {self.statistic:.3f})"
            )
        where = f"{self.start % 360:g} degrees ({compass(self.start)})"
        return f"ABE scan: the statistic peaks at {self.statistic:.3f}, starting from {where}"

    def _footnotes(self) -> list[str]:
        return [
            self._note,
            "The p values in the table do not allow for the search. Angles are degrees counter-clockwise from east.",
        ]


@explains(ISOTROPY_TEST, WEIGHTS, MODEL)
@within_memory
def abe_scan(
    y: Any,
    x: Any,
    w: Any,
    coords: Any,
    q: int = 2,
    starts: Any = None,
    axial: bool = False,
    *,
    model: str = "lag",
    test: str = "lr",
    balanced: bool = False,
    constant: bool = True,
    row_sums: bool = False,
    bootstrap: int = 199,
    seed: Any = None,
    n_jobs: int = 1,
    resample: str = "residual",
    method: str = "auto",
    missing: str = "raise",
    progress: bool = False,
) -> ABEScan:
    """Run the ABE test from many start angles, and bootstrap the largest statistic.

    Parameters
    ----------
    starts
        The angles to try. By default 12, evenly spaced over the width of one sector.
    bootstrap
        The number of replicates under the isotropic fit, which give the p value of the largest statistic.

    Returns
    -------
    ABEScan
        With ``table``, the best ``start``, its ``statistic``, and ``p_sim``.
    """
    plan = Bootstrap.read(
        read_count(bootstrap, "bootstrap", 1), resample=resample, seed=seed, n_jobs=n_jobs, progress=progress
    )
    width = (180 if read_flag(axial, "axial") else 360) / read_count(q, "q", 2)
    angles = np.arange(_SCAN_STEPS) * width / _SCAN_STEPS if starts is None else read_angles(starts, "starts")
    sample, network = read_problem(y, x, w, coords, missing)
    options = Options.read(model, constant=constant, row_sums=row_sums, method=method)
    options = for_test(options, test, plan.given_seed)
    plain = specify_for(sample, components_of_network(network, {WHOLE: 1.0}), options)
    splits = {
        a: specify_for(
            sample,
            sector_components(network, q, a, axial=axial, balanced=balanced),
            options,
            quiet=True,
            like=plain,
        )
        for a in angles
    }
    nestings = {angle: Nesting(split) for angle, split in splits.items() if obstacle(split) is None}
    if not nestings:
        raise ValueError("From every start angle all links fall in one sector, so there is nothing to test.")
    form = read_form(next(iter(nestings.values())), test)
    comparisons = compared(list(nestings.values()), sample.y)
    table = pd.concat([c.test(form).to_frame() for c in comparisons]).set_axis(
        pd.Index(nestings, name="start")
    )
    null = plain.fit(sample.y)
    for fit in [null, *(c.known_wide for c in comparisons if c.known_wide and not c.known_wide.converged)]:
        warn_about(fit)
    replicates, largest = plan.run(null, list(nestings.values()), form), table["statistic"].max()
    return ABEScan(
        table,
        sim=replicates.values,
        p_sim=replicates.upper_tail(largest),
        failed=replicates.failed,
        note=plan.note(replicates, largest),
        name_y=sample.name_y,
    )
