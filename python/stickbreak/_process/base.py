"""A base measure on the line, held as a SciPy distribution's name and parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak._base.checks import number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak.priors import Gamma, InverseGamma, Normal, Uniform
from stickbreak.random import Generator


@saved("process.base_measure", "name parameters")
@dataclass(frozen=True)
class BaseMeasure:
    name: str
    parameters: dict[str, float]

    @classmethod
    def of(cls, base: Any) -> "BaseMeasure":
        match base:
            case None:
                return cls("norm", {})
            case Normal(mean, sd):
                return cls("norm", {"loc": mean, "scale": sd})
            case Gamma(shape, rate):
                return cls("gamma", {"a": shape, "scale": 1 / rate})
            case InverseGamma(shape, scale):
                return cls("invgamma", {"a": shape, "scale": scale})
            case Uniform(lower, upper):
                return cls("uniform", {"loc": lower, "scale": upper - lower})
        unfrozen = getattr(base, "dist", None)
        family = _family(getattr(unfrozen, "name", base))
        if not hasattr(base, "args"):
            raise InputError(
                f"base must be a distribution, such as Normal(0, 1), not {quoted(base)}."
            )
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(names, base.args, strict=False)) | base.kwds
        parameters = {key: number(f"base's {key}", value) for key, value in given.items()}
        measure = cls(family.name, parameters)
        if not np.isfinite(measure.law.median()):
            raise InputError(f"base has parameters out of range: {measure}.")
        return measure

    @property
    def law(self) -> Any:
        return _family(self.name)(**self.parameters)

    def draw(self, count: int, rng: Generator) -> Floats:
        return np.asarray(self.law.ppf(rng.uniform(count)), dtype=np.float64)

    def __str__(self) -> str:
        arguments = ", ".join(f"{key}={value:g}" for key, value in self.parameters.items())
        return f"{self.name}({arguments})"


def _family(name: object) -> Any:
    from scipy import stats

    family = vars(stats).get(name) if isinstance(name, str) else None
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(
            "base must be a Normal, Gamma, InverseGamma or Uniform from stickbreak.priors, or a "
            f"frozen SciPy distribution such as scipy.stats.t(4), not {quoted(name)}."
        )
    return family
