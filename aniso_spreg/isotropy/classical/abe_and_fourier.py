"""The ABE and Fourier tests of isotropy (Arbia, Bee, Espa and Santi 2015)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.cross_section.fit import Fit
from ...inference import classical_tests
from ...inference.evidence import LEVEL, Evidence
from ...inference.examination import Examination
from ...inference.nesting import Comparison, Nesting
from ...inputs.options import read_choice
from ...models.cross_section.arguments import Sample, read_variables, sample_of, specify_for
from ...models.cross_section.fitted import Model
from ...models.cross_section.registry import model_of
from ...models.cross_section.summary_notes import (
    cautions,
    dependence_notes,
    error_notes,
    isotropy_lines,
    verdict_notes,
    warn_about,
)
from ...models.options import Options
from ...plotting.curves import plot_bootstrap
from ...reporting.model_column import ModelColumn
from ...reporting.summary import RULE, paragraphs
from ...reporting.tabular import Tabular
from ...results.estimates import result
from ...results.notes import weights_notes
from ...runtime.glossary import ISOTROPY_TEST, MODEL, WEIGHTS
from ...runtime.help_text import explains
from ...runtime.memory import within_memory
from ...weights.builders.by_direction import fourier_components, sector_components
from ...weights.component_set import ComponentSet
from ...weights.network import Network, read_located_network
from .resampling import Bootstrap


def read_problem(y: Any, x: Any, w: Any, coords: Any, missing: str) -> tuple[Sample, Network]:
    """Align y, x and the coordinates with the weights."""
    tables, names = read_variables(y, x)
    network = read_located_network(w, coords, missing, tables)
    return sample_of(network.rows, network.data, tables, names), network


def read_form(nesting: Nesting, test: str) -> str:
    """Check the form of a test. The default, "lr", means Wald for a model that has no likelihood."""
    return classical_tests.read_form(
        nesting.wide, "wald" if not nesting.wide.has_likelihood and test == "lr" else test
    )


def for_test(options: Options, test: str, seed: np.random.SeedSequence | None = None) -> Options:
    """Give a block test its seed, and its models the standard errors that agree with it."""
    if read_choice(test, "test", classical_tests.FORMS) != "block":
        return options
    accuracy = options.accuracy if seed is None else replace(options.accuracy, seed=seed)
    return replace(options, block_errors=True, accuracy=accuracy)


class _IsotropyTest(Tabular):
    _title: str

    def _run(
        self, sample: Sample, components: ComponentSet, options: Options, *, test: str, bootstrap: Bootstrap
    ) -> None:
        options = for_test(options, test, bootstrap.given_seed)
        if options.block_errors:
            components = components.balanced()
        self._sample, self._options, self._bootstrap = sample, options, bootstrap
        nesting = Nesting(specify_for(sample, components, options))
        self._form = read_form(nesting, test)
        self._comparison = Comparison(nesting, sample.y)
        self._examination = Examination(nesting.wide, sample.y, known_comparison=self._comparison)
        self._test = self._comparison.test(self._form)
        if self._form == "block":
            self._comparison.block.warn()
        else:
            for fit in self._fits:
                warn_about(fit)
        if self._form == "wald" and not bootstrap.count:
            self._comparison.warn_of_wald()
        self._replicates = (
            bootstrap.run(self._comparison.narrow, [nesting], self._form) if bootstrap.count else None
        )

    @property
    def _fits(self) -> list[Fit]:
        """The fits that the summary shows."""
        comparison = self._comparison
        return [comparison.narrow] if self._form in ("lm", "robust") else [comparison.narrow, comparison.wide]

    @cached_property
    def _evidence(self) -> Evidence:
        """The verdict, which is the block test's, with this test's own p value beside it."""
        found = self._examination.evidence(LEVEL)
        assert found is not None
        if self.p_sim is not None:
            return replace(found, others={f"{self._test.name} test, bootstrap": self.p_sim})
        return (
            found
            if self._form == "block"
            else replace(found, others={f"{self._test.name} test": self.p_value})
        )

    @property
    def statistic(self) -> float:
        """The test statistic."""
        return self._test.statistic

    @property
    def df(self) -> int:
        """The degrees of freedom, which allow for dropped components."""
        return self._test.df

    @property
    def p_value(self) -> float:
        """The p value: from sign flips for the block test, and chi-squared for the others."""
        return self._test.p_value

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        return self._test.null

    @property
    def sim(self) -> np.ndarray | None:
        """The statistics of the bootstrap replicates that succeeded, or None."""
        return self._replicates.values.copy() if self._replicates else None

    @property
    def p_sim(self) -> float | None:
        """The upper-tail bootstrap p value, or None."""
        return self._replicates.upper_tail(self.statistic) if self._replicates else None

    @property
    def failed(self) -> int:
        """The number of bootstrap replicates that failed, and were left out."""
        return self._replicates.failed if self._replicates else 0

    @result
    def restricted(self) -> Model:
        """The isotropic model."""
        return model_of(self._comparison.narrow, self._sample, self._options)

    @result
    def unrestricted(self) -> Model:
        """The anisotropic model. A score test does not need it, and fits it only when it is asked for."""
        if self._form not in ("lr", "wald"):
            warn_about(self._comparison.wide)
        return model_of(self._comparison.wide, self._sample, self._options, known_comparison=self._comparison)

    @result
    def summary(self) -> str:
        """The report as text."""
        fits, sample, other = self._fits, self._sample, self._examination.with_other_row_sums(self._form)
        lines = [
            self._title.upper(),
            RULE,
            self._description(),
            "",
            *isotropy_lines(self._test, other, self._options.row_sums, self._evidence),
        ]
        notes = [self._bootstrap.note(self._replicates, self.statistic)] if self._replicates else []
        if not np.isnan(fits[0].log_likelihood):
            values = (
                f"{fit.log_likelihood:.4f} ({name})"
                for fit, name in zip(fits, ("isotropic", "anisotropic"), strict=False)
            )
            notes.append(f"Log likelihood: {', '.join(values)}.")
        lines += paragraphs(notes)
        errors = np.sqrt(fits[-1].theta_covariance.diagonal())
        lines += ["", f"{'Component':>20}{'Coefficient':>16}{'Std.Error':>16}"]
        lines += [
            f"{n:>20}{t:16.5f}{e:16.5f}"
            for n, t, e in zip(fits[-1].process.names, fits[-1].theta, errors, strict=True)
        ]
        remarks = [note for fit in fits for note in cautions(fit, sample)] + error_notes(fits[-1])
        notes = dependence_notes(fits[-1])
        notes += weights_notes(self._comparison.nesting.wide.process.components)
        return "\n".join([*lines, "", *paragraphs(notes + list(dict.fromkeys(remarks))), RULE])

    def to_frame(self) -> pd.DataFrame:
        """Return the statistic, its degrees of freedom and its p values as one row."""
        frame = self._test.to_frame()
        return frame.assign(p_sim=self.p_sim, failed=self.failed) if self._replicates else frame

    def plot(self, ax: Any = None) -> Any:
        """Draw the anisotropic model's direction function against the isotropic circle, and return the Axes."""
        return self.unrestricted._draw(ax, None, self._evidence)

    def plot_bootstrap(self, ax: Any = None) -> Any:
        """Draw the bootstrap distribution with the chi-squared density and the statistic, and return the Axes."""
        if self.sim is None:
            raise ValueError("There is no bootstrap distribution. Run the test with bootstrap=999.")
        return plot_bootstrap(
            self.sim,
            ax,
            statistic=self.statistic,
            df=self.df,
            name=self._test.name,
            name_y=self.unrestricted.name_y,
        )

    def _table_column(self) -> ModelColumn:
        return self.unrestricted._table_column()

    def _table_impacts(self) -> pd.DataFrame:
        return self.unrestricted.impacts()

    def _description(self) -> str:
        model, sample = self._options.model, self._sample
        return f"Model: {model}. Dependent variable: {sample.name_y}. Observations: {len(sample.y):,}."

    def _caption(self) -> str:
        return self._title

    def _footnotes(self) -> list[str]:
        return [
            f"Null hypothesis: {self.null}.",
            self._description(),
            *verdict_notes(self._test, self._evidence),
            *cautions(self._fits[-1], self._sample),
        ]


