"""The public names, with the parameters of each function and method."""

import dataclasses
import inspect
from types import ModuleType

import stickbreak as sb


def public_names(module=sb, prefix=""):
    for name in module.__all__:
        own = getattr(module, name)
        if isinstance(own, ModuleType):
            yield from public_names(own, f"{prefix}{name}.")
        else:
            yield prefix + name, own


def members(kind):
    inherited = {*dir(BaseException)}
    fields = (
        [own.name for own in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    return sorted({name for name in [*dir(kind), *fields] if name[0] != "_"} - inherited)


def parameters(function):
    """Each as it would be written, without its type. A result's constructor is not public."""
    own = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in own if p.name not in ("self", "cls")]))


def signatures():
    for name, own in public_names():
        if not inspect.isclass(own):
            yield name + parameters(own)
            continue
        is_result = hasattr(own, "save") and own is not sb.DiscriminantAnalysis
        is_made = not (is_result or issubclass(own, BaseException) or own is sb.Draws)
        yield name + (parameters(own) if is_made else "")
        for member in members(own):
            value = getattr(own, member, None)
            yield f"{name}.{member}" + (parameters(value) if callable(value) else "")
