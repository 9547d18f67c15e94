"""The periods of a panel: their order, and which one comes just before which."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, counted, listing

_SHORTEST_MONTH = pd.Timedelta(days=27)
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
    """

    labels: pd.Index
    keys: pd.Index
    are_labelled: bool = True
    may_be_rows: bool = False

    @classmethod
    def read(cls, labels: pd.Index, argument: str) -> "Periods":
        """Sort distinct labels. Text that says nothing of time is sorted alphabetically."""
        keys = _keys(labels)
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
            return np.arange(len(self))
        if self.keys.dtype == other.keys.dtype:
            return self.keys.get_indexer(other.keys)
        return self.keys.astype(object).get_indexer(other.keys.astype(object))

    def require_order(self, purpose: str) -> None:
        """Refuse periods that cannot be put in the order of time."""
        if not self.are_ordered:
            raise ValueError(
                f"{purpose} needs the order of the periods, but they are text that does not give it "
                f"({listing(self.labels)}). {_REMEDY}"
            )

    def steps(self) -> np.ndarray:
        """Return the number of time steps from each period to the next. The commonest distance is one step."""
        self.require_order("A dynamic model")
        distances = np.diff(_time_line(self.keys))
        sizes, counts = np.unique(np.round(distances / distances.min(), 6), return_counts=True)
        steps = distances / (sizes[counts.argmax()] * distances.min())
        if (uneven := np.flatnonzero(np.abs(steps - steps.round()) > 1e-3 * steps)).size:
            first, second = self.labels[uneven[0]], self.labels[uneven[0] + 1]
            raise ValueError(
                f"A dynamic model needs evenly spaced periods, but {counted(len(uneven), 'distance')} between "
                f"them (such as {first} to {second}) is not a multiple of the usual one. Resample the data, or "
                "number the periods 1, 2, 3 and so on."
            )
        return steps.round().astype(np.int64)


def _keys(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.CategoricalIndex):
        if labels.ordered:
            return labels
        labels = pd.Index(np.asarray(labels))
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if labels.dtype.kind in "iuf":
        return pd.Index(labels.to_numpy(dtype=float if labels.dtype.kind == "f" else np.int64))
    if labels.dtype.kind in "mM":
        return labels
    return _keys_of_text(labels.astype(str).str.strip())


def _keys_of_text(text: pd.Index) -> pd.Index:
    """Read whole numbers, and dates that begin with the year. Others, such as 01/02/2024, are ambiguous."""
    if text.str.fullmatch(r"-?\d{1,18}(?:\.0)?").all():
        return pd.Index(pd.to_numeric(text))
    if text.str.fullmatch(r"\d{4}-?[Qq][1-4]").all():
        return pd.PeriodIndex(text.str.upper().str.replace("-", ""), freq="Q").to_timestamp()
    if text.str.match(r"\d{4}[-/]\d").all():
        has_zone = bool(text.str.contains(r":\d\d(?:Z|[-+]\d\d:?\d\d)$").all())
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=has_zone)
        if not dates.hasnans:
            return dates
    return text


def _time_line(keys: pd.Index) -> np.ndarray:
    """Return positions on a line on which months, days or hours are evenly spaced."""
    if isinstance(keys, pd.CategoricalIndex):
        return keys.codes.astype(float)
    if keys.dtype.kind in "iuf":
        keys = _dates_in_digits(keys)
    if isinstance(keys, pd.DatetimeIndex):
        shortest = (keys[1:] - keys[:-1]).min()
        months = (12 * keys.year + keys.month).to_numpy(dtype=float)
        keeps_its_day = np.ptp(keys.day.to_numpy()) <= 3
        if shortest >= _SHORTEST_MONTH and keeps_its_day and np.diff(months).min() > 0:
            return months
        if len(set(keys.time)) == 1:  # A day is a day, also when the clocks change.
            keys = keys.tz_localize(None)
    if keys.dtype.kind in "mM":
        return ((keys - keys[0]) / pd.Timedelta(seconds=1)).to_numpy()
    return (keys - keys[0]).to_numpy(dtype=float)


def _dates_in_digits(numbers: pd.Index) -> pd.Index:
    """Read 201912 and 20191231 as dates, so that January follows December."""
    for form, digits in (("%Y%m", 2), ("%Y%m%d", 4), ("%Y%m%d%H", 6)):
        years = numbers // 10**digits
        if (numbers % 1 == 0).all() and years.min() >= 1800 and years.max() <= 2200:
            dates = pd.to_datetime(numbers.astype(np.int64).astype(str), format=form, errors="coerce")
            return numbers if dates.hasnans else dates
    return numbers
