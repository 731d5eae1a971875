"""Under ``prior_only``, the outcome's own parameters, which are independent of the rest."""

from dataclasses import dataclass

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.sample.samples import ChainResult
from stickbreak.priors import Flat, Jeffreys


@dataclass(frozen=True)
class OutcomeParameters:
    """As the core's struct of this name explains."""

    has_shape: bool
    has_extra_zeros: bool
    n_transformation: int
    n_levels: int
    is_unstructured: bool

    @classmethod
    def of(cls, model: Model) -> "OutcomeParameters":
        family = model.family
        errors = model.errors
        n_levels = 0
        if errors is not None and model.rereads_rows:
            n_levels = 1 if errors.levels is None else len(errors.levels)
        return cls(
            has_shape=family.shape_key is not None,
            has_extra_zeros=family.has_extra_zeros,
            n_transformation=0 if family.scale is None else family.scale.transformation.size,
            n_levels=n_levels,
            is_unstructured=errors is not None and errors.is_unstructured,
        )


def require_proper(model: Model) -> None:
    if improper := [
        key for key, prior in model.priors.items() if isinstance(prior, Flat | Jeffreys)
    ]:
        raise InputError(
            f"prior_only needs priors that can be drawn from, but that of {listed(improper)} is "
            "improper. Give it a Normal or a HalfT."
        )


def add_outcome_draws(
    by_outcome: list[list[ChainResult]], models: list[Model], seed: int, done: int
) -> None:
    """To each chain's result. The chains have made ``done`` draws before these."""
    for part, model in enumerate(models):
        parameters = OutcomeParameters.of(model)
        for chain, ((common, _), _) in enumerate(by_outcome[part]):
            key = (seed, part, chain)
            numbers = (done, done + len(common["error_variance"]))
            drawn = _core.draw_outcome_priors(parameters, model.specification, key, numbers)
            common |= {name: values for name, values in drawn.items() if values.size}
