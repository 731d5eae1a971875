"""From a formula's text to its terms. Nothing here sees a value of the data."""

import ast
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from stickbreak._base.checks import numbers_in, quoted, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._design import algebra, expressions
from stickbreak._design.algebra import Term
from stickbreak._design.expressions import NUMBER, TEXT, WORD
from stickbreak._design.factors import columns_of_factor
from stickbreak._design.splines import MOST_DEGREE, SmoothRequest

_PIECE = re.compile(rf"\s+|`[^`]+`|{TEXT}|{NUMBER}|{WORD}(?:\.\w+)*|%in%|\|\||\*\*|.", re.DOTALL)
_TERM_OPERATORS = ("+", "-", "*", ":", "/", "**", "^", "%in%")
_MOST_CHARACTERS = 100_000
_MOST_NESTING = 50


@dataclass(frozen=True)
class GroupRequest:
    """``kind`` is "normal", "dp" or "dpm"; ``variables`` are the columns that make up an id."""

    kind: str
    text: str
    terms: tuple[Term, ...]
    variables: tuple[str, ...]
    diagonal: bool


@dataclass
class Formula:
    """A term is a tuple of factors, each an expression; the intercept is the empty term."""

    response: tuple[str, ...] = ()
    terms: list[Term] = field(default_factory=list)
    offsets: list[str] = field(default_factory=list)
    smooths: list[SmoothRequest] = field(default_factory=list)
    groups: list[GroupRequest] = field(default_factory=list)
    # The names of factors that a tp() or a smooth brought, where these are not their text.
    names: dict[str, str] = field(default_factory=dict)

    def columns(self) -> list[str]:
        """Every column of the data that the formula uses."""
        terms = self.terms + [term for group in self.groups for term in group.terms]
        smoothed = [text for smooth in self.smooths for text in (smooth.x, smooth.by) if text]
        texts = [*self.response, *(text for term in terms for text in term), *smoothed]
        used = [name for text in texts + self.offsets for name in columns_of_factor(text)]
        return list(dict.fromkeys(used + [name for g in self.groups for name in g.variables]))


def parse_formula(text: object, available: Sequence[str]) -> Formula:
    """``available`` lists the columns that ``.`` may stand for."""
    if not isinstance(text, str):
        raise InputError(f"formula must be text such as 'y ~ x', not {type(text).__name__}.")
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"the formula has over {_MOST_CHARACTERS:,} characters. Shorten it.")
    sides = _split(text, "~")
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise InputError(f"formula {quoted(text)} must read 'response ~ terms', with one '~'.")
    formula = Formula(response=_response(sides[0]))
    # A first pass finds the response, ids and offsets, which "." does not stand for.
    first = _Parser(Formula(response=formula.response), ["."])
    first.add_right_side(sides[1])
    first.formula.terms, first.formula.smooths = [], []
    taken = {name for group in first.formula.groups for name in group.variables}
    first.formula.groups = []
    taken.update(first.formula.columns())
    _Parser(formula, [name for name in available if name not in taken]).add_right_side(sides[1])
    if sum(group.kind != "normal" for group in formula.groups) > 1:
        raise InputError("a formula holds at most one dp() or dpm() term, for one grouping.")
    return formula


def _response(text: str) -> tuple[str, ...]:
    node = expressions.parse(text)
    if expressions.function_of(node) == "cbind":
        return tuple(expressions.bind(node, ("successes", "failures"), {}).values())
    return (expressions.checked(node),)


def _pieces(text: str) -> Iterator[str]:
    """The top-level tokens. A bracket, with the function's name before it, is one token."""
    depth, piece = 0, ""
    for match in _PIECE.finditer(text):
        token = match[0]
        if depth == 0 and not (token == "(" and re.fullmatch(rf"{WORD}(\.\w+)*", piece)):
            if token.isspace():
                continue
            if piece:
                yield piece
            piece = ""
        piece += token
        depth += (token == "(") - (token == ")")
        if not 0 <= depth <= _MOST_NESTING:
            break
    if depth:
        raise InputError(f"the brackets in {quoted(text.strip())} do not match, or nest too deep.")
    if piece:
        yield piece


def _split(text: str, separator: str) -> list[str]:
    parts: list[list[str]] = [[]]
    for piece in _pieces(text):
        if piece == separator:
            parts.append([])
        else:
            parts[-1].append(piece)
    return [" ".join(part) for part in parts]


