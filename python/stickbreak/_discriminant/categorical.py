"""The multinomial rule: each class has a chance of each combination of the features' levels."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Integers
from stickbreak._design.frames.variables import levels_of, positions_in
from stickbreak._discriminant.decision import Decision
from stickbreak._discriminant.training import Training
from stickbreak.random import Generator

# Beyond so many combinations, the plug-in rate simulates that many rows.
_MOST_CELLS = 2**18


class MultinomialClasses:
    """Shrinkage mixes in the chances that independent features would give."""

    def __init__(self, training: Training, shrinkage: float) -> None:
        self.training, self.shrinkage = training, shrinkage
        self.levels = {name: levels_of(training.table[name]) for name in training.names}
        for name, levels in self.levels.items():
            if levels.dtype.kind == "f" and (levels != levels.to_numpy().round()).any():
                raise InputError(
                    f"feature {name!r} holds measurements such as {listed(levels[:3])}, and"
                    " covariance='categorical' needs levels. Group it with pd.cut first."
                )
        self.codes = self._codes(training.table)
        cells, places = np.unique(self.codes, axis=0, return_inverse=True)
        self.cells = pd.MultiIndex.from_arrays(list(cells.T))
        # One more row, of zeros, stands for every combination that was not seen.
        self.counts = np.pad(self._counted(places.ravel()), ((0, 1), (0, 0)))
        self.margins = [self._counted(column) for column in self.codes.T]

    def log_densities(self, table: pd.DataFrame) -> Floats:
        logs = self._logs(self._codes(table))
        if unseen := int(np.isneginf(logs).all(axis=1).sum()):
            warn(
                f"no class has the combination of levels in {counted(unseen, 'row')}, so the priors"
                " and costs alone decide. With shrinkage, the single features would count.",
                DataWarning,
            )
        return logs

    def left_out(self) -> Floats:
        return self._logs(self.codes, np.eye(len(self.training.classes))[self.training.labels])

    def plug_in(self, decision: Decision) -> Floats:
        sizes, labels = self.training.sizes, self.training.labels
        seen = np.zeros((len(sizes), len(sizes)))
        np.add.at(seen, (labels, decision.choose(self._logs(self.codes))), 1 / sizes[labels])
        return (
            seen
            if self.shrinkage == 0
            else (1 - self.shrinkage) * seen + self.shrinkage * self._if_independent(decision)
        )

    def _if_independent(self, decision: Decision) -> Floats:
        shape, sizes = [len(margin) for margin in self.margins], self.training.sizes
        if np.prod(shape, dtype=float) <= _MOST_CELLS:
            cells = np.indices(shape).reshape(len(shape), -1).T
            return np.asarray(
                np.exp(self._log_products(cells, 0.0)).T
                @ np.eye(len(sizes))[decision.choose(self._logs(cells))]
            )
        rng = Generator(0)
        drawn = (
            np.column_stack(
                [rng.categorical(margin[:, label], _MOST_CELLS) for margin in self.margins]
            )
            for label in range(len(sizes))
        )
        return np.array([decision.shares(self._logs(batch)) for batch in drawn])

    def _counted(self, places: Integers) -> Floats:
        """Place by class."""
        counts = np.zeros((places.max() + 1, len(self.training.classes)))
        np.add.at(counts, (places, self.training.labels), 1)
        return counts

    def _codes(self, table: pd.DataFrame) -> Integers:
        codes = np.column_stack(
            [positions_in(levels, table[name]) for name, levels in self.levels.items()]
        )
        for name, column in zip(self.levels, codes.T, strict=True):
            if (column < 0).any():
                unseen = listed(table[name][column < 0].unique())
                raise InputError(
                    f"feature {name!r} has the level {unseen}, which the fit has not seen. "
                    f"Its levels are {listed(self.levels[name])}."
                )
        return codes

    def _log_shares(self, counts: Floats, removed: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(
                np.log((counts - removed) / np.maximum(self.training.sizes - removed, 1))
            )

    def _log_products(self, codes: Integers, removed: Floats | float) -> Floats:
        return np.asarray(
            sum(
                self._log_shares(margin[column], removed)
                for margin, column in zip(self.margins, codes.T, strict=True)
            )
        )

    def _logs(self, codes: Integers, removed: Floats | float = 0.0) -> Floats:
        """``removed`` is row by class: what to take from each count."""
        joint = self._log_shares(
            self.counts[self.cells.get_indexer(pd.MultiIndex.from_arrays(list(codes.T)))], removed
        )
        with np.errstate(divide="ignore"):
            return np.asarray(
                np.logaddexp(
                    np.log1p(-self.shrinkage) + joint,
                    np.log(self.shrinkage) + self._log_products(codes, removed),
                )
            )
