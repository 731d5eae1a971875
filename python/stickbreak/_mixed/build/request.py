"""The arguments of ``bayes`` that say what is fitted, and each outcome's share of them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._design import Source
from stickbreak._design.formula.parsing import Formula
from stickbreak._design.frames.source import in_order_of
from stickbreak._design.matrix.response import Response
from stickbreak._mixed.model.call import BY_ROW, Call, argument_text
from stickbreak._mixed.model.families.table import family_named
from stickbreak._mixed.model.joint import outcome_named
from stickbreak._posterior.sampling import Settings
from stickbreak._process.laws import Process
from stickbreak.priors import Whitened

# A printed call leaves out the settings that have these values.
_DEFAULT_RUN = {"chains": 4, "warmup": 1000, "thin": 1}
# With several outcomes, each of these may be a dict by outcome.
_BY_OUTCOME = (
    "family", "link", "trials", "weights", "limits", "transform", "errors", "priors", "covariance",
    "sigma", "subject_curves", "subject_scales", "slips", "zero_inflation", "association",
)  # fmt: skip


@dataclass(frozen=True)
class ModelRequest:
    """Nothing is checked yet."""

    formula: Any
    family: Any = "gaussian"
    link: Any = None
    trials: Any = None
    weights: Any = None
    limits: Any = None
    transform: Any = None
    zero_inflation: Any = "shared"
    errors: Any = None
    priors: Any = None
    process: Process | None = None
    truncation: int | None = None
    covariance: Any = "shared"
    sigma: Any = "shared"
    subject_curves: Any = "penalised"
    subject_scales: Any = False
    missing: str = "drop"
    slips: Any = "keep"
    membership: str | None = None
    event: str | None = None
    association: Any = None
    site: str | None = None
    sampling_weights: str | None = None
    prior_only: bool = False
    start: str = "dispersed"
    sweeps: Any = None

    def call(self, asked: Settings | None, data: Any) -> Call:
        """A maximum has no settings of a run."""
        defaults = {field.name: field.default for field in fields(self) if field.name != "formula"}
        defaults |= _DEFAULT_RUN
        given = vars(self) | (_DEFAULT_RUN if asked is None else vars(asked))
        given |= {name: _in_order_of_rows(name, given[name], data) for name in BY_ROW}
        texts = {name: argument_text(name, given[name]) for name in defaults}
        changed = {name: text for name, text in texts.items() if text != repr(defaults[name])}
        formulas = [str(text) for text in self.formulas]
        return Call(changed, formula=formulas if self.is_listed else formulas[0])

    @property
    def is_listed(self) -> bool:
        return isinstance(self.formula, list | tuple)

    @property
    def is_lone_outcome(self) -> bool:
        """Whether nothing else bears on the subjects' clusters."""
        others = (self.membership, self.event, self.association, self.site, self.sampling_weights)
        return not self.is_listed and all(each is None for each in others)

    @property
    def formulas(self) -> list[Any]:
        formulas = self.formula if self.is_listed else [self.formula]
        # One of the core's outcomes is kept for an event.
        max_outcomes = _core.MAX_OUTCOMES - 1
        if not 1 <= len(formulas) <= max_outcomes:
            raise InputError(
                f"formula must list from 1 to {max_outcomes} outcomes, not {len(formulas)}."
            )
        return list(formulas)

    def without_shared_priors(self) -> tuple["ModelRequest", dict[str, Any]]:
        """Those that belong to no outcome come second. A column may have such a name too, but its
        coefficient takes another kind of prior.
        """
        if not isinstance(self.priors, Mapping):
            return self, {}
        shared = {key: prior for key, prior in self.priors.items() if self._is_shared(key, prior)}
        others = {key: prior for key, prior in self.priors.items() if key not in shared}
        return replace(self, priors=others), shared

    def _is_shared(self, key: object, prior: object) -> bool:
        if key == "membership":
            return self.membership is not None and isinstance(prior, Whitened)
        if key == "event":
            return self.event is not None and isinstance(prior, Mapping)
        return key == "concentration" and self.is_listed

    def by_outcome(self, parsed: list[Formula]) -> dict[str, "ModelRequest"]:
        names = [Response(each.response, None, each.interval).name for each in parsed]
        if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
            raise InputError(f"two formulas have the response {listed(twice)}. Keep one for each.")
        if not self.is_listed:
            return {names[0]: self}
        columns = {name: each.response_columns() for name, each in zip(names, parsed, strict=True)}
        arguments: dict[str, dict[str, Any]] = {
            name: {"formula": text} for name, text in zip(names, self.formulas, strict=True)
        }
        for field in fields(self):
            given = getattr(self, field.name)
            if field.name in _BY_OUTCOME and isinstance(given, Mapping):
                values = by_outcome_name(field.name, given, columns)
                for name in names:
                    arguments[name][field.name] = values.get(name, field.default)
        requests = {name: replace(self, **arguments[name]) for name in names}

        # One value for all outcomes is meant for those that have extra zeros or a σ, if any has.
        families = {name: family_named(each.family, each.link) for name, each in requests.items()}
        without_zeros = [name for name in names if not families[name].has_extra_zeros]
        if isinstance(self.zero_inflation, str) and len(without_zeros) < len(names):
            for name in without_zeros:
                requests[name] = replace(requests[name], zero_inflation="shared")
        without_sigma = [name for name in names if not families[name].has_sigma]
        if len(without_sigma) < len(names):
            for name in without_sigma:
                if isinstance(self.sigma, str):
                    requests[name] = replace(requests[name], sigma="shared")
                if isinstance(self.subject_scales, bool):
                    requests[name] = replace(requests[name], subject_scales=False)
        return requests


def _in_order_of_rows(argument: str, given: Any, data: Any) -> Any:
    """A Series is paired with the rows by its index, which its printed values lack."""
    if isinstance(given, Mapping):
        return {name: _in_order_of_rows(argument, each, data) for name, each in given.items()}
    if isinstance(given, pd.Series):
        return in_order_of(Source(data).labels, given, argument)
    return given


def by_outcome_name(
    argument: str, given: Mapping[Any, Any], columns: Mapping[str, list[str]]
) -> dict[str, Any]:
    what = f"with several outcomes, a key of {argument}"
    return {outcome_named(what, key, columns): value for key, value in given.items()}
