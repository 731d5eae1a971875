"""From format 2 to 3, by the three tables at the end. All three go by the tags of format 2.

A record's fields are migrated first. It is then reshaped, and last its fields and tag are renamed.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Fields: TypeAlias = dict[str, Any]


def migrate(tree: Any, arrays: list[NDArray[Any]]) -> Any:
    if isinstance(tree, list):
        return [migrate(item, arrays) for item in tree]
    if not isinstance(tree, dict):
        return tree
    ((tag, content),) = tree.items()
    if not isinstance(content, dict):
        return {tag: migrate(content, arrays)}
    return _record(tag, {name: migrate(item, arrays) for name, item in content.items()})


def _record(tag: str, fields: _Fields) -> Any:
    """Of format 3, given fields that have been migrated."""
    if tag in RESHAPED:
        fields = RESHAPED[tag](fields)
    names = RENAMED_FIELDS.get(tag, {})
    renamed = {names.get(name, name): item for name, item in fields.items()}
    return {RENAMED_TAGS.get(tag, tag): renamed}


def _fit(fields: _Fields) -> _Fields:
    """It had the fields of a posterior, and now holds one."""
    of_result = {name: item for name, item in fields.items() if name == "lasting_warnings"}
    of_posterior = {name: item for name, item in fields.items() if name not in of_result}
    return of_result | {"posterior": _record("bayes.posterior", of_posterior)}


def _posterior(fields: _Fields) -> _Fields:
    """The first outcome stood apart from the others, and an event's samples came last of those."""
    sharing = fields["sharing"]["bayes.sharing"] if "sharing" in fields else {}
    models = [fields["model"], *_items(sharing, "outcomes")]
    samples = [fields["samples"], *_items(fields, "others")]
    event = sharing.get("event")
    event_samples = None if event is None else samples.pop()
    model = {"outcomes": {"tuple": models}, "event": event, "membership": sharing.get("membership")}
    return {
        "model": {"bayes.joint_model": model},
        "samples": {
            "bayes.joint_samples": {"outcomes": {"tuple": samples}, "event": event_samples}
        },
        "settings": fields["settings"],
        "call": fields.get("call"),
    }


def _model(fields: _Fields) -> _Fields:
    """The earliest were all Gaussian, and did not say so."""
    gaussian = _record("bayes.outcome", {"family": "gaussian", "link": "identity"})
    return {"outcome": gaussian} | fields


def _items(fields: _Fields, name: str) -> list[Any]:
    """Of a tuple that may be absent."""
    return list(fields[name]["tuple"]) if name in fields else []


RESHAPED: dict[str, Callable[[_Fields], _Fields]] = {
    "bayes.fit": _fit,
    "bayes.model": _model,
    "bayes.posterior": _posterior,
}
RENAMED_FIELDS = {
    "bayes.model": {"outcome": "family"},
    "bayes.outcome": {"family": "name"},
    "maximum.latent_estimate": {"summit": "optimum"},
    "maximum.latent_fit": {"summits": "optima"},
}
RENAMED_TAGS = {
    "bayes.outcome": "bayes.family",
    "maximum.summit": "maximum.optimum",
}
