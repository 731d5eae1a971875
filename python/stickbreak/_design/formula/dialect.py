"""R's and patsy's spellings, rewritten to the few that saved expressions use.

Only a user's formula passes through here, so nothing in this file can change a saved fit.
"""

import ast
import re
from collections.abc import Collection
from functools import reduce

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula import expressions
from stickbreak._design.formula.expressions import IN_BACKTICKS, NUMBER, TEXT, WORD, function_of

_QUOTED = rf"{IN_BACKTICKS}|{TEXT}"
_NAME = re.compile(
    rf"{_QUOTED}|{NUMBER}|(?:np\.|numpy\.|math\.|splines::|stats::|survival::)?"
    rf"(?P<name>{WORD}(?:\.\w+)*)(?P<use>\s*(?:\(|=(?!=)))?"
)
_FUNCTIONS = {
    "absolute": "abs",
    "as.factor": "C",
    "as.numeric": "I",
    "ceil": "ceiling",
    "factor": "C",
    "if_else": "ifelse",
    "is.na": "is_na",
    "maximum": "pmax",
    "minimum": "pmin",
    "where": "ifelse",
}
_KEYWORDS = {
    "Boundary.knots": "boundary",
    "include_intercept": "intercept",
    "na.rm": "na_rm",
    "ref": "reference",
}
_CONSTANTS = {"T": "True", "F": "False", "pi": "pi()"}
# Python's words bind as loosely as R's signs do.
_OPERATORS = {"&": " and ", "&&": " and ", "|": " or ", "||": " or ", "!": " not ", "%in%": "@"}
_UNITS_IN_DAYS = {"days": 1, "weeks": 7}


def respelled(formula: str, columns: Collection[str]) -> str:
    """With our names for functions and constants, and with odd columns in backticks."""

    def respell(token: re.Match[str]) -> str:
        name = token["name"]
        use = token["use"]
        if name is None:
            return token[0]
        if use:
            return (_FUNCTIONS if use.endswith("(") else _KEYWORDS).get(name, name) + use
        whole = token[0]
        if name in _CONSTANTS and whole not in columns:
            return _CONSTANTS[name]
        is_attribute = "__" in whole or whole.partition(".")[0] in columns
        return f"`{whole}`" if "." in whole and not is_attribute else whole

    return _NAME.sub(respell, _with_backticks(_with_doubled_backticks(formula, columns), columns))


def _with_doubled_backticks(formula: str, columns: Collection[str]) -> str:
    """A name that holds one may stand as it is, in backticks, or escaped as in R."""
    spellings: dict[str, str] = {}
    for name in columns:
        if "`" in name:
            ours = expressions.spelled(name)
            escaped = name.replace("`", "\\`")
            spellings |= dict.fromkeys([ours, f"`{escaped}`", f"`{name}`", name], ours)
    pattern = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    return re.sub(pattern, lambda name: spellings[name[0]], formula) if spellings else formula


def _with_backticks(formula: str, columns: Collection[str]) -> str:
    odd = [
        name
        for name in columns
        if name in formula
        and name == name.strip()
        and re.search(WORD, name)
        and not re.fullmatch(rf"{WORD}|{NUMBER}|.*[`~].*", name)
    ]

    def mark(token: re.Match[str]) -> str:
        name = token["name"]
        if name is None:
            return token[0]
        parts = re.findall(rf"({WORD})\b(?!\s*\()", re.sub(rf"{TEXT}|\b{NUMBER}\b", "", name))
        if re.fullmatch(r"[\w.]+", name) or not all(part in columns for part in parts):
            return f"`{name}`"
        if "(" not in name:
            raise InputError(
                f"in the formula, {name} can be an operation on {' and '.join(parts)}, but the "
                f"data also has a column of that name. For the column, write `{name}`; otherwise, "
                "space the operation differently."
            )
        return name

    names = "|".join(map(re.escape, sorted(odd, key=len, reverse=True)))
    pattern = rf"{_QUOTED}|(?<![\w.])(?P<name>{names})(?![\w.(])"
    return re.sub(pattern, mark, formula) if odd else formula


