"""A fit as an xarray ``DataTree``, in ArviZ's layout."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import require_memory
from stickbreak._base.types import Floats, Integers
from stickbreak._design import DaskObservations
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict import pointwise

if TYPE_CHECKING:
    from xarray import Dataset

_DRAW = ("chain", "draw")
_DIMENSIONS = (*_DRAW, "row", "subject", "term", *(f"row_{n}" for n in range(_core.MAX_OUTCOMES)))
# A log-likelihood takes 8 bytes, and the table is held twice.
_BYTES_PER_LOG_LIKELIHOOD = 16.0


def to_datatree(posterior: Posterior, by: str | None) -> Any:
    """``by`` is the unit of the log-likelihood, or None to leave it out."""
    try:
        from xarray import DataTree
    except ImportError:
        raise ImportError("to_datatree() needs xarray: pip install 'xarray>=2024.11'.") from None
    parameters = _parameters(posterior)
    groups = {"posterior": parameters}
    # ArviZ pairs the draws of the posterior with those of the log-likelihood.
    if by is not None and posterior.samples.stride > 1:
        groups["posterior"] = parameters.sel(draw=_stored_draws(posterior)["draw"])
        groups["unthinned_posterior"] = parameters
    if not isinstance(posterior.first.model.observations, DaskObservations):
        groups["observed_data"] = _observed_data(posterior)
    groups |= _subject_effects(posterior)
    if by is not None:
        groups["log_likelihood"] = _log_likelihood(posterior, by)
    formula = "; ".join(part.model.design.formula for part in posterior.outcomes.values())
    for dataset in groups.values():
        dataset.attrs |= {"inference_library": "stickbreak", "formula": formula}
    return DataTree.from_dict(groups)


def _stored_draws(posterior: Posterior) -> dict[str, Integers]:
    """The coordinates of the draws that keep the subjects' effects."""
    chains, draws = posterior.draws.shape
    return {"chain": np.arange(chains), "draw": np.arange(0, draws, posterior.samples.stride)}


def _row_dimensions(posterior: Posterior) -> dict[str, str]:
    """By each outcome's variable. Outcomes need not have the same rows."""
    names = _variable_names(list(posterior.outcomes))
    if len(names) == 1:
        return {names[0]: "row"}
    return {name: f"row_{place}" for place, name in enumerate(names)}


def _parameters(posterior: Posterior) -> "Dataset":
    from xarray import Dataset

    chains, draws = posterior.draws.shape
    named = zip(_variable_names(list(posterior.draws)), posterior.draws.values(), strict=True)
    variables = {name: (_DRAW, values.copy()) for name, values in named}
    return Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws)})


def _observed_data(posterior: Posterior) -> "Dataset":
    from xarray import DataArray, Dataset

    dataset = Dataset()
    dimensions = _row_dimensions(posterior)
    for name, part in zip(dimensions, posterior.outcomes.values(), strict=True):
        index, observed = pointwise.units(part.model, "row")
        dataset[name] = DataArray(np.array(observed), {dimensions[name]: _coordinate(index)})
    return dataset


def _subject_effects(posterior: Posterior) -> "dict[str, Dataset]":
    """A group for each set of random effects. The first has any mixture's labels."""
    from xarray import Dataset

    chains, _ = posterior.draws.shape
    groups: dict[str, Dataset] = {}
    for part in posterior.outcomes.values():
        model = part.model
        for term, names in _sets_of_effects(model):
            is_first = not groups
            group = model.design.groups[term]
            drawn = part.samples.terms[term]
            shape = (chains, -1, len(group.subjects))
            effects = (drawn.effects @ model.to_effects(names, term).T).reshape(*shape, len(names))
            variables: dict[str, Any] = {"effect": ((*_DRAW, "subject", "term"), effects)}
            if is_first and model.specification.mixture is not None:
                variables["label"] = ((*_DRAW, "subject"), drawn.labels.reshape(shape).copy())
            coordinates = {
                **_stored_draws(posterior),
                "subject": _coordinate(group.subjects.ids),
                "term": np.array(names),
            }
            attributes = {} if is_first else {"group": group.name}
            if posterior.model.has_several_outcomes:
                attributes["outcome"] = model.design.response.name
            name = "subject_effects" if is_first else f"subject_effects_{len(groups)}"
            groups[name] = Dataset(variables, coordinates, attributes)
    return groups


def _sets_of_effects(model: Model) -> list[tuple[int, list[str]]]:
    """Each term's place and effects. Parts that share no effect count as the two terms written."""
    groups = model.design.groups
    sets = []
    for term, group in enumerate(groups):
        by_part = [part.effects for part in group.each_part]
        if sum(map(len, by_part)) == len(group.effects):
            sets += [(term, names) for names in by_part]
        else:
            sets.append((term, group.effects))

    def n_levels(term_and_names: tuple[int, list[str]]) -> int:
        term, _ = term_and_names
        return len(groups[term].subjects)

    return sets[:1] + sorted(sets[1:], key=n_levels, reverse=True)


def _log_likelihood(posterior: Posterior, by: str) -> "Dataset":
    from xarray import DataArray, Dataset

    dimensions = _row_dimensions(posterior)
    # A subject has one likelihood, of all its outcomes.
    if by == "subject":
        dimensions = {" and ".join(dimensions): "subject"}
    chains, _ = posterior.draws.shape
    dataset = Dataset()
    for place, (name, dimension) in enumerate(dimensions.items()):
        units, values = _pointwise_values(posterior.led_by(place), by)
        coordinates = {**_stored_draws(posterior), dimension: _coordinate(units)}
        dataset[name] = DataArray(values.T.reshape(chains, -1, len(units)), coordinates)
    return dataset


def _pointwise_values(posterior: Posterior, by: str) -> "tuple[pd.Index[Any], Floats]":
    units, _ = pointwise.units(posterior.first.model, by)
    require_memory(
        _BYTES_PER_LOG_LIKELIHOOD * len(units) * len(posterior.samples.stored),
        f"the log-likelihood of {len(units):,} {by}s",
        "Pass log_likelihood=None; loo() does not need the table.",
    )
    return units, pointwise.digest(posterior, by, _core.Digest.Whole(), posterior.threads)


def _variable_names(names: list[str]) -> list[str]:
    """A tree reads a slash as a path, and a variable cannot share a dimension's name."""
    taken = {*names, *_DIMENSIONS}
    variables = []
    for name in names:
        if name in _DIMENSIONS or "/" in name:
            name = name.replace("/", "÷")
            while name in taken:
                name += "_"
            taken.add(name)
        variables.append(name)
    return variables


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
