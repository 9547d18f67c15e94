"""Whether kernels still have to be compiled, and the notice of that wait."""

import logging
import sys
from importlib import import_module
from typing import Any

from numba.core import event

_PACKAGE = __name__.partition(".")[0]
NOTICE = (
    "aniso_spreg is compiling its numerical routines, which takes some seconds. "
    "They are kept for later runs, if there is a folder to write to."
)


def is_compiled(kernel: Any) -> bool:
    """Tell whether a kernel is in memory or in the cache on disk."""
    if getattr(kernel, "signatures", True):  # With NUMBA_DISABLE_JIT it is a plain function.
        return True
    try:
        return bool(kernel._cache._cache_file._load_index())
    except (AttributeError, OSError):
        return False


class _Notice(event.Listener):
    """Logs the first compilation of a process. A notebook shows each one, and only while it lasts."""

    def __init__(self) -> None:
        self._is_logged = False
        self._depth = 0  # numba compiles under one lock, so compilations nest and never overlap.
        self._cell = -1
        self._display: Any = None

    def on_start(self, event: Any) -> None:
        self._depth += 1
        if self._depth > 1 or not _is_ours(event):
            return
        if (shell := _notebook()) is None:
            if not self._is_logged:
                self._is_logged = True
                logging.getLogger(_PACKAGE).warning(NOTICE)
        elif shell.execution_count == self._cell:
            self._display.update({"text/plain": NOTICE}, raw=True)
        else:
            display = import_module("IPython.display").display
            self._cell = shell.execution_count
            self._display = display({"text/plain": NOTICE}, raw=True, display_id=True)

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0 and self._display is not None and _is_ours(event):
            self._display.update({"text/plain": ""}, raw=True)


def _is_ours(event: Any) -> bool:
    return str(getattr(event.data["dispatcher"], "__module__", "")).startswith(f"{_PACKAGE}.")


def _notebook() -> Any:
    """Return the shell of the Jupyter kernel that this is, or None."""
    ipython = sys.modules.get("IPython")
    shell = ipython and ipython.get_ipython()
    return shell if hasattr(shell, "kernel") else None


event.register("numba:compile", _Notice())
