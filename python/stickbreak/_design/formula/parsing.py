"""From a formula's text to its terms. Nothing here sees a value of the data."""

import ast
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

from stickbreak._base.checks import near_match, numbers_in, quoted, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula import algebra, dialect, expressions
from stickbreak._design.formula.algebra import Term, Token
from stickbreak._design.formula.brackets import TOKEN, pieces_of, split_at
from stickbreak._design.formula.expressions import NUMBER
from stickbreak._design.formula.factor_calls import (
    columns_of_factor,
    columns_of_factors,
    display_name,
)
from stickbreak._design.formula.left_side import interval_ends, response_parts
from stickbreak._design.formula.smooths import MAX_DEGREE, SmoothRequest

_TERM_OPERATORS = ("+", "-", "*", ":", "/", "**", "^", "%in%")
_COMPARISONS = {"<", "<=", ">", ">=", "==", "!="}
_NOT_ALGEBRA = {"|", "||", *_COMPARISONS}
# A longer formula is refused before it is read.
_MAX_CHARACTERS = 100_000


@dataclass(frozen=True)
class GroupRequest:
    """``kind`` is "normal", "dp" or "dpm"; ``variables`` are the columns that make up an id."""

    kind: str
    text: str
    terms: tuple[Term, ...]
    variables: tuple[str, ...]
    diagonal: bool
    smooth: SmoothRequest | None = None


@dataclass
class Formula:
    """A term is a tuple of factors, each an expression; the intercept is the empty term."""

    response: tuple[str, ...] = ()
    # The response's two columns, if it is interval().
    interval: tuple[str, str] | None = None
    terms: list[Term] = field(default_factory=list)
    offsets: list[str] = field(default_factory=list)
    smooths: list[SmoothRequest] = field(default_factory=list)
    groups: list[GroupRequest] = field(default_factory=list)
    # The names of factors that a tp() or a smooth brought, where these are not their text.
    names: dict[str, str] = field(default_factory=dict)

    def response_columns(self) -> list[str]:
        return columns_of_factors(self.response) if self.interval is None else list(self.interval)

    def covariates(self) -> list[str]:
        """The columns behind the terms, smooths and effects."""
        terms = self.terms + [term for group in self.groups for term in group.terms]
        smooths = self.smooths + [group.smooth for group in self.groups if group.smooth]
        smoothed = [text for smooth in smooths for text in (smooth.x, smooth.by) if text]
        return columns_of_factors([*(text for term in terms for text in term), *smoothed])

    def columns(self) -> list[str]:
        """Every column of the data that the formula uses."""
        used = (
            columns_of_factors(self.response) + self.covariates() + columns_of_factors(self.offsets)
        )
        ids = [name for group in self.groups for name in group.variables]
        return list(dict.fromkeys(used + ids))


def sides_of(text: object, columns: Sequence[str], argument: str = "formula") -> list[str]:
    """What stands before, between and after each ``~``, in our spelling."""
    if not isinstance(text, str):
        raise InputError(f"{argument} must be text such as 'y ~ x', not {type(text).__name__}.")
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"the {argument} has over {_MAX_CHARACTERS:,} characters. Shorten it.")
    return split_at(dialect.respelled(text, columns), "~")


def parse_formula(text: object, columns: Sequence[str], taken: Collection[str] = ()) -> Formula:
    """``.`` stands for none of the ``columns`` that other arguments have ``taken``."""
    sides = sides_of(text, columns)
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise InputError(f"formula {quoted(text)} must read 'response ~ terms', with one '~'.")
    if ends := interval_ends(sides[0]):
        low, high = columns_of_factors(ends)
        formula = Formula(response=ends, interval=(low, high))
    else:
        formula = Formula(response=response_parts(sides[0]))
    # A first pass finds the response, ids and offsets, which "." does not stand for.
    first = Formula(response=formula.response)
    _Parser(first, columns, ["."]).add_right_side(sides[1])
    taken = {*taken, *columns_of_factors([*first.response, *first.offsets])}
    taken.update(name for group in first.groups for name in group.variables)
    rest = [name for name in columns if name not in taken]
    _Parser(formula, columns, rest).add_right_side(sides[1])
    processes = [group for group in formula.groups if group.kind != "normal"]
    _check_processes(processes)
    _check_response_on_the_right(formula)
    # A cluster's curve departs from a common one.
    for group in processes:
        if group.smooth and all(group.smooth.x != other.x for other in formula.smooths):
            formula.smooths.append(group.smooth)
    return formula


