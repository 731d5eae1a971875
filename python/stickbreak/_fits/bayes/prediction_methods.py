"""The methods of a fit that predict."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import probability
from stickbreak._base.types import Floats
from stickbreak._fits.bayes.fit_base import FitBase
from stickbreak._mixed.posterior.selection import chosen_outcomes, only_outcome, stacked_by_outcome
from stickbreak._mixed.predict.prediction import Prediction
from stickbreak._mixed.predict.risk import risks


class PredictionMethods(FitBase):
    def predict(
        self,
        new: Any = None,
        *,
        level: str = "subject",
        kind: str = "mean",
        given: Any = None,
        prob: float = 0.95,
        seed: int | None = None,
        outcome: str | None = None,
    ) -> pd.DataFrame:
        """Predictions with credible intervals.

        Parameters
        ----------
        new : frame, optional
            The rows to predict; by default the fitted data, in which a row that the fit left out is
            missing.
        level : {"subject", "cluster", "population"}
            Whose effects to use: the subject's own, its cluster's centre, or the average
            subject's. With a non-Gaussian family, the last is not the average response, such as a
            prevalence: for that, take the ``mean`` of an id that is not in the fit. Such a subject
            is a new draw from the population. Other random-effects terms, and correlated errors,
            count only at the subject's level.
        kind : {"mean", "link", "observation", "probability"}
            The expected measurement (of a binomial response, the probability), the linear
            predictor, or a single measurement (the successes among the row's trials). Measurements
            lie on the response's own scale, within its limits; ordinal levels that are not numbers
            count from 0. ``"probability"`` gives instead a column for each ordinal level.
        given : frame, optional
            The visits so far, with the response, of subjects that were not in the fit. Each gets
            the forecast that a refit with it added would give. ``new`` defaults to these rows.
            The population level belongs to no subject, and does not use them.
        prob : float
            The level of the intervals.
        seed : int, optional
            For new subjects and errors; by default the fit's.
        outcome : str, optional
            One of several. The visits that are ``given`` may be those of any.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` for each row.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> fit.predict({"day": [0, 9]}, level="population")["mean"].round(-1).tolist()
        [250.0, 350.0]
        """
        posterior = self._posterior
        prob = probability(prob)
        if isinstance(kind, str) and kind == "probability":
            names = chosen_outcomes(posterior, outcome, lambda model: model.family.has_thresholds)
        else:
            names = chosen_outcomes(posterior, outcome)
        tables = {}
        for name in names:
            prediction = Prediction.of(
                posterior, new, level, kind, given=given, seed=seed, outcome=name
            )
            tables[name] = prediction.summary(prob)
        return stacked_by_outcome(posterior, tables, outcome)

    def predict_draws(
        self,
        new: Any = None,
        *,
        level: str = "subject",
        kind: str = "mean",
        given: Any = None,
        draws: int | None = None,
        seed: int | None = None,
        outcome: str | None = None,
    ) -> Floats:
        """The posterior draws that ``predict`` sums up.

        Parameters
        ----------
        new : frame, optional
            The rows to predict; by default the fitted data.
        level, kind, given : optional
            As in ``predict``.
        draws : int, optional
            How many draws to take, evenly spaced. By default it takes every draw, chain after
            chain, or ``stored_draws`` if it needs the effects of a fitted subject.
        seed : int, optional
            The same seed gives the same result.
        outcome : str, optional
            One of several outcomes, which must then be named.

        Returns
        -------
        ndarray
            Draw by row. Probabilities have the levels on a third axis.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> fit.predict_draws(sleep[:3], kind="observation", draws=100).shape
        (100, 3)
        """
        name = only_outcome(self._posterior, outcome)
        prediction = Prediction.of(
            self._posterior, new, level, kind, given=given, seed=seed, outcome=name
        )
        return prediction.draws(draws)

    def residuals(
        self, *, level: str = "subject", outcome: str | None = None
    ) -> "pd.Series[float]":
        """The response less its posterior mean.

        Parameters
        ----------
        level : {"subject", "cluster", "population"}
            Whose random effects to use, as in ``predict``.
        outcome : str, optional
            The name of one outcome, if the fit has several.

        Returns
        -------
        Series
            On the data's index. It is missing for a row that was left out.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> round(float(fit.residuals().std()), -1)
        30.0
        """
        residuals = {}
        for name, part in chosen_outcomes(self._posterior, outcome).items():
            fitted = self.predict(level=level, outcome=name)["mean"]
            observed = np.full(len(fitted), np.nan)
            observed[part.model.observations.used] = part.model.response.y
            residuals[name] = pd.Series(observed - fitted.to_numpy(), fitted.index, name="residual")
        return stacked_by_outcome(self._posterior, residuals, outcome)

    def risk(
        self, new: Any, horizon: Any, *, start: float | str | None = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """New subjects' probabilities of the fit's ``event=`` within a horizon, given their visits.

        Parameters
        ----------
        new : frame
            The visits so far, with the event's covariates and any time of entry. Each id counts as
            a new subject. The event's own time and status are not read.
        horizon : float, or several
            How far to look ahead, in the unit of the event's time.
        start : float or str, optional
            A time, or a column of times, up to which the subjects have had no event. By default
            it is each one's last visit.
        prob : float
            The mass of the central credible interval.

        Returns
        -------
        DataFrame
            By id: ``start``, and ``mean, sd, lower, upper`` of the risk from then on. Competing
            causes add a first level to the index, and several horizons a last one.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(400, seed=2)
        >>> fit = sb.trajectories(
        ...     patients, "score", "year", "patient", k=2, event="Surv(followed, died)", seed=1
        ... )
        >>> new = {"patient": [1, 1, 2, 2], "year": [0, 2, 0, 2], "score": [30, 30, 28, 22]}
        >>> fit.risk(new, horizon=3)["mean"].is_monotonic_increasing
        True
        """
        return risks(self._posterior, new, horizon, start, probability(prob))
