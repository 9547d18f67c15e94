"""Prediction on old and new units: the trend, the reduced form, and the mean given the observed y."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...estimation.cross_section.fit import Fit
from ...estimation.filters import Autoregressive, Conditional, Exponential, MovingAverage, Term
from ...estimation.process import Process, State
from ...inputs.geometry.reference_frames import require_same_frame
from ...inputs.regressors import CONSTANT, is_constant, read_fitted_columns
from ...inputs.tables.columns import read_column
from ...inputs.tables.group_labels import read_group_labels
from ...inputs.tables.rows import align
from ...linalg.column_blocks import sparse_identity_blocks
from ...linalg.engines import choose_engine
from ...linalg.exponential import ROUNDING, exponential_action
from ...linalg.gram import Gram, off_diagonal
from ...linalg.probes.sampling import COLUMNS_UP_TO
from ...linalg.saddle_point import saddle_point_solve
from ...runtime.errors import counted, listing
from ...runtime.memory import require_memory
from ...runtime.threads import in_threads
from ...weights.by_regime import Regimes, merged, regimes_of, split
from ...weights.component_set import ComponentSet
from ...weights.description import BASE
from ...weights.reading import read_components
from ..direction.function import has_direction

_REMEDY = "Predict fewer units at a time, or use weights with fewer links."
_SMALLEST_ENTRY = 1e-9  # of the terms of an exponential, on a large map


def predict(
    fit: Fit, given: list[str], x: Any, w: Any, y: Any, w_error: Any, absorb: Any = None, regimes: Any = None
) -> pd.DataFrame:
    """Predict from a fit whose x had the columns ``given``."""
    components = read_components(w).meaning_as_in(fit.design.components, "w")
    tables = {} if x is None else {"x": read_fitted_columns(x, given)}
    if given and x is None and fit.design.varying:
        raise ValueError(f"x must hold the regressors {listing(given, 8)}.")
    tables |= {} if y is None else {"y": read_column(y, "y")}
    if (absorb is None) != (fit.design.groups is None):
        raise ValueError(
            "predict needs absorb, the group of each unit, if and only if the model was fitted with it."
        )
    if absorb is not None:
        tables["absorb"], labels = read_group_labels(absorb, "absorb")
    if (regimes is None) != (fit.design.regimes is None):
        raise ValueError(
            "predict needs regimes, the regime of each unit, if and only if the model was fitted with them."
        )
    if regimes is not None:
        tables["regimes"], regime_labels = read_group_labels(regimes, "regimes")
    aligned = align(components.rows, tables, None, gaps_allowed=("y",))
    components = components.among(aligned)
    _require_same_directions(fit.design.components, components)
    process = fit.process.mapped(lambda term: term.with_components(merged(term.components)))
    process, new_regimes = _on_new_weights(process, components, w_error), None
    if fit.design.regimes is not None:
        new_regimes = _as_fitted(
            fit.design.regimes, regime_labels[aligned.values["regimes"][:, 0].astype(int)]
        )
    if regimes_of(fit.process.components) is not None:
        process = process.mapped(lambda term: term.with_components(split(term.components, new_regimes)))
    state, design, size = process.at(fit.theta), fit.design, components.links.size
    if not state.is_admissible():
        raise ValueError(
            "With these weights the estimate is outside the admissible region: either w is not scaled as for "
            "the fit, or the estimate is explosive."
        )

    columns = np.tile(design.x[0], (size, 1))
    for k, name in enumerate(design.x_names):
        if "x" in tables and name in given and not (name == CONSTANT and is_constant(design.x)[k]):
            columns[:, k] = aligned.values["x"][:, given.index(name)]
    trend = np.zeros((size, 1))
    for coefficient, column in zip(fit.beta, design.columns, strict=True):
        trend[:, 0] += coefficient * column.values(columns, components, new_regimes)
    if absorb is not None:
        trend[:, 0] += _effects_of(fit, labels[aligned.values["absorb"][:, 0].astype(int)])
    with process.blas():
        mean, variance = state.reduced(trend), np.zeros(size)
        observed = aligned.values.get("y", np.full((size, 1), np.nan))
        unknown = np.isnan(observed[:, 0])
        if unknown.any():
            shift, variance[unknown] = _conditional(state, np.nan_to_num(observed - mean), unknown)
            mean = mean.copy()
            mean[unknown] += shift
    result = {"trend": trend[:, 0], "mean": np.where(unknown, mean[:, 0], observed[:, 0])}
    return pd.DataFrame(result | {"std_err": np.sqrt(fit.variance * variance)}, index=aligned.rows.labels)


def _as_fitted(fitted: Regimes, labels: pd.Index) -> Regimes:
    codes = fitted.labels.get_indexer(labels)
    if (codes < 0).any():
        new = labels[codes < 0].unique()
        raise ValueError(
            f"regimes has {counted(len(new), 'label')} that the fit did not have ({listing(new)}), so there are no "
            f"coefficients for those units. Use the labels {listing(fitted.labels)}."
        )
    return Regimes(codes, fitted.labels)


def _effects_of(fit: Fit, labels: pd.Index) -> np.ndarray:
    assert fit.design.groups is not None
    positions = fit.design.groups.labels.get_indexer(labels)
    if (positions < 0).any():
        new = labels[positions < 0].unique()
        raise ValueError(
            f"absorb has {counted(len(new), 'group')} that the fit did not have ({listing(new)}), so their "
            "effects are unknown. Leave out their units, or give them the label of a fitted group."
        )
    return fit.effects[positions]


def _require_same_directions(fitted: ComponentSet, new: ComponentSet) -> None:
    if has_direction(fitted) and fitted.places is not None and new.places is not None:
        require_same_frame(fitted.places[:2], new.places[:2], (fitted.rows.labels, new.rows.labels))


def _on_new_weights(process: Process, components: ComponentSet, w_error: Any) -> Process:
    two = len(process.terms) == 2
    if w_error is not None and not two:
        raise ValueError("w_error is for models with both a lag and an error term.")
    if w_error is None and two and process.terms[1].components.links is not process.components.links:
        raise ValueError("The model was fitted with its own w_error, so predict needs w_error too.")
    error = components
    if w_error is not None:
        error = read_components(w_error, "w_error").matched_to(components.rows, "w_error")
        error = error.meaning_as_in(process.terms[1].components, "w_error")
        _require_same_directions(process.terms[1].components, error)

    def moved(term: Term) -> Term:
        new, names = error if two and term is process.error else components, term.components.names
        if term.components.parameters != new.parameters and (term.components.curve or new.curve):
            raise ValueError("w must be weights of the same kind, with the same parameters, as in the fit.")
        if names == (BASE,) and BASE not in new.names and new.isotropic is not None:
            return term.with_components(new.collapsed())
        return term.with_components(
            replace(new, members=term.components.members, values=new.selected(names, "w"))
        )

    return process.mapped(moved)


def _conditional(state: State, surprise: np.ndarray, unknown: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ``-inv(P_uu) P_uo r`` and the diagonal of ``inv(P_uu)``, for the precision P of y over sigma^2."""
    lag, error, size = state.lag, state.error, len(unknown)
    method = state.filters[0].term.method
    if isinstance(error, Conditional):
        precision = error.precision_matrix()[unknown]
        block = precision[:, unknown]
        links = off_diagonal(block)
        factor = choose_engine(links, method).factor_unchecked(links.values_of(block), block.diagonal())
        return factor.solve(-(precision @ surprise)), factor.selected_inverse().diagonal
    identity = sparse.eye_array(size, format="csr")
    inner = lag.matrix() if isinstance(lag, Autoregressive) else identity
    if isinstance(error, MovingAverage):
        return _with_moving_average(error.matrix(), inner, surprise, unknown)
    if isinstance(lag, Exponential):
        if unknown.all():
            return surprise, _exponential_variances(lag)
        matrix = sparse.csr_array(
            _exponential_columns(lag, 1, sparse.diags_array(unknown.astype(float)).tocsr())
        )
    else:
        matrix = error.matrix() @ inner if isinstance(error, Autoregressive) else inner
    pull = (matrix.T @ state.whitened(state.unlagged(surprise)))[unknown]
    return Gram(matrix, method, _REMEDY, unknown).solve(matrix, -pull)


