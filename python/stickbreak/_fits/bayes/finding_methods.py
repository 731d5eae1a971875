"""The methods of a fit that give its finding: distinct classes, solutions, variation and power."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stickbreak._base.checks import number, numbers_in, seed_or_fresh, thread_count, whole_number
from stickbreak._base.exceptions import InputError, warn_all
from stickbreak._base.executors import check_executor
from stickbreak._classes.classes import Classes
from stickbreak._classes.power.result import Power
from stickbreak._classes.power.running import PowerRequest, power
from stickbreak._classes.solutions.solver import is_estimated
from stickbreak._classes.variation.variation import Variation
from stickbreak._fits.bayes.fit_base import FitBase
from stickbreak._fits.bayes.solutions import Solutions
from stickbreak._fits.latent_classes.fitting import checked_counts
from stickbreak._posterior.sampling import check_progress
from stickbreak._report.fit_warnings import solution_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Of ``power``. More would never finish.
_MAX_STUDIES = 10_000
_MAX_SUBJECTS = 100_000
# Fewer subjects can hold no two classes.
_MIN_SUBJECTS = 10
# In standard deviations. More is taken for a value in the units of the outcome.
_MAX_DISTANCE = 20


class FindingMethods(FitBase):
    def classes(self, k: int | str | None = None) -> Classes:
        """Whether there are kinds of subject, how many, and what they are like.

        In each draw, the mixture's clusters that overlap are joined into distinct classes. Under
        ``Finite(k)`` nothing is joined, and the printed result says which classes overlap.

        Parameters
        ----------
        k : int or "best", optional
            The solution with so many classes, or with the number that ``solutions`` recommends.
            It describes the subjects, whether or not its classes are distinct. The default of a
            fit of ``trajectories(k=)`` is that k.

        Returns
        -------
        Classes

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.datasets.load("pbc")
        >>> fit = sb.bayes("log(bilirubin) ~ dpm(1 + years | patient)", patients, seed=1)
        >>> fit.classes().k, fit.classes(k=2).k
        (1, 2)
        """
        source = self._solver.classes(k)
        if k is not None:
            warn_all(solution_warnings(source, self._clustering))
        return Classes(source, self._census if k in (None, self._solver.set_k) else None)

    def solutions(
        self,
        k: int | Iterable[int] = range(1, 7),
        *,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | str = "auto",
    ) -> Solutions:
        """How many classes describe the subjects: the best solution for each k, and one to use.

        A solution is this model with k clusters, at the highest maximum of its likelihood.

        Parameters
        ----------
        k : int, or several
            The numbers of classes. Those that so few subjects or rows cannot bear are left out.
        threads : int, optional
            How many threads to use; by default the fit's.
        executor : concurrent.futures.Executor or Dask client, optional
            Runs the starts as jobs there, and gives the same result.
        progress : bool or "auto"
            Whether to show a progress bar; by default in a terminal or a notebook.

        Returns
        -------
        Solutions

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.bayes("score ~ dpm(1 + year | patient)", patients, seed=1)
        >>> fit.solutions(k=range(1, 5)).recommended.k
        2
        """
        counts = checked_counts(k)
        check_executor(executor)
        check_progress(progress)
        search = replace(self._solver.search, executor=executor, progress=progress)
        if threads is not None:
            search = replace(search, threads=thread_count(threads))
        return Solutions._of(self._solver, counts, search)._warned()

    def variation(self) -> Variation:
        """How the subjects differ by degree: principal components, scores and centiles.

        Returns
        -------
        Variation

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 + day | subject)", sleep, seed=1)
        >>> fit.variation().scores.shape
        (18, 2)
        """
        self._variation._modes.require_curves()
        return self._variation

    def power(
        self,
        studies: int = 20,
        subjects: int | None = None,
        *,
        share: float = 0.3,
        distances: Any = (3, 4, 6),
        seed: int | None = None,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | str = "auto",
    ) -> Power:
        """How often this study would claim false classes, and how far apart true ones must lie.

        It fits a single population, and draws studies from that at this one's visits and
        covariates. Each gets the verdict of this fit's model: once as it is, and once for each
        distance with a class planted that drifts away from the others.

        Parameters
        ----------
        studies : int
            How many to simulate for each rate.
        subjects : int, optional
            Another sample size, whose subjects repeat the fitted ones' visits.
        share : float
            That of the planted class.
        distances : list of float
            Mahalanobis's, between the planted class and the others over a subject's visits.
        seed : int, optional
            By default the fit's.
        threads : int, optional
            How many studies to fit at once; by default as many as the fit had threads.
        executor : concurrent.futures.Executor or Dask client, optional
            Runs each study as a job there, and gives the same result.
        progress : bool or "auto"
            Whether to show a progress bar; by default in a terminal or a notebook.

        Returns
        -------
        Power

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(100, seed=2).query("true_class == 0")
        >>> fit = sb.trajectories(patients, "score", "year", "patient", seed=1)
        >>> fit.power(studies=2, subjects=200, distances=[8]).table["found"].tolist()
        [1.0]
        """
        posterior = self._posterior
        check_executor(executor)
        check_progress(progress)
        if subjects is not None:
            subjects = whole_number("subjects", subjects, _MIN_SUBJECTS, _MAX_SUBJECTS)
        rising = np.unique(numbers_in("distances", distances, positive=True))
        if rising[-1] > _MAX_DISTANCE:
            raise InputError(
                f"distances count standard deviations, up to {_MAX_DISTANCE}. Try (3, 4, 6)."
            )
        asked = PowerRequest(
            studies=whole_number("studies", studies, 1, _MAX_STUDIES),
            subjects=subjects,
            share=number("share", share, 0, 1),
            distances=rising,
            seed=seed_or_fresh(posterior.settings.seed if seed is None else seed),
            threads=posterior.threads if threads is None else thread_count(threads),
            executor=executor,
            progress=progress,
        )
        return power(posterior, asked)

    def plot(self) -> "Figure":
        """Plot the finding: any classes over their members' paths, or else how the subjects differ.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> figure = sb.trajectories(sleep, "reaction", "day", "subject", seed=1).plot()
        """
        if self._posterior.model.mixture is None:
            return self.variation().plot()
        if is_estimated(own := self._solver.classes()) and own.k == 1 and self._described_modes:
            return self.variation().plot()
        return self.classes().plot()
