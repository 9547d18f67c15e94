"""The periods of a panel: their order, and which one comes just before which."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, InfeasibleError, counted, listing
from .calendars import keys_of, time_line

_REMEDY = (
    "Convert them to dates, with pandas.to_datetime and their format; or number them 1, 2, 3 and so on; or "
    "make them an ordered Categorical."
)


@dataclass(frozen=True)
class Periods:
    """Distinct periods, from first to last if they have an order.

    Attributes
    ----------
    labels
        The periods as the user wrote them.
    keys
        The same as numbers or dates, where they can be read as such.
    are_labelled
        False for the periods of an array, which were numbered here.
    may_be_rows
        Whether they may in truth be the row numbers of a long frame. They then match only as many others.
    columns
        For those of a wide frame, the column of each. Periods without labels are in the order of those columns.
    """

    labels: pd.Index
    keys: pd.Index
    are_labelled: bool = True
    may_be_rows: bool = False
    columns: np.ndarray | None = None

    @classmethod
    def read(cls, labels: pd.Index, argument: str) -> "Periods":
        """Sort distinct labels. Text that says nothing of time is sorted alphabetically."""
        keys = keys_of(labels)
        if not keys.is_unique:
            twice = labels[keys.duplicated(keep=False)]
            raise ValueError(f"{argument} spells a period in several ways ({listing(twice)}). Keep to one.")
        order = keys.argsort()
        return cls(labels[order], keys[order])

    @classmethod
    def numbered(cls, count: int) -> "Periods":
        """Return the periods of data that have no labels."""
        return cls(pd.RangeIndex(count), pd.RangeIndex(count), are_labelled=False, may_be_rows=True)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def are_ordered(self) -> bool:
        """Whether their order is that of time."""
        return self.keys.dtype.kind in "iufmM" or isinstance(self.keys, pd.CategoricalIndex)

    def taken(self, chosen: np.ndarray) -> "Periods":
        """Return some of the periods."""
        return Periods(self.labels[chosen], self.keys[chosen])

    def positions_of(self, other: "Periods") -> np.ndarray:
        """Return the place here of each of the other's periods, or -1. Unlabelled periods go by position."""
        if len(self) != len(other) and (self.may_be_rows or other.may_be_rows):
            raise AlignmentError(
                f"One argument has {len(self):,} periods and another {len(other):,}, and one of them does not say "
                "which they are. Index the data and the wind by (unit, time), as with frame.set_index(['station', "
                "'time']), or by an index named 'time'."
            )
        if not (self.are_labelled and other.are_labelled):
            own, others = (np.arange(len(self)) if p.columns is None else p.columns for p in (self, other))
            return np.argsort(own)[others]
        if self.keys.dtype == other.keys.dtype:
            return self.keys.get_indexer(other.keys)
        positions = self._plain_keys().get_indexer(other._plain_keys())
        if (positions < 0).all() and (printed := self.labels.astype(str)).is_unique:
            return printed.get_indexer(other.labels.astype(str))  # such as the number 2001 and that year
        return positions

    def _plain_keys(self) -> pd.Index:
        """Return keys that compare with those of another type."""
        if isinstance(self.keys, pd.CategoricalIndex):
            return keys_of(pd.Index(self.keys.tolist())).astype(object)
        return self.keys.astype(object)

    def __str__(self) -> str:
        return f"{listing(self.labels.astype(str), 3)}, of type {self.labels.dtype}"

    def require_order(self, purpose: str) -> None:
        """Refuse periods that cannot be put in the order of time."""
        if not self.are_ordered:
            raise InfeasibleError(
                f"{purpose} needs the order of the periods, but they are text that does not give it "
                f"({listing(self.labels)}). {_REMEDY}"
            )

    def steps(self, purpose: str = "A dynamic model") -> np.ndarray:
        """Return the number of time steps from each period to the next. The commonest distance is one step."""
        self.require_order(purpose)
        distances = np.diff(time_line(self.keys))
        sizes, counts = np.unique(np.round(distances / distances.min(), 6), return_counts=True)
        steps = distances / (sizes[counts.argmax()] * distances.min())
        if (uneven := np.flatnonzero(np.abs(steps - steps.round()) > 1e-3 * steps)).size:
            first, second = self.labels[uneven[0]], self.labels[uneven[0] + 1]
            raise InfeasibleError(
                f"{purpose} needs evenly spaced periods, but {counted(len(uneven), 'distance')} between "
                f"them (such as {first} to {second}) is not a multiple of the usual one. Resample the data, or "
                "number the periods 1, 2, 3 and so on."
            )
        return steps.round().astype(np.int64)
