"""The algebra of terms, by R's rules. But a power of one term is arithmetic, and a piece that
would have no effect is refused.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula.expressions import NUMBER, WHOLE_TERMS, power

# A product of factors, each an expression. The intercept is the empty one.
Term: TypeAlias = tuple[str, ...]
# An operator, a bracket or a number; the factors of one piece; or the columns behind ".".
Token: TypeAlias = str | list[str] | tuple[str, ...]

# The widest design matrix.
MAX_COLUMNS = 2000
# An expansion gives up once it has made so many terms, repeats included.
_MAX_STEPS = 200_000
# As in (a + b)**20.
_MAX_EXPONENT = 20
# The operators of products, from the one that binds most loosely.
_PRODUCTS = (("*", "/"), ("%in%",), (":",))


@dataclass
class _Operand:
    """``multiplied`` has the factors that only products join, which must not meet themselves."""

    terms: dict[frozenset[str], Term] = field(default_factory=dict)
    intercept: bool | None = None
    multiplied: frozenset[str] = frozenset()

    def add(self, terms: Iterable[Term]) -> "_Operand":
        for term in terms:
            self.terms.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        return self

    def __iter__(self) -> Iterator[Term]:
        return iter(self.terms.values())


def expand(tokens: Sequence[Token], text: str) -> tuple[list[Term], list[Term]]:
    """The terms, lower orders first; and those that a minus could not remove, being absent."""
    expansion = _Expansion(tokens, text, in_brings_outer=True)
    whole = expansion.sum()
    if expansion.waiting:
        raise expansion.unreadable()
    if "%in%" in tokens:
        in_r = _Expansion(tokens, text, in_brings_outer=False).sum()
        extra = [term for key, term in whole.terms.items() if key and key not in in_r.terms]
        if extra:
            raise InputError(
                f"in {expansion.text}, %in% brings the term {':'.join(extra[0])} in Python, and in "
                "R it does not. Write b/a for a %in% b with b, and a:b for it alone."
            )
    intercept: list[Term] = [] if whole.intercept is False else [()]
    return intercept + sorted(filter(None, whole), key=len), expansion.absent


class _Expansion:
    def __init__(self, tokens: Sequence[Token], text: str, in_brings_outer: bool) -> None:
        self.with_outer = ("*", "/", "%in%") if in_brings_outer else ("*", "/")
        self.waiting = list(reversed(tokens))
        self.text = quoted(text.strip())
        self.absent: list[Term] = []
        self.steps = 0

    def unreadable(self) -> InputError:
        return InputError(
            f"cannot read the terms {self.text}. Join terms with + - * : or /, put "
            "arithmetic inside I(), and put names that are not plain words in backticks."
        )

    def sum(self) -> _Operand:
        total = _Operand()
        is_first = True
        while is_first or self._next_is("+", "-"):
            minus = False
            while self._next_is("+", "-"):
                minus ^= self.waiting.pop() == "-"
            if minus and self._next_is_other_number():
                raise InputError(
                    f"'- {self.waiting.pop()}' has no effect in {self.text}, where a minus removes "
                    "a term. To subtract, put the arithmetic inside I()."
                )
            part = self._product(0)
            self._join(total, part, minus)
            total.multiplied = part.multiplied if is_first else frozenset()
            is_first = False
        return total

    def _join(self, total: _Operand, part: _Operand, minus: bool) -> None:
        self._spend(len(part.terms))
        if not minus:
            total.add(part)
        else:
            self._remove(total, part)
        if part.intercept is not None:
            total.intercept = part.intercept != minus
            if not total.intercept:
                total.terms.pop(frozenset(), None)

    def _remove(self, total: _Operand, part: _Operand) -> None:
        present = [key for key in part.terms if key and key in total.terms]
        for key in present:
            del total.terms[key]
        if not present:
            self.absent += [term for term in part if term][:1]

    def _product(self, depth: int) -> _Operand:
        if depth == len(_PRODUCTS):
            return self._power()
        left = self._product(depth + 1)
        while self._next_is(*_PRODUCTS[depth]):
            left = self._multiplied(str(self.waiting.pop()), left, self._product(depth + 1))
        return left

    def _multiplied(self, operator: str, left: _Operand, right: _Operand) -> _Operand:
        if twice := left.multiplied & right.multiplied:
            raise InputError(
                f"in {self.text}, {min(twice)} is crossed with itself, which in R has no effect. "
                f"Write it once or, for its square, write I({min(twice)}**2)."
            )
        if operator == "%in%":
            left, right = right, left
        outer = left
        if operator in ("/", "%in%"):
            outer = _Operand().add([tuple(factor for term in left for factor in term)])
        made = _Operand(multiplied=left.multiplied | right.multiplied)
        if operator in self.with_outer:
            made.add(left)
        if operator == "*":
            made.add(right)
        made.add(self._crossed(outer, right))
        self._pass_intercept(made, (left, right), keeps_operands=operator == "*")
        return made

    def _pass_intercept(
        self, made: _Operand, operands: Sequence[_Operand], keeps_operands: bool
    ) -> None:
        marks = {operand.intercept for operand in operands} - {None}
        if marks and frozenset() in made.terms:
            made.intercept = True
        plain = keeps_operands and marks == {True} and all(any(part) for part in operands)
        if marks and not plain:
            fitted = " + ".join(":".join(term) for term in made if term) or "1"
            raise InputError(
                f"{self.text} has a 0 or 1 inside a product of terms, which R and Python read "
                f"differently. Write its terms out, as in {quoted(fitted)}, or put arithmetic "
                "inside I()."
            )

    def _power(self) -> _Operand:
        base = self._single()
        while self._next_is("**", "^"):
            self.waiting.pop()
            exponent = str(self.waiting.pop()) if self.waiting else ""
            if not (re.fullmatch(r"[0-9]{1,2}", exponent) and 1 <= int(exponent) <= _MAX_EXPONENT):
                raise self.unreadable()
            if len(list(filter(None, base))) == 1 and int(exponent) > 1:
                base = self._raised(base, int(exponent))
                continue
            made = _Operand().add(base)
            for _ in range(int(exponent) - 1):
                made = _Operand().add(self._crossed(made, base))
            self._pass_intercept(made, [base], keeps_operands=True)
            base = made
        return base

    def _raised(self, base: _Operand, exponent: int) -> _Operand:
        """In R, t^2 is only t, which nobody means."""
        factor = min(base.multiplied, default="")
        if list(base) != [(factor,)] or factor.partition("(")[0] in ("", *WHOLE_TERMS):
            raise InputError(
                f"in {self.text}, a power crosses one term with itself, which has no effect. "
                "Remove the power, or put the arithmetic inside I(), as in I((x + 1)**2)."
            )
        raised = power(factor, exponent)
        return _Operand(multiplied=frozenset([raised])).add([(raised,)])

    def _single(self) -> _Operand:
        token = self.waiting.pop() if self.waiting else ""
        if isinstance(token, tuple):
            return _Operand().add((factor,) for factor in token)
        if isinstance(token, list):
            lone = frozenset(token if len(token) == 1 else ())
            return _Operand(multiplied=lone).add((factor,) for factor in token)
        if token == "(":
            inner = self.sum()
            if not self._next_is(")"):
                raise self.unreadable()
            self.waiting.pop()
            return inner
        if token == "0":
            return _Operand(intercept=False)
        if token == "1":
            return _Operand(intercept=True).add([()])
        if re.fullmatch(NUMBER, token):
            raise InputError(f"{self.text} holds a bare number. Put arithmetic inside I().")
        raise self.unreadable()

    def _crossed(self, left: _Operand, right: _Operand) -> list[Term]:
        self._spend(len(left.terms) * len(right.terms))
        return [first + second for first in left for second in right]

    def _spend(self, terms: int) -> None:
        self.steps += terms
        if terms > 5 * MAX_COLUMNS or self.steps > _MAX_STEPS:
            raise InputError(
                f"the formula could expand to {self.steps:,} terms or more, and a model holds "
                f"{MAX_COLUMNS:,}. Write fewer or lower interactions."
            )

    def _next_is(self, *operators: str) -> bool:
        return bool(self.waiting) and self.waiting[-1] in operators

    def _next_is_other_number(self) -> bool:
        token = str(self.waiting[-1]) if self.waiting else ""
        return token not in ("0", "1") and bool(re.fullmatch(NUMBER, token))
