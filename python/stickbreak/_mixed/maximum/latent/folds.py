"""How well a maximum predicts subjects that it has not seen, and how stable its classes are."""

from dataclasses import dataclass, replace

import numpy as np

from stickbreak._base.spacing import scattered
from stickbreak._base.types import Floats, Integers
from stickbreak._mixed.maximum.latent.model import LatentModel
from stickbreak._mixed.maximum.latent.rounds import Round, Search, one_round
from stickbreak._mixed.maximum.latent.search import Optimum, joint_logs
from stickbreak._posterior.sampling import progress_bar

N_FOLDS = 5
# Of a larger study, a sample of so many subjects is divided into folds.
MAX_SUBJECTS = 5000
# One of each kind. The maximum of all subjects is a start too, but has seen the fold.
_NEW_STARTS = 3
_NEW_STARTS_UNDER_QUADRATURE = 1
# A fold only predicts, so its maximum need not be sharp.
_TOLERANCE = 1e-3
# A gain in held-out log density is clear from so many standard errors.
CLEAR_GAIN = 2.0


@dataclass(frozen=True)
class Validation:
    """``logs`` has each subject's held-out log density, but for a constant and times its weight.
    ``stability`` is the mean adjusted Rand index between the classes without a fold and those of
    all subjects.
    """

    logs: Floats
    stability: float


def folds_of(n_subjects: int, seed: int) -> Integers:
    return np.random.default_rng(seed).permutation(n_subjects) % N_FOLDS


def paired_gain(logs: Floats, others: Floats) -> tuple[float, float]:
    """Summed over the subjects, with its standard error."""
    gains = logs - others
    return float(gains.sum()), float(gains.std(ddof=1) * np.sqrt(len(gains)))


def is_clearly_better(logs: Floats, others: Floats) -> bool:
    gain, se = paired_gain(logs, others)
    return gain > CLEAR_GAIN * se


def validate(model: LatentModel, optima: list[Optimum], search: Search) -> Validation:
    """Of the last of the ``optima``, which are for 1 to k classes. Its penalties are held."""
    from scipy.special import logsumexp

    table = optima[-1].table
    k = len(table)
    problem = optima[-1].problem_of(model)
    problem = problem.among(scattered(len(problem.covariates), MAX_SUBJECTS))
    labels = joint_logs(problem, table).argmax(axis=1)
    folds = folds_of(len(labels), search.seed)
    n_starts = 0 if k == 1 else _NEW_STARTS_UNDER_QUADRATURE if model.needs_nodes else _NEW_STARTS
    logs = np.zeros(len(folds))
    indices = []
    with progress_bar(search.progress, f"validating k={k}") as move:
        for fold in np.unique(folds).tolist():
            this = Round(
                problem.among(np.flatnonzero(folds != fold)),
                search.seed,
                one=optima[0].table,
                fewer=optima[max(k - 2, 0)].table,
                given=[table],
            )
            starts = range(fold * n_starts, (fold + 1) * n_starts)
            ends = one_round(this, starts, replace(search, tolerance=_TOLERANCE), lambda _: None)
            without_fold = joint_logs(problem, ends.tables[ends.best()[0]])
            logs[folds == fold] = logsumexp(without_fold[folds == fold], axis=1)
            indices.append(adjusted_rand(labels, without_fold.argmax(axis=1)))
            move((fold + 1) / N_FOLDS)
    return Validation(problem.weights * logs, float(np.mean(indices)))


def adjusted_rand(first: Integers, second: Integers) -> float:
    """Hubert and Arabie's index. It is 1 for two partitions into one class."""

    def pairs(labels: Integers) -> float:
        counts = np.bincount(labels).astype(float)
        return float(counts @ (counts - 1))

    expected = pairs(first) * pairs(second) / pairs(0 * first)
    highest = (pairs(first) + pairs(second)) / 2
    if highest == expected:
        return 1.0
    return (pairs(first * (second.max() + 1) + second) - expected) / (highest - expected)
