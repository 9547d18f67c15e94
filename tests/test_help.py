"""``help()`` on a public name explains its arguments without a second look-up."""

import inspect
import pickle
import re
import subprocess
import sys

import aniso_spreg as asp
from aniso_spreg.runtime.help_text import explains

POINTS_ELSEWHERE = re.compile(
    r"\bLikewise\b|\b[Aa]s (for|in) (the class|:\w+:)|parameters are those of|\{shared\}"
)


def is_built_by_users(cls):
    return "_" in cls.__name__ or cls.__name__ in ("Components", "NonlinearWeights", "Diagnosis")


def public_callables():
    found = {f"datasets.{name}": getattr(asp.datasets, name) for name in asp.datasets.__all__}
    for name in asp.__all__:
        item = getattr(asp, name)
        if inspect.isfunction(item) or (inspect.isclass(item) and is_built_by_users(item)):
            found[name] = item
        if inspect.isclass(item):
            for method, member in inspect.getmembers(
                item, lambda m: inspect.isfunction(m) or inspect.ismethod(m)
            ):
                if not method.startswith("_") and str(getattr(member, "__module__", "")).startswith(
                    "aniso_spreg"
                ):
                    found[f"{name}.{method}"] = member
    return found


def faults(item):
    """Return the arguments that the help does not describe, those it invents, and its pointers to other pages."""
    text = inspect.getdoc(item)
    section = text.partition("Parameters\n----------\n")[2].split("\n\n")[0]
    headers = re.findall(r"^(\S.*)\n +\S", section, re.MULTILINE)
    described = {name.strip(" *") for header in headers for name in header.split(" :")[0].split(",")}
    arguments = set(inspect.signature(item).parameters) - {"self"}
    return sorted(arguments ^ described) + [
        found[0] for found in POINTS_ELSEWHERE.finditer(" ".join(text.split()))
    ]


def test_every_argument_of_every_public_callable_is_described_in_its_own_help():
    callables = public_callables()
    assert {"ML_SMA_Aniso", "Isotropy_ABE.plot", "ML_LagFE_Aniso.from_formula", "compare"} <= set(callables)
    assert {name: found for name, item in callables.items() if (found := faults(item))} == {}


def test_the_check_finds_a_gap_and_a_pointer():
    def fit(y, w):
        """Fit.

        Parameters
        ----------
        y
            As for :class:`Other`.
        """

    assert faults(fit) == ["w", "As for :class:"]


def test_shared_words_fill_the_gaps_in_the_order_of_the_signature():
    @explains({"y": "First."}, {"y": "Second.", "x": "Shared.", "w": "Unused.", "absent": "Never."})
    def fit(y, x, w):
        """Fit.

        Parameters
        ----------
        w
            Own.
        x
            {shared}
            More.

        Returns
        -------
        float
        """

    assert fit.__doc__ == (
        "Fit.\n\nParameters\n----------\ny\n    First.\nx\n    Shared.\n    More.\nw\n    Own.\n\n"
        "Returns\n-------\nfloat"
    )


def test_public_classes_and_their_methods_can_be_pickled():
    classes = [item for name in asp.__all__ if inspect.isclass(item := getattr(asp, name))]
    for item in [*classes, *public_callables().values()]:
        assert pickle.loads(pickle.dumps(item)) == item


def test_the_package_imports_without_docstrings():
    # Only this package's docstrings are removed: under -OO its dependencies would take long to compile again.
    code = (
        "import importlib.machinery as machinery\n"
        "loader, plain = machinery.SourceFileLoader, machinery.SourceFileLoader.get_code\n"
        "loader.get_code = lambda self, name: (\n"
        "    self.source_to_code(self.get_data(self.path), self.path, _optimize=2)\n"
        "    if name.startswith('aniso_spreg') else plain(self, name)\n"
        ")\n"
        "import aniso_spreg\n"
        "assert aniso_spreg.ML_Lag_Aniso.__doc__ is None"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
