"""Blocks for a panel: of units over all periods, or of periods over all units."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...runtime.errors import InfeasibleError
from ..block_leverage import hidden_spread
from ..blocks import Blocks, blocks_of, student_widening
from .design import PanelDesign
from .equations import Equations
from .fit import PanelFit
from .information import robust_sensitivity

_FEW_UNITS = 40
_MANY_PERIODS = 24
_FEWEST, _MOST = 12, 64
_PER_RESTRICTION = 4


class PanelBlocks(NamedTuple):
    """Blocks of periods if ``in_time``, and else of units."""

    blocks: Blocks
    in_time: bool

    def __str__(self) -> str:
        return f"{self.blocks.count} blocks of {'periods' if self.in_time else 'units'}"

    def wald_p_value(self, statistic: float, df: int) -> float:
        """Refer a Wald statistic to Hotelling's distribution, once the widening for single coefficients is undone."""
        count = self.blocks.count
        if count <= df:
            return np.nan
        widening = student_widening(count)
        return float(special.fdtrc(df, count - df, statistic * widening * (count - df) / (df * (count - 1))))

    def members(self, design: PanelDesign) -> np.ndarray:
        """Return, for each row of the panel, the place of its period or unit among the blocks' labels."""
        periods, units = np.indices(design.present.shape).reshape(2, -1)
        return periods if self.in_time else (np.cumsum(design.present.any(axis=0)) - 1)[units]

    def scores(self, equations: Equations) -> np.ndarray:
        """Return the scores summed by period or by unit."""
        design = equations.design
        sums = design.effects.grid(equations.row_scores()).sum(axis=1 if self.in_time else 0)
        if not self.in_time:
            sums[:, design.theta_span] += _handed_over(equations)
            sums = sums[design.present.any(axis=0)]
        return sums


def has_few_units(design: PanelDesign) -> bool:
    """Tell whether the periods make better blocks than the units do."""
    return design.present.any(axis=0).sum() < _FEW_UNITS and design.layout.periods >= _MANY_PERIODS


def panel_blocks(design: PanelDesign, in_time: bool, restrictions: int = 1) -> PanelBlocks:
    """Lay about ``sqrt(periods)`` runs of periods, from 12 to 64; or blocks over the map."""
    periods = design.layout.periods
    if in_time:
        count = min(periods, max(int(np.clip(periods**0.5, _FEWEST, _MOST)), _PER_RESTRICTION * restrictions))
        blocks = Blocks(np.arange(periods)[None] * count // periods, count)
    else:
        means = design.effects.grid(design.y).mean(axis=0)
        blocks = blocks_of(design.layout.single.components, means, restrictions)
        blocks = Blocks(blocks.labels[:, design.present.any(axis=0)], blocks.count)
    if blocks.count < max(8, 2 * restrictions):
        raise InfeasibleError(
            f"{design.layout.units} units in {periods} periods make only {PanelBlocks(blocks, in_time)}, and at "
            f"least {max(8, 2 * restrictions)} are needed. Use more data or fewer components, or choose other "
            "blocks with blocks='units' or blocks='periods'."
        )
    return PanelBlocks(blocks, in_time)


def block_covariance(fit: PanelFit, blocks: PanelBlocks) -> np.ndarray:
    """Return the sandwich covariance of the coefficients, widened by the bias that unequal variances cause.

    That bias does not shrink as periods are added. The total of the scores measures it, since they have a mean
    of zero at the true coefficients.
    """
    with fit.design.process.blas():
        scores = blocks.scores(fit.equations)
        sensitivity = robust_sensitivity(fit.trusted_equations())
    scale = np.sqrt(fit.equations.curvature().diagonal())
    if not np.isfinite(sensitivity).all() or np.linalg.cond(sensitivity / np.outer(scale, scale)) > 1e14:
        return np.full_like(sensitivity, np.nan)
    influence = np.linalg.solve(sensitivity / np.outer(scale, scale), (scores / scale).T).T / scale
    bias, of_y = influence.sum(axis=0), slice(len(fit.design.columns), None)
    spread = blocks.blocks.covariance(
        influence - influence.mean(axis=0), fit.design.observed_effects.freedom, spatial=of_y
    )
    pulls, residuals = fit.equations.pulls, fit.equations.residuals / fit.equations.variance
    weights = np.linalg.solve(sensitivity / np.outer(scale, scale), (pulls / scale).T).T / scale
    hidden = hidden_spread(
        weights, pulls[:, : of_y.start], residuals, blocks.blocks, blocks.members(fit.design)
    )
    return spread + np.outer(bias, bias) + hidden


def _handed_over(equations: Equations) -> np.ndarray:
    """Move the terms ``W_q[i, j] e_i e_j`` of all periods to whichever unit has the larger innovations.

    As in a cross-section, neighbouring blocks then share no term.
    """
    layout = equations.design.layout
    links, residuals = layout.single.components.links, equations.residuals.reshape(layout.present.shape)
    sizes = np.sum(residuals**2, axis=0)
    moving = np.flatnonzero(sizes[links.columns] > sizes[links.rows] * (1 + 1e-9))
    rows, columns = links.rows[moving], links.columns[moving]
    values = layout.components.values.reshape(layout.term.size, -1, links.count)
    moved = np.zeros((len(values), len(moving)))
    for period, own in enumerate(residuals):
        moved += values[:, period % values.shape[1], moving] * (own[rows] * own[columns])
    gains = [np.bincount(columns, part, links.size) - np.bincount(rows, part, links.size) for part in moved]
    return np.transpose(gains) / equations.variance
