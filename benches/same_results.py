"""Whether a change has left the results as they were: seeded draws, tables and printed text.

Run it with a folder before the change, which records them there, and again after it.
"""

import argparse
import difflib
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import stickbreak as sb

RUN = {"chains": 2, "warmup": 60, "draws": 40, "seed": 1, "threads": 1}
SLEEP = sb.datasets.load("sleepstudy")
STUDY = sb.simulate.class_study(150, seed=2)
PBC = sb.datasets.load("pbc").merge(sb.datasets.load("pbc_survival")).query("patient <= 70")
NAILS = sb.datasets.load("toenail").query("patient <= 80")
SEIZURES = sb.datasets.load("epilepsy")
SCHOOLS = sb.datasets.load("schools")[:400]
WIDE = SLEEP.pivot(index="subject", columns="day", values="reaction").add_prefix("day")
GRADES = STUDY.assign(score=pd.qcut(STUDY["score"], 5, labels=False))
EVENT = "Surv(followed, died) ~ age"

bayes = partial(sb.bayes, **RUN)
courses = partial(sb.trajectories, **RUN)
# Each kind of fit, with its data and a covariate of its subjects.
FITS: dict[str, tuple[Callable[[Any], Any], pd.DataFrame, str | None]] = {
    "open": (lambda d: courses(d, "score", "year", "patient"), STUDY, "smoker"),
    "settled": (
        lambda d: sb.trajectories(d, "reaction", "day", "subject", seed=1, chains=2, threads=1),
        SLEEP,
        None,
    ),
    "finite": (
        lambda d: courses(d, "score", "year", "patient", k=2, membership="smoker"),
        STUDY,
        "smoker",
    ),
    "ordinal": (lambda d: courses(d, "score", "year", "patient", k=2), GRADES, "smoker"),
    "binary": (lambda d: courses(d, "severe", "month", "patient"), NAILS, None),
    "wide": (lambda d: courses(d, list(d), range(10)), WIDE, None),
    "joint": (
        lambda d: courses(d, ["bilirubin", "albumin"], "years", "patient", k=2, event=EVENT),
        PBC,
        "age",
    ),
    "crossed": (lambda d: courses(d, ["bilirubin", "albumin"], "years", "patient"), PBC, None),
    "counts": (
        lambda d: bayes("seizures ~ period + dpm(1 | patient)", d, family="negative_binomial"),
        SEIZURES,
        None,
    ),
    "zeros": (
        lambda d: bayes("seizures ~ (1 | patient)", d, family="zero_inflated_poisson"),
        SEIZURES,
        None,
    ),
    "censored": (
        lambda d: bayes("reaction ~ s(day) + dpm(1 | subject)", d, limits=(230, None)),
        SLEEP,
        None,
    ),
    "serial": (
        lambda d: bayes("reaction ~ day + dp(1 | subject)", d, errors=sb.errors.AR1("day")),
        SLEEP,
        None,
    ),
    "nested": (
        lambda d: bayes("math ~ year + dpm(1 | child) + (1 | school)", d, family="student"),
        SCHOOLS,
        None,
    ),
    "gamma": (lambda d: bayes("reaction ~ day + (1 | subject)", d, family="gamma"), SLEEP, None),
    "prior": (
        lambda d: bayes("seizures ~ (1 | patient)", d, family="negative_binomial", prior_only=True),
        SEIZURES,
        None,
    ),
    "lmm": (lambda d: sb.lmm("reaction ~ s(day, knots=4) + (1 + day | subject)", d), SLEEP, None),
    "latent": (
        lambda d: sb.latent_classes("score ~ dpm(1 + year | patient)", d, k=2, seed=1, threads=1),
        STUDY,
        "smoker",
    ),
}


def questions(fit: Any, data: pd.DataFrame, covariate: str | None, report: Path) -> Iterator[Any]:
    """Each is asked of every fit, and a refusal is an answer too."""
    yield from (lambda: fit, lambda: fit.summary(), lambda: fit.predict()[:5])
    yield from (lambda: fit.random_effects()[:5], lambda: fit.extend(5).summary())
    yield from (lambda: fit.clusters(), lambda: fit.loo("subject"), lambda: fit.priors)
    yield from (lambda: fit.classes(), lambda: fit.classes().probabilities[:10])
    yield from (lambda: fit.classes().curves()[::20], lambda: fit.classes().classify(data[:12]))
    yield lambda: fit.classes(k=3) if isinstance(fit, sb.BayesFit) else fit.classes().summary()
    yield lambda: fit.classes().membership()
    yield from (lambda: fit.classes().hazards(), lambda: fit.risk(data[:5], 2))
    yield from (lambda: fit.bootstrap_test(3), lambda: fit.classes().plot().axes[0].dataLim)
    if covariate is not None:
        yield lambda: fit.classes().predictors(covariate, data)
        yield lambda: fit.classes().outcome(EVENT if "died" in data else f"{covariate} ~ 1", data)
    yield lambda: fit.report(report) or re.sub(r"data:image[^\"]*", "", report.read_text())


def answer(question: Callable[[], Any]) -> str:
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = question()
        except sb.InputError as error:
            result = f"refused: {error}"
        except AttributeError as error:
            if not isinstance(error.obj, sb.LmmFit | sb.LatentClassFit | sb.BayesFit):
                raise
            result = f"has no {error.name}"
    if isinstance(result, pd.DataFrame):
        result = result.to_string(float_format="{:.7g}".format)
    return "\n".join([str(result), *(f"warned: {each.message}" for each in caught)])


def record(name: str, folder: Path) -> str:
    make, data, covariate = FITS[name]
    fits = []
    answers = [answer(lambda: fits.append(make(data)))]
    answers += map(answer, questions(fits[0], data, covariate, folder / f"{name}.html"))
    if isinstance(fits[0], sb.BayesFit):
        answers += [f"{key}: {np.sum(draws):.12g}" for key, draws in fits[0].draws.items()]
    return "\n\n".join(answers) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("fits", nargs="*", default=list(FITS))
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    changed = []
    for name in arguments.fits:
        path, text = arguments.folder / f"{name}.txt", record(name, arguments.folder)
        if not path.exists():
            path.write_text(text)
        elif (before := path.read_text()) != text:
            changed.append(name)
            lines = (each.splitlines(keepends=True) for each in (before, text))
            sys.stdout.writelines(difflib.unified_diff(*lines, name, name, n=0))
    sys.exit(f"changed: {', '.join(changed)}" if changed else None)


if __name__ == "__main__":
    main()
