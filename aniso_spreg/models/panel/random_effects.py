"""The public panel models with random effects."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ...estimation.panel.fit import PanelFit, fit_panel
from ...estimation.panel.random_effects import RandomDesign
from ...estimation.panel.random_fit import RandomFit, fit_random_effects
from ...inference.classical_tests import FORMS
from ...inference.evidence import LEVEL
from ...inference.hypothesis import HypothesisTest, chi_squared_test, table_of_tests
from ...inference.panel.hausman import hausman_test
from ...inference.panel.hypotheses import Hypothesis
from ...inference.restrictions import RESTRICTED_FIT_FAILED
from ...inputs.options import read_choice
from ...reporting.model_column import ModelColumn, Row
from ...reporting.summary import number, paragraphs
from ...results.estimates import Estimates, result
from ...runtime.errors import ConvergenceWarning, InfeasibleError, listing, warn
from ...runtime.glossary import MODEL, PANEL
from ...runtime.help_text import explains
from ..options import Options
from ..spreg_compat.keywords import takes_spreg_keywords
from .fitted import PanelModel
from .spreg_attributes import PanelLagResults

_AT_ZERO = "The variance of the effects is estimated at zero, so this is the pooled model."
_REJECTED = (
    "Hausman's test rejects, so the estimates may be biased. Use fixed effects, or add each unit's mean of the "
    "regressors to x."
)
_OWN_ARGUMENTS = {
    "x": "The regressors in the same form, or None. They may be constant over time. A constant is added.",
    "missing": (
        '"raise", or "drop" to fit every (unit, time) that is complete. A unit that is missing in a\n'
        "period loses its links then."
    ),
    "blocks": (
        'The blocks of the block test: "units", "periods", or "auto", which takes periods if there are\n'
        'fewer than 40 units and at least 24 periods. Those of ``robust="block"`` are always units.'
    ),
}


class RandomEffectsModel(PanelModel):
    """A fitted panel model with random effects. Its block test is that of the model with fixed ones."""

    _fit: RandomFit
    _model: str
    _design_class = RandomDesign
    _fit_design = staticmethod(fit_random_effects)  # type: ignore[assignment]

    @takes_spreg_keywords
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        slx_lags: int = 0,
        slx_vars: Any = "All",
        *,
        robust: str | None = None,
        missing: str = "raise",
        slx_directional: bool = False,
        blocks: str = "auto",
        method: str = "auto",
        information: str = "auto",
        seed: Any = 0,
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
    ) -> None:
        if isinstance(missing, str) and missing == "unobserved":
            raise ValueError(
                "missing='unobserved' needs fixed effects: ML_LagFE_Aniso or ML_ErrorFE_Aniso. Random effects take "
                "missing='drop', which cuts the links of the gaps."
            )
        options = Options.read(
            self._model,
            slx_lags=slx_lags,
            slx_vars=slx_vars,
            slx_directional=slx_directional,
            robust=robust,
            method=method,
            information=information,
            seed=seed,
            progress=progress,
        )
        self._estimate(
            y,
            x,
            w,
            options,
            time_effects=False,
            dynamic=False,
            correct=False,
            blocks=blocks,
            missing=read_choice(missing, "missing", ("raise", "drop")),
            name_x=name_x,
            name_y=name_y,
            name_w=name_w,
            name_ds=name_ds,
        )

    def hausman(self) -> HypothesisTest:
        """Test this fit against that with fixed effects, which is valid even if the effects depend on x.

        It compares the regressors that change over time and, in a lag model, the components that do not. It takes the
        innovations to be independent and of one variance, also after ``robust="block"``.
        """
        if not (self.converged and self._within_fit.converged):
            warn("A fit behind Hausman's test did not converge, so it is not reliable.", ConvergenceWarning)
        return hausman_test(self._fit, self._within_fit)

    @property
    def sigma2_effects(self) -> float:
        """The variance of the unit effects. It may be exactly zero."""
        return self._fit.ratio * self.sig2

    @result
    def effects(self) -> pd.Series:
        """The best linear prediction of each unit's effect, about zero. The constant is among ``betas``."""
        return super().effects

    @result
    def theta(self) -> pd.Series:
        """The spatial parameters by component."""
        return pd.Series(self._fit.theta, self._process.names, name="theta")

    @result
    def x(self) -> np.ndarray:
        """The regressors with their constant and spatial lags, transformed as ``y`` is."""
        return self._transformed(self._fit.design.within_x)

    @property
    def n_params(self) -> int:
        """The number of coefficients, ``len(betas)``. The variance of the innovations is not counted."""
        return len(self._fit.coefficients) + 1

    @property
    def title(self) -> str:
        """The heading of the summary."""
        return super().title.replace("UNIT EFFECTS", "RANDOM EFFECTS")

    def _record(self) -> Estimates:
        fit, design = self._fit, self._fit.design
        return replace(
            record := super()._record(),
            names=[*record.names, "sigma2_u" if design.is_error else "phi"],
            values=np.append(fit.coefficients, fit.last),
            y=self._transformed(design.y),
            residuals=self._transformed(fit.equations.errors),
        )

    def _transformed(self, rows: np.ndarray) -> np.ndarray:
        """As spreg does, take a share of each unit's mean out of a lag model's data, which whitens its errors."""
        design = self._fit.design
        if design.is_error:
            return self._observed(rows)
        kept = np.tile(1 + self._fit.ratio * design.present.sum(axis=0), design.layout.periods) ** -0.5
        within = design.effects.remove(rows)
        return self._observed(within + kept[:, None] * (rows - within))

    def _covariance(self) -> np.ndarray:
        whole = self._fit.whole_covariance[0]
        if not self._options.block_errors:
            return whole
        return linalg.block_diag(self._fit.block_covariance(self._blocks().blocks), whole[-1, -1])

    def _errors_are_in_time(self) -> bool:
        return False

    @cached_property
    def _within_fit(self) -> PanelFit:
        return fit_panel(self._fit.design.fixed)

    def _test(self, hypothesis: Hypothesis, test: str) -> HypothesisTest:
        design = self._fit.design
        if isinstance(test, str) and test == "lr":
            within = hypothesis.subspace(design)
            narrow = fit_random_effects(design, within)
            if not (narrow.converged and self.converged):
                warn(RESTRICTED_FIT_FAILED, ConvergenceWarning)
            rise, count = self.logll - narrow.log_likelihood, len(design.names) - within.free.shape[1]
            return chi_squared_test(FORMS["lr"], hypothesis.words, 2 * rise, count)
        named = hypothesis.matrix.columns[hypothesis.matrix.any()]
        absorbed = [
            name.removeprefix("x: ") for name in named if name in set(design.names) - set(design.fixed.names)
        ]
        if isinstance(test, str) and test == "block" and absorbed:
            raise ValueError(
                f"The block test has fixed effects, which absorb {listing(absorbed)}. Use test='wald', after a fit "
                "with robust='block'."
            )
        return super()._test(hypothesis, test)

    def _facts(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
        changed = {
            "Within R-squared": ("Pseudo R-squared", f"{self.pr2:.4f}"),
            "Number of Effects": ("Variance of effects", number(self.sigma2_effects)),
            "Degrees of Freedom": ("Degrees of Freedom", str(self.n - self.k)),
        }
        left, right = ([changed.get(row[0], row) for row in side] for side in super()._facts())
        return left, right

    def _own_sections(self) -> list[tuple[str, list[str]]]:
        notes = ["sigma2_u is the variance of the effects."]
        if not self._fit.design.is_error:
            notes = [
                "phi is the share of a unit's mean that the fit keeps: 1 if pooled, and 0 with fixed effects."
            ]
        try:
            test = self.hausman()
        except InfeasibleError as problem:
            return [("RANDOM EFFECTS", paragraphs([*notes, str(problem)]))]
        notes = [f"Null hypothesis: {test.null}.", *([_REJECTED] if test.p_value <= LEVEL else []), *notes]
        return [("RANDOM EFFECTS", table_of_tests({test.name: test}) + paragraphs(notes))]

    def _cautions(self) -> list[str]:
        return super()._cautions() + ([] if self._fit.tau else [_AT_ZERO])

    def _table_column(self) -> ModelColumn:
        column = super()._table_column()
        row = Row(
            "Random effects", "Variance" if self._fit.design.is_error else "Share of the mean kept (phi)"
        )
        return replace(
            column,
            rows={**column.rows, self.name_x[-1]: row},
            included=[],
            facts={**column.facts, "Variance of the unit effects": number(self.sigma2_effects)},
            notes=[*column.notes, *([] if self._fit.tau else [_AT_ZERO])],
        )


@explains(PANEL | _OWN_ARGUMENTS, MODEL)
class ML_LagRE_Aniso(RandomEffectsModel, PanelLagResults):
    """The spatial lag model with random effects, ``y_t = B y_t + X_t beta + effects + e_t``.

    The effects are independent draws, so regressors may be constant over time. With plain weights it equals
    ``spreg.ML_LagRE``. As there, ``betas`` ends with ``phi``, and ``y``, ``x`` and ``u`` keep only that share of each
    unit's mean.

    Examples
    --------
    >>> import numpy as np
    >>> import aniso_spreg as asp
    >>> rng = np.random.default_rng(0)
    >>> w, x = asp.delaunay_knn(rng.random((200, 2))), rng.normal(size=200 * 10)
    >>> y = asp.simulate(w, 0.4, x, [2], periods=10, effects=rng.normal(size=200), seed=1)
    >>> model = asp.ML_LagRE_Aniso(y, x, w)
    >>> round(model.rho, 1), round(model.sigma2_effects)
    (0.4, 1)
    """

    _heading, _model = "SPATIAL LAG PANEL", "lag"

    @property
    def phi(self) -> float:
        """``1 / sqrt(1 + T * sigma2_effects / sig2)``, where T is the mean number of a unit's periods."""
        return self._fit.last


@explains(PANEL | _OWN_ARGUMENTS, MODEL)
class ML_ErrorRE_Aniso(RandomEffectsModel):
    """The spatial error model with random effects, ``y_t = X_t beta + effects + u_t``, ``u_t = B u_t + e_t``.

    The effects are independent draws outside the filter, as in ``spreg.ML_ErrorRE``. As there, ``betas`` ends with
    their variance, and ``u`` still holds them. Odd harmonics are barely identified.
    """

    _heading, _model = "SPATIAL ERROR PANEL", "error"

    @property
    def lam(self) -> Any:
        """The error parameters: a float for one component, else an array."""
        return self._parameters(self._process.error)

    @property
    def sig2_u(self) -> float:
        """spreg's name for ``sigma2_effects``."""
        return self.sigma2_effects

    @property
    def phi(self) -> float:
        """``sigma2_effects / sig2``, as in spreg."""
        return self._fit.ratio

    @result
    def e_filtered(self) -> np.ndarray:
        """The residuals less the predicted effects, with their dependence removed."""
        return self._observed(self._fit.equations.residuals)
