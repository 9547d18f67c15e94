"""The sum of squares of an error model whose weights are the same in every period, at no cost per theta."""

import numpy as np
from scipy import linalg

from ...runtime.threads import in_threads, serial_blas
from .design import PanelDesign

_ENTRIES = 2**18
_MOST_COLUMNS = 400


def can_compress(design: PanelDesign) -> bool:
    """Tell whether one matrix serves every period, and the products of all lags cost less than the search."""
    columns = (len(design.columns) + 1) * (design.layout.term.size + 1)
    return design.layout.is_repeated and design.gaps is None and columns <= _MOST_COLUMNS


class CompressedErrors:
    """A few rows with the inner products of ``C = [X, y]`` and its lags, once the unit effects are out.

    A period effect and its lags lie in the span of the row sums. Each period keeps its own rows in that span, on
    which its effect is fitted. The products are taken of an orthonormal basis of C, so that they lose no digits.
    """

    def __init__(self, design: PanelDesign, x: np.ndarray) -> None:
        layout = design.layout
        grid = design.effects.grid(np.hstack([x, design.within_y]))
        units, width = grid.shape[1:]
        triangle = np.linalg.qr(np.vstack([np.linalg.qr(part, mode="r") for part in _pieces(grid)]), mode="r")
        _, sizes, axes = np.linalg.svd(triangle / (scale := np.linalg.norm(triangle, axis=0) + 1e-300))
        sizes = np.maximum(sizes, 1e-16)
        to_basis, from_basis = (axes / scale).T / sizes, sizes[:, None] * axes * scale
        sums = np.column_stack([np.ones(units), layout.row_sums[0]])
        span = np.linalg.qr(sums)[0] if design.time_effects else sums[:, :0]
        self._effect = span.T @ sums

        def products(piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            basis = (piece @ to_basis).transpose(1, 0, 2).reshape(units, -1)
            lags = np.empty((sums.shape[1], width, len(piece), units))
            for k, lagged in enumerate([basis, *(w @ basis for w in layout.term.operators)]):
                lags[k] = lagged.reshape(units, -1, width).T
            along = lags @ span
            if span.size:
                lags -= along @ span.T
            flat = lags.reshape(-1, len(piece) * units)
            return flat @ flat.T, along

        with serial_blas():
            grams, along = zip(*in_threads(products, _periods(grid), most=4), strict=True)
        gram = np.sum(grams, axis=0)
        lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        sizes, axes = linalg.eigh(gram / np.outer(lengths, lengths))
        root = (axes * np.sqrt(np.maximum(sizes, 0))).T * lengths
        self._rows = root.reshape(len(root), -1, width) @ from_basis
        self._by_period = np.concatenate(along, axis=2).transpose(2, 3, 0, 1) @ from_basis

    def lagged(self, theta: np.ndarray) -> np.ndarray:
        """Return rows for C less the effects that fit it best under this filter: by row, lag and column."""
        if not self._effect.size:
            return self._rows
        mix = np.append(1, -theta)
        image = self._effect @ mix
        effects = image @ (mix @ self._by_period) / (image @ image)
        by_period = self._by_period - self._effect[:, :, None] * effects[:, None, None]
        return np.vstack([self._rows, by_period.reshape(-1, *self._rows.shape[1:])])


def _periods(grid: np.ndarray) -> list[np.ndarray]:
    """Split the periods into runs of a few megabytes."""
    return np.array_split(grid, min(len(grid), -(-grid.size // _ENTRIES)))


def _pieces(grid: np.ndarray) -> list[np.ndarray]:
    return np.array_split(grid.reshape(-1, grid.shape[2]), -(-8 * grid.size // _ENTRIES))