def _check_processes(groups: Sequence[GroupRequest]) -> None:
    if len(groups) < 2:
        return
    hint = ""
    finest = groups[-1]
    if groups[0].text == finest.text:
        ids = [":".join(map(expressions.spelled, group.variables)) for group in groups]
        outer = "".join(f"(1 | {name}) + " for name in ids[:-1])
        hint = f" For nested ids, write {outer}{finest.text.rpartition('|')[0]}| {ids[-1]})."
    raise InputError(f"a formula holds at most one dp() or dpm() term, for one grouping.{hint}")


def _check_response_on_the_right(formula: Formula) -> None:
    """A response built by arithmetic may share a column with the terms, such as a baseline."""
    name = display_name(formula.response[0])
    effects = [term for group in formula.groups for term in group.terms]
    if formula.response in formula.terms + effects:
        raise InputError(f"the response {name} is also a term. Remove it on the right.")
    used = columns_of_factors(formula.response)
    is_built = formula.response[0].startswith("I(")
    if len(used) == 1 and not is_built and used[0] in formula.covariates():
        raise InputError(
            f"column {used[0]!r} stands on both sides of the formula, so the response would be "
            "explained by itself. Remove it on the right or, if that is meant, write "
            f"I({formula.response[0]}) on the left."
        )


