"""A fit as an xarray ``DataTree``, in ArviZ's layout."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice, require_memory
from stickbreak._base.types import Floats
from stickbreak._design import DaskObservations
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict import pointwise

_DRAW = ("chain", "draw")
_DIMENSIONS = (*_DRAW, "row", "subject", "term", *(f"row_{n}" for n in range(_core.MAX_OUTCOMES)))


def to_datatree(posterior: Posterior, by: str | None) -> Any:
    try:
        from xarray import DataArray, Dataset, DataTree
    except ImportError:
        raise ImportError("to_datatree() needs xarray: pip install 'xarray>=2024.11'.") from None
    samples, (chains, draws) = posterior.samples, posterior.draws.shape
    every = {"chain": np.arange(chains), "draw": np.arange(draws)}
    stored = every | {"draw": np.arange(0, draws, samples.stride)}
    named = zip(_variables(list(posterior.draws)), posterior.draws.values(), strict=True)
    groups = {"posterior": Dataset({name: (_DRAW, x.copy()) for name, x in named}, every)}
    # ArviZ pairs the draws of these two groups.
    if by is not None and samples.stride > 1:
        groups["unthinned_posterior"] = groups["posterior"]
        groups["posterior"] = groups["posterior"].sel(draw=stored["draw"])
    outcomes = dict(
        zip(_variables(list(posterior.outcomes)), posterior.outcomes.values(), strict=True)
    )
    rows = [f"row_{place}" for place in range(len(outcomes))] if len(outcomes) > 1 else ["row"]
    if not isinstance(posterior.first.model.observations, DaskObservations):
        groups["observed_data"] = Dataset()
        for row, (name, part) in zip(rows, outcomes.items(), strict=True):
            index, observed = pointwise.units(part.model, "row")
            groups["observed_data"][name] = DataArray(np.array(observed), {row: _coordinate(index)})
    sets = [(part, *each) for part in outcomes.values() for each in _sets_of_effects(part.model)]
    for number, (part, term, names) in enumerate(sets):
        model, group, drawn = part.model, part.model.design.groups[term], part.samples.terms[term]
        shape = (chains, -1, len(group.subjects))
        effects = (drawn.effects @ model.to_effects(names, term).T).reshape(*shape, len(names))
        variables: dict[str, Any] = {"effect": ((*_DRAW, "subject", "term"), effects)}
        if number == 0 and model.specification.mixture is not None:
            variables["label"] = ((*_DRAW, "subject"), drawn.labels.reshape(shape).copy())
        places = {"subject": _coordinate(group.subjects.ids), "term": np.array(names)}
        attributes = {"group": group.name} if number else {}
        attributes |= {"outcome": model.design.response.name} if len(outcomes) > 1 else {}
        name = f"subject_effects_{number}" if number else "subject_effects"
        groups[name] = Dataset(variables, stored | places, attributes)
    if by is not None:
        choice("log_likelihood", by, ("row", "subject"))
        dimensions = dict(zip(outcomes, rows, strict=True))
        dimensions = dimensions if by == "row" else {" and ".join(outcomes): "subject"}
        groups["log_likelihood"] = Dataset()
        for place, (name, dimension) in enumerate(dimensions.items()):
            units, values = _log_likelihoods(posterior, place, by)
            labels = stored | {dimension: _coordinate(units)}
            groups["log_likelihood"][name] = DataArray(
                values.T.reshape(chains, -1, len(units)), labels
            )
    formula = "; ".join(part.model.design.formula for part in outcomes.values())
    for dataset in groups.values():
        dataset.attrs |= {"inference_library": "stickbreak", "formula": formula}
    return DataTree.from_dict(groups)


def _log_likelihoods(posterior: Posterior, outcome: int, by: str) -> "tuple[pd.Index[Any], Floats]":
    posterior = posterior.led_by(outcome)
    units, _ = pointwise.units(posterior.first.model, by)
    what = f"the log-likelihood of {len(units):,} {by}s"
    way_out = "Pass log_likelihood=None; loo() does not need the table."
    require_memory(16.0 * len(units) * len(posterior.samples.stored), what, way_out)
    return units, pointwise.digest(posterior, by, _core.Digest.Whole(), posterior.threads)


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
