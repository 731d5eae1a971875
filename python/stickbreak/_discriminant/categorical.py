"""The multinomial rule: each class has a probability for each combination of levels."""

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
_MAX_CELLS = 2**18


class MultinomialClasses:
    """Shrinkage mixes in the probabilities that independent features would give."""

    def __init__(self, training: Training, shrinkage: float) -> None:
        self.training = training
        self.shrinkage = shrinkage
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
        logs = self._log_probabilities(self._codes(table))
        if unseen := int(np.isneginf(logs).all(axis=1).sum()):
            warn(
                f"no class has the combination of levels in {counted(unseen, 'row')}, so the priors"
                " and costs alone decide. With shrinkage, the single features would count.",
                DataWarning,
            )
        return logs

    def left_out(self) -> Floats:
        return self._log_probabilities(
            self.codes, np.eye(len(self.training.classes))[self.training.labels]
        )

    def plug_in(self, decision: Decision) -> Floats:
        sizes = self.training.sizes
        labels = self.training.labels
        chosen = decision.choose(self._log_probabilities(self.codes))
        seen = np.zeros((len(sizes), len(sizes)))
        np.add.at(seen, (labels, chosen), 1 / sizes[labels])
        if self.shrinkage == 0:
            return seen
        return (1 - self.shrinkage) * seen + self.shrinkage * self._if_independent(decision)

    def _if_independent(self, decision: Decision) -> Floats:
        shape = [len(margin) for margin in self.margins]
        n_classes = len(self.training.classes)
        if np.prod(shape, dtype=float) <= _MAX_CELLS:
            cells = np.indices(shape).reshape(len(shape), -1).T
            probabilities = np.exp(self._log_products(cells, 0.0))
            chosen = decision.choose(self._log_probabilities(cells))
            return np.asarray(probabilities.T @ np.eye(n_classes)[chosen])
        rng = Generator(0)
        shares = []
        for label in range(n_classes):
            columns = [rng.categorical(margin[:, label], _MAX_CELLS) for margin in self.margins]
            shares.append(decision.shares(self._log_probabilities(np.column_stack(columns))))
        return np.array(shares)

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
        sizes = np.maximum(self.training.sizes - removed, 1)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log((counts - removed) / sizes))

    def _log_products(self, codes: Integers, removed: Floats | float) -> Floats:
        features = zip(self.margins, codes.T, strict=True)
        logs = (self._log_shares(margin[column], removed) for margin, column in features)
        return np.asarray(sum(logs))

    def _log_probabilities(self, codes: Integers, removed: Floats | float = 0.0) -> Floats:
        """``removed`` is row by class: what to take from each count."""
        places = self.cells.get_indexer(pd.MultiIndex.from_arrays(list(codes.T)))
        with np.errstate(divide="ignore"):
            joint = np.log1p(-self.shrinkage) + self._log_shares(self.counts[places], removed)
            independent = np.log(self.shrinkage) + self._log_products(codes, removed)
            return np.asarray(np.logaddexp(joint, independent))
