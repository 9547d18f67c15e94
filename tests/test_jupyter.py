"""Every public result shows itself in a notebook: as a table or a verdict, and never as Python's default."""

import html
import inspect
import re

import pandas as pd
import pytest
import spreg

import aniso_spreg as asp
from tests.models.test_contract import FAMILIES, fitted
from tests.plotting.gallery import results, study

pytestmark = pytest.mark.filterwarnings("ignore::aniso_spreg.AnisoWarning")

CLASSES = {item for name in asp.__all__ if inspect.isclass(item := getattr(asp, name))}
MOST_LINES = 100


def roots():
    """Return an object of each public class that no other one holds."""
    s = study("points")
    data, wind = (
        (s.y, s.x, s.w, s.frame),
        pd.Series([0.0, 90, 200], pd.Index([2001, 2002, 2003], name="time")),
    )
    return [
        *results().values(),
        *map(fitted, {family.cls: name for name, family in reversed(FAMILIES.items())}.values()),
        s.local,
        s.parts,
        asp.ML_Lag_Aniso(s.y, s.x, s.parts, regimes=s.frame["side"]),
        asp.Isotropy_ABE(*data),
        asp.LMtests_Aniso(spreg.OLS(s.y, s.x), s.parts),
        asp.wind_weights(s.w, s.frame, wind),
    ]


def walk():
    """Return one object of each of the package's classes that public attributes lead to."""
    found, waiting = {}, [(item, True) for item in roots()]
    while waiting:
        item, is_root = waiting.pop()
        if isinstance(item, dict | list | tuple) and not hasattr(item, "_fields"):
            waiting += [(part, False) for part in (item.values() if isinstance(item, dict) else item)]
        elif type(item).__module__.startswith("aniso_spreg") and (is_root or type(item) not in found):
            found[type(item)] = item
            waiting += [(getattr(item, name, None), False) for name in dir(item) if name[0] != "_"]
    return found


def test_every_result_has_a_short_display():
    found = walk()
    not_results = {cls for cls in CLASSES if issubclass(cls, Exception)} | {asp.NonlinearWeights}
    assert CLASSES - not_results - set(found) == set()
    for cls, item in found.items():
        text, page = repr(item), item._repr_html_()
        shown = html.unescape(re.sub("<[^>]*>", " ", page))
        assert "<table" in page and re.search(r"[A-Za-z]{3}", shown), cls
        assert not re.search(rf" at 0x|array\(|{cls.__name__}\(|np\.float", text + shown), cls
        assert max(text.count("\n"), page.count("<tr")) <= MOST_LINES, cls


def test_whatever_a_public_method_returns_has_a_display():
    methods = [member for cls in CLASSES for name, member in inspect.getmembers(cls) if name[0] != "_"]
    functions = filter(inspect.isfunction, [*methods, *(getattr(asp, name) for name in asp.__all__)])
    returned = {function.__annotations__.get("return") for function in functions}
    ours = {cls for cls in returned if inspect.isclass(cls) and cls.__module__.startswith("aniso_spreg")}
    assert asp.HypothesisTest in ours
    assert [cls for cls in ours if not hasattr(cls, "_repr_html_")] == []