def as_written(text: str) -> ast.expr:
    """The tree of a response, in which ``|`` may set apart an addition such as ``trials(n)``."""
    return expressions.tree_of(text, {"!": "~", "%in%": "@", "&&": "&", "||": "|"})


def read(text: str) -> ast.expr:
    """The tree of a piece of a respelled formula, in which operators bind as they do in R."""
    try:
        tree = _Rewriter().visit(expressions.tree_of(text, _OPERATORS))
        return expressions.parse(ast.unparse(tree))
    except RecursionError:
        raise InputError(f"{quoted(text)} is too long. Compute it as a column.") from None


class _Rewriter(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return _joined(operator, [self.visit(value) for value in node.values])

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        operator = ast.Invert() if isinstance(node.op, ast.Not) else node.op
        return ast.UnaryOp(operator, self.visit(node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if not isinstance(node.op, ast.MatMult):
            return self.generic_visit(node)
        left = node.left
        # Without brackets, %in% binds more tightly than the product before it.
        match left:
            case ast.BinOp(op=ast.Mult() | ast.Div()) if left.col_offset == node.col_offset:
                return ast.BinOp(self.visit(left.left), left.op, self._in(left.right, node.right))
        return self._in(left, node.right)

    def _in(self, value: ast.expr, among: ast.expr) -> ast.expr:
        match among:
            case ast.Call(ast.Name("c"), items, []) | ast.List(items) | ast.Tuple(items) if items:
                choices = items
            case ast.Constant():
                choices = [among]
            case _:
                raise InputError("inside I(), %in% needs a list, as in arm %in% c('a', 'b').")
        value = self.visit(value)
        return _joined(ast.BitOr(), [ast.Compare(value, [ast.Eq()], [item]) for item in choices])

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        # Rows with missing values are gone before anything is computed.
        keywords = [keyword for keyword in node.keywords if keyword.arg != "na_rm"]
        match function_of(node), node.args, keywords:
            case "Q", [ast.Constant(str(name))], []:
                return ast.Name(expressions.spelled(name))
            case "square", [x], []:
                return _call("I", [ast.BinOp(x, ast.Pow(), ast.Constant(2))])
            case "power", [x, exponent], []:
                return _call("I", [ast.BinOp(x, ast.Pow(), exponent)])
            case "difftime", [later, earlier], [ast.keyword("units", ast.Constant(str(units)))] if (
                units in _UNITS_IN_DAYS
            ):
                days = ast.BinOp(later, ast.Sub(), earlier)
                return _call("I", [ast.BinOp(days, ast.Div(), ast.Constant(_UNITS_IN_DAYS[units]))])
            case ("log", [x, base], []) | ("log", [x], [ast.keyword("base", base)]):
                return _call("I", [ast.BinOp(_call("log", [x]), ast.Div(), _call("log", [base]))])
            case ("relevel", [x, first], []) | ("relevel", [x], [ast.keyword("reference", first)]):
                factor = x if isinstance(x, ast.Call) and function_of(x) == "C" else _call("C", [x])
                factor.keywords.append(ast.keyword("reference", first))
                return factor
            case "C", [x, ast.Call(ast.Name("Treatment"), given, named)], _:
                firsts = [*given, *(keyword.value for keyword in named)]
                keywords += [ast.keyword("reference", first) for first in firsts]
                return ast.Call(node.func, [x], keywords)
        return ast.Call(node.func, node.args, keywords)


def _call(name: str, arguments: list[ast.expr]) -> ast.Call:
    return ast.Call(ast.Name(name), arguments, [])


def _joined(operator: ast.operator, values: list[ast.expr]) -> ast.expr:
    return reduce(lambda left, right: ast.BinOp(left, operator, right), values)
