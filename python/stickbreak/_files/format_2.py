"""From format 2 to 3, by the three tables at the end. All three go by the tags of format 2.

A record's fields are migrated first. It is then reshaped, and last its fields and tag are renamed.
"""

import re
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from stickbreak._files.walk import Fields, with_records

_TWO_STEP_DESCRIPTION = re.compile(
    r"(?:, without (?P<unusual>[\d,]+) unusual ones?)?; entropy (?P<entropy>\S+)\. "
    r"By (?P<estimator>.*?)\. The intervals include the uncertainty of the classes\.(?P<notes>.*)",
    re.DOTALL,
)
# The first of these phrases that a description has tells its estimator.
_TWO_STEP_ESTIMATORS = {
    "direct effects": "direct effects",
    "sandwich": "sandwich",
    "BCH": "bch",
    "Bakk and Kuha": "two-step",
    "two-step": "unpenalised",
}


def migrate(tree: Any, arrays: list[NDArray[Any]]) -> Any:
    return with_records(tree, _record)


def _record(tag: str, fields: Fields) -> Any:
    """Of format 3, given fields that have been migrated."""
    if tag in RESHAPED:
        fields = RESHAPED[tag](fields)
    names = RENAMED_FIELDS.get(tag, {})
    renamed = {names.get(name, name): item for name, item in fields.items()}
    return {RENAMED_TAGS.get(tag, tag): renamed}


def _fit(fields: Fields) -> Fields:
    """It had the fields of a posterior, and now holds one."""
    of_result = {name: item for name, item in fields.items() if name == "lasting_warnings"}
    of_posterior = {name: item for name, item in fields.items() if name not in of_result}
    return of_result | {"posterior": _record("bayes.posterior", of_posterior)}


def _posterior(fields: Fields) -> Fields:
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


def _model(fields: Fields) -> Fields:
    """The earliest were all Gaussian, and did not say so."""
    gaussian = _record("bayes.outcome", {"family": "gaussian", "link": "identity"})
    return {"outcome": gaussian} | fields


def _call(fields: Fields) -> Fields:
    """The choices of ``trajectories`` were sentences, and a call of ``bayes`` had none."""
    if not _items(fields, "choices"):
        return fields | {"choices": None}
    choices = {"outcomes": {"dict": {}}, "sentences": fields["choices"]}
    return fields | {"choices": {"choices.choices": choices}}


def _classes(fields: Fields) -> Fields:
    """A posterior's partition was the source of the classes, and now the source holds it."""
    if "bayes.class_partition" not in fields["partition"]:
        return fields
    return fields | {"partition": {"bayes.sampled_classes": {"partition": fields["partition"]}}}


def _class_partition(fields: Fields) -> Fields:
    return fields | {"source": _enum("bayes.k_source", fields["source"])}


def _verdict(fields: Fields) -> Fields:
    return fields | {"verdict": _enum("bayes.verdict_kind", fields["verdict"])}


def _class_analysis(fields: Fields) -> Fields:
    """It had a paragraph on how it was estimated, and a list of warnings of its own."""
    fields = dict(fields)
    fields.pop("estimator", None)
    estimation = _estimation(fields.pop("description"), has_draws=fields.get("draws") is not None)
    estimation["class_sizes"] = fields.pop("class_sizes", None)
    fields["estimation"] = {"bayes.class_estimation": estimation}
    fields["lasting_warnings"] = [*fields.pop("doubts"), *fields.get("lasting_warnings", [])]
    return fields


def _estimation(description: str, has_draws: bool) -> Fields:
    parts = _TWO_STEP_DESCRIPTION.search(description)
    if parts is None:
        _, notes = description.split("the fit itself.", 1)
        estimator = "posterior" if has_draws else "maximum"
        return {"estimator": _enum("bayes.class_estimator", estimator), "notes": notes.strip()}
    named = [name for phrase, name in _TWO_STEP_ESTIMATORS.items() if phrase in parts["estimator"]]
    return {
        "estimator": _enum("bayes.class_estimator", named[0]),
        "notes": parts["notes"].strip(),
        "n_unusual": int((parts["unusual"] or "0").replace(",", "")),
        "entropy": float(parts["entropy"]),
    }


def _enum(tag: str, value: str) -> Any:
    return {tag: {"value": value}}


def _items(fields: Fields, name: str) -> list[Any]:
    """Of a tuple that may be absent."""
    return list(fields[name]["tuple"]) if name in fields else []


RESHAPED: dict[str, Callable[[Fields], Fields]] = {
    "bayes.call": _call,
    "bayes.class_outcome": _class_analysis,
    "bayes.class_partition": _class_partition,
    "bayes.class_predictors": _class_analysis,
    "bayes.classes": _classes,
    "bayes.finding": _verdict,
    "bayes.fit": _fit,
    "bayes.model": _model,
    "bayes.posterior": _posterior,
}
RENAMED_FIELDS = {
    "bayes.class_partition": {"finding": "verdict", "source": "k_source"},
    "bayes.classes": {"partition": "source"},
    "bayes.finding": {"verdict": "kind"},
    "bayes.model": {"outcome": "family"},
    "bayes.outcome": {"family": "name"},
    "maximum.latent_estimate": {"summit": "optimum"},
    "maximum.latent_fit": {"summits": "optima"},
}
RENAMED_TAGS = {
    "bayes.finding": "bayes.verdict",
    "bayes.outcome": "bayes.family",
    "maximum.latent_source": "maximum.maximised_classes",
    "maximum.summit": "maximum.optimum",
}
