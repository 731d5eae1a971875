"""From a formula's text to its terms. Nothing here sees a value of the data."""

import ast
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

from stickbreak._base.checks import near_match, numbers_in, quoted, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula import algebra, dialect, expressions
from stickbreak._design.formula.algebra import Term, Token
from stickbreak._design.formula.expressions import IN_BACKTICKS, NUMBER, TEXT, WORD
from stickbreak._design.matrix.factors import columns_of_factor, display_name
from stickbreak._design.matrix.splines import MOST_DEGREE, SmoothRequest

_PIECE = re.compile(
    rf"\s+|{IN_BACKTICKS}|{TEXT}|{NUMBER}|{WORD}(?:\.\w+)*|%in%|\|\||&&|\*\*|[<>=!]=|.",
    re.DOTALL,
)
_TERM_OPERATORS = ("+", "-", "*", ":", "/", "**", "^", "%in%")
_COMPARISONS = {"<", "<=", ">", ">=", "==", "!="}
_NOT_ALGEBRA = {"|", "||", *_COMPARISONS}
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
        return _columns_of(self.response) if self.interval is None else list(self.interval)

    def covariates(self) -> list[str]:
        """The columns behind the terms, smooths and effects."""
        terms = self.terms + [term for group in self.groups for term in group.terms]
        smooths = self.smooths + [group.smooth for group in self.groups if group.smooth]
        smoothed = [text for smooth in smooths for text in (smooth.x, smooth.by) if text]
        return _columns_of([*(text for term in terms for text in term), *smoothed])

    def columns(self) -> list[str]:
        """Every column of the data that the formula uses."""
        used = _columns_of(self.response) + self.covariates() + _columns_of(self.offsets)
        return list(dict.fromkeys(used + [name for g in self.groups for name in g.variables]))


def _columns_of(texts: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(name for text in texts for name in columns_of_factor(text)))


def sides_of(text: object, columns: Sequence[str], argument: str = "formula") -> list[str]:
    """What stands before, between and after each ``~``, in our spelling."""
    if not isinstance(text, str):
        raise InputError(f"{argument} must be text such as 'y ~ x', not {type(text).__name__}.")
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"the {argument} has over {_MOST_CHARACTERS:,} characters. Shorten it.")
    return _split(dialect.respelled(text, columns), "~")


def parse_formula(text: object, columns: Sequence[str], taken: Collection[str] = ()) -> Formula:
    """``.`` stands for none of the ``columns`` that other arguments have ``taken``."""
    sides = sides_of(text, columns)
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise InputError(f"formula {quoted(text)} must read 'response ~ terms', with one '~'.")
    ends = _interval(sides[0])
    columns_of_ends = _columns_of(ends)
    formula = Formula(
        ends or _response(sides[0]), (columns_of_ends[0], columns_of_ends[1]) if ends else None
    )
    # A first pass finds the response, ids and offsets, which "." does not stand for.
    first = Formula(response=formula.response)
    _Parser(first, columns, ["."]).add_right_side(sides[1])
    taken = {*taken, *_columns_of([*first.response, *first.offsets])}
    taken.update(name for group in first.groups for name in group.variables)
    rest = [name for name in columns if name not in taken]
    _Parser(formula, columns, rest).add_right_side(sides[1])
    _check_processes([group for group in formula.groups if group.kind != "normal"])
    _check_response_on_the_right(formula)
    # A cluster's curve departs from a common one.
    departures = [g.smooth for g in formula.groups if g.kind != "normal" and g.smooth is not None]
    formula.smooths += [s for s in departures if all(s.x != other.x for other in formula.smooths)]
    return formula


def _interval(text: str) -> tuple[str, ...]:
    match dialect.as_written(text):
        case ast.Call(ast.Name("interval")):
            ends = expressions.bind(dialect.read(text), ("low", "high"), {}).values()
            if len(set(ends)) == 2 and all(
                isinstance(expressions.parse(end), ast.Name) for end in ends
            ):
                return tuple(ends)
            raise InputError(
                f"{quoted(text.strip())} must name two columns, as in interval(low, high). Compute "
                "them in the data; for logarithms, pass transform='log'."
            )
    return ()


def _response(text: str) -> tuple[str, ...]:
    match dialect.as_written(text):
        case ast.BinOp(successes, ast.BitOr(), ast.Call(ast.Name("trials"), [trials], [])):
            text = "cbind({0}, ({1}) - ({0}))".format(ast.unparse(successes), ast.unparse(trials))
        case ast.BinOp(_, ast.BitOr(), ast.Call(ast.Name("weights" | "se" | "cens" as addition))):
            raise InputError(
                f"a response takes no '| {addition}()', only '| trials(n)'. Pass weights=, which "
                "for known standard errors are their inverse squares. For censored values, pass "
                "limits= or write interval(low, high)."
            )
        case ast.Call(ast.Name("Surv")):
            raise InputError(
                "Surv() is not the response of a regression. Pass it to bayes() as event=, beside "
                "the repeated measurements, or to the outcome() of a fit's classes."
            )
        case ast.BinOp(ast.Name(), ast.BitOr(), ast.Name()):
            raise _one_response(text, "1 where either is not 0", "For trials, write y | trials(n).")
        case ast.BinOp(left, ast.Add(), right) if _has_column(left) and _has_column(right):
            raise _one_response(text, "their sum", "For several outcomes, list their formulas.")
    node = dialect.read(text)
    if expressions.function_of(node) == "cbind":
        more = [f"count {j + 1}" for j in range(2, len(getattr(node, "args", ())))]
        return tuple(expressions.bind(node, ("successes", "failures", *more), {}).values())
    return (
        ast.unparse(node) if expressions.function_of(node) == "C" else expressions.checked(node),
    )


