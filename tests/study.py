"""A small study with two classes and an event, and the layouts in which people keep one."""

import io
import re
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special

import stickbreak as sb
from stickbreak import _core
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.newcomers import VisitHistory
from stickbreak._mixed.predict.pointwise import fitted_subjects
from stickbreak._report.text import call_code

QUICK = {"chains": 2, "draws": 150, "warmup": 150, "threads": 1, "progress": False, "seed": 1}
LINES = "score ~ dpm(1 + year | id)"


def two_classes(n=100, waves=5, fall=2.0, seed=1):
    """Three fifths stay level. The others fall, die three times as fast, and later walk less."""
    rng = np.random.default_rng(seed)
    falls = (np.arange(n) % 5 < 2).astype(int)
    who, year = np.repeat(np.arange(n), waves), np.tile(np.arange(waves, dtype=float), n)
    slopes = rng.normal(0, 0.2, n) - fall * falls
    score = 20 + rng.normal(0, 1.5, n)[who] + slopes[who] * year + rng.normal(0, 1, n * waves)
    death = waves - 1 + rng.exponential(20 / 3.0**falls)
    end = rng.uniform(waves + 2, waves + 14, n)
    subjects = {
        "falls": falls,
        "age": rng.normal(60, 8, n).round(),
        "walk": rng.normal(50 - 10 * falls, 2),
        "followed": np.minimum(death, end),
        "died": (death < end).astype(int),
    }
    visits = {"id": who + 1, "year": year, "score": score}
    return pd.DataFrame(visits | {name: values[who] for name, values in subjects.items()})


def one_population(waves=5, seed=1, n=120):
    """Normal levels, slopes and errors."""
    rng = np.random.default_rng(seed)
    who, year = np.repeat(np.arange(n), waves), np.tile(np.arange(waves, dtype=float), n)
    score = 50 + rng.normal(0, 5, n)[who] + (1 + rng.normal(0, 1, n))[who] * year
    score += rng.normal(0, 1.5, n * waves)
    return pd.DataFrame({"id": who + 1, "year": year, "score": score})


def subjects_of(data):
    return data.groupby("id", as_index=False).first().drop(columns=["year", "score"])


VISITS = two_classes()
SUBJECTS = subjects_of(VISITS)
WAVES = [f"score{wave}" for wave in range(5)]


def widened(data, column="score"):
    table = data.pivot(index="id", columns="year", values=column)
    return table.rename(columns=lambda year: f"{column}{year:.0f}").rename_axis(columns=None)


def as_spells(data):
    """Each visit starts a spell, and the last one ends with the follow-up."""
    stop = data.groupby("id")["year"].shift(-1)
    event = data["died"].where(stop.isna(), 0)
    return data.assign(start=data["year"], stop=stop.fillna(data["followed"]), event=event)


def through_stata(table, labels=None):
    file = io.BytesIO()
    table.to_stata(file, write_index=False, value_labels=labels)
    file.seek(0)
    return pd.read_stata(file)


def through_spss(table, path, labels=None):
    import pyreadstat

    pyreadstat.write_sav(table, path, variable_value_labels=labels)
    return pd.read_spss(path)


def fit_long(data, time="year", **options):
    with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
        return sb.trajectories(data, "score", time, "id", **QUICK | options)


def fit_wide(data, columns=WAVES, times=range(5), id=None, **options):
    with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
        return sb.trajectories(data, columns, times, id, **QUICK | {"k": 2} | options)


def by_likelihood(data, formula=LINES):
    return sb.latent_classes(formula, data, k=2, seed=1, threads=1)


@cache
def known_classes():
    return by_likelihood(VISITS).classes()


def by_wave(data):
    """In the order in which a wide table is stacked, so that the rounding errors are the same."""
    return data.sort_values(["year", "id"])


def assert_same_draws(fit, other):
    np.testing.assert_allclose([*fit.draws.values()], [*other.draws.values()], rtol=1e-9)


def refusal(call, pattern):
    with pytest.raises(sb.InputError, match=pattern) as caught:
        call()
    return str(caught.value)


def cured(message, data):
    """A copy of the data, after the line that a message offers."""
    names = {"data": data.copy(), "pd": pd}
    exec(
        re.search(r"data\[[^=]*\] = .*?[)\d](?=\. [A-Z]\w*\s[^']|\.$| and pass)", message)[0], names
    )
    return names["data"]


def rerun(fit, data):
    """The fit that its printed call gives."""
    names = {"data": data, "sb": sb}
    with warnings.catch_warnings(action="ignore"):
        exec(call_code(fit._posterior), names)
    return names["fit"]


def with_outcome(fit, *, model=None, samples=None):
    """A fit of one outcome, with another model or other samples."""
    outcome = fit._posterior.first
    changed = replace(
        outcome,
        model=outcome.model if model is None else model,
        samples=outcome.samples if samples is None else samples,
    )
    return replace(fit, _posterior=Posterior.of_outcome(changed))


def held_out_densities(fit, new):
    """The log predictive density of each new subject's rows, under a fit without clusters."""
    posterior, stored = fit._posterior, fit.stored_draws
    history = VisitHistory.of(posterior, posterior.first.model.subjects, new, "new")
    fitted, _ = fitted_subjects(posterior, stored, None)
    given = replace(fitted, visits=history.measured(stored, 0))
    logs = _core.digest_log_likelihoods(given, _core.Digest.Whole(), 1)
    return special.logsumexp(logs, axis=1, b=1 / len(stored))
