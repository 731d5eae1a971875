"""Where a chain stopped, in flat arrays. The core declares the fields, and explains them."""

from types import SimpleNamespace
from typing import Any

from stickbreak import _core
from stickbreak._files import Record, register

# The fields that have another name in files.
_SAVED_AS = {"zero_probability": "zero_chance"}


class TermCheckpoint(SimpleNamespace):
    pass


class Checkpoint(SimpleNamespace):
    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Checkpoint":
        terms = tuple(TermCheckpoint(**term) for term in fields["terms"])
        return cls(**fields | {"terms": terms})


def _let_files_hold(kind: type[SimpleNamespace], tag: str, declared: dict[str, Any]) -> None:
    """``declared`` has each field's default, or None if every file has the field."""

    def build(**saved: Any) -> SimpleNamespace:
        fields = declared | saved
        if missing := [name for name, value in fields.items() if value is None]:
            raise ValueError(f"a checkpoint lacks {missing}")
        return kind(**fields)

    register(kind, Record(tag, {_SAVED_AS.get(name, name): name for name in declared}, build))


_FIELDS, _TERM_FIELDS = _core.checkpoint_fields()
_let_files_hold(Checkpoint, "bayes.checkpoint", _FIELDS)
_let_files_hold(TermCheckpoint, "bayes.term_checkpoint", _TERM_FIELDS)
