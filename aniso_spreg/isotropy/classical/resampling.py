"""Replicates of a test statistic on responses drawn from a known process."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...estimation.cross_section.fit import Fit
from ...estimation.process import Process, State, admissible_state
from ...inference.nesting import Comparison, Nesting
from ...inputs.options import read_choice, read_count, read_flag, read_jobs, read_seed
from ...runtime.errors import InfeasibleError
from ...runtime.replicates import Replicates, run_replicates


class Generator:
    """Draws y from a process. Innovations are resampled, given random signs, or normal with that spread."""

    def __init__(
        self, process: Process, theta: np.ndarray, trend: np.ndarray, innovations: np.ndarray, scheme: str
    ) -> None:
        admissible_state(process, theta)
        self._process, self._theta, self._trend = process, theta, trend
        self._innovations, self._scheme = innovations, scheme
        self._state: State | None = None

    @classmethod
    def of_fit(cls, fit: Fit, scheme: str) -> "Generator":
        """Draw under a fit, with its residuals scaled up for the coefficients that it estimated."""
        size = len(fit.y)
        innovations = fit.state().whitened(fit.errors) * np.sqrt(
            size / (size - len(fit.gamma) - len(fit.theta))
        )
        return cls(fit.process, fit.theta, fit.trend, innovations=innovations, scheme=scheme)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_state": None}

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Return one y."""
        source = self._innovations
        if self._scheme == "residual":
            innovations = random.choice(source[:, 0] - source.mean(), source.shape)
        elif self._scheme == "wild":
            innovations = source * random.choice([-1.0, 1.0], source.shape)
        else:
            innovations = np.sqrt(np.mean(source**2)) * random.standard_normal(source.shape)
        self._state = self._state or self._process.at(self._theta)
        return self._state.generate(self._trend, innovations)


class Replicate:
    """The largest statistic, over one or more nestings, on one draw. NaN if a fit does not converge."""

    def __init__(self, generator: Generator, nestings: Sequence[Nesting], form: str, count: int) -> None:
        self._generator, self._form = generator, form
        self._nestings = [Nesting(nesting.wide.for_replicates(count * len(nestings))) for nesting in nestings]
        for term in self._nestings[0].wide.process.terms:
            term.analyse()

    def __call__(self, random: np.random.Generator) -> float:
        y = self._generator.draw(random)
        try:
            comparisons = compared(self._nestings, y)
            statistics = [self._measure(comparison) for comparison in comparisons]
        except (InfeasibleError, np.linalg.LinAlgError):
            return np.nan
        return (
            max(float(np.max(statistics)), 0.0)
            if all(c.is_reliable(self._form) for c in comparisons)
            else np.nan
        )

    def _measure(self, comparison: Comparison) -> float:
        return comparison.statistic(self._form)


class PValueReplicate(Replicate):
    """The p value of one nesting's test, on one draw."""

    def _measure(self, comparison: Comparison) -> float:
        return comparison.test(self._form).p_value


def compared(nestings: Sequence[Nesting], y: np.ndarray) -> list[Comparison]:
    """Set up the comparisons on one y. They share the isotropic fit unless row sums make theirs differ."""
    first = Comparison(nestings[0], y)
    shared = None if nestings[0].wide.design.recipe.row_sums or len(nestings) == 1 else first.narrow
    return [first, *(Comparison(nesting, y, known_narrow=shared) for nesting in nestings[1:])]


@dataclass(frozen=True)
class Bootstrap:
    """The checked options of a bootstrap."""

    count: int
    scheme: str
    given_seed: np.random.SeedSequence | None
    n_jobs: int
    progress: bool

    @classmethod
    def read(cls, bootstrap: int, *, resample: str, seed: Any, n_jobs: int, progress: bool) -> "Bootstrap":
        """Check the options before any fit is made."""
        scheme = read_choice(resample, "resample", ("residual", "wild", "parametric"))
        return cls(
            count=read_count(bootstrap, "bootstrap"),
            scheme=scheme,
            given_seed=None if seed is None else read_seed(seed),
            n_jobs=read_jobs(n_jobs),
            progress=read_flag(progress, "progress"),
        )

    def run(self, null: Fit, nestings: Sequence[Nesting], form: str) -> Replicates:
        """Replicate the statistic under an isotropic fit."""
        replicate = Replicate(Generator.of_fit(null, self.scheme), nestings, form, self.count)
        return run_replicates(
            replicate,
            self.count,
            read_seed(self.given_seed),
            n_jobs=self.n_jobs,
            progress=self.progress,
            label="bootstrap replicates",
        )

    def note(self, replicates: Replicates, statistic: float) -> str:
        """Report the p value and any failures."""
        return (
            f"Bootstrap p value: {replicates.upper_tail(statistic):.4f}, from {len(replicates.values)} "
            f"{self.scheme} replicates under the isotropic fit; {replicates.failed} failed."
        )
