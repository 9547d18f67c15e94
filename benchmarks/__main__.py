"""Time the package beside its peers: ``python -m benchmarks [part ...]``. Run it on an idle machine."""

import argparse
import os
import platform
from importlib.metadata import version

from . import cliffs, fields, figures, fits, gaps, moments, panels, regimes, variogram

PARTS = {
    "peers": fits.peers,
    "maps": fits.maps,
    "million": fits.million,
    "five-million": fits.five_million,
    "wide": cliffs.wide,
    "growth": cliffs.growth,
    "panels": panels.peers,
    "large-panels": panels.large,
    "regimes": regimes.main,
    "gaps": gaps.main,
    "moments": moments.main,
    "start-up": fits.start_up,
    "variogram": variogram.main,
    "fields": fields.main,
    "figures": figures.main,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    chosen = parser.parse_args().parts or list(PARTS)
    if set(chosen) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "libpysal", "spreg")
    )
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}")
    for part in chosen:
        PARTS[part]()
