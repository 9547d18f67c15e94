"""Holds the package to the released names, arguments and defaults in ``public_api.txt``.

Adding a name or a keyword needs no change there. At a release, ``python -m tests.test_public_api`` pins it.
"""

import ast
import dataclasses
import inspect
from pathlib import Path

import pytest

import aniso_spreg as asp

PINNED = Path(__file__).with_name("public_api.txt")
# These constructors take private records, so no user can call them. Every other one is pinned.
ONLY_RETURNED = {
    "ChangingComponents",
    "DirectionalCorrelogram",
    "DirectionalVariogram",
    "GeometricFit",
    "GroupedFit",
    "GroupedVariogram",
    "ModelComparison",
    "VariogramFit",
    "VariogramMap",
}


def signature(function):
    found = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty)
        for name, p in found.parameters.items()
        if name != "self" and name[0] != "_"
    ]
    return str(found.replace(parameters=parameters, return_annotation=found.empty))


def members(cls):
    """Yield methods with their signatures, properties, fields, and the attributes that the docstring lists."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("aniso_spreg")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    names |= (
        {field.name for field in dataclasses.fields(cls) if field.name[0] != "_"}
        if dataclasses.is_dataclass(cls)
        else set()
    )
    section = inspect.getdoc(cls).partition("Attributes\n----------\n")[2].split("\n\n")[0]
    names |= {
        name for line in section.splitlines() if line[0] != " " for name in line.split(" :")[0].split(", ")
    }
    for name in sorted(names):
        member = getattr(cls, name, None)
        yield name + signature(member) if inspect.isfunction(member) or inspect.ismethod(member) else name


def public_api():
    lines = [f"datasets.{name}{signature(getattr(asp.datasets, name))}" for name in asp.datasets.__all__]
    for name in sorted(set(asp.__all__) - {"datasets"}):
        item = getattr(asp, name)
        if inspect.isfunction(item):
            lines.append(name + signature(item))
        elif issubclass(item, Exception):
            lines.append(f"{name}: {', '.join(base.__name__ for base in item.__bases__)}")
        else:
            lines.append(name if name in ONLY_RETURNED else name + signature(item))
            lines += [f"{name}.{member}" for member in members(item)]
    return lines + [f"variogram.{name}" for name in asp.variogram.__all__ if hasattr(asp.variogram, name)]


def name_of(line):
    return line.partition("(")[0].partition(":")[0]


def arguments(line):
    """Return the positional names, the default of every argument (None if required), and any ``**`` argument."""
    found = ast.parse(f"def f({line.partition('(')[2]}: pass").body[0].args
    positional = [argument.arg for argument in found.args]
    defaults = [None] * (len(positional) - len(found.defaults)) + found.defaults + found.kw_defaults
    names = positional + [argument.arg for argument in found.kwonlyargs]
    return positional, {n: d and ast.unparse(d) for n, d in zip(names, defaults, strict=True)}, found.kwarg


def still_works(released, current):
    """Tell whether every use that the released line allows means the same under the current one."""
    if current is None:
        return False
    if "(" not in released:
        return set(released.replace(",", "").split()) <= set(
            current.partition("(")[0].replace(",", "").split()
        )
    if "(" not in current:
        return False
    old_positional, old_defaults, old_rest = arguments(released)
    new_positional, new_defaults, new_rest = arguments(current)
    return (
        new_positional[: len(old_positional)] == old_positional
        and all(
            name in new_defaults and old in (None, new_defaults[name]) for name, old in old_defaults.items()
        )
        and all(new is not None or name in old_defaults for name, new in new_defaults.items())
        and (old_rest is None or new_rest is not None)
    )


def broken_lines():
    current = {name_of(line): line for line in public_api()}
    return [
        line for line in PINNED.read_text().splitlines() if not still_works(line, current.get(name_of(line)))
    ]


def test_every_released_name_argument_and_default_remains():
    assert broken_lines() == []


@pytest.mark.parametrize(
    ("current", "works"),
    [
        ("f(w, q=2, *, missing='raise')", True),
        ("f(w, q=2, *, balanced=False, missing='raise')", True),
        ("f(w, q=2, axial=False, *, missing='raise')", True),
        (None, False),
        ("f", False),
        ("f(w, q=2)", False),
        ("f(w, q=3, *, missing='raise')", False),
        ("f(w, q, *, missing='raise')", False),
        ("f(w, *, q=2, missing='raise')", False),
        ("f(weights, q=2, *, missing='raise')", False),
        ("f(w, axial=False, q=2, *, missing='raise')", False),
        ("f(w, q=2, *, coords, missing='raise')", False),
    ],
)
def test_the_check_allows_additions_and_nothing_else(current, works):
    assert still_works("f(w, q=2, *, missing='raise')", current) is works


if __name__ == "__main__":
    if broken := broken_lines():
        raise SystemExit("\n".join(["These released lines no longer hold:", *broken]))
    PINNED.write_text("\n".join(public_api()) + "\n")
