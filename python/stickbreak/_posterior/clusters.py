"""A point partition of the subjects, with the uncertainty that the draws put around it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted, probability
from stickbreak._base.exceptions import ConvergenceWarning, InputError, PendingWarning
from stickbreak._base.printing import Block, with_interval
from stickbreak._base.types import Floats, Labels
from stickbreak._design import RowIds
from stickbreak._files import saved
from stickbreak._posterior.cluster_means import Membership
from stickbreak._posterior.draws import INTERVAL_COLUMNS
from stickbreak._posterior.partitions import Partitions
from stickbreak._posterior.profiles import subject_variables
from stickbreak._result import Result

# A regression on fewer sure members, counted as Σ p², would extrapolate from one.
_MIN_SURE_MEMBERS = 3
# Smaller clusters are only counted.
_MAX_PRINTED_CLUSTERS = 12
# The share of the subjects that may be likelier to belong to another cluster than their own.
_MAX_MISASSIGNED_SHARE = 0.2
_NO_DISTINCT_CLASSES = (
    "The fit shows no distinct classes: these may be cuts of a continuum, not kinds of subject."
)


@saved(
    "posterior.clusters",
    "partitions labels owners probabilities shares centres effects arbitrary banded atoms spreads "
    "forced",
)
@dataclass(frozen=True, repr=False, eq=False)
class Clusters(Result):
    """The clusters of a fit, numbered from the largest.

    Each draw's clusters are matched to these by overlap, so label switching cannot show.

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
    >>> fit.clusters(k=2).labels.value_counts().index.tolist()
    [0, 1]
    """

    _partitions: Partitions
    _labels: Labels
    # The point cluster of each drawn cluster.
    _owners: Labels
    _probabilities: Floats
    # Draw by cluster.
    _shares: Floats
    # Draw by cluster by effect, in the user's units.
    _centres: Floats
    _effects: tuple[str, ...]
    # Whether these are cuts of a continuum.
    _arbitrary: bool = False
    # Whether they were drawn as bands of the effects.
    # Only a saved result can be bands: k-means groups of the subjects' effects.
    _banded: bool = False
    # The centres in the sampler's coordinates, where a term has other columns than the effects.
    _atoms: Floats | None = None
    # Draw by cluster: the standard deviations that the clusters do not share.
    _spreads: dict[str, Floats] = field(default_factory=dict)
    # Whether the user chose k or the loss.
    _forced: bool = True

    @classmethod
    def _match(
        cls,
        partitions: Partitions,
        labels: Labels,
        one_to_one: bool,
        moments: dict[str, tuple[Floats, Floats]],
    ) -> "Clusters":
        """Its centres are in the atoms' coordinates, and have no names yet. ``moments`` has the
        drawn clusters' means and variances, of which a cluster's spread is the total.
        """
        raw_moments = []
        for mean, variance in moments.values():
            raw_moments += [mean, variance + mean**2]
        widened = replace(partitions, atoms=np.column_stack([partitions.atoms, *raw_moments]))
        owners, probabilities, shares, means = widened.match(labels, one_to_one)
        centres, pooled = np.split(means, [partitions.atoms.shape[1]], axis=2)
        first, second = pooled[..., ::2], pooled[..., 1::2]
        sds = np.sqrt(np.maximum(second - first**2, 0))
        spreads = dict(zip(moments, np.moveaxis(sds, 2, 0), strict=True))
        return cls(
            _partitions=partitions,
            _labels=labels,
            _owners=owners,
            _probabilities=probabilities,
            _shares=shares,
            _centres=centres,
            _effects=(),
            _spreads=spreads,
        )

    @property
    def _ids(self) -> "pd.Index[Any]":
        return self._partitions.ids

    @property
    def k(self) -> int:
        """The number of clusters."""
        return int(self._shares.shape[1])

    @property
    def labels(self) -> "pd.Series[int]":
        """Each subject's cluster, by id."""
        return pd.Series(self._labels, self._ids, name="cluster").astype("int64")

    @property
    def probabilities(self) -> pd.DataFrame:
        """Each subject's posterior probability of each cluster."""
        return pd.DataFrame(self._probabilities, self._ids, self._numbers, copy=True)

    @property
    def _numbers(self) -> "pd.Index[int]":
        return pd.RangeIndex(self.k, name="cluster")

    @property
    def _sizes(self) -> Any:
        return np.bincount(self._labels, minlength=self.k)

    @property
    def _own_probabilities(self) -> Floats:
        """Each subject's probability of being in its own cluster."""
        return self._probabilities[np.arange(len(self._labels)), self._labels]

    @property
    def _misassigned_share(self) -> float:
        """The share of the subjects that are likelier to be in another cluster than their own."""
        return float((self._probabilities.argmax(axis=1) != self._labels).mean())

    def _estimates(self) -> dict[str, Floats]:
        """Draw by cluster, under the name of their column."""
        taken = ("size", "share", "certainty", "share_lower", "share_upper", *self._spreads)
        names = [f"effect({name})" if name in taken else name for name in self._effects]
        centres = dict(zip(names, np.moveaxis(self._centres, 2, 0), strict=True))
        return {"share": self._shares} | centres | self._spreads

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The size, share and centre of each cluster.

        Parameters
        ----------
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            ``size`` counts a cluster's subjects, and ``certainty`` is their mean probability of
            belonging to it. ``share`` is its part of the population. Each effect is the cluster's
            centre, as a departure from the average subject or, in a density mixture, in the data's
            own coordinates. Where clusters differ in spread, ``sigma`` is the errors' standard
            deviation and ``sd(...)`` that of the random effects. ``..._lower`` and ``..._upper``
            are credible intervals.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> fit.clusters(k=2).summary()["waiting"].round(-1).tolist()[0]
        80.0
        """
        table = pd.DataFrame({"size": self._sizes}, self._numbers)
        table["certainty"] = np.bincount(self._labels, self._own_probabilities) / self._sizes
        for name, draws in self._estimates().items():
            described = _core.describe(draws, probability(prob))
            table[[name, f"{name}_lower", f"{name}_upper"]] = described[:, [0, 2, 3]]
        return table

    def profile(self, data: Any, columns: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Each cluster's mean of subject-level columns, or its share at each level of a factor.

        Like ``Classes.outcome``, it regresses each column on the membership probabilities and the
        subjects' own effects, and so allows for misclassification.

        Parameters
        ----------
        data : frame
            With the ids as a column or as its index, and a row for each subject or each visit.
        columns : name or list of names, optional
            By default all that are constant within each subject.
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` by variable and cluster. ``sd`` is the standard error, and
            includes the uncertainty of the clusters. A mean and its interval stay within the
            column's range, and the interval is all of that for a cluster of one subject.

        Examples
        --------
        >>> import stickbreak as sb
        >>> children, _ = sb.simulate.growth_cohort(300, seed=1)
        >>> fit = sb.bayes("bmi ~ s(age) + dpm(1 + age | child)", children, seed=1)
        >>> fit.clusters().profile(children, "sex").columns.tolist()
        ['mean', 'sd', 'lower', 'upper']
        """
        drawn = self._partitions
        prob = probability(prob)
        variables = subject_variables(drawn.subject_rows(data), columns)
        # A cluster is the set of its own members if the mixture's components do not follow it, or
        # if it has too few sure members.
        is_fixed = self._probabilities.sum(axis=0) < self._sizes / 2
        is_fixed |= (self._probabilities**2).sum(axis=0) < _MIN_SURE_MEMBERS
        is_fixed |= self._misassigned_share >= _MAX_MISASSIGNED_SHARE and not self._banded
        membership = Membership.of(drawn, self._owners, self._probabilities)
        membership = membership.with_fixed(self._labels, is_fixed)
        rows = [membership.means(values, prob) for values in variables.values()]
        index = pd.MultiIndex.from_product(
            [list(variables), range(self.k)], names=["variable", "cluster"]
        )
        return pd.DataFrame(np.vstack(rows), index, INTERVAL_COLUMNS)

    def _with_intervals(self) -> pd.DataFrame:
        summary = self.summary()
        cells = {
            name: with_interval(summary[[name, f"{name}_lower", f"{name}_upper"]])
            for name in self._estimates()
        }
        return pd.DataFrame(cells, summary.index)

    def _table(self) -> list[Block]:
        summary = self.summary()[:_MAX_PRINTED_CLUSTERS]
        table = pd.DataFrame({"size": summary["size"].map("{:,}".format)})
        table["certainty"] = summary["certainty"].map("{:.2f}".format)
        estimates = self._with_intervals()[:_MAX_PRINTED_CLUSTERS]
        spreads = list(self._spreads)
        blocks: list[Block] = [table.join(estimates.drop(columns=spreads))]
        if spreads:
            # In a table of their own, so that neither is too wide to read.
            blocks.append(estimates[spreads])
        if len(table) < self.k:
            blocks.append(f"and {counted(self.k - len(table), 'smaller cluster')}.")
        return blocks

    def _blocks(self) -> list[Block]:
        clusters = counted(self.k, "cluster")
        if isinstance(self._partitions.subjects, RowIds):
            points = counted(len(self._ids), "point")
            title = f"{clusters} of {points}: their shares and centres, with 95% intervals."
        else:
            title = (
                f"{clusters} of {self._ids.name}. Effects are departures from the average subject, "
                "with 95% intervals."
            )
        blocks = [title, *self._table()]
        if self._arbitrary:
            blocks.append(_NO_DISTINCT_CLASSES)
        return blocks

    def _warnings(self) -> list[PendingWarning]:
        is_mostly_empty = (self._shares > 0).mean(axis=0) < 0.5
        if self._banded or (
            self._misassigned_share < _MAX_MISASSIGNED_SHARE and not is_mostly_empty.any()
        ):
            return []
        cure = "Leave out k and loss or, to" if self._forced else "To"
        message = (
            "the mixture's components do not follow this partition, so its shares, centres and "
            f"curves do not describe the members that it names. {cure} describe a continuum "
            "in groups, call the fit's classes(k=2)."
        )
        return [(message, ConvergenceWarning)]


def checked_clusters(clusters: object, partitions: Partitions) -> Clusters:
    if isinstance(clusters, Clusters) and np.array_equal(
        clusters._partitions.points, partitions.points
    ):
        return clusters
    raise InputError("clusters must come from this fit's clusters().")
