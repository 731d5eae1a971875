"""Data and comparisons that several tests share."""

import json
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

import stickbreak as sb
from stickbreak._classes.external.step_errors import StepErrors

COHORT = "bmi ~ s(age) + sex + mother_bmi + smoking + urban + dpm(1 + age | child)"
COVARIATES = ["sex", "mother_bmi", "smoking", "urban"]
DATA = Path(__file__).parent / "data"


def reference(case, file="mixed_models"):
    return json.loads((DATA / f"{file}.json").read_text())[case]


def quiet(formula, data, **options):
    """A fit whose convergence the test judges by itself, if at all."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.ConvergenceWarning)
        return sb.bayes(formula, data, **{"seed": 1} | options)


def quick(formula, data, **options):
    return quiet(formula, data, **{"chains": 2, "warmup": 20, "draws": 50} | options)


def words(result):
    return " ".join(str(result).split())


def partition_of(classes):
    """The records behind a posterior's classes: the verdict, what has set k, and the overlaps."""
    return classes._source.partition


def verdict_of(fit):
    return fit.classes()._source.standing.verdict


def lines(effects, seed, visits=6, sd=1.0):
    """Subjects whose intercepts and slopes are the rows of ``effects``."""
    rng = np.random.default_rng([seed, 99])
    subject, t = np.divmod(np.arange(len(effects) * visits), visits)
    y = rng.normal(effects[subject, 0] + effects[subject, 1] * t, sd)
    return pd.DataFrame({"id": subject, "t": t.astype(float), "y": y})


def normal_effects(n, seed):
    return np.random.default_rng(seed).normal([10, 1], [1.5, 0.5], (n, 2))


def two_groups(n=60, seed=0):
    """Lines in two far groups, the first two thirds in one."""
    effects = normal_effects(n, seed) * [0.3, 0.3]
    effects[2 * n // 3 :] += [8, -1]
    return lines(effects, seed)


def treatment_trial():
    """One population, in which a treatment adds 0.8 to the slope."""
    effects = normal_effects(120, 0)
    effects[::2, 1] += 0.8
    data = lines(effects, 0, visits=4).assign(treated=lambda d: 1 - d["id"] % 2)
    return data.assign(age=np.random.default_rng(1).normal(50, 8, 120)[data["id"]])


def two_waves(n=120, late=60):
    """One population that declines from its entry, in two waves three years apart."""
    effects = normal_effects(n, 0) * [1, 0.3] + [20, -3.3]
    data = lines(effects, 0, visits=5)
    days = np.round(365.25 * (data["t"] + 3 * (data["id"] < late))) + data["id"] % 20
    return data.assign(date=pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D"))


def all_partitions(n):
    partitions = [[0]]
    for _ in range(n - 1):
        partitions = [[*labels, new] for labels in partitions for new in range(max(labels) + 2)]
    return np.array(partitions)


def adjusted_rand(first, second):
    def pairs(counts):
        return (counts * (counts - 1) / 2).sum()

    table = pd.crosstab(np.asarray(first), np.asarray(second)).to_numpy()
    rows, columns = pairs(table.sum(axis=1)), pairs(table.sum(axis=0))
    expected = rows * columns / pairs(table.sum())
    return (pairs(table) - expected) / ((rows + columns) / 2 - expected)


def mcse(draws):
    return draws.std() / np.sqrt(sb.mcmc.ess(draws, "mean"))


def assert_mean(draws, expected, errors=4):
    """The draws' mean is ``expected`` within its Monte Carlo error."""
    assert abs(draws.mean() - expected) <= errors * mcse(draws), (draws.mean(), expected)


def assert_moments(draws, mean, variance):
    assert_mean(draws, mean, 4.5)
    assert_mean((draws - mean) ** 2, variance, 4.5)


def assert_same_mean(first, second):
    gap = abs(first.mean() - second.mean())
    assert gap <= 4 * np.hypot(mcse(first), mcse(second)), (first.mean(), second.mean())


def rising_and_falling(family, n=400, seed=0):
    """Ten visits each. The even subjects rise, and the odd ones fall."""
    rng = np.random.default_rng(seed)
    subject, visit = np.divmod(np.arange(10 * n), 10)
    t = visit / 4.5 - 1
    deviations = rng.normal(0, 0.2, (n, 2))
    slope = np.where(subject % 2, -1, 1) * (2.5 if family == "binomial" else 1.0)
    eta = deviations[subject, 0] + (slope + deviations[subject, 1]) * t
    y = (
        rng.binomial(1, 1 / (1 + np.exp(-eta)))
        if family == "binomial"
        else rng.poisson(2 * np.exp(eta))
    )
    return pd.DataFrame({"id": subject, "t": t, "y": y})


def trials(rows):
    return pd.DataFrame(
        rows, columns=["events_treated", "n_treated", "events_control", "n_control"]
    )


def two_outcomes(n, seed, gaps=(0.0, 0.0), correlation=0.0):
    """Six visits each. `a` has two classes that differ in level by the first gap, and `b` two that
    differ in slope by the second. They cross, and `truth` numbers the four kinds of subject.
    """
    rng = np.random.default_rng([seed, 7])
    subject, visit = np.divmod(np.arange(6 * n), 6)
    t = visit + rng.uniform(-0.3, 0.3, 6 * n)
    kinds = rng.integers(2, size=(n, 2))[subject].T
    law = [[1, correlation], [correlation, 1]]
    level, slope = rng.multivariate_normal([0, 0], law, (2, n))[:, subject].transpose(0, 2, 1)
    a, b = level + 0.25 * slope * t + rng.normal(0, 0.7, (2, 6 * n))
    a = 10 + a + gaps[0] * kinds[0]
    b = 5 + b - gaps[1] * kinds[1] * t
    return pd.DataFrame({"id": subject, "t": t, "a": a, "b": b, "truth": 2 * kinds[0] + kinds[1]})


def early_dropout(n, seed, late_entry=False):
    """Class 1 is 40% of those who enter, and declines. Its hazard is 0.5, against 0.05, times
    exp(0.5 x). The yearly visits end with the event, or after six years.
    """
    rng = np.random.default_rng([seed, 8])
    kind = rng.random(n) < 0.4
    x = rng.normal(size=n)
    entry = rng.uniform(0, 2, n) * late_entry
    wait = rng.exponential(1 / (np.where(kind, 0.5, 0.05) * np.exp(0.5 * (x - x.mean()))))
    subjects = {"x": x, "entry": entry, "exit": entry + wait.clip(max=6), "died": 1 * (wait < 6)}
    subject, visit = np.divmod(np.arange(6 * n), 6)
    data = pd.DataFrame(subjects | {"truth": 1 * kind}).iloc[subject].reset_index(drop=True)
    t = data["entry"] + visit
    y = rng.normal(0, 1, n)[subject] - data["truth"] * (2 + 0.8 * t) + rng.normal(0, 0.7, 6 * n)
    return data.assign(id=subject, t=t, y=y)[t < data["exit"]]


def errors_without_design():
    """For a second step on made-up densities, whose draws are those of a posterior."""
    source = SimpleNamespace(sampling=None, densities=lambda: SimpleNamespace(draw_scale=1.0))
    return StepErrors(source, np.empty(0, bool))
