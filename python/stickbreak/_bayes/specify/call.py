"""The call of ``bayes`` that made a fit, kept as text so that a report can show it."""

from dataclasses import dataclass
from typing import Any

from stickbreak._base.printing import Code
from stickbreak._base.values import Value
from stickbreak._bayes.specify.wide import WideLayout
from stickbreak._files import saved
from stickbreak._posterior.sampling import Settings


@saved("bayes.call", "arguments choices time wide preamble")
@dataclass(frozen=True)
class Call:
    """``arguments`` has the text of those that are not at their defaults, but for the draws and
    the seed. The other fields belong to a call that ``trajectories`` chose.
    """

    arguments: dict[str, str]
    choices: tuple[str, ...] = ()
    time: str | None = None
    wide: WideLayout | None = None
    preamble: str = ""

    @property
    def was_chosen(self) -> bool:
        return bool(self.choices)

    def code(self, formula: str | list[str], settings: Settings) -> Code:
        named = self.arguments | {"draws": str(settings.draws), "seed": str(settings.seed)}
        each = "".join(f"        {text!r},\n" for text in formula)
        first = repr(formula) if isinstance(formula, str) else f"[\n{each}    ]"
        lines = [first, "data" if self.wide is None else "long"]
        lines += [f"{name}={text}" for name, text in named.items()]
        listing = "".join(f"    {line},\n" for line in lines)
        return Code(f"{self.preamble}fit = sb.bayes(\n{listing})")


def argument_text(name: str, value: Any) -> str:
    """Arrays are not written out: they stand under the argument's name."""
    if isinstance(value, Value):
        module = {"process": "processes"}.get(name, name)
        return f"sb.{module}.{value!r}"
    if isinstance(value, dict):
        entries = (f"{key!r}: {argument_text(name, each)}" for key, each in value.items())
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, list | tuple) and name not in ("weights", "trials"):
        entries_text = ", ".join(argument_text(name, each) for each in value)
        return f"({entries_text})" if name == "limits" else f"[{entries_text}]"
    if hasattr(value, "tolist") and (name in ("limits", "priors") or value.ndim == 0):
        return argument_text(name, value.tolist())
    return repr(value) if value is None or isinstance(value, str | int | float) else name
