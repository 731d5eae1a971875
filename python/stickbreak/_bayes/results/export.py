"""A fit as an xarray ``DataTree``, in ArviZ's layout."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice, require_memory
from stickbreak._bayes.results import pointwise
from stickbreak._bayes.results.posterior import Posterior
from stickbreak._bayes.specify.model import Model
from stickbreak._design import DaskObservations

_DRAW = ("chain", "draw")
_DIMENSIONS = (*_DRAW, "row", "subject", "term")


def to_datatree(posterior: Posterior, by: str | None) -> Any:
    try:
        from xarray import Dataset, DataTree
    except ImportError:
        raise ImportError("to_datatree() needs xarray: pip install 'xarray>=2024.11'.") from None
    model, samples, (chains, draws) = posterior.model, posterior.samples, posterior.draws.shape
    (response,), labels = _variables([model.design.response.name]), {}
    every = {"chain": np.arange(chains), "draw": np.arange(draws)}
    stored = every | {"draw": np.arange(0, draws, samples.stride)}
    named = zip(_variables(list(posterior.draws)), posterior.draws.values(), strict=True)
    groups = {"posterior": Dataset({name: (_DRAW, x.copy()) for name, x in named}, every)}
    # ArviZ pairs the draws of these two groups.
    if by is not None and samples.stride > 1:
        groups["unthinned_posterior"] = groups["posterior"]
        groups["posterior"] = groups["posterior"].sel(draw=stored["draw"])
    if not isinstance(model.observations, DaskObservations):
        labels["row"] = _coordinate((table := model.observations.fitted).index)
        observed = np.array(model.outcome.observed(model.design, table))
        groups["observed_data"] = Dataset({response: ("row", observed)}, labels)
    if model.group is not None:
        labels["subject"] = _coordinate(model.group.subjects.ids)
    for number, (term, names) in enumerate(_sets_of_effects(model)):
        group, drawn = model.design.groups[term], samples.terms[term]
        shape = (chains, -1, len(group.subjects))
        effects = (drawn.effects @ model.to_effects(names, term).T).reshape(*shape, len(names))
        variables: dict[str, Any] = {"effect": ((*_DRAW, "subject", "term"), effects)}
        if number == 0 and model.specification.mixture is not None:
            variables["label"] = ((*_DRAW, "subject"), drawn.labels.reshape(shape).copy())
        places = {"subject": _coordinate(group.subjects.ids), "term": np.array(names)}
        name, attributes = (
            (f"subject_effects_{number}", {"group": group.name})
            if number
            else ("subject_effects", {})
        )
        groups[name] = Dataset(variables, stored | places, attributes)
    if by is not None:
        choice("log_likelihood", by, ("row", "subject"))
        units, _ = pointwise.units(model, by)
        labels.setdefault(by, _coordinate(units))
        what = f"the log-likelihood of {len(units):,} {by}s"
        way_out = "Pass log_likelihood=None; loo() does not need the table."
        require_memory(16.0 * len(units) * len(samples.stored), what, way_out)
        values = pointwise.digest(model, samples, by, _core.Digest.Whole(), posterior.threads)
        by_draw = ((*_DRAW, by), values.T.reshape(chains, -1, len(values)))
        groups["log_likelihood"] = Dataset({response: by_draw}, stored | {by: labels[by]})
    for dataset in groups.values():
        dataset.attrs |= {
            "inference_library": "stickbreak",
            "formula": posterior.model.design.formula,
        }
    return DataTree.from_dict(groups)


def _sets_of_effects(model: Model) -> list[tuple[int, list[str]]]:
    """Each term's place and effects. Parts that share no effect count as the two terms written."""
    found = []
    for term, group in enumerate(model.design.groups):
        parts = [part.effects for part in group.each_part]
        apart = sum(map(len, parts)) == len(group.effects)
        found += [(term, names) for names in (parts if apart else [group.effects])]
    sizes = [len(group.subjects) for group in model.design.groups]
    return found[:1] + sorted(found[1:], key=lambda each: -sizes[each[0]])


def _variables(names: list[str]) -> list[str]:
    """A tree reads a slash as a path, and a variable cannot share a dimension's name."""
    taken, made = {*names, *_DIMENSIONS}, []
    for name in names:
        if name in _DIMENSIONS or "/" in name:
            name = name.replace("/", "÷")
            while name in taken:
                name += "_"
            taken.add(name)
        made.append(name)
    return made


def _coordinate(index: "pd.Index[Any]") -> Any:
    """netCDF holds numbers, text and times without a zone. Other labels become text."""
    if isinstance(index, pd.MultiIndex) or not index.is_unique:
        return np.arange(len(index))
    plain = pd.Index(index.tolist(), tupleize_cols=False)
    if plain.inferred_type == "date":
        plain = pd.DatetimeIndex(plain)
    if isinstance(plain.dtype, np.dtype) and plain.dtype.kind in "biufmM":
        return plain.to_numpy()
    texts = plain.map(str)
    return texts.to_numpy(dtype=object) if texts.is_unique else np.arange(len(index))
