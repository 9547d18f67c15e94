"""The entries of an impact matrix, summed by the direction in which the changed unit lies from the one affected."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...estimation.information import PROBE_ERROR, Accuracy
from ...inputs.geometry.coordinates import Surface
from ...inputs.weights.links import Links
from ...linalg.column_blocks import column_blocks
from ...linalg.probes.colouring import Colouring
from ...linalg.probes.sampling import probe_vectors
from ...runtime.replicates import progress_bar
from ...runtime.threads import in_threads, serial_blas
from ...weights.bearings import bearings_of
from ...weights.direction_shapes import Arc

_FIRST_COLOURS = 64
_OWN = 0
_NO_DIRECTION = 1


@dataclass(frozen=True, kw_only=True)
class SectorSums:
    """``rows(Z)`` returns ``S' Z`` for each impact matrix S, in a list of lists: the values, then each slope."""

    rows: Callable[[np.ndarray], list[list[np.ndarray]]]
    xy: np.ndarray
    surface: Surface
    arcs: list[Arc]

    def means(self, links: Links, accuracy: Accuracy) -> tuple[np.ndarray, float]:
        """Return the mean over the affected units, by sector; and a bound on its error, as a share of the whole.

        Exactly, that takes a solve for each unit. On a large map one solve serves all units of a colour, which lie
        far apart, and each response is put down to the nearest of them. Only the faint responses from further
        away get the wrong direction, and the sum over the sectors stays exact. The colours are doubled until that
        changes no sector by more than 0.1% of the whole.
        """
        size = links.size
        if accuracy.may_probe(links) and not links.is_dense:
            colouring, colours, coarser = Colouring(links), _FIRST_COLOURS, None
            while 2 * colours < size:
                means = self._means(colouring.colours(colours), colouring.nearest, accuracy.progress)
                if coarser is not None:
                    whole = np.abs(means[0]).sum(axis=1, keepdims=True)
                    change = float(np.max(np.abs(means[0] - coarser[0]) / np.where(whole > 0, whole, 1)))
                    if change <= PROBE_ERROR:
                        return means, change
                coarser = means
                colours *= 2
        return self._means(
            np.arange(size), lambda member: np.full(size, member.argmax()), accuracy.progress
        ), 0.0

    def _means(
        self, colour: np.ndarray, nearest: Callable[[np.ndarray], np.ndarray], progress: bool
    ) -> np.ndarray:
        size, count, noise = len(colour), len(self.arcs), self.surface.noise(self.xy)
        units = np.arange(size)

        def sectors(number: int) -> np.ndarray:
            affected = nearest(colour == number)
            vectors = self.surface.separation(self.xy.take(affected, axis=0), self.xy)
            sector = bearings_of(*vectors, noise).sector(self.arcs[0].start, self.arcs[0].width, count) + 2
            sector[affected == units] = _OWN
            return sector

        def block_sums(block: slice) -> np.ndarray:
            sector = np.column_stack([sectors(number) for number in range(block.start, block.stop)]).ravel()
            images = self.rows(probe_vectors(colour - block.start, np.ones(size), block.stop - block.start))
            bar.update(1)
            return np.array(
                [[np.bincount(sector, image.ravel(), count + 2) for image in part] for part in images]
            )

        blocks = column_blocks(colour.max() + 1, size)
        with progress_bar(progress, "impacts", len(blocks)) as bar, serial_blas():
            sums = block_sums(blocks[0]) + sum(in_threads(block_sums, blocks[1:]))
        return (sums[..., 2:] + sums[..., _NO_DIRECTION, None] / count) / size
