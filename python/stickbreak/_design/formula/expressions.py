"""The arithmetic inside a formula: parsed, checked against a list, and never run as code.

An expression is kept as its canonical text. In its tree a name's ``id`` is the column as a formula
spells it, backticks included.
"""

import ast
import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from stickbreak._base.checks import listed, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design.frames.dates import ELAPSED

WORD = r"[^\W\d]\w*"
TEXT = r"'(?:[^'\\]|\\.)*'|\"(?:[^\"\\]|\\.)*\""
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# A backtick inside such a name stands twice.
IN_BACKTICKS = r"`(?:[^`]|``)+`"
_TOKEN = re.compile(
    rf"(?P<odd>{IN_BACKTICKS})|{TEXT}|{NUMBER}|(?P<word>{WORD})(?P<use>\s*(\(|=(?!=)))?"
    r"|\^|&&?|\|\|?|!(?!=)|%in%"
)
_CONSTANTS = {"True": "True", "TRUE": "True", "False": "False", "FALSE": "False", "None": "None"}

ELEMENTWISE: dict[str, np.ufunc] = {
    "I": np.positive,
    "abs": np.abs,
    "ceiling": np.ceil,
    "cos": np.cos,
    "exp": np.exp,
    "floor": np.floor,
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "pmax": np.maximum,
    "pmin": np.minimum,
    "round": np.rint,
    "sign": np.sign,
    "sin": np.sin,
    "sqrt": np.sqrt,
}
SUMMARIES = ("max", "mean", "median", "min", "sd")
# Those that are no plain function of each row's values, and how many arguments they take.
_OTHERS = {"ifelse": 3} | dict.fromkeys(("center", "scale", *SUMMARIES), 1)
WHOLE_TERMS = ("C", "bs", "cbind", "dp", "dpm", "interval", "ns", "offset", "poly", "s", "tp")
OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Invert: np.logical_not,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_OUR_NAME_FOR = {
    "cr": "ns",
    "cut": "comparisons such as I(x > 2)",
    "difftime": "the difference of the dates, which is in days,",
    "is_na": "a column made with .isna()",
    "ln": "log",
    "ordered": "C",
    "rcs": "ns",
    "standardize": "scale",
    "std": "sd",
}


def spelled(column: str) -> str:
    """A column's name as a formula must spell it."""
    if re.fullmatch(WORD, column) and column not in _CONSTANTS:
        return column
    return f"`{column.replace('`', '``')}`"


def unspelled(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else name


def on_one_line(text: str) -> str:
    """A formula as it is shown. Quoted names and labels keep their spaces."""
    return re.sub(rf"({IN_BACKTICKS}|{TEXT})|\s+", lambda match: match[1] or " ", text).strip()


def column_of(name: ast.Name) -> str:
    return unspelled(name.id)


def bare_column(text: str) -> str | None:
    """The column that an expression is, if it is no more."""
    node = parse(text)
    return column_of(node) if isinstance(node, ast.Name) else None


@lru_cache(maxsize=1024)
def parse(text: str) -> ast.expr:
    """The tree of a canonical text. It is shared, and must not be changed."""
    return tree_of(text, {})


def tree_of(text: str, operators: Mapping[str, str]) -> ast.expr:
    """Names are hidden from Python's parser, so ``class`` is fine. ``operators`` are replaced."""
    spellings: dict[str, str] = {}

    def hide(token: re.Match[str]) -> str:
        if token[0] == "^":
            return "**"
        if token["use"] or not (token["odd"] or token["word"]):
            return operators.get(token[0], token[0])
        if token["word"] in _CONSTANTS:
            return _CONSTANTS[token["word"]]
        alias = f"_column{len(spellings)}"
        spellings[alias] = spelled(unspelled(token["odd"] or token["word"]))
        return alias

    try:
        tree = ast.parse(f"({_TOKEN.sub(hide, text)})", mode="eval").body
        ast.unparse(tree)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read {quoted(text)} in the formula. Check its brackets and commas, and put "
            "names that are not plain words in backticks."
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            raise InputError(_dotted_name(text))
        if isinstance(node, ast.Name):
            node.id = spellings.get(node.id, node.id)
    return tree


def _dotted_name(text: str) -> str:
    return (
        f"{quoted(text)} reaches for an attribute, which a formula may not. Call functions by "
        "their plain names, as in log(x), and put a column with a dot in its name in backticks."
    )


def function_of(node: ast.expr) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def checked(node: ast.expr) -> str:
    """The canonical text of an expression that uses only what is on the list, and a column."""
    if not list(_columns(node)):
        raise InputError(f"{quoted(ast.unparse(node))} in the formula uses no column of the data.")
    return ast.unparse(node)


def is_constant(node: ast.expr) -> bool:
    return next(_columns(node), None) is None


def logical_core(node: ast.expr) -> ast.expr | None:
    """Inside any ``I()``: a comparison or logical operation, or else a column, which may be one."""
    match node:
        case ast.Call(ast.Name("I"), [inner]):
            return logical_core(inner)
        case ast.Name() | ast.Compare() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return node
        case ast.UnaryOp(ast.Invert()):
            return node
    return None


def columns_in(text: str) -> list[str]:
    return list(dict.fromkeys(_columns(parse(text))))


def text_comparison(node: ast.expr) -> tuple[str, str, bool] | None:
    """For ``column == 'text'`` or ``!=``: the column, the text and whether they are to agree."""
    match node:
        case ast.Compare(
            ast.Name() as name, [ast.Eq() | ast.NotEq() as op], [ast.Constant(str(to))]
        ):
            return column_of(name), to, isinstance(op, ast.Eq)
    return None


def elapsed_time(node: ast.expr) -> tuple[str, str, float] | None:
    """For ``years_since(column, '2020-01-31')`` and its kin: the column, origin and unit."""
    match node:
        case ast.Call(ast.Name(name), [ast.Name() as dates, ast.Constant(str(origin))], []) if (
            name in ELAPSED
        ):
            return column_of(dates), origin, ELAPSED[name]
        case ast.Call(ast.Name(name)) if name in ELAPSED:
            raise InputError(
                f"{name}() takes a column and a quoted date, as in {name}(visit, '2020-01-31'), "
                f"but got {quoted(ast.unparse(node))}."
            )
    return None


def difference_of_columns(node: ast.expr) -> tuple[str, str] | None:
    match node:
        case ast.BinOp(ast.Name() as later, ast.Sub(), ast.Name() as earlier):
            return column_of(later), column_of(earlier)
    return None


def compared_in(text: str) -> list[str]:
    """The columns that an expression compares with text."""
    nodes = (node for node in ast.walk(parse(text)) if isinstance(node, ast.Compare))
    return [comparison[0] for comparison in map(text_comparison, nodes) if comparison]


def logged_in(text: str) -> list[str]:
    """The columns that an expression takes a logarithm of."""
    calls = (node for node in ast.walk(parse(text)) if isinstance(node, ast.Call))
    logs = (call for call in calls if str(function_of(call)).startswith("log"))
    return [name for call in logs for name in _columns(call)]


def operation(node: ast.expr) -> tuple[Callable[..., Any] | None, list[ast.expr]]:
    """A node's function and operands. Those of ``_OTHERS`` have no fixed function."""
    match node:
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in OPERATORS:
            return OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)], [operand]
        case ast.Call(ast.Name(name), arguments, keywords):
            if name not in ELEMENTWISE and name not in _OTHERS:
                raise InputError(_off_the_list(name))
            count = ELEMENTWISE[name].nin if name in ELEMENTWISE else _OTHERS[name]
            if keywords or len(arguments) != count:
                takes = ("one argument", "two arguments", "three arguments")[count - 1]
                raise InputError(f"{name}() takes {takes}, but got {quoted(ast.unparse(node))}.")
            return ELEMENTWISE.get(name), arguments
    raise InputError(
        f"{quoted(ast.unparse(node))} is not allowed in a formula, which holds only columns, "
        "numbers, arithmetic and comparisons. Compute it as a column of the data."
    )