@explains(ISOTROPY_TEST, WEIGHTS, MODEL)
class Isotropy_ABE(_IsotropyTest):
    """The ABE test of whether dependence is the same in ``q`` sectors (Arbia et al. 2015, eq. 10 and 11).

    The result depends on ``start``, and a split can be blind to anisotropy: see :func:`abe_scan`.
    :doc:`/concepts` defines the ABE test and the block test.
    """

    _title = "ABE test of isotropy"

    @within_memory
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        coords: Any,
        q: int = 2,
        start: float | str = 0,
        axial: bool = False,
        *,
        model: str = "lag",
        test: str = "lr",
        balanced: bool = False,
        constant: bool = True,
        row_sums: bool = False,
        bootstrap: int = 0,
        seed: Any = None,
        n_jobs: int = 1,
        resample: str = "residual",
        slx_directional: bool = False,
        method: str = "auto",
        missing: str = "raise",
        progress: bool = False,
    ) -> None:
        options = Options.read(
            model,
            slx_directional=slx_directional,
            constant=constant,
            row_sums=row_sums,
            method=method,
            progress=progress,
        )
        plan = Bootstrap.read(bootstrap, resample=resample, seed=seed, n_jobs=n_jobs, progress=progress)
        sample, network = read_problem(y, x, w, coords, missing)
        self._run(
            sample,
            sector_components(network, q, start, axial=axial, balanced=balanced),
            options,
            test=test,
            bootstrap=plan,
        )