def _has_column(node: ast.expr) -> bool:
    return not expressions.is_constant(dialect.read(ast.unparse(node)))


def _one_response(text: str, meaning: str, otherwise: str) -> InputError:
    return InputError(
        f"the response {text} would be one outcome, {meaning}. If that is meant, write "
        f"I({text}). {otherwise}"
    )


def _check_processes(groups: Sequence[GroupRequest]) -> None:
    if len(groups) < 2:
        return
    hint, finest = "", groups[-1]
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
    used, is_built = _columns_of(formula.response), formula.response[0].startswith("I(")
    if len(used) == 1 and not is_built and used[0] in formula.covariates():
        raise InputError(
            f"column {used[0]!r} stands on both sides of the formula, so the response would be "
            "explained by itself. Remove it on the right or, if that is meant, write "
            f"I({formula.response[0]}) on the left."
        )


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
        raise InputError(
            f"the brackets in {quoted(text.strip())} do not match, or nest over {_MOST_NESTING} "
            "deep."
        )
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
    """Turns pieces into factors and special terms, and leaves their algebra to ``algebra``."""

    def __init__(self, formula: Formula, columns: Sequence[str], rest: Sequence[str]) -> None:
        self.formula = formula
        self._columns, self._rest = columns, rest
        self._seen: set[str] = set()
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
        terms, absent = algebra.expand(list(self._tokens(text)), text)
        for term in absent:
            self._refuse_absent(term, has_dot="." in re.findall(_PIECE, text))
        return terms

    def _refuse_absent(self, term: Term, has_dot: bool) -> None:
        text = ":".join(term)
        used = _columns_of([factor for factor in term if factor not in self._specials])
        if text.startswith("offset("):
            cure = f"For a negative offset, write + offset(-{text.removeprefix('offset')})."
        elif unknown := [name for name in used if name not in self._columns]:
            close = near_match(unknown[0], self._columns)
            cure = f"The data has no column {unknown[0]!r}."
            cure += f" Did you mean {close!r}?" * (close is not None)
        elif has_dot and used:
            return
        else:
            cure = "To fit it, write + in place of -."
            cure += " To subtract, put the arithmetic inside I()." * bool(used)
        raise InputError(
            f"'- {text}' has no effect: a minus removes a term, and that is not among those before "
            f"it. {cure}"
        )

    def _tokens(self, text: str) -> Iterator[Token]:
        for piece in _pieces(text):
            if piece in _TERM_OPERATORS or re.fullmatch(NUMBER, piece):
                yield piece
            elif piece.startswith("(") and not _NOT_ALGEBRA & set(_pieces(piece[1:-1])):
                yield from ("(", *self._tokens(piece[1:-1]), ")")
            else:
                self._seen.update(factors := self._factors(piece))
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
        if piece.startswith("(") and not {"|", "||"} & set(_pieces(piece[1:-1])):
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
        terms, smooth = self._effects(sides[0], text)
        if not terms:
            raise InputError(f"{quoted(text)} has no effects. Write 1 for an intercept.")
        variables: tuple[str, ...] = ()
        for nested in _split(sides[1], "/"):
            variables += tuple(_id_column(part, text) for part in _split(nested, ":"))
            self.formula.groups.append(
                GroupRequest(kind or "normal", text, tuple(terms), variables, diagonal, smooth)
            )

    def _effects(self, side: str, text: str) -> tuple[list[Term], SmoothRequest | None]:
        """A group term's unpenalised terms, a smooth's polynomial among them, and that smooth."""
        terms: list[Term] = []
        smooth = None
        for term in self._terms(side):
            special = next((factor for factor in term if factor in self._specials), None)
            if special is None:
                terms.append(term)
            elif special[:2] != "s(":
                raise InputError(f"{quoted(special)} cannot stand inside a random-effects term.")
            elif smooth is not None:
                raise InputError(
                    f"{quoted(text)} has two smooths, and a random-effects term takes one. "
                    "Give the other a "
                    "few columns of its own, as with ns(x, df=3)."
                )
            elif len(term) > 1 or (smooth := SmoothRequest.read(special)).by is not None:
                raise InputError(
                    f"inside a random-effects term, {quoted(special)} takes no by= and no "
                    "interaction. "
                    "Write those outside the term, and the plain smooth inside."
                )
            else:
                terms += [(power,) for power in self._powers(smooth.x, smooth.polynomial_degree)]
        return terms, smooth


def _id_column(text: str, term: str) -> str:
    match dialect.read(text):
        case (ast.Name() as name) | ast.Call(ast.Name("C"), [ast.Name() as name]):
            return expressions.column_of(name)
    raise InputError(f"after the bar in {quoted(term)} must come a column, a:b or a/b.")
