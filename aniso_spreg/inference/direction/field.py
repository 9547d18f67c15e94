"""The direction of dependence at each unit, and where it is more than noise."""

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.blocks import blocks_of
from ...estimation.cross_section.fit import Fit
from ...estimation.filters import Exponential, Term
from ...inputs.options import read_choice, read_count
from ...runtime.errors import listing
from ...weights.builders.by_place import LocalComponent
from ...weights.component_set import ComponentSet
from ...weights.description import Component
from ...weights.direction_shapes import EAST, Wave
from .instrumented_field import instrumented

OVERSHOT = (
    "The likelihood makes the one-way pull far stronger than the regressors bear out, as it does when y is smoother "
    "than the model allows. The direction field therefore comes from instrumental variables. Do not interpret the "
    "model's own theta or impacts."
)
_DRAWS = 2000
_WITNESSES = 400  # units at which the largest statistic of the map is sought


def wave_of(component: Component) -> Wave | None:
    """Return the harmonic of the compass that a component carries, anywhere on the map, if it carries one."""
    wave = component.wave if isinstance(component, LocalComponent) else component.shape
    return wave if isinstance(wave, Wave) and wave.order and wave.origin == EAST else None


def orders_of(components: ComponentSet) -> list[int]:
    """Return the orders of the harmonics among some components."""
    return sorted({wave.order for component in components if (wave := wave_of(component))})


