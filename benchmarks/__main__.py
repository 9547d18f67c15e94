"""Time the package beside its peers: ``python -m benchmarks [part ...]``. Run it on an idle machine."""

import argparse
import os
import platform
from importlib.metadata import version

from . import (
    cliffs,
    fields,
    figures,
    fits,
    gaps,
    moments,
    panels,
    regimes,
    release,
    savings,
    variogram,
    verdicts,
    waits,
)
from .report import blas_kernels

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
    "verdicts": verdicts.main,
    "start-up": waits.first_verdict,
    "addresses": waits.addresses,
    "wind": waits.wind,
    "long-wind": waits.long_wind,
    "variogram": variogram.main,
    "fields": fields.main,
    "figures": figures.main,
    "shortcuts": savings.main,
    "release": release.main,
    "release-waits": release.long_jobs,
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
    print(f"BLAS: {blas_kernels()}")
    for part in chosen:
        PARTS[part]()
