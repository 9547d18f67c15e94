"""Pins the public names and signatures in ``public_api.txt``.

A line that is in the file must stay true. After adding to the API, run ``python -m tests.test_public_api``.
"""

import dataclasses
import inspect
from pathlib import Path

import aniso_spreg as asp

PINNED = Path(__file__).with_name("public_api.txt")


def signature(function):
    found = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for name, p in found.parameters.items() if name != "self"]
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
            is_built_by_users = "_" in name or name in ("Components", "NonlinearWeights")
            lines.append(name + signature(item) if is_built_by_users else name)
            lines += [f"{name}.{member}" for member in members(item)]
    return lines


def test_the_public_api_is_as_pinned():
    assert public_api() == PINNED.read_text().splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n")
