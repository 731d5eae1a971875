"""The public names, with the parameters of each function and method."""

import dataclasses
import inspect
from types import ModuleType

import stickbreak as sb


def public_names(module=sb, prefix=""):
    for name in module.__all__:
        member = getattr(module, name)
        if isinstance(member, ModuleType):
            yield from public_names(member, f"{prefix}{name}.")
        else:
            yield prefix + name, member


def members(kind):
    inherited = {*dir(BaseException)}
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    return sorted({name for name in [*dir(kind), *fields] if name[0] != "_"} - inherited)


def parameters(function):
    """Each as it would be written, without its type. A result's constructor is not public."""
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in plain if p.name not in ("self", "cls")]))


def is_made_by_users(kind):
    is_result = hasattr(kind, "save") and kind is not sb.DiscriminantAnalysis
    return not (is_result or issubclass(kind, BaseException) or kind is sb.Draws)


def signatures():
    for name, public in public_names():
        if not inspect.isclass(public):
            yield name + parameters(public)
            continue
        yield name + (parameters(public) if is_made_by_users(public) else "")
        for member in members(public):
            value = getattr(public, member, None)
            yield f"{name}.{member}" + (parameters(value) if callable(value) else "")
