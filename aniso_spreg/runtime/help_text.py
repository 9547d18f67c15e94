"""Completing docstrings from the glossary at import, so that ``help()`` on one name needs no second look-up."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

Documented = TypeVar("Documented")

_SHARED = "{shared}"
_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n((?: .*\n?)*)", re.MULTILINE)
_ORDER = [
    "",
    "Parameters",
    "Attributes",
    "Returns",
    "Raises",
    "Warns",
    "See Also",
    "Notes",
    "References",
    "Examples",
]


def explains(*glossaries: Mapping[str, str]) -> Callable[[Documented], Documented]:
    """Describe each argument that a docstring leaves out, from the first glossary that has it.

    An entry that adds to the glossary's words marks their place with ``{shared}``, on a line of its own.
    """
    shared = {name: text for glossary in reversed(glossaries) for name, text in glossary.items()}

    def decorate(item: Documented) -> Documented:
        if item.__doc__:  # python -OO has no docstrings
            item.__doc__ = _with_arguments(item, shared)
        return item

    return decorate


def explain_axes(public: Iterable[Any]) -> None:
    """Describe ``ax`` in each method of these classes that takes it."""
    explain = explains({"ax": "The matplotlib Axes to draw on; by default a new one."})
    for cls in filter(inspect.isclass, public):
        for _, method in inspect.getmembers(cls, inspect.isfunction):
            if method.__module__.startswith("aniso_spreg") and "ax" in method.__code__.co_varnames:
                explain(method)


def _with_arguments(item: Any, shared: Mapping[str, str]) -> str:
    sections = _sections(item.__doc__)
    arguments = list(inspect.signature(item).parameters)
    entries = {}
    for header, text in _ENTRY.findall(sections.get("Parameters", "")):
        names = tuple(name.strip(" *") for name in header.partition(" :")[0].split(","))
        if _SHARED in text:
            text = text.replace(_SHARED, _indented(shared[names[0]]).lstrip())
        entries[names] = f"{header}\n{text.rstrip()}"
    described = {name for names in entries for name in names}
    for name in arguments:
        if name in shared and name not in described:
            entries[(name,)] = f"{name}\n{_indented(shared[name])}"
    places = {name: place for place, name in enumerate(arguments)}
    in_order = sorted(entries, key=lambda names: places.get(names[0], len(places)))
    sections["Parameters"] = "\n".join(entries[names] for names in in_order)
    return _joined(sections)


def _indented(text: str) -> str:
    return textwrap.indent(text, "    ")


def _sections(docstring: str) -> dict[str, str]:
    parts = ["", *_HEADING.split(inspect.cleandoc(docstring) + "\n")]
    return {heading: body.strip("\n") for heading, body in zip(parts[::2], parts[1::2], strict=True)}


def _joined(sections: Mapping[str, str]) -> str:
    headings = sorted(sections, key=lambda name: _ORDER.index(name if name in _ORDER else "Notes"))
    return "\n\n".join(
        f"{heading}\n{'-' * len(heading)}\n{sections[heading]}" if heading else sections[heading]
        for heading in headings
        if sections[heading]
    )
