"""The coefficients' priors, carried exactly into the sampler's coordinates."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._mixed.model.coordinates import Coordinates
from stickbreak._mixed.model.specification import Hierarchy
from stickbreak.priors import Hierarchical, MultivariateNormal, Normal, Whitened


def prior_of_each(names: Sequence[str], given: Mapping[str, Any]) -> list[Any]:
    """Each coefficient's prior; of a joint normal, its margins. The default's sd is a stand-in."""
    rest = given.get("coef", Whitened(1))
    if not isinstance(rest, MultivariateNormal):
        return [given.get(name, rest) for name in names]
    others = [name for name in names if name not in given]
    if len(rest.mean) != len(others):
        raise InputError(
            f"the prior 'coef' has {len(rest.mean)} dimensions, but it stands for the "
            f"{len(others)} coefficients {listed(others, 20)}."
        )
    margins = map(Normal, rest.mean, np.sqrt(rest.cov.diagonal()))
    return [given[name] if name in given else next(margins) for name in names]


def gaussian_part(
    names: Sequence[str], priors: Mapping[str, Any], coordinates: Coordinates, size: int
) -> tuple[Floats, Floats]:
    """The precision and the precision times the mean, over all ``size`` coefficients."""
    loadings = _loadings(coordinates, size)
    origin = coordinates.origin
    rest = priors.get("coef")
    others = [j for j, name in enumerate(names) if name not in priors]
    # Each row says that its product with the coefficients is its target, give or take 1.
    rows: list[Any] = [np.empty((0, size))]
    targets: list[Any] = [np.empty(0)]
    if isinstance(rest, Whitened):
        # These columns come first in the sampler's coordinates.
        count = len(others) - len(coordinates.aliased)
        weight = coordinates.scale / rest.sd
        root = np.eye(count) * weight
        if rest.mean_sd is not None and coordinates.constant is not None:
            flat = coordinates.constant[:count]
            root -= np.outer(flat, flat) * (weight - coordinates.scale / rest.mean_sd)
        rows.append(root @ np.eye(count, size))
        targets.append(root @ coordinates.level[:count])
    if isinstance(rest, MultivariateNormal):
        root = np.linalg.cholesky(rest.cov)
        rows.append(np.linalg.solve(root, loadings[others]))
        targets.append(np.linalg.solve(root, rest.mean - origin[others]))
    for j, name in enumerate(names):
        prior = priors.get(name, rest)
        if isinstance(prior, Normal):
            rows.append(loadings[[j]] / prior.sd)
            targets.append((prior.mean - origin[[j]]) / prior.sd)
    matrix = np.vstack(rows)
    return matrix.T @ matrix, matrix.T @ np.concatenate(targets)


def hierarchies(
    names: Sequence[str], priors: Mapping[str, Any], coordinates: Coordinates, size: int
) -> tuple[Hierarchy, ...]:
    members = defaultdict(list)
    for j, name in enumerate(names):
        prior = priors.get(name, priors.get("coef"))
        if isinstance(prior, Hierarchical):
            owner = None if prior.shared else j
            members[prior, owner].append(j)
    loadings = _loadings(coordinates, size)
    return tuple(
        _hierarchy(prior, coordinates.origin[places], loadings[places])
        for (prior, _), places in members.items()
    )


def _hierarchy(prior: Hierarchical, origin: Floats, loadings: Floats) -> Hierarchy:
    if isinstance(prior.mean, Normal):
        return Hierarchy(origin - prior.mean.mean, loadings, prior.mean.sd**2, prior.variance)
    return Hierarchy(origin - prior.mean, loadings, 0.0, prior.variance)


def _loadings(coordinates: Coordinates, size: int) -> Floats:
    """From all the sampler's coefficients to the fixed ones, less their origin."""
    basis = coordinates.scale * coordinates.fixed_basis
    return np.pad(basis, ((0, 0), (0, size - basis.shape[1])))
