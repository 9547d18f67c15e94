"""The one container of components, ``B(theta) = sum_q theta_q W_q``."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W
from scipy import sparse

from ..reporting.tabular import Tabular
from ..runtime.errors import listing
from .component_set import ComponentSet
from .link_figure import draw_links
from .matrices import components_of_matrices
from .network import to_graph, to_libpysal


class Components(Tabular, Mapping[str, W]):
    """An immutable mapping from name to libpysal ``W``: the matrices of ``B = sum_q theta_q W_q``.

    The builders, such as :func:`fourier_weights`, return one. Call the class itself for matrices of
    your own, which may have any patterns. ``a + b`` joins two sets, and a shared ``W`` appears once.
    :doc:`/concepts` explains components, with pictures.

    Parameters
    ----------
    matrices
        Maps each name to a ``W``, a ``Graph``, a SciPy sparse matrix or an array. An empty matrix is
        dropped and recorded; one that the others span is an error. The isotropic model is the matrix
        named "W" or, failing that, the sum of the matrices if no two share a link.

    Notes
    -----
    Each look-up makes a new ``W``, so that changing it changes nothing here. Moran's I divides by the
    sum of the weights, so it does not apply to a harmonic, whose sum is near zero. Give ``esda.Moran`` a
    sector, or use :func:`directional_correlogram`.

    Examples
    --------
    >>> import numpy as np
    >>> chain = np.eye(4, k=1)
    >>> parts = Components({"next": chain, "previous": chain.T})
    >>> parts.names, parts["next"].islands
    (('next', 'previous'), [3])
    """

    __eq__ = object.__eq__
    __hash__ = object.__hash__
    _set: ComponentSet

    def __init__(self, matrices: Mapping[str, Any]) -> None:
        is_built = isinstance(matrices, Components)
        components = matrices._set if is_built else components_of_matrices(matrices)  # type: ignore[attr-defined]
        object.__setattr__(self, "_set", components)

    @classmethod
    def _of(cls, components: ComponentSet) -> "Components":
        public = object.__new__(cls)
        object.__setattr__(public, "_set", components)
        return public

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Components cannot be changed. Build new ones, or join them with +.")

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the components, in the order of theta."""
        return self._set.names

    @property
    def ids(self) -> pd.Index:
        """The ids of the units, in the order of the rows."""
        return self._set.rows.ids.copy()

    @property
    def dropped(self) -> dict[str, str]:
        """The components that were left out, each with the reason."""
        return {component.name: reason for component, reason in self._set.dropped}

    @property
    def isotropic(self) -> pd.Series | None:
        """The theta for which B is the original W, or None. Its multiples are the isotropic models."""
        theta = self._set.isotropic
        return None if theta is None else pd.Series(theta, list(self.names), copy=True)

    def sparse(self, name: str) -> sparse.csr_array:
        """Return a copy of one component as a SciPy CSR array.

        Parameters
        ----------
        name
            The name of the component, such as "cos1".
        """
        if name not in self.names:
            reason = self.dropped.get(name)
            known = f"It was dropped: {reason}." if reason else f"The names are {listing(self.names, 12)}."
            raise KeyError(f"There is no component {name!r}. {known}")
        return self._set.matrix(self.names.index(name))

    def graph(self, name: str) -> Graph:
        """Return one component as a libpysal ``Graph``.

        Its ``to_gwt(path)`` saves the component for other programs. A GAL file would lose the weights and
        their signs.

        Parameters
        ----------
        name
            The name of the component, such as "cos1".
        """
        return to_graph(self.sparse(name), self._set.rows.ids)

    def rename(self, names: Mapping[str, str]) -> "Components":
        """Return the same components under new names.

        Parameters
        ----------
        names
            A dict from old name to new.
        """
        return self._of(self._set.renamed(names))

    def to_frame(self) -> pd.DataFrame:
        """Return each component's meaning, its number of links and the range of its weights."""
        rows = []
        for component, values in zip(self._set, self._set.values, strict=True):
            present = values[values != 0]
            rows.append((component.description, len(present), present.min(), present.max()))
        return pd.DataFrame(rows, pd.Index(self.names, name="component"), ["meaning", "links", "min", "max"])

    def plot(self, ax: Any = None, *, name: str | None = None, coords: Any = None) -> Any:
        """Draw the links on the map, and return the Axes.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default a new one.
        name
            The component to draw. By default all sectors, or else the first component after ``W``.
        coords
            Locations, for components that were built without them.
        """
        if name is not None:
            self.sparse(name)  # Refuses an unknown or dropped name.
        return draw_links(self._set, ax, name=name, coords=coords)

    def __getitem__(self, name: str) -> W:
        return to_libpysal(self.sparse(name), self._set.rows.ids)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __add__(self, other: "Components") -> "Components":
        if not isinstance(other, Components):
            return NotImplemented
        return self._of(self._set.joined(other._set))

    def _caption(self) -> str:
        return f"Components of weights on {self._set.links.size:,} units"

    def _footnotes(self) -> list[str]:
        return self._set.notes()
