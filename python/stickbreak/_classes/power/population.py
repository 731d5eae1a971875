"""The single population that fits a study, and studies drawn from it with a class planted."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._classes.power.study import StudyVisits
from stickbreak._classes.sampled.densities import SampledDensities, leading_columns
from stickbreak._design.frames.accepted import as_is
from stickbreak._mixed.build.preparing import prepare
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.prediction import Prediction, PredictionRequest
from stickbreak._mixed.predict.visits import columns_of
from stickbreak._posterior.sampling import Settings
from stickbreak._process.laws import Finite

_WARMUP = 200
_DRAWS = 100
# The information about the planted trend is averaged over so many draws.
_DRAWS_OF_INFORMATION = 20
# A class drifts downwards only if a ceiling would hide so much more of a rise.
_CLEARLY_WIDER = 1.2


@dataclass(frozen=True)
class SinglePopulation:
    """``drift`` has the coefficients of a class at a distance of 1, in the first outcome."""

    study: StudyVisits
    posterior: Posterior
    drift: Floats

    @classmethod
    def fit(cls, study: StudyVisits, seed: int, threads: int) -> "SinglePopulation":
        asked = Settings(2, _WARMUP, _DRAWS, thin=1, threads=threads, seed=seed, subject_stride=1)
        request = replace(study.request, process=Finite(1), truncation=None)
        run = prepare(request, study.data, asked).run(asked)
        posterior = Posterior(run.model, run.to_its_end(), run.settings, study.call)
        return cls(study, posterior, _unit_drift(posterior))

    @property
    def axis(self) -> Axis:
        axis = self.posterior.first.time_axis
        assert axis is not None
        return axis

    def with_room_for(self, distance: float) -> "SinglePopulation":
        mirrored = replace(self, drift=-self.drift)
        is_hidden = abs(mirrored.gap(distance)) > _CLEARLY_WIDER * abs(self.gap(distance))
        return mirrored if is_hidden else self

    def gap(self, distance: float) -> float:
        """Between the planted class's mean response and the others', at the last reported time."""
        first, *_ = self.study.tables.values()
        rows = first.drop_duplicates(self.study.id).reset_index(drop=True)
        rows[self.axis.name] = self.axis.labels(self.axis.reported_times()[-1:].repeat(len(rows)))
        planted, others = (
            self._prediction(0, rows, "mean", np.full(len(rows), each), seed=0).draws(10).mean()
            for each in (distance, 0.0)
        )
        return float(planted - others)

    def simulate(self, n_subjects: int, share: float, distance: float, seed: int) -> StudyVisits:
        """From one draw of the parameters. Another number of subjects resamples the visits."""
        rng = np.random.default_rng(seed)
        n_fitted = self.study.n_subjects
        study = self.study.of_subjects(np.resize(rng.permutation(n_fitted), n_subjects))
        is_planted = rng.permutation(n_subjects) < round(share * n_subjects)
        distances = np.where(is_planted, distance, 0.0)
        draw = int(rng.choice(self.posterior.samples.stored))
        for place, (name, table) in enumerate(study.tables.items()):
            of_rows = distances[study.subjects[place]]
            own_seed = int(rng.integers(2**63))
            table[name] = self._prediction(place, table, "observation", of_rows, own_seed).in_draw(
                draw
            )
        return study

    def _prediction(
        self, place: int, rows: pd.DataFrame, kind: str, distances: Floats, seed: int
    ) -> Prediction:
        """The ``distances`` of the rows' subjects move only the first outcome."""
        model = self.posterior.first.model
        shift: Floats | float = 0.0
        if place == 0:
            shift = distances * (columns_of(model, model.design.matrices(rows))[1] @ self.drift)
        request = PredictionRequest(
            as_is(rows),
            "subject",
            kind,
            given=None,
            seed=seed,
            threads=1,
            all_new=True,
            shift=shift,
        )
        return Prediction(self.posterior.led_by(place), request)


def _unit_drift(posterior: Posterior) -> Floats:
    """A straight line from the first time, scaled so that a subject's mean information is 1."""
    outcome = posterior.first
    model = outcome.model
    assert outcome.time_axis is not None
    elapsed = outcome.time_axis.values - outcome.time_axis.values.min()
    varying = columns_of(model, model.design.matrices(model.observations.fitted))[1]
    columns, _ = leading_columns(model.design.groups[0], n_joined=0)
    if len(columns) < 2:
        raise InputError(
            "power() plants a class that drifts over time. Give the clusters a slope, as in "
            "dpm(1 + t | id)."
        )
    trend = np.linalg.lstsq(varying[:, columns], elapsed)[0]
    draws = posterior.samples.stored[-_DRAWS_OF_INFORMATION:]
    densities = SampledDensities(posterior, 1, draws, np.zeros(len(draws), np.uint32))
    information = densities.own_effects[0].informations.mean(axis=(0, 1, 2))
    drift = np.zeros(varying.shape[1])
    drift[columns] = trend / np.sqrt(trend @ information @ trend)
    return drift
