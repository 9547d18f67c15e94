"""The likelihood ratio test between two fitted models, ours or spreg's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..estimation.filters import Autoregressive
from ..inference.hypothesis import HypothesisTest, chi_squared_test
from ..runtime.errors import ConvergenceWarning, DataWarning, IdentificationWarning, listing, warn
from ..runtime.memory import require_memory
from .cross_section.fitted import Model

_ROUNDING = 1e-4


def likelihood_ratio(a: Any, b: Any) -> HypothesisTest:
    """Test a model against a larger one that contains it.

    The statistic is twice the gain in log-likelihood. Its degrees of freedom count every coefficient that
    the larger model adds, error parameters included, which ``spreg.likratiotest`` does not.

    Parameters
    ----------
    a, b
        Two fits by maximum likelihood to the same y, in either order: models of this package, or spreg's
        ``OLS``, ``ML_Lag`` and ``ML_Error``.

    Returns
    -------
    HypothesisTest
        With ``statistic``, ``df`` and ``p_value``.

    Raises
    ------
    ValueError
        If the fits differ in y, or the smaller has regressors, terms or lag weights that the larger lacks.

    Examples
    --------
    >>> import aniso_spreg as asp
    >>> tracts, w = asp.datasets.boston(), asp.datasets.boston_weights()
    >>> y, x, parts = tracts["CMEDV"], tracts[["RM"]], asp.fourier_weights(w, tracts, [2])
    >>> asp.likelihood_ratio(asp.ML_Lag_Aniso(y, x, w), asp.ML_Lag_Aniso(y, x, parts)).df
    2
    """
    small, large = sorted((_Fitted.of(a, "a"), _Fitted.of(b, "b")), key=lambda fitted: fitted.count)
    if len(small.y) != len(large.y) or not np.allclose(np.sort(small.y), np.sort(large.y), rtol=1e-6, atol=0):
        raise ValueError(
            f"a and b were not fitted to the same y ({a.n:,} and {b.n:,} rows), so their likelihoods cannot "
            "be compared. Use the same rows and the same transform."
        )
    if (reason := _why_not_nested(small, large)) is not None:
        raise ValueError(f"Neither model contains the other: {reason}. Compare them by AIC, with compare().")
    if not (small.converged and large.converged):
        warn("A fit did not reach its maximum, so the test is not reliable.", ConvergenceWarning)
    if large.is_nonlinear:
        warn(
            "Parameters of nonlinear weights may have no meaning under the null. The p value is then too small.",
            IdentificationWarning,
        )
    null = f"the {large.count - small.count} further coefficients of the larger model add nothing"
    if added := [name for name in large.row_sums if name not in small.row_sums]:
        null += f", {listing(added, 8)} among them"
        warn(
            f"Only the larger model has the row sums {listing(added, 8)}, so they are tested too, and this "
            "is not the test of isotropy. For that, call its isotropy_test().",
            DataWarning,
        )
    return chi_squared_test(
        "Likelihood ratio", null, 2 * (large.logll - small.logll), large.count - small.count
    )


@dataclass(frozen=True, kw_only=True)
class _Fitted:
    """What the test needs of a model. ``lags`` spans its spatial lags of y; ``kinds`` names its filters."""

    y: np.ndarray
    x: np.ndarray
    lags: np.ndarray
    logll: float
    count: int
    kinds: dict[str, type]
    is_durbin: bool
    row_sums: list[str]
    converged: bool = True
    is_nonlinear: bool = False

    @classmethod
    def of(cls, model: Any, argument: str) -> "_Fitted":
        is_spregs = type(model).__module__.startswith("spreg") and not hasattr(model, "regimes")
        if not (isinstance(model, Model) or is_spregs) or not hasattr(model, "logll"):
            raise TypeError(
                f"{argument} is a {type(model).__name__}, not a cross-section fitted by maximum likelihood. "
                "Pass an ML model of aniso_spreg, or spreg's OLS, ML_Lag or ML_Error."
            )
        y, x = np.reshape(model.y, (-1, 1)), model.x
        lags = model.predy
        kinds: dict[str, type] = {
            term: Autoregressive for term, name in (("lag", "rho"), ("error", "lam")) if hasattr(model, name)
        }
        is_nonlinear, row_sums, count = False, [], len(model.betas)
        if isinstance(model, Model):
            count = model.n_params
            if (groups := model._fit.design.groups) is not None:
                require_memory(
                    32.0 * len(y) * count, "Comparing models with absorbed effects", "Use their test()."
                )
                x = np.hstack([groups.dummies.toarray(), x])
            process = model._fit.process
            kinds = {name: term.kind for name, term in process.named_terms.items()}
            is_nonlinear = not all(term.is_linear for term in process.terms)
            row_sums = [column.name for column in model._fit.design.columns if column.source is None]
            if process.lag is not None and process.lag.is_linear:
                lags = np.hstack([model._observed(w @ model._sample.y) for w in process.lag.operators])
        return cls(
            y=y[:, 0],
            x=x,
            lags=lags,
            logll=float(np.ravel(model.logll)[0]),
            count=count,
            kinds=kinds,
            is_durbin=getattr(model, "slx_lags", 0) > 0,
            row_sums=row_sums,
            converged=getattr(model, "converged", True),
            is_nonlinear=is_nonlinear,
        )


def _why_not_nested(small: _Fitted, large: _Fitted) -> str | None:
    if small.count == large.count:
        return "they have the same number of coefficients"
    # A Durbin model contains the error model, through the common factor.
    allowed = {"error": large.kinds.get("lag")} if large.is_durbin and "lag" not in small.kinds else {}
    for term, kind in small.kinds.items():
        if kind is not large.kinds.get(term, allowed.get(term)):
            return f"the larger lacks the smaller one's kind of {term} term"
    rows = _same_rows(small.y, large.y)
    if rows is not None:
        own, others = rows
        if not _spans(large.x[others], small.x[own]):
            return "the smaller has regressors that the larger lacks"
        both = np.hstack([large.x, large.lags])[others]
        if "lag" in small.kinds and not large.is_nonlinear and not _spans(both, small.lags[own]):
            return "their lag terms use different weights"
    if large.logll < small.logll - _ROUNDING:
        return "the larger fits worse, so their weights differ or it did not reach its maximum"
    return None


def _same_rows(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Return positions of the same units in two fits. In different orders, only untied values of y tell."""
    if np.allclose(first, second, rtol=1e-6, atol=0):
        return np.arange(len(first)), np.arange(len(second))
    (_, own, counts), (_, others, _) = (
        np.unique(y, return_index=True, return_counts=True) for y in (first, second)
    )
    return (
        (own[counts == 1], others[counts == 1]) if len(own) == len(others) and (counts == 1).any() else None
    )


def _spans(columns: np.ndarray, targets: np.ndarray) -> bool:
    sizes = np.linalg.norm(columns, axis=0)
    scaled = columns / np.where(sizes > 0, sizes, 1)
    left_over = targets - scaled @ np.linalg.lstsq(scaled, targets, rcond=None)[0]
    return bool((np.linalg.norm(left_over, axis=0) <= 1e-5 * np.linalg.norm(targets, axis=0)).all())