class _Parser:
    """Turns pieces into factors and special terms, and leaves their algebra to ``algebra``."""

    def __init__(self, formula: Formula, columns: Sequence[str], rest: Sequence[str]) -> None:
        self.formula = formula
        self._columns = columns
        self._rest = rest
        self._seen: set[str] = set()
        self._specials: dict[str, Callable[[str], None]] = {}

    def add_right_side(self, text: str) -> None:
        for term in self._terms(text):
            special = self._special_in(term)
            if special is None:
                self.formula.terms.append(term)
            elif len(term) == 1:
                self._specials[special](special)
            else:
                message = f"{quoted(special)} cannot be part of an interaction."
                if special.startswith("s("):
                    message += " For a curve in each group, write s(x, by=group)."
                raise InputError(message)

    def _special_in(self, term: Term) -> str | None:
        """Its first smooth, offset or group term."""
        return next((factor for factor in term if factor in self._specials), None)

    def _terms(self, text: str) -> list[Term]:
        terms, absent = algebra.expand(list(self._tokens(text)), text)
        for term in absent:
            self._refuse_absent(term, has_dot="." in re.findall(TOKEN, text))
        return terms

    def _refuse_absent(self, term: Term, has_dot: bool) -> None:
        text = ":".join(term)
        used = columns_of_factors([factor for factor in term if factor not in self._specials])
        if text.startswith("offset("):
            cure = f"For a negative offset, write + offset(-{text.removeprefix('offset')})."
        elif unknown := [name for name in used if name not in self._columns]:
            close = near_match(unknown[0], self._columns)
            cure = f"The data has no column {unknown[0]!r}."
            if close is not None:
                cure += f" Did you mean {close!r}?"
        elif has_dot and used:
            return
        else:
            cure = "To fit it, write + in place of -."
            if used:
                cure += " To subtract, put the arithmetic inside I()."
        raise InputError(
            f"'- {text}' has no effect: a minus removes a term, and that is not among those before "
            f"it. {cure}"
        )

    def _tokens(self, text: str) -> Iterator[Token]:
        for piece in pieces_of(text):
            if piece in _TERM_OPERATORS or re.fullmatch(NUMBER, piece):
                yield piece
            elif piece.startswith("(") and not _NOT_ALGEBRA & set(pieces_of(piece[1:-1])):
                yield from ("(", *self._tokens(piece[1:-1]), ")")
            else:
                factors = self._factors(piece)
                self._seen.update(factors)
                yield tuple(factors) if piece == "." else factors

    def _special(self, text: str, add: Callable[[str], None]) -> list[str]:
        self._specials[text] = add
        return [text]

    def _factors(self, piece: str) -> list[str]:
        if piece == ".":
            if not self._rest:
                raise InputError("'.' stands for the other columns, but the data has none.")
            return [expressions.spelled(name) for name in self._rest]
        if piece in ("|", "||"):
            raise InputError(
                "a random-effects term needs its own brackets, as in y ~ x + (1 + x | id)."
            )
        if piece in _COMPARISONS:
            raise InputError(f"a comparison by {piece} needs I(), as in y ~ I(x {piece} 2).")
        if piece.startswith("(") and not {"|", "||"} & set(pieces_of(piece[1:-1])):
            piece = f"I{piece}"
        if piece.startswith(("dp(", "dpm(", "(")):
            return self._special(piece, self._add_group)
        node = dialect.read(piece)
        match expressions.function_of(node):
            case "s":
                return self._special(ast.unparse(node), self._add_smooth)
            case "offset":
                return self._special(ast.unparse(node), self._add_offset)
            case "tp":
                return self._truncated_powers(node)
        # Listing its columns checks it against what a formula may hold.
        columns_of_factor(ast.unparse(node))
        return [ast.unparse(node)]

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
            if power not in self._seen:
                self.formula.names[power] = power.replace(" ** ", "**")
        return powers

    def _truncated_powers(self, call: ast.expr) -> list[str]:
        options = expressions.bind(call, ("x",), {"knots": None, "degree": 1})
        x = options["x"]
        text = ast.unparse(call)
        if not isinstance(options["knots"], list | tuple):
            raise InputError(f"{text} needs its knots as a list, such as tp({x}, knots=[0.5, 1]).")
        degree = whole_number(f"degree in {text}", options["degree"], 0, MAX_DEGREE)
        factors = self._powers(x, degree)
        label = f"tp({x})" if degree == 1 else f"tp({x}, degree={degree})"
        knots = numbers_in(f"knots in {text}", options["knots"])
        for knot in sorted(set(knots.ravel().tolist())):
            hinge = f"pmax(({x}) - {knot!r}, 0) ** {degree}" if degree else f"({x}) > {knot!r}"
            factors.append(ast.unparse(expressions.parse(f"I({hinge})")))
            self.formula.names[factors[-1]] = f"{label}[{knot:.15g}]"
        return factors

    def _add_group(self, text: str) -> None:
        kind, _, inside = text[:-1].partition("(")
        diagonal = "||" in pieces_of(inside)
        sides = split_at(inside, "||" if diagonal else "|")
        if len(sides) != 2 or not all(sides):
            raise InputError(f"{quoted(text)} must read {kind}(1 + x | id), with one bar.")
        terms, smooth = self._effects(sides[0], text)
        if not terms:
            raise InputError(f"{quoted(text)} has no effects. Write 1 for an intercept.")
        variables: tuple[str, ...] = ()
        for nested in split_at(sides[1], "/"):
            variables += tuple(_id_column(part, text) for part in split_at(nested, ":"))
            request = GroupRequest(
                kind=kind or "normal",
                text=text,
                terms=tuple(terms),
                variables=variables,
                diagonal=diagonal,
                smooth=smooth,
            )
            self.formula.groups.append(request)

    def _effects(self, side: str, text: str) -> tuple[list[Term], SmoothRequest | None]:
        """A group term's unpenalised terms, a smooth's polynomial among them, and that smooth."""
        terms: list[Term] = []
        smooth = None
        for term in self._terms(side):
            special = self._special_in(term)
            if special is None:
                terms.append(term)
                continue
            if not special.startswith("s("):
                raise InputError(f"{quoted(special)} cannot stand inside a random-effects term.")
            if smooth is not None:
                raise InputError(
                    f"{quoted(text)} has two smooths, and a random-effects term takes one. Give "
                    "the other a few columns of its own, as with ns(x, df=3)."
                )
            smooth = SmoothRequest.read(special) if len(term) == 1 else None
            if smooth is None or smooth.by is not None:
                raise InputError(
                    f"inside a random-effects term, {quoted(special)} takes no by= and no "
                    "interaction. Write those outside the term, and the plain smooth inside."
                )
            terms += [(power,) for power in self._powers(smooth.x, smooth.polynomial_degree)]
        return terms, smooth


def _id_column(text: str, term: str) -> str:
    match dialect.read(text):
        case (ast.Name() as name) | ast.Call(ast.Name("C"), [ast.Name() as name]):
            return expressions.column_of(name)
    raise InputError(f"after the bar in {quoted(term)} must come a column, a:b or a/b.")
