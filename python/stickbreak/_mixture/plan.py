"""All that is settled before a mixture's chains run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stickbreak._base.checks import choice
from stickbreak._base.types import Floats
from stickbreak._design import Points
from stickbreak._files import saved
from stickbreak._mixture import algorithms, units
from stickbreak._mixture.specification import (
    MixtureSpecification,
    PriorTranslator,
    Separate,
    default_priors,
    given_priors,
    is_fixed,
)
from stickbreak._process.laws import Sticks
from stickbreak._process.specification import Urn, concentration_spec, process_spec
from stickbreak.priors import Conjugate, Gamma, Grid


@saved("mixture.plan", "points origin scale resolution separate priors process algorithm")
@dataclass(frozen=True)
class MixturePlan:
    """The core sees ``(points − origin) / scale``. ``priors`` and ``resolution`` are in the data's
    units.
    """

    points: Points
    origin: Floats
    scale: Floats
    resolution: Floats
    separate: bool
    priors: dict[str, Any]
    process: Urn | Sticks
    algorithm: str

    @cached_property
    def standardised(self) -> Floats:
        return (self.points.values - self.origin) / self.scale

    @property
    def concentration(self) -> float | Gamma | Grid:
        return _concentration(self.process, self.priors)

    def specification(self, candidates: int) -> MixtureSpecification:
        translator = PriorTranslator(list(self.points.names), self.origin, self.scale)
        centres = translator.centres(self.priors["base"])
        spread = translator.spread(self.priors["sigma2"], self.separate)
        if isinstance(spread, Separate) and not isinstance(centres, Conjugate):
            algorithms.require_conjugacy(self.algorithm)
        cell = ((self.resolution / self.scale) ** 2 / 12).tolist()
        mean, precision = translator.mean(self.priors["mean"])
        return MixtureSpecification(
            mean=mean,
            mean_precision=precision,
            centres=centres,
            spread=spread,
            cell=cell,
            process=self.process,
            concentration=self.concentration,
            algorithm=self.algorithm,
            candidates=candidates,
        )


def make_plan(
    points: Points,
    *,
    algorithm: str,
    covariance: str,
    priors: object,
    process: object,
    truncation: object,
    resolution: object,
) -> MixturePlan:
    separate = choice("covariance", covariance, ("separate", "shared")) == "separate"
    asked = process_spec(process, truncation)
    given = given_priors(priors, has_concentration=isinstance(asked, Urn))
    law = algorithms.process_for(
        algorithm, process, truncation, _concentration(asked, given), len(points.values)
    )
    units.check_points(points)
    # Dividing first keeps the squares of tiny values from vanishing.
    origin = points.values.mean(axis=0)
    width = np.ptp(points.values, axis=0)
    scale = ((points.values - origin) / width).std(axis=0, ddof=1) * width
    correlation = units.correlation_of((points.values - origin) / scale, points.names)
    is_variance_known = is_fixed(given.get("sigma2"))
    steps = units.resolution_of(points, resolution, needed=not is_variance_known)
    return MixturePlan(
        points=points,
        origin=origin,
        scale=scale,
        resolution=steps,
        separate=separate and not is_variance_known,
        priors=default_priors(origin, scale, correlation, separate) | given,
        process=law,
        algorithm=algorithm,
    )


def _concentration(law: Urn | Sticks, priors: dict[str, Any]) -> float | Gamma | Grid:
    return concentration_spec(law, priors.get("concentration", 1.0))
