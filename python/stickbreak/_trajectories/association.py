"""Whether the hazard follows each subject's own level within a cluster, by a short pilot fit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stickbreak._base.checks import choice
from stickbreak._base.exceptions import kept_warnings
from stickbreak._mixed.build.preparing import prepare
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.model.choices import Choices
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.sample.running import Run
from stickbreak._posterior.sampling import Settings
from stickbreak._trajectories.arguments import Overrides, is_auto
from stickbreak._trajectories.reading import Study

_WARMUP_SWEEPS = 120
_SWEEPS = 120
# In standard deviations. A hazard that is wrongly tied to the level costs time, and little else.
_MIN_Z = 2.5


def choose_association(
    study: Study,
    choices: Choices,
    overrides: Overrides,
    request_of: Callable[[Choices], ModelRequest],
) -> Choices:
    names = list(choices.outcomes)
    asked = {name: overrides.of_outcome(name, names).association for name in names}
    has_levels = request_of(choices).event is not None and overrides.random_effects
    outcomes = {}
    for name, chosen in choices.outcomes.items():
        if asked[name] is not None:
            choice("association, unless it is None,", asked[name], ("auto", "level"))
        follows = has_levels if is_auto(asked[name]) else asked[name] is not None
        outcomes[name] = replace(chosen, follows_level=follows)
    choices = replace(choices, outcomes=outcomes)
    if not has_levels or not any(map(is_auto, asked.values())):
        return choices

    slopes = _pilot(study, request_of(choices)).associations
    scores = np.abs(slopes.mean(axis=0) / slopes.std(axis=0)).max(axis=1)
    followed = [name for name in names if outcomes[name].follows_level]
    for name, z in zip(followed, scores.tolist(), strict=True):
        if is_auto(asked[name]):
            outcomes[name] = replace(outcomes[name], follows_level=z > _MIN_Z, association_z=z)
    return replace(choices, outcomes=outcomes)


def _pilot(study: Study, request: ModelRequest) -> Posterior:
    """Its seed is fixed, so that the model does not depend on the user's."""
    asked = Settings.checked(chains=2, warmup=0, draws=_SWEEPS, thin=1, threads=None, seed=0)
    with kept_warnings():
        prepared = prepare(request, study.data, asked)
        settings = replace(asked, warmup=_WARMUP_SWEEPS, subject_stride=_SWEEPS)
        samples = Run(prepared.model, prepared.data, settings).to_its_end()
    return Posterior(prepared.model, samples, settings, None)
