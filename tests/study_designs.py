"""Simulated studies with sites, sampling weights, a treatment, competing causes or gaps."""

import numpy as np
import pandas as pd

LINES = "y ~ dpm(1 + t | id)"
BY_ARM = "y ~ dp(1 + t + drug:t | id) + (1 + t | id)"
# Of class 1 in the population, for a covariate x that is 1 in half of it.
LOG_ODDS = (-2.0, 1.0)
SHARE = float(np.mean(1 / (1 + np.exp(-np.cumsum(LOG_ODDS)))))
# Cause by class.
HAZARDS = np.array([[0.06, 0.18], [0.08, 0.04]])


def population(n, rng, gap):
    """A row for each subject. Class 1 starts ``gap`` sds higher, and rises faster."""
    x = rng.integers(0, 2, n)
    kind = (rng.random(n) < 1 / (1 + np.exp(-LOG_ODDS[0] - LOG_ODDS[1] * x))).astype(int)
    level = rng.normal(size=n) + gap * kind
    slope = 0.2 * (rng.normal(size=n) + gap * kind / 2)
    later = 10 + 2 * kind + x + rng.normal(size=n)
    columns = {"x": x, "kind": kind, "level": level, "slope": slope, "later": later}
    return pd.DataFrame({"id": np.arange(n), **columns})


def visits(subjects, rng, n_visits=4):
    long = subjects.merge(pd.DataFrame({"t": np.arange(n_visits, dtype=float)}), how="cross")
    long["y"] = long["level"] + long["slope"] * long["t"] + 0.5 * rng.normal(size=len(long))
    return long


def in_sites(seed, n_sites, n=600, gap=0.0, site_sd=3.0, share_sd=0.0):
    """``urban`` is constant within a site, and bears on nothing."""
    rng = np.random.default_rng(seed)
    subjects = population(n, rng, 0.0)
    sites = np.arange(n) % n_sites
    log_odds = -0.8 + share_sd * rng.normal(size=n_sites)[sites]
    kind = (rng.random(n) < 1 / (1 + np.exp(-log_odds))).astype(int)
    of_sites = rng.normal(size=(3, n_sites))[:, sites]
    subjects = subjects.assign(
        clinic=sites,
        urban=sites % 2,
        kind=kind,
        level=subjects["level"] + gap * kind + site_sd * of_sites[0],
        slope=subjects["slope"] + 0.1 * gap * kind + 0.05 * site_sd * of_sites[1],
        later=10 + 2 * kind + of_sites[2] + rng.normal(size=n),
    )
    return visits(subjects, rng)


def _sampled(subjects, rates, rng):
    subjects = subjects.assign(weight=1 / rates)
    return visits(subjects[rng.random(len(subjects)) < rates], rng)


def class_oversampled(seed, n=600, gap=4.0):
    """Class 1 is sampled at four times the others' rate."""
    rng = np.random.default_rng(seed)
    subjects = population(round(n / (0.1 + 0.3 * SHARE)), rng, gap)
    return _sampled(subjects, np.where(subjects["kind"] == 1, 0.4, 0.1), rng)


def tail_oversampled(seed, n=600, factor=10):
    """One population, whose highest twentieth is sampled at so many times the others' rate."""
    rng = np.random.default_rng(seed)
    subjects = population(round(n * factor / (0.95 + 0.05 * factor)), rng, 0.0)
    return _sampled(subjects, np.where(subjects["level"] > 1.645, 1, 1 / factor), rng)


def trial(seed, effect, n=500, gap=5.0):
    """The drug changes the slope of class 1 alone."""
    rng = np.random.default_rng(seed)
    subjects = population(n, rng, gap).assign(drug=np.arange(n) % 2)
    subjects["slope"] += effect * subjects["drug"] * subjects["kind"]
    return visits(subjects, rng)


def with_events(seed, n=500, gap=5.0, association=0.0, n_causes=2):
    """Visits end with the event. The first cause's log hazard also follows the subject's level."""
    rng = np.random.default_rng(seed)
    subjects = population(n, rng, gap)
    kind = subjects["kind"].to_numpy() * (gap > 0)
    hazards = HAZARDS[:n_causes, kind]
    hazards[0] *= np.exp(association * (subjects["level"].to_numpy() - gap * kind))
    times = np.vstack([rng.uniform(4, 10, n), rng.exponential(1 / hazards)])
    long = visits(subjects.assign(exit=times.min(axis=0), cause=times.argmin(axis=0)), rng, 5)
    return long[long["t"] <= long["exit"]]


def true_incidence(time):
    """Cause by class, in ``with_events`` without an association."""
    total = HAZARDS.sum(axis=0)
    return HAZARDS / total * -np.expm1(-total * time)


def with_imputations(seed, n=500, m=10):
    """The visits, and m tables of subjects. ``z`` has log odds of 1 for class 1, and two in five of
    its values are drawn from the posterior of its regression on the class and on ``later``.
    """
    rng = np.random.default_rng(seed)
    subjects = population(n, rng, 8.0)
    z = subjects["kind"].to_numpy() + rng.normal(size=n)
    subjects["later"] = 2 * subjects["kind"] + 0.5 * z + rng.normal(size=n)
    x = np.column_stack([np.ones(n), subjects["kind"], subjects["later"]])
    is_seen = rng.random(n) < np.where(subjects["later"] > 1, 0.4, 0.75)
    slopes, (squares,), *_ = np.linalg.lstsq(x[is_seen], z[is_seen])
    root = np.linalg.cholesky(np.linalg.inv(x[is_seen].T @ x[is_seen]))
    frames = []
    for _ in range(m):
        sigma = np.sqrt(squares / rng.chisquare(is_seen.sum() - 3))
        drawn = x @ (slopes + sigma * root @ rng.normal(size=3)) + sigma * rng.normal(size=n)
        frames.append(subjects.assign(z=np.where(is_seen, z, drawn)))
    return visits(subjects, rng), frames