def loadings(components: ComponentSet, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each component's presence by unit, and its weights on one order's cosine and sine.

    The harmonic at the units is ``(presence * theta) @ mixtures``.
    """
    presence = np.zeros((components.links.size, len(components.names)))
    mixtures = np.zeros((len(components.names), 2))
    for position, component in enumerate(components):
        if (wave := wave_of(component)) and wave.order == order:
            presence[:, position] = component.presence if isinstance(component, LocalComponent) else 1.0
            mixtures[position] = wave.mixture
    return presence, mixtures


def unevenness(components: ComponentSet) -> np.ndarray:
    """Return orthonormal rows that are zero on theta exactly if every harmonic is the same at all units."""
    gram = np.zeros((len(components.names),) * 2)
    for order in orders_of(components):
        presence, mixtures = loadings(components, order)
        presence -= presence.mean(axis=0)
        gram += presence.T @ presence * (mixtures @ mixtures.T)
    sizes, rows = np.linalg.eigh(gram)
    return rows[:, sizes > 1e-10 * max(sizes[-1], 1)].T


class DirectionField:
    """One harmonic of one term of a fit, at every unit."""

    def __init__(self, fit: Fit, harmonic: int | None = None, term: str | None = None) -> None:
        terms = fit.process.named_terms
        if term is None:
            term = max(terms, key=lambda name: bool(orders_of(terms[name].components)))
        self.term: Term = terms[read_choice(term, "term", terms)]
        self.components = self.term.components
        self.orders = orders_of(self.components) if self.term.is_linear else []
        if not self.orders:
            raise ValueError(
                "The model has no harmonics, so it has no direction field. Build its components with "
                "varying_weights."
            )
        self.order = self.orders[0] if harmonic is None else read_count(harmonic, "harmonic", 1)
        if self.order not in self.orders:
            raise ValueError(f"harmonic must be one of the model's, {listing(self.orders)}, not {harmonic}.")
        span = fit.process.span(self.term)
        self._fit, self._covariance = fit, fit.theta_covariance[span, span]
        self._theta = -fit.theta[span] if self.term.kind is Exponential else fit.theta[span]
        self._presence, self._mixtures = loadings(self.components, self.order)
        self._is_reliable = fit.converged and not set(fit.ambiguous_signs) & set(fit.process.names[span])
        self.is_instrumented = False
        if self.order % 2:
            self._check_by_instruments()

    def _check_by_instruments(self) -> None:
        """Take the instrumented estimate if the pull turns negative somewhere, and it clearly confirms under half."""
        own, components = (self._presence * self._theta) @ self._mixtures, self.components
        level = sum(
            value for value, component in zip(self._theta, components, strict=True) if component.is_whole
        )
        if np.hypot(*own.T).max() <= abs(level) or (found := instrumented(self._fit, self.term)) is None:
            return
        other = (self._presence * found[0]) @ self._mixtures
        gradient = np.sum(self._presence.T @ own * self._mixtures, axis=1)
        shortfall, error = np.vdot(own, own - other), np.sqrt(gradient @ found[1] @ gradient)
        if shortfall > max(np.vdot(own, own) / 2, 2 * error):
            self._theta, self._covariance = found
            self.is_instrumented = True

    def frame(self, labels: pd.Index, size: float, is_supported: bool) -> pd.DataFrame:
        """Return the field. No unit is significant unless a test of the whole map ``is_supported``.

        ``size`` is the chance that any unit without a direction is marked, in any of the harmonics.
        """
        parts = (self._presence * self._theta) @ self._mixtures
        strength, phase = np.hypot(*parts.T), np.arctan2(parts[:, 1], parts[:, 0])
        covariances = self._covariances(self._presence)
        along = np.column_stack([np.cos(phase), np.sin(phase)])
        variance = np.einsum("ip,ipq,iq->i", along, covariances, along)
        significant = np.zeros(len(labels), dtype=bool)
        if is_supported and self._is_reliable and np.isfinite(self._covariance).all():
            significant = self._p_values(parts, covariances) <= self._threshold(size / len(self.orders))
        columns = {
            "angle": np.where(strength > 0, np.degrees(phase) % 360 / self.order, np.nan),
            "strength": strength,
            "std_err": np.sqrt(np.maximum(variance, 0)),
            "significant": significant,
        }
        return pd.DataFrame(columns, index=labels)

    def _covariances(self, presence: np.ndarray) -> np.ndarray:
        """Return the 2 x 2 covariance of the cosine's and the sine's coefficient at each unit."""
        covariances = np.empty((len(presence), 2, 2))
        for first, second in ((0, 0), (0, 1), (1, 1)):
            middle = self._covariance * np.outer(self._mixtures[:, first], self._mixtures[:, second])
            covariances[:, first, second] = np.einsum("ij,ij->i", presence @ middle, presence)
        covariances[:, 1, 0] = covariances[:, 0, 1]
        return covariances

    def _p_values(self, parts: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Test each unit by Hotelling's T squared, since a block variance rests only on the blocks near it."""
        statistics = _wald(parts[:, None], covariances)[:, 0]
        if not self._fit.specification.block_errors and not self.is_instrumented:
            return special.chdtrc(2, statistics)
        presence = self._presence[:, self._mixtures.any(axis=1)]
        shares = presence.mean(axis=0) ** 2 / np.mean(
            presence**2, axis=0
        )  # Kish's effective share of the map
        count = blocks_of(self.components, self._fit.y).count
        blocks = count * (presence @ shares) / np.maximum(presence.sum(axis=1), 1e-300)
        df = np.maximum(blocks - 2, 1e-3)
        return special.fdtrc(2, df, statistics * df / (2 * (df + 2)))

    def _threshold(self, size: float) -> float:
        """Return the p value that the smallest on the map falls below with a chance of ``size``."""
        used = self._mixtures.any(axis=1)
        presence = self._presence[_far_apart(self._presence[:, used])]
        spreads, axes = np.linalg.eigh(self._covariance)
        root = axes * np.sqrt(np.abs(spreads)) @ axes.T
        random = np.random.default_rng(self._fit.specification.accuracy.seed)
        draws = root @ random.standard_normal((len(root), _DRAWS))
        parts = np.stack([(presence * mixture) @ draws for mixture in self._mixtures.T], axis=2)
        largest = _wald(parts, self._covariances(presence)).max(axis=0)
        return float(special.chdtrc(2, np.quantile(largest, 1 - size)))


def _wald(parts: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return the Wald statistics of a (units, draws, 2) array. A part that the links cannot show adds nothing."""
    cos, cross, sin = (covariances[:, p, q, None] for p, q in ((0, 0), (0, 1), (1, 1)))
    ridge = 1e-9 * (cos + sin) + 1e-100
    cos, sin = cos + ridge, sin + ridge
    east, north = parts[..., 0], parts[..., 1]
    return (sin * east**2 - 2 * cross * east * north + cos * north**2) / (cos * sin - cross**2)


def _far_apart(rows: np.ndarray) -> np.ndarray:
    """Pick rows that stand for all: the one where each column peaks, and an even sample of the others."""
    order = np.argsort(rows @ np.sqrt(np.arange(2, rows.shape[1] + 2)))
    return np.union1d(rows.argmax(axis=0), order[:: -(-len(rows) // _WITNESSES)])