class _Parser:
    """Gives each factor and special term an alias, and leaves their algebra to formulaic."""

    def __init__(self, formula: Formula, rest: Sequence[str]) -> None:
        self.formula = formula
        self._rest = rest
        self._aliases: dict[str, str] = {}
        self._specials: dict[str, Callable[[str], None]] = {}

    def add_right_side(self, text: str) -> None:
        for term in self._terms(text):
            special = next((factor for factor in term if factor in self._specials), None)
            if special is None:
                self.formula.terms.append(term)
            elif len(term) == 1:
                self._specials[special](special)
            else:
                hint = " For a curve in each group, write s(x, by=group)." * (special[:2] == "s(")
                raise InputError(f"{quoted(special)} cannot be part of an interaction.{hint}")

    def _terms(self, text: str) -> list[Term]:
        aliased = self._aliased(text)
        meanings = {alias: factor for factor, alias in self._aliases.items()}
        return [tuple(meanings[alias] for alias in term) for term in algebra.expand(aliased, text)]

    def _alias(self, factor: str) -> str:
        return self._aliases.setdefault(factor, f"v{len(self._aliases)}")

    def _sum(self, factors: Sequence[str]) -> str:
        return "(" + " + ".join(self._alias(factor) for factor in factors) + ")"

    def _special(self, text: str, add: Callable[[str], None]) -> str:
        self._specials[text] = add
        return self._alias(text)

    def _aliased(self, text: str) -> str:
        return " ".join(self._aliased_piece(piece) for piece in _pieces(text))

    def _aliased_piece(self, piece: str) -> str:
        if piece in _TERM_OPERATORS or re.fullmatch(NUMBER, piece):
            return piece
        if piece == ".":
            if not self._rest:
                raise InputError("'.' stands for the other columns, but the data has none.")
            return self._sum([expressions.spelled(name) for name in self._rest])
        if piece in ("|", "||"):
            raise InputError("a group term needs its own brackets, as in y ~ x + (1 + x | id).")
        if piece.startswith(("dp(", "dpm(")):
            return self._special(piece, self._add_group)
        if piece.startswith("("):
            if {"|", "||"} & set(_pieces(piece[1:-1])):
                return self._special(piece, self._add_group)
            return f"({self._aliased(piece[1:-1])})"
        node = expressions.parse(piece)
        match expressions.function_of(node):
            case "s":
                return self._special(ast.unparse(node), self._add_smooth)
            case "offset":
                return self._special(ast.unparse(node), self._add_offset)
            case "tp":
                return self._sum(self._truncated_powers(node))
        columns_of_factor(ast.unparse(node))
        return self._alias(ast.unparse(node))

    def _add_offset(self, text: str) -> None:
        self.formula.offsets.append(expressions.bind(expressions.parse(text), ("x",), {})["x"])

    def _add_smooth(self, text: str) -> None:
        smooth = SmoothRequest.read(text)
        if any((other.x, other.by) == (smooth.x, smooth.by) for other in self.formula.smooths):
            raise InputError(f"the formula has two smooths of {smooth.x}. Keep one.")
        self.formula.smooths.append(smooth)
        self._powers(smooth.x, smooth.polynomial_degree)

    def _powers(self, x: str, degree: int) -> list[str]:
        powers = [expressions.power(x, k) for k in range(1, degree + 1)]
        for power in powers[1:]:
            if power not in self._aliases:
                self.formula.names[power] = power.replace(" ** ", "**")
        return powers

    def _truncated_powers(self, call: ast.expr) -> list[str]:
        options = expressions.bind(call, ("x",), {"knots": None, "degree": 1})
        x, text = options["x"], ast.unparse(call)
        if not isinstance(options["knots"], list | tuple):
            raise InputError(f"{text} needs its knots as a list, such as tp({x}, knots=[0.5, 1]).")
        degree = whole_number(f"degree in {text}", options["degree"], 0, MOST_DEGREE)
        factors = self._powers(x, degree)
        label = f"tp({x})" if degree == 1 else f"tp({x}, degree={degree})"
        for knot in sorted(set(numbers_in(f"knots in {text}", options["knots"]).ravel().tolist())):
            hinge = f"pmax(({x}) - {knot!r}, 0) ** {degree}" if degree else f"({x}) > {knot!r}"
            factors.append(ast.unparse(expressions.parse(f"I({hinge})")))
            self.formula.names[factors[-1]] = f"{label}[{knot:.15g}]"
        return factors

    def _add_group(self, text: str) -> None:
        kind, _, inside = text[:-1].partition("(")
        diagonal = "||" in _pieces(inside)
        sides = _split(inside, "||" if diagonal else "|")
        if len(sides) != 2 or not all(sides):
            raise InputError(f"{quoted(text)} must read {kind}(1 + x | id), with one bar.")
        terms = self._terms(sides[0])
        if special := next((f for term in terms for f in term if f in self._specials), None):
            hint = " For a curve in each subject, use tp(x, knots=[...])." * (special[:2] == "s(")
            raise InputError(f"{quoted(special)} cannot stand inside a group term.{hint}")
        if not terms:
            raise InputError(f"{quoted(text)} has no effects. Write 1 for an intercept.")
        variables: tuple[str, ...] = ()
        for nested in _split(sides[1], "/"):
            variables += tuple(_id_column(part, text) for part in _split(nested, ":"))
            self.formula.groups.append(
                GroupRequest(kind or "normal", text, tuple(terms), variables, diagonal)
            )


def _id_column(text: str, term: str) -> str:
    node = expressions.parse(text)
    if not isinstance(node, ast.Name):
        raise InputError(f"after the bar in {quoted(term)} must come a column, a:b or a/b.")
    return expressions.column_of(node)
