"""The methods of a fit that concern the mixture's clusters."""

from typing import Any

import pandas as pd

from stickbreak._base.checks import choice, probability
from stickbreak._base.exceptions import InputError
from stickbreak._fits.bayes.fit_base import FitBase
from stickbreak._mixed.model.time_axis import time_column
from stickbreak._mixed.posterior.selection import chosen_outcomes, own_clusters, stacked_by_outcome
from stickbreak._mixed.predict import curves, newcomers
from stickbreak._posterior import Clusters
from stickbreak._process.counts import count_table


class ClusterMethods(FitBase):
    def clusters(
        self, *, loss: str = "vi", k: int | None = None, on: str = "effects", units: str = "curves"
    ) -> Clusters:
        """The partition of the subjects that best sums up the posterior.

        Parameters
        ----------
        loss : {"vi", "binder", "kmeans", "mode"}
            Minimise the expected variation of information, or Binder's loss, which keeps more
            small clusters; or run k-means on the subjects' posterior mean effects. ``"mode"`` is
            the partition drawn most often.
        k : int, optional
            Find the best partition of exactly this size. Under ``Finite(k)``, the default gives
            each subject the likeliest of those k clusters.
        on : {"effects", "centres"}
            For k-means: each subject's own effects, or the centre of its cluster.
        units : {"curves", "data"}
            For k-means: distances between curves, or between coefficients in the data's units.

        Returns
        -------
        Clusters
            Each subject's cluster and its probabilities, and a summary of each cluster.

        Examples
        --------
        >>> import stickbreak as sb
        >>> children, _ = sb.simulate.growth_cohort(300, seed=1)
        >>> fit = sb.bayes("bmi ~ s(age) + dpm(1 + age | child)", children, seed=1)
        >>> fit.clusters(k=2).k
        2
        """
        choice("on", on, ("effects", "centres"))
        choice("units", units, ("curves", "data"))
        clusters = self._clustering.clusters(loss, k, points=(on, units))
        if k is None and loss != "kmeans":
            return clusters
        return clusters._warned()

    def coclustering(self, ids: Any = None) -> pd.DataFrame:
        """The posterior probability that two subjects share a cluster.

        Parameters
        ----------
        ids : list, optional
            The subjects; by default all.

        Returns
        -------
        DataFrame
            A row and a column for each id.

        Examples
        --------
        >>> import stickbreak as sb
        >>> children, _ = sb.simulate.growth_cohort(300, seed=1)
        >>> fit = sb.bayes("bmi ~ s(age) + dpm(1 + age | child)", children, seed=1)
        >>> fit.coclustering([1, 2, 3]).shape
        (3, 3)
        """
        return self._posterior.partitions.coclustering(ids)

    def cluster_curves(
        self,
        x: str | None = None,
        at: Any = None,
        *,
        clusters: Clusters | None = None,
        prob: float = 0.95,
        outcome: str | None = None,
    ) -> pd.DataFrame:
        """The curve of each cluster's centre, with a credible band.

        With a non-Gaussian family, that is the cluster's typical subject and not its average
        response. Other covariates are averaged over the data on the scale of the linear predictor.

        Parameters
        ----------
        x : str, optional
            The column that the curves run along; by default the covariate of the mixture's term.
        at : list, optional
            Its values; by default 100 across the data's range.
        clusters : Clusters, optional
            The partition to use; by default that of ``clusters()``.
        prob : float
            The level of the intervals.
        outcome : str, optional
            The name of one outcome, if the fit has several.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` by cluster and point.

        Examples
        --------
        >>> import stickbreak as sb
        >>> children, _ = sb.simulate.growth_cohort(300, seed=1)
        >>> fit = sb.bayes("bmi ~ s(age) + dpm(1 + age | child)", children, seed=1)
        >>> fit.cluster_curves(at=[5]).loc[0, "mean"].round().tolist()
        [15.0]
        """
        posterior = self._posterior
        clusters = self._clustering.given_or_best(clusters)
        prob = probability(prob)
        tables = {}
        for name, part in chosen_outcomes(posterior, outcome).items():
            own = own_clusters(posterior, clusters, name)
            along = time_column(part.model, x)
            tables[name] = curves.cluster_curves(part.model, part.samples, own, along, at, prob)
        return stacked_by_outcome(posterior, tables, outcome)

    def cluster_counts(self) -> pd.DataFrame:
        """The prior and the posterior distribution of the number of mixture components.

        That number counts every tiny component, so it exceeds the number of ``classes``. The
        prior is simulated under truncation, and is otherwise exact.

        Returns
        -------
        DataFrame
            The ``prior`` and ``posterior`` probability of each value of ``n_clusters``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> children, _ = sb.simulate.growth_cohort(300, seed=1)
        >>> fit = sb.bayes("bmi ~ s(age) + dpm(1 + age | child)", children, seed=1)
        >>> list(fit.cluster_counts())
        ['prior', 'posterior']
        """
        model = self._posterior.model
        mixture = model.require_mixture()
        drawn = self._posterior.samples.clusters.n_clusters
        return count_table(mixture.process, mixture.concentration, model.n_subjects, drawn)

    def cluster_probabilities(self, new: Any, *, clusters: Clusters | None = None) -> pd.DataFrame:
        """The probabilities of new subjects' clusters, given their visits so far.

        These are the mixture's components. For the classes, call ``classes().classify(new)``.

        Parameters
        ----------
        new : frame
            Laid out as the fitted data. Each id counts as a new subject, and is judged by its own
            rows alone.
        clusters : Clusters, optional
            The partition to use; by default that of ``clusters()``.

        Returns
        -------
        DataFrame
            A row for each id and a column for each cluster. The last column, ``"none"``, is the
            probability that the subject is like none of them.

        Examples
        --------
        >>> import stickbreak as sb
        >>> children, _ = sb.simulate.growth_cohort(300, seed=1)
        >>> fit = sb.bayes("bmi ~ s(age) + dpm(1 + age | child)", children, seed=1)
        >>> fit.cluster_probabilities(children[children["child"] == 1]).columns[-1]
        'none'
        """
        clusters = self._clustering.given_or_best(clusters)
        if clusters._banded:
            raise InputError("saved bands take no new subjects. Use classes(k=3).classify(new).")
        return newcomers.classify(self._posterior, clusters, new)
