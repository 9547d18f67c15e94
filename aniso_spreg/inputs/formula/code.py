"""The Python code of one factor of a formula, rewritten so that it is safe to evaluate on a frame.

Each column is given an alias, so that no name (``C``, ``yield``, ``Intercept``) can clash with Python's
or formulaic's own, and arithmetic is done in float64.
"""

import ast
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

AS_FLOAT = "_as_float_"
_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)""")
_PYTHON_WORDS = {"and", "or", "not", "in", "is", "if", "else", "for", "True", "False", "None"}
_HANDLES_GAPS = {
    *("fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num", "fmax", "fmin"),
    *("isna", "isnull", "notna", "notnull", "isnan", "isfinite"),
}
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Pow)
_BITWISE = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.LShift, ast.RShift, ast.Invert)
_OWN_SCOPE = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def as_float(values: Any) -> Any:
    """Return integers and booleans as float64, which does not overflow, and anything else as it is."""
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    if kind in "iub" and np.ndim(values) and not hasattr(values, "__formulaic_metadata__"):
        return values.astype(float)
    return values


@dataclass
class Factor:
    """One factor of a term, such as ``np.log(price)``.

    Attributes
    ----------
    label, code
        As the user wrote it, and as it is evaluated.
    columns, outside
        The columns that it uses, and its other names.
    gaps_handled
        The columns whose gaps it deals with itself, as ``x.fillna(0)`` does.
    bare
        The columns that it takes as they are, so that their type alone makes them numbers or categories.
    cleaned
        The columns to which it applies a method or a function of the user's.
    """

    label: str
    code: str = ""
    columns: set[str] = field(default_factory=set)
    outside: set[str] = field(default_factory=set)
    gaps_handled: set[str] = field(default_factory=set)
    bare: set[str] = field(default_factory=set)
    cleaned: set[str] = field(default_factory=set)


class Rewriter:
    """Turns the Python code of one factor into a ``Factor``."""

    def __init__(self, dtypes: Mapping[str, Any], aliases: Mapping[str, str]) -> None:
        self._dtypes, self._aliases = dtypes, aliases
        self._quoted: dict[str, str] = {}
        # Python normalises identifiers, so that the micro sign becomes the Greek letter.
        self._spelt = {unicodedata.normalize("NFKC", name): name for name in dtypes}
        self._local: set[str] = set()
        self._factor = Factor("")

    def factor(self, source: str) -> Factor:
        tree = self._parse(source)
        label = ast.unparse(tree)
        for stand_in, name in self._quoted.items():
            plain = name.isidentifier() and not keyword.iskeyword(name)
            label = label.replace(stand_in, name if plain else f"`{name}`")
        self._factor.label = label
        for node in ast.walk(tree):
            if isinstance(node, ast.arg):
                self._local.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self._local.add(node.id)
        self._factor.code = ast.unparse(_floated(self._rewrite(tree, [])))
        return self._factor

    def _parse(self, source: str) -> ast.expr:
        reserved = [name for name in self._dtypes if keyword.iskeyword(name) and name not in _PYTHON_WORDS]
        if re.search(r"\blambda\b[\w\s,]*:", source) and "lambda" in reserved:
            reserved.remove("lambda")
        pieces = _QUOTED.split(source)
        for k, piece in enumerate(pieces):
            if piece.startswith("`"):
                pieces[k] = self._stand_in(piece[1:-1])
            elif k % 2 == 0 and reserved:
                pieces[k] = re.sub(
                    rf"\b({'|'.join(reserved)})\b", lambda found: self._stand_in(found[0]), piece
                )
        try:
            return ast.parse("".join(pieces).strip(), mode="eval").body
        except SyntaxError:
            raise ValueError(
                f"The formula cannot be read at {source!r}. Put backticks round a name that has spaces or signs."
            ) from None

    def _stand_in(self, name: str) -> str:
        stand_in = f"_quoted{len(self._quoted)}_"
        self._quoted[stand_in] = name
        return f" {stand_in} "

    def _column(self, node: ast.AST, parent: ast.AST | None) -> str | None:
        """Return the column that a node stands for: a name, a dotted name, or ``Q("name")``."""
        if isinstance(parent, ast.Call) and node is parent.func:
            return None
        if isinstance(node, ast.Call) and _called(node) == "Q" and node.args:
            name = str(getattr(node.args[0], "value", None))
        elif isinstance(node, ast.Name | ast.Attribute):
            name = ast.unparse(node)
            if name in self._local or (name in ("np", "pd") and isinstance(parent, ast.Attribute)):
                return None
            name = self._quoted.get(name, name if name in self._dtypes else self._spelt.get(name, name))
        else:
            return None
        if name not in self._dtypes and not isinstance(node, ast.Attribute):
            self._factor.outside.add(name)
        return name if name in self._dtypes else None

    def _rewrite(self, node: Any, above: list[Any]) -> Any:
        """Return the node with aliases and conversions. ``above`` lists its ancestors, nearest first."""
        parent = above[0] if above else None
        if (name := self._column(node, parent)) is not None:
            self._record(name, [node, *above])
            alias = ast.Name(self._aliases[name], ast.Load())
            return _floated(alias) if self._dtypes[name].kind in "iu" and _is_quantity(above) else alias
        if isinstance(node, ast.Name) and node.id not in self._local and node.id not in self._quoted:
            self._factor.outside.add(node.id)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor) and not self._is_logical(node):
            raise ValueError(
                f"In the formula's {self._factor.label}, ^ is Python's exclusive or. Write ** for a power."
            )
        path = [node, *above]
        changes: dict[str, Any] = {}
        for attribute, child in ast.iter_fields(node):
            if isinstance(child, list):
                changes[attribute] = [self._rewrite(c, path) if isinstance(c, ast.AST) else c for c in child]
            else:
                changes[attribute] = self._rewrite(child, path) if isinstance(child, ast.AST) else child
        if isinstance(node, ast.BinOp) and isinstance(node.op, _ARITHMETIC) and _is_quantity(above):
            changes |= {operand: _floated(changes[operand]) for operand in ("left", "right")}
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub) and _is_quantity(above):
            changes["operand"] = _floated(changes["operand"])
        return ast.copy_location(type(node)(**changes), node)

    def _is_logical(self, node: ast.AST) -> bool:
        if isinstance(node, ast.BinOp):
            return (
                isinstance(node.op, _BITWISE) and self._is_logical(node.left) and self._is_logical(node.right)
            )
        if isinstance(node, ast.UnaryOp):
            return self._is_logical(node.operand)
        name = self._column(node, None)
        if name is not None:
            return pd.api.types.is_bool_dtype(self._dtypes[name])
        return isinstance(node, ast.Compare) or _called(node) in {"isin", "between", *_HANDLES_GAPS} - {
            "fillna"
        }

    def _record(self, name: str, path: list[Any]) -> None:
        """Note how a column is used. ``path`` runs from its node up to the whole factor."""
        factor, above = self._factor, path[1:]
        factor.columns.add(name)
        if any(_handles_gaps(call, child) for child, call in zip(path, above, strict=False)):
            factor.gaps_handled.add(name)
        if all(isinstance(node, ast.BinOp) or _called(node) == "I" for node in above):
            factor.bare.add(name)
        elif isinstance(above[0], ast.Attribute) or _called(above[0]) not in (None, "C", "I"):
            factor.cleaned.add(name)


def _called(node: ast.AST) -> str | None:
    """Return the last name of the function that a node calls, if it is a call."""
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "attr", None) or getattr(node.func, "id", None)


def _handles_gaps(call: Any, child: ast.AST) -> bool:
    """Tell whether a call fills or tests the gaps of its child. ``where`` passes on only those it picks."""
    if _called(call) in ("where", "mask"):
        return bool(call.args) and child is not call.args[0]
    return _called(call) in _HANDLES_GAPS


def _is_quantity(above: Collection[Any]) -> bool:
    """Tell whether a value under these nodes is calculated with, and is not a code, a mask or a position."""
    return not any(
        _called(node) in ("C", "hashed", "take")
        or (_called(node) == "astype" and "float" not in ast.unparse(node) and "int" not in ast.unparse(node))
        or isinstance(node, (ast.Subscript, *_OWN_SCOPE))
        or isinstance(getattr(node, "op", None), _BITWISE)
        for node in _up_to_a_comparison(above)
    ) and not any(isinstance(node, _OWN_SCOPE) for node in above)


def _up_to_a_comparison(above: Collection[Any]) -> Iterator[Any]:
    for node in above:
        if isinstance(node, ast.Compare):
            return
        yield node


def _floated(node: ast.expr) -> ast.expr:
    if isinstance(node, ast.Constant) or _called(node) == AS_FLOAT:
        return node
    return ast.Call(ast.Name(AS_FLOAT, ast.Load()), [node], [])
