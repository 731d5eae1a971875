"""From the left side of a formula to the expressions of its response."""

import ast

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula import dialect, expressions


def interval_ends(text: str) -> tuple[str, ...]:
    match dialect.as_written(text):
        case ast.Call(ast.Name("interval")):
            ends = expressions.bind(dialect.read(text), ("low", "high"), {}).values()
            are_columns = all(isinstance(expressions.parse(end), ast.Name) for end in ends)
            if are_columns and len(set(ends)) == 2:
                return tuple(ends)
            raise InputError(
                f"{quoted(text.strip())} must name two columns, as in interval(low, high). Compute "
                "them in the data; for logarithms, pass transform='log'."
            )
    return ()


def response_parts(text: str) -> tuple[str, ...]:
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
    if expressions.function_of(node) == "C":
        return (ast.unparse(node),)
    return (expressions.checked(node),)


def _has_column(node: ast.expr) -> bool:
    return not expressions.is_constant(dialect.read(ast.unparse(node)))


def _one_response(text: str, meaning: str, otherwise: str) -> InputError:
    return InputError(
        f"the response {text} would be one outcome, {meaning}. If that is meant, write "
        f"I({text}). {otherwise}"
    )