def _columns(node: ast.expr) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield column_of(node)
    elif with_text := text_comparison(node) or elapsed_time(node):
        yield with_text[0]
    elif constant_of(node) is None:
        for operand in operation(node)[1]:
            yield from _columns(operand)


def constant_of(node: ast.expr) -> float | None:
    """π is spelled ``pi()``, since a column may have its name."""
    match node:
        case ast.Call(ast.Name("pi"), [], []):
            return math.pi
        case ast.Constant(int(value) | float(value)) if abs(value) < 1e308:
            return float(value)
    return None


def _off_the_list(name: str) -> str:
    if name in WHOLE_TERMS:
        return (
            f"{name}() cannot stand here: it must not be nested, and cbind() is a response, as is "
            "interval()."
        )
    hint = f" Use {_OUR_NAME_FOR[name]} instead." if name in _OUR_NAME_FOR else ""
    allowed = listed(sorted([*ELEMENTWISE, *_OTHERS, *ELAPSED, *WHOLE_TERMS], key=str.lower), 50)
    return (
        f"a formula cannot call {name!r}.{hint} Its functions are {allowed}. "
        "Compute anything else as a column of the data."
    )


def bind(call: ast.expr, inputs: tuple[str, ...], options: Mapping[str, Any]) -> dict[str, Any]:
    """A call's arguments by name, with ``options`` giving the order and defaults after ``inputs``.

    Inputs, and the option ``by``, become checked expressions. Other options must be literals.
    """
    assert isinstance(call, ast.Call)
    text = quoted(ast.unparse(call))
    names = [*inputs, *options]
    given = dict(zip(names, call.args, strict=False))
    for keyword in call.keywords:
        if keyword.arg not in names or keyword.arg in given:
            raise InputError(
                f"in {text}, {keyword.arg!r} is unknown or given twice. "
                f"The arguments are {listed(names)}."
            )
        given[keyword.arg] = keyword.value
    if len(call.args) > len(names) or not given.keys() >= set(inputs):
        raise InputError(f"{text} has the wrong number of arguments. They are {listed(names)}.")
    bound = dict(options)
    for name, node in given.items():
        if name == "by" and isinstance(node, ast.Constant) and isinstance(node.value, str | None):
            bound[name] = node.value and spelled(node.value)
        elif name == "by" and function_of(node) == "C":
            bound[name] = ast.unparse(node)
        elif name in inputs or name == "by":
            bound[name] = checked(node)
        else:
            bound[name] = _literal(node, name, text)
    return bound


def _literal(node: ast.expr, name: str, call: str) -> Any:
    if function_of(node) in ("Sum", "Poly", "Helmert", "Diff"):
        raise InputError(
            f"in {call}, contrasts are always against one level. Choose it with "
            "C(x, reference='level')."
        )
    if function_of(node) == "c" and isinstance(node, ast.Call) and not node.keywords:
        node = ast.List(node.args)
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise InputError(
            f"in {call}, {name} must be written out as a number, a quoted text or a list of "
            "them. A formula does not see your variables: put their values in with an f-string."
        ) from None


def power(x: str, exponent: int) -> str:
    return x if exponent == 1 else ast.unparse(parse(f"I(({x}) ** {exponent})"))
