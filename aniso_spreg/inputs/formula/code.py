"""The Python code of one factor of a formula, rewritten so that it is safe to evaluate on a frame.

Each column is given an alias, so that no name (``C``, ``yield``, ``Intercept``) can clash with Python's
or formulaic's own, and arithmetic is done in float64.
"""

import ast
import copy
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from . import calls
from .calls import HANDLES_GAPS, called

# The functions that rewritten code calls.
AS_FLOAT, AS_IN_FIT, AS_WIDE, KNOWN_LEVELS = "_as_float_", "_as_in_fit_", "_as_wide_", "_known_levels_"
_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)""")
_PYTHON_WORDS = {"and", "or", "not", "in", "is", "if", "else", "for", "True", "False", "None"}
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
    number
        Its place among the factors of the formula.
    columns, outside
        The columns that it uses, and its other names.
    gaps_handled
        The columns whose gaps it deals with itself, as ``x.fillna(0)`` does.
    bare
        The columns that it takes as they are, so that their type alone makes them numbers or categories.
    cleaned
        The columns to which it applies a method or a function of the user's.
    screened, numbers
        The columns whose odd values it may deal with itself, as ``x.clip(0)`` does; and the numbers written in it.
    domains
        The columns of which it takes a logarithm or a root, and whether each may be zero.
    may_mix_rows
        Whether a row's value may depend on the other rows.
    over_time
        In a panel, its parts that look at other periods, such as ``lag(x)``. Each becomes a column, under its label.
    counts_periods
        For such a part, whether it needs the distances between periods, and not only their order.
    """

    label: str
    code: str = ""
    number: int = 0
    columns: set[str] = field(default_factory=set)
    outside: set[str] = field(default_factory=set)
    gaps_handled: set[str] = field(default_factory=set)
    bare: set[str] = field(default_factory=set)
    cleaned: set[str] = field(default_factory=set)
    screened: set[str] = field(default_factory=set)
    numbers: set[float] = field(default_factory=set)
    domains: dict[str, bool] = field(default_factory=dict)
    may_mix_rows: bool = False
    over_time: list["Factor"] = field(default_factory=list)
    counts_periods: bool = False

    def with_parts(self) -> list["Factor"]:
        """Return the parts that look at other periods, the innermost first, and then the factor itself."""
        return [*(inner for part in self.over_time for inner in part.with_parts()), self]


class Rewriter:
    """Turns the Python code of one factor into a ``Factor``. ``aliases`` gains those of its parts over time."""

    def __init__(
        self, dtypes: Mapping[str, Any], aliases: dict[str, str], is_panel: bool, has_own_lag: bool
    ) -> None:
        self._dtypes, self._aliases = dtypes, aliases
        self._is_panel, self._has_own_lag = is_panel, has_own_lag
        self._quoted: dict[str, str] = {}
        # Python normalises identifiers, so that the micro sign becomes the Greek letter.
        self._spelt = {unicodedata.normalize("NFKC", name): name for name in dtypes}
        self._local: set[str] = set()
        self._factor = Factor("")

    def factor(self, source: str) -> Factor:
        tree = self._parse(source)
        self._factor.label = self._label(tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.arg):
                self._local.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self._local.add(node.id)
            elif isinstance(node, ast.Constant) and isinstance(node.value, int | float):
                self._factor.numbers.add(node.value)
        self._factor.code = ast.unparse(_floated(self._rewrite(tree, [])))
        return self._factor

    def _label(self, node: ast.AST) -> str:
        label = ast.unparse(node)
        for stand_in, name in self._quoted.items():
            plain = name.isidentifier() and not keyword.iskeyword(name)
            label = label.replace(stand_in, name if plain else f"`{name}`")
        return label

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
        if isinstance(node, ast.Call) and called(node) == "Q" and node.args:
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
        is_in_own_scope = any(isinstance(ancestor, _OWN_SCOPE) for ancestor in above)
        if self._is_panel and not is_in_own_scope and (part := self._part_over_time(node)) is not None:
            self._factor.over_time.append(part)
            self._record(part.label, [node, *above])
            return ast.Name(self._aliases.setdefault(part.label, f"_column{len(self._aliases)}_"), ast.Load())
        if isinstance(node, ast.Subscript) or (
            isinstance(node, ast.Call) and not calls.works_row_by_row(node)
        ):
            self._factor.may_mix_rows = True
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
        rewritten = ast.copy_location(type(node)(**changes), node)
        if called(node) in calls.STATISTICS and not is_in_own_scope:
            key = ast.Constant(f"{self._factor.label}: {self._label(node)}")
            return ast.Call(ast.Name(AS_IN_FIT, ast.Load()), [key, rewritten], [])
        return rewritten

    def _part_over_time(self, node: ast.AST) -> Factor | None:
        """Rewrite a call such as ``x.shift()`` to run on a frame with a column for each unit."""
        label = self._label(node) if isinstance(node, ast.Call) else ""
        if calls.runs_down_an_array(node):
            raise ValueError(
                f"In a panel's formula, {label} would run from one unit into the next. Use lag(x), x.diff() or "
                "x.cumsum(), which keep to each unit's own periods."
            )
        node = copy.deepcopy(node if self._has_own_lag else calls.lag_as_shift(node)) if label else node
        if (method := calls.looks_at_other_rows(node)) is None:
            return None
        whole, part = self._factor, Factor(label, counts_periods=method.attr in calls.COUNT_PERIODS)
        self._factor = part
        operand, method.value = self._rewrite(method.value, []), ast.Constant(None)
        part.outside |= {name.id for name in ast.walk(node) if isinstance(name, ast.Name)} - self._local
        method.value = ast.Call(ast.Name(AS_WIDE, ast.Load()), [operand], [])
        part.code, part.numbers, self._factor = ast.unparse(node), whole.numbers, whole
        return part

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
        return isinstance(node, ast.Compare) or called(node) in {"isin", "between", *HANDLES_GAPS} - {
            "fillna"
        }

    def _record(self, name: str, path: list[Any]) -> None:
        """Note how a column is used. ``path`` runs from its node up to the whole factor."""
        factor, above = self._factor, path[1:]
        factor.columns.add(name)
        if any(isinstance(node, ast.Compare) or called(node) in calls.SCREENS for node in above):
            factor.screened.add(name)
        elif above and called(above[0]) in ("log", "log2", "log10", "sqrt") and path[0] in above[0].args[:1]:
            factor.domains[name] = called(above[0]) == "sqrt"
        if any(_handles_gaps(call, child) for child, call in zip(path, above, strict=False)):
            factor.gaps_handled.add(name)
        if all(isinstance(node, ast.BinOp) or called(node) == "I" for node in above):
            factor.bare.add(name)
        elif isinstance(above[0], ast.Attribute) or called(above[0]) not in (None, "C", "I"):
            factor.cleaned.add(name)


def _handles_gaps(call: Any, child: ast.AST) -> bool:
    """Tell whether a call fills or tests the gaps of its child. ``where`` passes on only those it picks."""
    if called(call) in ("where", "mask"):
        return bool(call.args) and child is not call.args[0]
    return called(call) in HANDLES_GAPS


def _is_quantity(above: Collection[Any]) -> bool:
    """Tell whether a value under these nodes is calculated with, and is not a code, a mask or a position."""
    return not any(
        called(node) in ("C", "hashed", "take")
        or (called(node) == "astype" and "float" not in ast.unparse(node) and "int" not in ast.unparse(node))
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
    if isinstance(node, ast.Constant) or called(node) == AS_FLOAT:
        return node
    return ast.Call(ast.Name(AS_FLOAT, ast.Load()), [node], [])