@explains(ISOTROPY_TEST, WEIGHTS, MODEL)
class Isotropy_Fourier(_IsotropyTest):
    """Test whether all harmonics of the direction function are zero (Arbia et al. 2015, eq. 16 and 17).

    The test is computed in the constructor. It does not depend on how the map is rotated.
    :doc:`/concepts` defines harmonics, the direction function and the block test.

    Examples
    --------
    >>> import numpy as np
    >>> import aniso_spreg as asp
    >>> rng = np.random.default_rng(0)
    >>> xy, x = rng.random((400, 2)), rng.normal(size=(400, 1))
    >>> w = asp.delaunay_knn(xy)
    >>> y = asp.simulate(asp.fourier_weights(w, xy), {"W": 0.4, "sin1": 0.4}, x, beta=[5], seed=1)
    >>> test = asp.Isotropy_Fourier(y, x, w, xy)
    >>> test.df, test.p_value < 0.001
    (4, True)
    """

    _title = "Fourier test of isotropy"

    @within_memory
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        coords: Any,
        harmonics: int | Sequence[int] = 2,
        *,
        model: str = "lag",
        test: str = "lr",
        balanced: bool = False,
        constant: bool = True,
        row_sums: bool = False,
        bootstrap: int = 0,
        seed: Any = None,
        n_jobs: int = 1,
        resample: str = "residual",
        slx_directional: bool = False,
        method: str = "auto",
        missing: str = "raise",
        progress: bool = False,
    ) -> None:
        options = Options.read(
            model,
            slx_directional=slx_directional,
            constant=constant,
            row_sums=row_sums,
            method=method,
            progress=progress,
        )
        plan = Bootstrap.read(bootstrap, resample=resample, seed=seed, n_jobs=n_jobs, progress=progress)
        sample, network = read_problem(y, x, w, coords, missing)
        self._run(
            sample,
            fourier_components(network, harmonics, balanced=balanced),
            options,
            test=test,
            bootstrap=plan,
        )
