"""Prediction on old and new units: the trend, the reduced form, and the mean given the observed y."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from ..estimation.filters import Autoregressive, Conditional, Exponential, MovingAverage, Term
from ..estimation.fit import Fit
from ..estimation.process import Process, State
from ..inputs.reference_frames import require_same_frame
from ..inputs.regressors import CONSTANT, is_constant, read_fitted_columns
from ..inputs.rows import align
from ..inputs.tables import read_column
from ..linalg.column_blocks import column_blocks, identity_columns, sparse_identity_blocks
from ..linalg.engines import choose_engine
from ..linalg.gram import Gram, off_diagonal
from ..runtime.errors import listing
from ..runtime.memory import require_memory
from ..weights.component_set import ComponentSet
from ..weights.description import BASE
from ..weights.model_weights import read_components
from .direction import has_direction

_REMEDY = "Predict fewer units at a time, or use weights with fewer links."


def predict(fit: Fit, given: list[str], x: Any, w: Any, y: Any, w_error: Any) -> pd.DataFrame:
    """Predict from a fit whose x had the columns ``given``."""
    components = read_components(w).meaning_as_in(fit.design.components, "w")
    tables = {} if x is None else {"x": read_fitted_columns(x, given)}
    if given and x is None and fit.design.varying:
        raise ValueError(f"x must hold the regressors {listing(given, 8)}.")
    tables |= {} if y is None else {"y": read_column(y, "y")}
    aligned = align(components.rows, tables, None, gaps_allowed=("y",))
    components = components.among(aligned)
    _require_same_directions(fit.design.components, components)
    process = _on_new_weights(fit.process, components, w_error)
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
        trend[:, 0] += coefficient * column.values(columns, components)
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


def _require_same_directions(fitted: ComponentSet, new: ComponentSet) -> None:
    if has_direction(fitted) and fitted.places is not None and new.places is not None:
        require_same_frame(fitted.places, new.places, (fitted.rows.labels, new.rows.labels))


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
    if unknown.all() and (isinstance(lag, Exponential) or isinstance(error, MovingAverage)):
        return surprise, _marginal_variances(state, size)
    identity = sparse.eye_array(size, format="csr")
    if isinstance(error, MovingAverage):
        inner = lag.matrix() if isinstance(lag, Autoregressive) else identity
        return _by_saddle_point(error.matrix(), inner[:, unknown], inner @ surprise)
    if isinstance(lag, Exponential):
        picked = sparse.csr_array(sparse.diags_array(unknown.astype(float)))
        matrix = sparse.csr_array(lag.apply(picked.toarray() if lag.links.is_dense else picked))
    else:
        inner, outer = (f.matrix() if isinstance(f, Autoregressive) else identity for f in (lag, error))
        matrix = outer @ inner
    pull = (matrix.T @ state.whitened(state.unlagged(surprise)))[unknown]
    return Gram(matrix, method, _REMEDY, unknown).solve(matrix, -pull)


def _marginal_variances(state: State, size: int) -> np.ndarray:
    """Sum the squared responses to each innovation. They stay sparse unless an autoregression spreads them."""
    variances = np.zeros(size)
    if type(state.lag) is Autoregressive or state.filters[0].links.is_dense:
        for block in column_blocks(size):
            variances += np.sum(state.reduced(state.coloured(identity_columns(size, block))) ** 2, axis=1)
        return variances
    for columns in sparse_identity_blocks(size):
        responses: Any = state.reduced(state.coloured(columns))
        variances += np.ravel(responses.power(2).sum(axis=1))
    return variances


def _by_saddle_point(
    average: sparse.csr_array, columns: sparse.csr_array, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With a moving average C, ``P_uu = A_u' inv(C C') A_u`` is the Schur complement of a sparse system."""
    size, count = columns.shape
    products = np.square(np.bincount(average.indices), dtype=float).sum()
    require_memory(64 * min(products, size**2), f"The covariance of {size:,} rows", _REMEDY)
    lu = splu(sparse.block_array([[average @ average.T, columns], [columns.T, None]], format="csc"))
    variances = np.empty(count)
    for block in column_blocks(count, size + count):
        rows = slice(size + block.start, size + block.stop)
        variances[block] = -lu.solve(identity_columns(size + count, rows))[rows].diagonal()
    return lu.solve(np.vstack([-known, np.zeros((count, 1))]))[size:], variances
