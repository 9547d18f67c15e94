"""spreg's attributes for the lags of x, which cross-sections and panels share."""

from typing import Any

from ...results.estimates import result
from ..options import Options


class SlxAttributes:
    """What a fit tells of its lags of x."""

    _fit: Any
    _options: Options

    @property
    def slx_lags(self) -> int:
        """The number of spatial lags of x."""
        return self._fit.design.recipe.lags

    @result
    def slx_vars(self) -> Any:
        """Which columns of x are lagged, as given."""
        return self._options.slx_vars
