"""Labels of periods as numbers or dates, and those as positions on a line on which regular periods are even."""

import datetime
import re

import numpy as np
import pandas as pd

from ...runtime.errors import DataWarning, warn

_HOUR, _DAY = 3600.0, 86400.0
_MONTH = 365.2425 / 12 * _DAY
_ZONE = r"(?<=:\d\d)(\.\d+)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)$"
# Text that names its month, or that numbers its month or its week beside a whole year, cannot be misread.
_FORMATS = [
    *(form.format(month) for month in ("%b", "%B") for form in ("{} %Y", "%Y {}", "%d {} %Y", "{} %d %Y")),
    *("%m %Y", "%YM%m"),
]


def keys_of(labels: pd.Index) -> pd.Index:
    """Return labels as numbers, dates or ordered categories if they can be read as such, and else as text."""
    if isinstance(labels, pd.CategoricalIndex):
        if labels.ordered:
            return labels
        labels = pd.Index(np.asarray(labels))
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if labels.dtype.kind in "iuf":
        return pd.Index(labels.to_numpy(dtype=float if labels.dtype.kind == "f" else np.int64))
    if labels.dtype.kind in "mM":  # The conversion is for those that Arrow holds.
        kind = pd.DatetimeIndex if labels.dtype.kind == "M" else pd.TimedeltaIndex
        return labels if isinstance(labels, kind) else kind(labels.tolist())
    return _keys_of_text(labels.astype(str).str.strip())


def _keys_of_text(text: pd.Index) -> pd.Index:
    """Read numbers, and dates that are not ambiguous, as 01/02/2024 is."""
    if text.str.fullmatch(r"-?\d{1,18}(?:\.0)?").all():
        return pd.Index(pd.to_numeric(text))
    quarters = text.str.upper().str.replace(r"^(Q[1-4])[- /]?(\d{4})$", r"\2\1", regex=True)
    if quarters.str.fullmatch(r"\d{4}[- ]?Q[1-4]").all():
        return pd.PeriodIndex(quarters.str.replace("[- ]", "", regex=True), freq="Q").to_timestamp()
    if text.str.fullmatch(r"\d{4}-?W\d\d").all():
        return pd.Index(pd.to_numeric(text.str.replace(r"\D", "", regex=True)))
    if text.str.match(r"\d{4}[-/]\d").all():
        zones = [re.subn(_ZONE, lambda found: found[0].replace(" ", "").replace("UTC", "Z"), t) for t in text]
        if len(counts := {count for _, count in zones}) > 1:
            return text
        dates = pd.to_datetime([t for t, _ in zones], format="ISO8601", errors="coerce", utc=counts == {1})
        if not dates.hasnans:
            return dates
    spaced = text.str.replace(r"[-/., ]+", " ", regex=True)
    for form in _FORMATS if spaced.str.contains(r"\d{4}").all() else []:
        dates = pd.to_datetime(spaced, format=form, errors="coerce")
        if not dates.hasnans and dates.is_unique:
            return dates
    return text


def time_line(keys: pd.Index) -> np.ndarray:
    """Return positions for sorted keys, on a line on which quarters, months, weeks, days or hours are even."""
    if isinstance(keys, pd.CategoricalIndex):
        return keys.codes.astype(float)
    if keys.dtype.kind in "iuf":
        return _line_of_numbers(keys.to_numpy())
    seconds = ((keys - keys[0]) / pd.Timedelta(seconds=1)).to_numpy()
    if not isinstance(keys, pd.DatetimeIndex) or _is_even(seconds):
        return seconds
    months = (seconds / _MONTH).round()
    # The last working day of a month, or its first Monday, wanders by several days.
    if np.diff(months).min() > 0 and np.ptp(seconds - months * _MONTH) <= 10 * _DAY:
        return months
    if keys.tz is not None and len(set(keys.time)) == 1:  # A day is a day, also when the clocks change.
        return time_line(keys.tz_localize(None))
    return _without_changes_of_clocks(seconds)


def _is_even(line: np.ndarray) -> bool:
    distances = np.diff(line)
    return len(distances) < 2 or bool(np.ptp(distances) <= 1e-6 * distances[0])


def _without_changes_of_clocks(seconds: np.ndarray) -> np.ndarray:
    """Undo the rare shifts of an hour, forth and back, in a series that follows local time."""
    distances = np.diff(seconds)
    sizes, counts = np.unique(distances, return_counts=True)
    usual = sizes[counts.argmax()]
    unit = _DAY if usual > _DAY - 2 * _HOUR else usual
    shifts = distances - unit * (distances / unit).round()
    offsets = np.append(0, np.cumsum(shifts))
    are_changes_of_clocks = (
        unit > 2 * _HOUR
        and np.isin(np.abs(shifts), [0, _HOUR / 2, _HOUR]).all()
        and np.ptp(offsets) <= _HOUR
        and (np.diff(seconds[1:][shifts != 0]) > 20 * _DAY).all()
        and (shifts != distances).all()
    )
    return seconds - offsets if are_changes_of_clocks else seconds


def _line_of_numbers(numbers: np.ndarray) -> np.ndarray:
    """Read codes such as 20104, 2010.4, 201912, 202053 and 20191231, so that a year follows the one before."""
    plain = (numbers - numbers[0]).astype(float)
    if _is_even(plain):
        return plain
    for base in (10, 100, 1000, 10**4, 10**6):
        codes = numbers if (numbers % 1 == 0).all() or base > 100 else (numbers * base).round(6)
        years, counts = np.divmod(codes.astype(np.int64), base)
        if (codes % 1 == 0).all() and years.min() >= 1800 and years.max() <= 2200:
            line = _line_of_codes(years, counts, base)
            _check_turns(numbers, plain if line is None else line, years, counts, is_read=line is not None)
            return plain if line is None else line
    return plain


def _line_of_codes(years: np.ndarray, counts: np.ndarray, base: int) -> np.ndarray | None:
    """Return positions for the quarters, months, weeks, days or hours of years; None if they are none of these."""
    if counts.min() < 1:
        return None
    if base == 10:
        return 4.0 * years + counts if counts.max() == 4 else None
    if base == 100 and counts.max() > 12:
        try:
            mondays = [datetime.date.fromisocalendar(*pair, 1) for pair in zip(years, counts, strict=True)]
        except ValueError:
            return None
        return np.array([monday.toordinal() for monday in mondays], dtype=float)
    form = {100: "%Y%m", 1000: "%Y%j", 10**4: "%Y%m%d", 10**6: "%Y%m%d%H"}[base]
    dates = pd.to_datetime((years * base + counts).astype(str), format=form, errors="coerce")
    return None if dates.hasnans or not dates.is_unique else time_line(dates)


def _check_turns(
    numbers: np.ndarray, line: np.ndarray, years: np.ndarray, counts: np.ndarray, is_read: bool
) -> None:
    """Object to codes whose count starts again each year, if every new year then seems to follow a gap."""
    distances, is_turn = np.diff(line), np.diff(years) > 0
    if is_turn.all() or not is_turn.any() or counts[1:][is_turn].max() > 1:
        return
    if distances[is_turn].min() < 1.5 * np.median(distances[~is_turn]):
        return
    first = np.flatnonzero(is_turn)[0]
    message = (
        f"The periods look like codes for a year and a part of it, and as they are read, {numbers[first + 1]} does "
        f"not follow {numbers[first]}. If it does, convert them to dates, or number them 1, 2, 3 and so on."
    )
    if not is_read:
        raise ValueError(message)
    warn(message, DataWarning)
