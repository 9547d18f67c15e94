"""The text of a formula, parsed into its two sides, their terms and their factors."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...runtime.errors import DataWarning, warn
from .code import AS_FLOAT, Factor, Rewriter


@dataclass(frozen=True)
class Side:
    """One side of a formula: formulaic's terms, their factors, and the alias of each column in use."""

    terms: Any
    factors: list[Factor]
    aliases: dict[str, str]

    @property
    def required(self) -> list[str]:
        """The columns in which a gap makes a row incomplete."""
        return [
            name for name in self.aliases if any(name in f.columns - f.gaps_handled for f in self.factors)
        ]

    def in_users_words(self, text: str) -> str:
        """Put labels and column names back into a name or a message from formulaic."""
        words = {alias: name for name, alias in self.aliases.items()}
        words |= {factor.code: factor.label for factor in self.factors}
        pattern = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
        return re.sub(pattern, lambda found: words[found[0]], text) if words else text


def parse_formula(text: str, dtypes: Mapping[str, Any]) -> tuple[Side, Side]:
    """Return the left and right sides of a formula, given the type of each column of the frame."""
    from formulaic.parser.algos.tokenize import tokenize

    aliases = {name: f"_column{k}_" for k, name in enumerate(dtypes)}
    factors: dict[str, Factor] = {}

    def placeholder(factor: Factor) -> str:
        factors.setdefault(factor.label, factor)
        return f"f{list(factors).index(factor.label)}"

    def named(name: str) -> str:
        if name not in aliases:
            return placeholder(Factor(name, code=name, outside={name}))
        return placeholder(Factor(name, code=f"{AS_FLOAT}({aliases[name]})", columns={name}, bare={name}))

    words = []
    for token in tokenize(text):
        kind = token.kind.value if token.kind else None
        if token.token == ".":
            words.append(".")
        elif kind == "name":
            words.append(named(token.token))
        elif kind == "python":
            words.append(placeholder(Rewriter(dtypes, aliases).factor(token.token)))
        else:
            words.append("%in%" if token.token == "in" else token.token)
    left, *rights = " ".join(words).split("~")
    if len(rights) != 1 or not left.strip() or "|" in rights[0]:
        raise ValueError(f"formula must be text of the form 'y ~ x1 + x2', not {text!r}.")
    if re.search(r"[^\w\s():]", left):
        raise ValueError(
            f"In the formula {text!r}, put arithmetic on the left inside I(), as in I(a - b) ~ x."
        )
    response = _side(f"0 + {left}", list(factors.values()), aliases)
    right = rights[0].split()
    if "." in right:
        others = [name for name in dtypes if name not in response.aliases and dtypes[name].name != "geometry"]
        right = [f"({' + '.join(map(named, others)) or 1})" if word == "." else word for word in right]
    for number in re.findall(r"f(\d+) (?:\^|\*\*) ", " ".join(right)):
        label = list(factors)[int(number)]
        warn(
            f"In a formula, a power of {label} outside I() is {label} itself. Write I({label}**2) for its square.",
            DataWarning,
        )
    return response, _side(" ".join(right), list(factors.values()), aliases)


def _side(skeleton: str, factors: list[Factor], aliases: Mapping[str, str]) -> Side:
    """Let formulaic expand the operators between placeholders, and put the factors in their places."""
    import formulaic
    from formulaic.errors import FormulaicError
    from formulaic.parser import types

    by_placeholder = {f"f{k}": factor for k, factor in enumerate(factors)}
    try:
        expanded: Any = formulaic.Formula(skeleton)
    except FormulaicError as problem:
        cause = re.sub(
            r"\bf(\d+)\b", lambda found: factors[int(found[1])].label, str(problem).splitlines()[0]
        )
        raise ValueError(
            f"The formula cannot be read: {cause} Put backticks round a name that has spaces or signs."
        ) from None
    used = {
        part.expr: by_placeholder[part.expr] for t in expanded for part in t.factors if part.expr[0] == "f"
    }
    terms = [
        types.Term(
            types.Factor(used[part.expr].code, eval_method="python") if part.expr in used else part
            for part in term.factors
        )
        for term in expanded
    ]
    columns = {
        name: alias for name, alias in aliases.items() if any(name in f.columns for f in used.values())
    }
    return Side(formulaic.Formula(terms), list(used.values()), columns)
