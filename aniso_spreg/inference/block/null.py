"""The null model of a block test, and the directions in which the test looks away from it.

Where the null hypothesis allows isotropy, its model is widened by the components of link length and by the
lags of the fitted trend, and the directions that are tested are balanced. Any other hypothesis is tested in the model
as it stands.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ...estimation.filters import Term
from ...estimation.process import Process
from ...estimation.starts import Subspace
from ...runtime.errors import listing
from ...weights.balance import balanced_values
from ...weights.builders.by_length import beyond, length_components
from ...weights.component_set import ComponentSet
from ...weights.description import Component
from .sign_flips import refusing_singular

_LEAST_BEYOND_LENGTH = 0.1
_NEARLY_ANTISYMMETRIC = 0.5
_NAMED_FROM = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockNull:
    """What a block test needs to know of the weights. It does not depend on y.

    Attributes
    ----------
    fitted, within
        The process to fit, and the subspace to fit it in.
    full
        That process with the tested components added, in which the scores are taken.
    free, lengths, tested
        Columns of directions in the theta of ``full``: those that the null leaves open, those of link
        length, and those that are tested.
    untested
        The components that the map cannot tell from link length.
    untested_directions
        The same as columns of directions in the first term's own theta.
    one_way
        The components that were left out because only regressors could show them.
    """

    fitted: Process
    within: Subspace | None = None
    full: Process
    free: np.ndarray
    lengths: np.ndarray
    tested: np.ndarray
    untested: tuple[str, ...] = ()
    untested_directions: np.ndarray | None = None
    one_way: tuple[str, ...] = ()

    @property
    def is_widened(self) -> bool:
        """Whether the null model is other than the restricted model itself."""
        return self.within is None

    @property
    def exceptions(self) -> str:
        """What is not tested, as words to follow the hypothesis."""
        reasons = [
            (self.untested, "which these links cannot tell from their length"),
            (self.one_way, "of which this model holds almost no information"),
        ]
        return "".join(f", except {listing(names, 8)}, {why}" for names, why in reasons if names)

    def trend_lags(
        self, lag: Callable[[int, np.ndarray], np.ndarray], trend: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the regressors that the null model gains: lags through W, and lags through link length.

        ``lag`` multiplies columns by the component in a given row of the first term. The lags through W let one model
        hold both lag and error processes, for any origin of y. Those through length keep the length terms from picking
        the trend up.
        """
        plain = [trend[:, :0]]
        if self.is_widened and self.fitted.lag is not None:
            plain.append(lag(0, np.ones((len(trend), 1))))
        if self.is_widened and len(self.fitted.terms) == 1:
            plain.append(lag(0, trend))
        return np.hstack(plain), np.hstack(
            [plain[0], *(lag(row, trend) for row in self.lengths.argmax(axis=0))]
        )


@refusing_singular()
def block_null(
    process: Process, within: Subspace, has_regressors: bool, of_length: list[np.ndarray] | None = None
) -> BlockNull:
    """Set up the test that theta lies in a subspace. ``of_length`` replaces the map's own components of length."""
    tested = linalg.null_space(within.free.T) if within.free.size else np.eye(len(within.free))
    by_term = [linalg.orth(tested[process.span(term)], rcond=1e-8) for term in process.terms]
    is_separable = sum(part.shape[1] for part in by_term) == tested.shape[1]
    if within.origin.any() or not is_separable or not all(map(_allows_isotropy, process.terms, by_term)):
        lengths = np.zeros((len(tested), 0))
        return BlockNull(
            fitted=process, within=within, full=process, free=within.free, lengths=lengths, tested=tested
        )

    if of_length is None:
        of_length = list(length_components(process.components).values())
    parts = {
        term: _TermParts(term, directions, of_length if term is process.terms[0] else [])
        for term, directions in zip(process.terms, by_term, strict=True)
    }
    untested, one_way = [], []
    for term, part in parts.items():
        names = process.names[process.span(term)]
        untested += part.leave_out(part.like_length(), names)
        if term is process.error or not has_regressors:
            one_way += part.leave_out(part.one_way(), names)
    free, lengths, tested = (
        linalg.block_diag(*picks) for picks in zip(*(p.picks() for p in parts.values()), strict=True)
    )
    return BlockNull(
        fitted=process.mapped(lambda term: parts[term].term_with(parts[term].null)),
        full=process.mapped(
            lambda term: parts[term].term_with(np.vstack([parts[term].null, parts[term].tested]))
        ),
        free=free,
        lengths=lengths,
        tested=tested,
        untested=tuple(untested),
        untested_directions=parts[process.terms[0]].left_out[0] if untested else None,
        one_way=tuple(one_way),
    )


