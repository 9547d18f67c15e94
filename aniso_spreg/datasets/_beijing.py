"""Finding or downloading the Beijing readings, which the package does not ship."""

import contextlib
import os
import tempfile
import warnings
import zipfile
from pathlib import Path

import pandas as pd

CUT = "beijing_pm25_2016.csv.gz"
ARCHIVE = "beijing+multi+site+air+quality+data.zip"
URL = f"https://archive.ics.uci.edu/static/public/501/{ARCHIVE}"
SHA256 = "b04da438b2f331ac0ffd45aebdfec0d20d2367feb5f6948c4b1f7ce1191e33c4"
COLUMNS = ["time", "station", "pm25", "wind_from", "wind_speed"]
HOUR = "%Y-%m-%dT%H"


def readings() -> pd.DataFrame:
    """Return the first copy found in the user's folder or the cache, or else a download; with times as text."""
    with warnings.catch_warnings(action="ignore"):  # In a notebook without widgets, its progress bar warns.
        import pooch

    cache = Path(pooch.os_cache("aniso_spreg"))
    folder = Path(os.environ.get("ANISO_SPREG_DATA") or cache).expanduser()
    paths = (place / name for place in (folder, cache) for name in (CUT, ARCHIVE))
    found = next(filter(os.path.isfile, paths), None)
    try:
        if found and found.name == CUT:
            return pd.read_csv(found)[COLUMNS]
        with tempfile.TemporaryDirectory() as scratch:
            frame = _cut(found or pooch.retrieve(URL, SHA256, ARCHIVE, scratch, progressbar=True))
    except Exception as error:  # The network, the hash, zip, gzip and CSV each fail in their own way.
        failure = f"read {found}, so delete it" if found else "download the Beijing readings"
        raise OSError(
            f"Could not {failure}. Get {URL} and put it, still zipped and under that name, in {folder}, or "
            f"in a folder that the environment variable ANISO_SPREG_DATA names. The cause: {error}"
        ) from error
    with contextlib.suppress(OSError):  # A cache that cannot be written only costs time.
        cache.mkdir(parents=True, exist_ok=True)
        partial = cache / f"{os.getpid()}.{CUT}"
        frame.to_csv(partial, index=False)
        partial.replace(cache / CUT)
    return frame


def _cut(archive: Path | str) -> pd.DataFrame:
    """Take 2016 and five columns from the publisher's zip, which holds a zip of one CSV for each station."""
    with (
        zipfile.ZipFile(archive) as outer,
        zipfile.ZipFile(outer.open("PRSA2017_Data_20130301-20170228.zip")) as inner,
    ):
        names = [name for name in inner.namelist() if Path(name).match("[!.]*.csv")]
        frame = pd.concat(
            [pd.read_csv(inner.open(name)).query("year == 2016") for name in names], ignore_index=True
        )
    frame["time"] = pd.to_datetime(frame[["year", "month", "day", "hour"]]).dt.strftime(HOUR)
    frame = frame.rename(columns={"PM2.5": "pm25", "wd": "wind_from", "WSPM": "wind_speed"})
    return frame[COLUMNS].sort_values(["station", "time"], ignore_index=True)
