"""The text of a formula, parsed into its two sides, their terms and their factors."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...runtime.errors import DataWarning, warn
from .code import AS_FLOAT, KNOWN_LEVELS, Factor, Rewriter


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

    @property
    def parts(self) -> list[Factor]:
        """The parts of its factors that look at other periods, in the order in which they are computed."""
        return list({part.label: part for f in self.factors for part in f.with_parts()[:-1]}.values())

    @property
    def columns(self) -> list[str]:
        """The columns of the user's frame that it uses."""
        made = {part.label for part in self.parts}
        return [name for name in self.aliases if name not in made]

    def in_users_words(self, text: str) -> str:
        """Put labels and column names back into a name or a message from formulaic."""
        words = {alias: name for name, alias in self.aliases.items()}
        words |= {factor.code: factor.label for factor in self.factors}
        pattern = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
        return re.sub(pattern, lambda found: words[found[0]], text) if words else text


def parse_formula(
    text: str, dtypes: Mapping[str, Any], *, levels: Collection[str], is_panel: bool, has_own_lag: bool
) -> tuple[Side, Side]:
    """Return the left and right sides of a formula, given the type of each column of the frame.

    ``levels`` names those that are levels of its index, which a dot does not stand for.
    """
    from formulaic.parser.algos.tokenize import tokenize

    aliases = {name: f"_column{k}_" for k, name in enumerate(dtypes)}
    factors: dict[str, Factor] = {}

    def placeholder(factor: Factor) -> str:
        code = f"{KNOWN_LEVELS}({factor.code}, {len(factors)})"
        factors.setdefault(factor.label, replace(factor, code=code, number=len(factors)))
        return f"f{list(factors).index(factor.label)}"

    def named(name: str) -> str:
        if name not in aliases:
            return placeholder(Factor(name, code=name, outside={name}))
        return placeholder(Factor(name, code=f"{AS_FLOAT}({aliases[name]})", columns={name}, bare={name}))

    words = []
    tokens: list[Any] = []
    for token in tokenize(text):
        if tokens and tokens[-1].token.endswith(")") and re.match(r"\.\w+\(", token.token):
            tokens[-1].token += token.token  # formulaic cuts x.rolling(3).mean() in two.
        else:
            tokens.append(token)
    for token in tokens:
        kind = token.kind.value if token.kind else None
        if token.token == ".":
            words.append(".")
        elif kind == "name":
            words.append(named(token.token))
        elif kind == "python":
            words.append(placeholder(Rewriter(dtypes, aliases, is_panel, has_own_lag).factor(token.token)))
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
        excluded = {*response.aliases, *levels}
        others = [name for name in dtypes if name not in excluded and dtypes[name].name != "geometry"]
        right = [f"({' + '.join(map(named, others)) or 1})" if word == "." else word for word in right]
    for number in re.findall(r"f(\d+) (?:\^|\*\*) ", " ".join(right)):
        label = list(factors)[int(number)]
        warn(
            f"In a formula, a power of {label} outside I() is {label} itself. Write I({label}**2) for its square.",
            DataWarning,
        )
    if not (is_panel or has_own_lag) and any(re.search(r"(?<![\w.])lag\(", label) for label in factors):
        warn(
            "In a cross-section, lag(x) is the value in the row above, and not that of the neighbours. For spatial "
            "lags of x, pass slx_lags=1 to a model with weights, or add the column libpysal.weights.lag_spatial(w, x).",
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
    names = {name for factor in used.values() for part in factor.with_parts() for name in part.columns}
    columns = {name: alias for name, alias in aliases.items() if name in names}
    return Side(formulaic.Formula(terms), list(used.values()), columns)