def _exponential_columns(lag: Exponential, sign: int, columns: Any) -> Any:
    """Multiply sparse columns of the identity by ``expm(sign * B)``. They stay sparse if B is."""
    if lag.links.is_dense:
        return exponential_action(sign * lag.operator, lag.norm, columns.toarray())[0]
    negligible = _SMALLEST_ENTRY if lag.links.size > COLUMNS_UP_TO else ROUNDING
    return exponential_action(sign * lag.operator, lag.norm, columns, negligible=negligible)[0]


def _exponential_variances(lag: Exponential) -> np.ndarray:
    """Sum the squared responses to each innovation."""

    def squares(columns: sparse.csc_array) -> np.ndarray:
        responses = _exponential_columns(lag, -1, columns)
        return np.ravel((responses * responses).sum(axis=1))

    blocks, variances = list(sparse_identity_blocks(lag.links.size)), np.zeros(lag.links.size)
    for start in range(0, len(blocks), 16):
        variances += sum(in_threads(squares, blocks[start : start + 16]))
    return variances


def _with_moving_average(
    average: sparse.csr_array, lag: sparse.csr_array, surprise: np.ndarray, unknown: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With a moving average C and a lag filter A, the precision is ``A' inv(C C') A``."""
    size = len(unknown)
    if unknown.all() and lag.nnz == size:
        return surprise, np.ravel(average.power(2).sum(axis=1))
    products = np.square(np.bincount(average.indices), dtype=float).sum()
    require_memory(64 * min(products, size**2), f"The covariance of {size:,} rows", _REMEDY)
    return saddle_point_solve(sparse.csr_array(average @ average.T), lag, unknown, -(lag @ surprise))
