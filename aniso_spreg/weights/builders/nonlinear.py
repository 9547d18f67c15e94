"""Deng's general ``f(psi | theta)``, which need not be linear in theta."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs.options import read_number
from ..bearings import link_bearings
from ..component_set import components_of_network
from ..curve import Curve
from ..description import WHOLE
from ..network import read_network
from .link_values import link_values


class NonlinearWeights:
    """Weights ``f(psi_ij | theta) * w_ij`` for any smooth f (Deng 2006, eq. 3 and 13).

    Pass them as ``w`` to a maximum-likelihood model or to :func:`simulate`.

    Parameters
    ----------
    w
        A libpysal ``W`` or ``Graph``, a SciPy sparse matrix or an array. It is used as given.
    f
        ``f(psi, theta)`` returns one number per link; ``theta`` is an array in the order of ``start``.
        Its derivatives are taken numerically. Results can be pickled only if ``f`` can.
    start
        Maps the name of each parameter to its start value, which should have the right size.
    coords
        Makes ``psi`` the direction of each link, in degrees counter-clockwise from east, in [0, 360).
    missing
        "raise", or "drop" to leave out units without a location.
    psi
        Instead of ``coords``: a dict from name to an n x n matrix, or to a function of two arrays of row positions
        (i is influenced by j) that gives one value per link. ``f`` then gets a dict of arrays.

    Examples
    --------
    Eq. 18 of Arbia et al. (2015), a bump of height alpha toward the direction kappa:

    >>> import numpy as np
    >>> from libpysal.weights import lat2W
    >>> def bump(angle, theta):
    ...     return 0.1 + theta[0] * np.exp(-2 * np.radians((angle - theta[1] + 180) % 360 - 180) ** 2)
    >>> xy = [(column, row) for row in range(5) for column in range(5)]
    >>> NonlinearWeights(lat2W(5, 5, rook=False), bump, {"alpha": 0.05, "kappa": 80}, xy).names
    ('alpha', 'kappa')
    """

    def __init__(
        self,
        w: Any,
        f: Callable[[Any, np.ndarray], Any],
        start: Mapping[str, float],
        coords: Any = None,
        *,
        psi: Mapping[str, Any] | None = None,
        missing: str = "raise",
    ) -> None:
        if not callable(f) or not isinstance(start, Mapping) or not start:
            raise TypeError("f must be a function f(psi, theta), and start a dict from names to numbers.")
        if (coords is None) == (psi is None) or not (psi is None or (isinstance(psi, Mapping) and psi)):
            raise ValueError("Give either coords or psi, a dict from names to matrices or functions.")
        network = read_network(w, missing, coords)
        if psi is None:
            variables = link_bearings(network).degrees()[None]
        else:
            variables = np.array([link_values(network, item, f"psi[{name!r}]") for name, item in psi.items()])
        values = np.array([read_number(value, f"start[{name!r}]") for name, value in start.items()])
        keys = None if psi is None else tuple(psi)
        curve = Curve(function=f, psi=variables, names=tuple(map(str, start)), start=values, keys=keys)
        if not np.isfinite(curve(values)).all():
            raise ValueError("f is not finite on every link at the start values.")
        self._set = replace(components_of_network(network, {WHOLE: 1.0}), curve=curve)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters, in the order of theta."""
        return self._set.parameters

    def __repr__(self) -> str:
        return f"NonlinearWeights on {self._set.links.size:,} units, with parameters {', '.join(self.names)}"
