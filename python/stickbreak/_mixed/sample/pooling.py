"""From the flat arrays that the core gives for each chain to one outcome's ``Samples``."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stickbreak._base.exceptions import FitError
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.sample.checkpoint import Checkpoint
from stickbreak._mixed.sample.samples import Arrays, ChainResult, Samples, TermDraws

_Shapes: TypeAlias = dict[str, tuple[int, ...]]

# These are kept only for the stored draws.
_BY_SUBJECT = ("labels", "effects", "scales")
# These list each draw's clusters in turn.
_BY_CLUSTER = ("atoms", "weights", "sizes", "spreads", "membership")


def count_draws(chain: ChainResult) -> int:
    (common, _), _ = chain
    return len(common["error_variance"])


def pooled_samples(
    chains: list[ChainResult], model: Model, stride: int, earlier: Samples | None
) -> Samples:
    """Empties ``chains``, so that the large arrays are never held twice."""
    checkpoints = tuple(Checkpoint.of(end) for _, end in chains)
    # Copies, since a scheduler may hand out the same result again.
    commons = [dict(common) for (common, _), _ in chains]
    terms_by_chain = [list(map(dict, terms)) for (_, terms), _ in chains]
    chains.clear()

    common = _joined(commons, earlier, None, stride)
    model.family.require_no_collapse(model.design.response.name, common["error_variance"])
    n_draws = len(common["error_variance"])
    n_stored = len(checkpoints) * math.ceil(n_draws // len(checkpoints) / stride)
    _reshape(common, _common_shapes(model, n_draws))
    has_associations = common["associations"].size > 0
    common["associations"] = common["associations"].reshape(
        (n_draws, -1) if has_associations else (0, 0)
    )
    terms = []
    for term, by_chain in enumerate(zip(*terms_by_chain, strict=True)):
        arrays = _joined(list(by_chain), earlier, term, stride)
        _reshape(arrays, _term_shapes(model, term, arrays, n_draws, n_stored))
        terms.append(TermDraws(**arrays))
    return Samples(checkpoints, stride, **common, terms=tuple(terms))


def _joined(chains: list[Arrays], earlier: Samples | None, term: int | None, stride: int) -> Arrays:
    """Of a term, or the common arrays. Each chain's follow its ``earlier`` ones, and are taken."""
    joined = {}
    for name in list(chains[0]):
        pieces = []
        for chain, arrays in enumerate(chains):
            if earlier is not None:
                pieces.append(_of_chain(earlier, name, term, chain, stride))
            pieces.append(arrays.pop(name))
        joined[name] = np.concatenate(pieces)
    return joined


def _of_chain(
    samples: Samples, name: str, term: int | None, chain: int, stride: int
) -> NDArray[Any]:
    """An array as the core would have made it for one chain, at this stride."""
    array: NDArray[Any] = getattr(samples if term is None else samples.terms[term], name)
    if term is not None and name in _BY_CLUSTER:
        counts = samples.terms[term].n_clusters.reshape(samples.chains, -1)
        return np.split(array, np.cumsum(counts.sum(axis=1, dtype=np.intp)))[chain].ravel()
    step = stride // samples.stride if name in _BY_SUBJECT else 1
    return np.split(array, samples.chains)[chain][::step].ravel()


def _common_shapes(model: Model, n_draws: int) -> _Shapes:
    family = model.family
    errors = model.errors
    is_structured = errors is not None and model.rereads_rows
    n_levels = 1 if is_structured else 0
    if errors is not None and errors.levels is not None:
        n_levels = len(errors.levels)
    n_pairs = 0 if errors is None else len(errors.pairs)
    scale = family.scale
    return {
        "coefficients": (n_draws, len(model.specification.shift)),
        "smooth_variances": (n_draws, len(model.specification.smooths)),
        "shape": (0,) if family.shape_key is None else (n_draws,),
        "rho": (n_draws,) if is_structured else (0,),
        "level_variances": (n_draws, n_levels),
        "correlations": (n_draws, n_pairs) if n_pairs else (0, 0),
        "log_likelihood": (n_draws,),
        "zero_probability": (n_draws,) if family.has_extra_zeros else (0,),
        "zero_slope": (n_draws,) if family.links_zeros else (0,),
        "transformation": (0, 0) if scale is None else (n_draws, scale.transformation.size),
    }


def _term_shapes(model: Model, term: int, arrays: Arrays, n_draws: int, n_stored: int) -> _Shapes:
    prior = model.specification.terms[term]
    n_columns = len(model.coordinates.bases[term])
    group = model.design.groups[term] if n_columns else None
    n_subjects = 0 if group is None else len(group.subjects)
    n_effects = 0 if group is None or group.by_subject is None else len(group.by_subject.effects)
    n_listed = int(arrays["n_clusters"].sum())
    n_covariates = arrays["membership"].size // max(n_listed, 1)
    # The ratio of σ², the variance of the spline effects, and Σ.
    spread_width = 2 + n_effects**2
    n_penalised = 0 if group is None or group.by_subject is None else group.by_subject.penalised
    n_loadings = (n_effects + n_penalised) * n_penalised
    has_scales = prior.scale_df is not None
    return {
        "curve_loadings": (0, 0) if prior.curve_df is None else (n_draws, n_loadings),
        "scale_df": (n_draws,) if has_scales else (0,),
        "mean_scale": (n_draws,) if has_scales else (0,),
        "scales": (n_stored, n_subjects) if has_scales else (0, 0),
        "membership": (n_listed, n_covariates) if n_covariates else (0, 0),
        "new_spreads": (n_draws, spread_width) if prior.spreads.vary else (0, 0),
        "spreads": (n_listed, spread_width) if prior.spreads.vary else (0, 0),
        "within_cov": (n_draws, n_columns, n_columns),
        "base_cov": (n_draws, n_columns, n_columns),
        "measure_cov": (n_draws, n_columns, n_columns),
        "n_clusters": (n_draws,),
        "measure_mean": (n_draws, n_columns),
        "concentration": (0,) if prior.mixture is None else (n_draws,),
        "atoms": (n_listed, n_columns),
        "weights": (n_listed,),
        "sizes": (n_listed,),
        "labels": (n_stored, 0 if prior.mixture is None else n_subjects),
        "effects": (n_stored, n_subjects, n_columns),
    }


def _reshape(arrays: Arrays, shapes: _Shapes) -> None:
    for name, shape in shapes.items():
        if arrays[name].size != np.prod(shape):
            raise FitError(
                f"the draws of {name} have {arrays[name].size} entries, and not {shape}."
            )
        arrays[name] = arrays[name].reshape(shape)
