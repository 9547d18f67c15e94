"""Which axis a column holds, by its name."""

import re

# Each pattern must match one whole word of a column's name.
LONGITUDE = r"(intpt|cent|gps|geo|x)?(lon|long|lng)(dd|deg)?|\w*longitud\w*|l(ä|ae)nge\w*"
LATITUDE = r"(intpt|cent|gps|geo|y)?(lat|lati)(dd|deg)?|\w*latt?itud\w*|breite\w*"
EASTING = r"\w*eastings?|east|rechtswert|" + LONGITUDE
NORTHING = r"\w*northings?|north|hochwert|" + LATITUDE
_X = r"(coord|point|pos|utm|cent|c)?[xe](coord\w*|pos|utm|cent\w*|km|m|c)?|ost|est|este"
_Y = r"(coord|point|pos|utm|cent|c)?[yn](coord\w*|pos|utm|cent\w*|km|m|c)?|nord|norte"


def is_named(name: str, pattern: str, unless: str | None = None) -> bool:
    """Tell whether a word of a name such as "POINT_X" or "centroidLat" fits the pattern."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if unless is not None and is_named(name, unless):
        return False
    return any(re.fullmatch(pattern, word) for word in words)


def are_named_as_degrees(names: list[str] | None) -> bool:
    """Tell whether two columns are called longitude and latitude."""
    first, second = names or ["", ""]
    return is_named(first, LONGITUDE) or is_named(second, LATITUDE)


def is_north_first(first: str, second: str) -> bool:
    """Single letters count only if both columns agree, and no name counts if it could be either axis."""
    return (
        is_named(first, NORTHING, unless=EASTING)
        or is_named(second, EASTING, unless=NORTHING)
        or (is_named(first, _Y, unless=_X) and is_named(second, _X, unless=_Y))
    )


def axis_pairs(names: list[str]) -> list[tuple[str, str]]:
    """Return every pair of names of which the first says east and the second north."""
    return [
        (first, second)
        for east, north in ((EASTING, NORTHING), (_X, _Y))
        for first in names
        if is_named(first, east, unless=north)
        for second in names
        if is_named(second, north, unless=east)
    ]