def _allows_isotropy(term: Term, tested: np.ndarray) -> bool:
    isotropic = term.components.isotropic
    return isotropic is not None and np.allclose(isotropic @ tested, 0, atol=1e-8 * np.linalg.norm(isotropic))


class _TermParts:
    """One term's link values: ``null`` (the free directions, then link length) and ``tested``."""

    def __init__(self, term: Term, directions: np.ndarray, of_length: list[np.ndarray]) -> None:
        components = term.components
        assert components.base is not None and components.isotropic is not None
        self._term, self._links = term, components.links
        others = linalg.null_space(np.vstack([directions.T, components.isotropic]), rcond=1e-8)
        self._free = np.vstack([components.base, others.T @ components.values])
        lengths = np.reshape(of_length, (-1, self._links.count))
        self.null = np.vstack([self._free, lengths[beyond(self._free, lengths, components)]])
        self._directions = directions
        self.left_out: list[np.ndarray] = []
        self.tested = _balanced_if_possible(directions.T @ components.values, self._free, components)

    def like_length(self) -> np.ndarray:
        """Return the combinations of tested rows of which link length explains nine tenths or more."""
        if not len(self.tested):
            return np.zeros((0, 0))
        shares, combinations = linalg.eigh(
            _gram_beyond(self.tested, self.null), _gram_beyond(self.tested, self._free)
        )
        return combinations[:, shares < _LEAST_BEYOND_LENGTH]

    def one_way(self) -> np.ndarray:
        """Return the combinations that change sign with a link's reversal, unless nothing else was to be tested."""
        if not len(self.tested):
            return np.zeros((0, 0))
        gram = self.tested @ self.tested.T
        ratios, combinations = linalg.eigh(gram + self._links.mutual_traces(self.tested), gram)
        is_weak = ratios < _NEARLY_ANTISYMMETRIC
        is_all_there_was = is_weak.all() and not self.left_out[0].size
        return combinations[:, :0] if is_all_there_was else combinations[:, is_weak]

    def leave_out(self, combinations: np.ndarray, names: list[str]) -> list[str]:
        """Stop testing these combinations, and name the components that they are made of."""
        self.left_out.append(self._directions @ combinations)
        if not combinations.size:
            return []
        kept = linalg.null_space(combinations.T @ (self.tested @ self.tested.T))
        sizes = np.sqrt(self._term.components.gram.diagonal())
        shares = np.sum(linalg.orth(sizes[:, None] * self.left_out[-1]) ** 2, axis=1)
        self.tested, self._directions = kept.T @ self.tested, self._directions @ kept
        return [
            name for name, share in zip(names, shares, strict=True) if share >= min(_NAMED_FROM, shares.max())
        ]

    def picks(self) -> list[np.ndarray]:
        """Return the columns of the identity that pick the free, length and tested parameters."""
        return np.hsplit(np.eye(len(self.null) + len(self.tested)), [len(self._free), len(self.null)])

    def term_with(self, values: np.ndarray) -> Term:
        """Return the term with these rows as its components."""
        members = tuple(Component(f"part{row}") for row in range(len(values)))
        return self._term.with_components(
            replace(self._term.components, members=members, values=values, dropped=())
        )


def _gram_beyond(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the inner products of what is left of ``rows`` after regression on ``others``."""
    cross = others @ rows.T
    return rows @ rows.T - cross.T @ np.linalg.solve(others @ others.T, cross)


def _balanced_if_possible(rows: np.ndarray, free: np.ndarray, components: ComponentSet) -> np.ndarray:
    """Balance the rows, unless that leaves nothing of some combination, as of one that only scales units."""
    base = components.base
    if not len(rows) or base is None or base.min() < 0:
        return rows
    balanced = np.array([balanced_values(row, base, components.links) for row in rows])
    least = linalg.eigvalsh(_gram_beyond(balanced, free), _gram_beyond(rows, free))[0]
    return balanced if least > 1e-6 else rows
