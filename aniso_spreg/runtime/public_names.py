"""Keeping the names of private classes out of Python's own error messages."""

import inspect
from collections.abc import Iterable
from typing import Any


def hide_private_bases(public: Iterable[Any]) -> None:
    """Drop the class from the name of each method that a public class inherits from a private one.

    Python names a wrong call by the class that defines the method. "predict() missing 1 required
    argument" helps a user; a class that is in no manual does not.
    """
    classes = {item for item in public if inspect.isclass(item)}
    bases = {base for cls in classes for base in cls.__mro__ if base.__module__.startswith("aniso_spreg")}
    for base in bases - classes:
        for member in vars(base).values():
            function = getattr(member, "__func__", member)
            if inspect.isfunction(function):
                function.__qualname__ = function.__name__
