"""What every model on spatial weights offers: its direction function, and the figure of it."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.filters import Term
from ..estimation.process import Process
from ..inference.dependence import Dependence, TermEstimate, separate_terms
from ..inference.direction.angles import StrongestDirection
from ..inference.direction.function import DirectionFunction, chosen_term
from ..inference.evidence import Evidence
from ..inputs.options import read_angles, read_flag, read_number
from ..linalg.engines import engine_name
from . import verdicts
from .estimates import Results, result
from .figures import draw_term


class SpatialResults(Results):
    """The results of a model with a spatial process, on one map or in a panel."""

    _name_w: str

    @property
    @abstractmethod
    def _process(self) -> Process:
        """The spatial part of the model, on one map."""

    @abstractmethod
    def _dependence(self) -> Dependence:
        """Return that process with its coefficients."""

    def _isotropic_dependence(self) -> Dependence | None:
        """Return the same of the isotropic special case, if the model has one other than itself."""
        return None

    def _terms(self) -> dict[str, TermEstimate]:
        return self._dependence().terms

    @result
    def theta(self) -> pd.Series:
        """The spatial parameters by component, lag terms first. In a panel, those of the same period."""
        names = self._process.names
        return pd.Series(self._estimates.values[-len(names) :], names, name="theta")

    @property
    def name_w(self) -> str:
        """The name of the weights."""
        return self._name_w

    @property
    def method(self) -> str:
        """The engine: "dense" or "sparse"."""
        term = self._process.terms[0]
        return engine_name(term.components.links, term.method)

    def direction_function(
        self, angles: Any = None, *, level: float = 0.95, simultaneous: bool = False, term: str | None = None
    ) -> pd.DataFrame:
        """Return the direction function f, with a band (Arbia et al. 2015, eq. 7 and 15).

        Parameters
        ----------
        angles
            Degrees counter-clockwise from east, or compass points; by default every fifth degree. For radial
            components they count from the way to the centre, and for wind from upwind, at a speed of 1.
        level
            The coverage of the band.
        simultaneous
            Widen the band so that it covers f in all directions at once.
        term
            "lag" or "error", in a model with both. A dynamic panel has "lag", the same period; "past", the direct
            pull P of last period's y; and "total", the whole response to last period, ``inv(I - B) P``.

        Returns
        -------
        DataFrame
            By angle: ``f``, ``std_err``, ``lower`` and ``upper``. NaN in a sector without links.
        """
        angles = np.arange(0.0, 360, 5) if angles is None else read_angles(angles, "angles")
        coverage = read_number(level, "level", above=0, below=1)
        simultaneous = read_flag(simultaneous, "simultaneous")
        return DirectionFunction(self._term(term)[1]).frame(angles, coverage, simultaneous)

    def harmonics(self, term: str | None = None) -> pd.DataFrame:
        """Return the amplitude and phase of each harmonic, with standard errors.

        Harmonic m is ``amplitude * cos(m * (angle - phase))``, so the phase is its first peak, in degrees.

        Parameters
        ----------
        term
            "lag" or "error", in a model with both. A dynamic panel has "lag", the same period; "past", the direct
            pull P of last period's y; and "total", the whole response to last period, ``inv(I - B) P``.
        """
        return DirectionFunction(self._term(term)[1]).harmonics()

    def strongest_direction(self, level: float = 0.95, term: str | None = None) -> StrongestDirection:
        """Return the angle at which this model's direction function is largest, with a confidence interval.

        Parameters
        ----------
        level
            The coverage of the interval. It is the whole circle unless the test of isotropy supports a direction.
        term
            "lag" or "error", in a model with both. A dynamic panel has "lag", the same period; "past", the direct
            pull P of last period's y; and "total", the whole response to last period, ``inv(I - B) P``.
        """
        coverage, (name, estimate) = read_number(level, "level", above=0, below=1), self._term(term)
        function = DirectionFunction(estimate)
        evidence = self._evidence
        if evidence is not None and not np.isclose(1 - coverage, evidence.level):
            evidence = self._evidence_at(1 - coverage)
        named = None if evidence is None else evidence.directions.get(name)
        peak = function.strongest(coverage, is_supported=named is not None)
        has_two_ends = named is not None and named.axial and not peak.axial
        remarks = tuple(verdicts.sentences(evidence))
        return replace(peak, _has_two_ends=has_two_ends, _remarks=remarks, _name_y=self.name_y)

    def plot(self, ax: Any = None, *, term: str | None = None) -> Any:
        """Draw the direction function with its band (a rose for sectors), or else the coefficients with intervals.

        An arrow marks the direction that ``summary`` names, if any. A dynamic panel draws the term that its summary
        leads with. A cross-section on :func:`varying_weights` draws its direction field.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on, polar for a direction function; by default a new one.
        term
            "lag" or "error", in a model with both. A dynamic panel has "lag", the same period; "past", the direct
            pull P of last period's y; and "total", the whole response to last period, ``inv(I - B) P``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, term, self._evidence)

    def _draw(self, ax: Any, term: str | None, evidence: Evidence | None) -> Any:
        if term is None and evidence is not None and "total" in evidence.directions:
            named = (name for name, way in evidence.directions.items() if way is not None)
            term = next(named, "total")
        name, estimate = self._term(term)
        heading = f"Dependence of {self.name_y}"
        if name == "past":
            heading += " on the past"
        elif name == "total":
            heading = f"Whole response of {self.name_y} to last period,"
        elif name not in self._process.named_terms:
            heading += f" ({name})"
        elif len(self._process.terms) > 1:
            heading += f" ({name} term)"
        plain, isotropic = self._isotropic_dependence(), None
        if plain is not None and plain.converged and (estimate.term.size > 1 or not estimate.term.is_linear):
            isotropic = float(plain.theta[separate_terms(plain.process)[name][1]][0])
        return draw_term(estimate, ax, name=name, heading=heading, evidence=evidence, isotropic=isotropic)

    def _term(self, name: str | None) -> tuple[str, TermEstimate]:
        terms = self._terms()
        name = chosen_term(terms, name)
        return name, terms[name]

    def _parameters(self, term: Term | None) -> Any:
        """Return those of one term as spreg would: a float for one component, else an array."""
        assert term is not None
        values = self.theta.to_numpy()[self._process.span(term)]
        return float(values[0]) if len(values) == 1 else values.copy()
