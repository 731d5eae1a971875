"""Writes mixed models that the tests keep, with what the installed release says about them.

Run it once with a release that is to be kept readable, and name the folder of its format. It adds
only the files that no format has yet. Those of the format before whose records a migration changes
are saved again, and keep their answers where they are.
"""

import json
import os
import signal
import sys
import threading
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import stickbreak as sb
from stickbreak._classes.census import Census
from stickbreak._files import _MIGRATIONS, archive

SLEEP = sb.datasets.load("sleepstudy").query("day < 5")
SEIZURES = sb.datasets.load("epilepsy")[:80]
NAILS = sb.datasets.load("toenail")[:140]
SCHOOLS = sb.datasets.load("schools")[:150]
SHORT = {"chains": 2, "warmup": 100, "draws": 10, "seed": 1}
MODELS = {
    "regression": ("reaction ~ s(day, knots=4)", SLEEP, {"priors": "vague"}),
    "student": ("reaction ~ day + dpm(1 | subject)", SLEEP, {"family": "student"}),
    "gamma": ("reaction ~ day + dp(1 | subject)", SLEEP, {"family": "gamma"}),
    "poisson": ("seizures ~ period + (1 + period | patient)", SEIZURES, {"family": "poisson"}),
    "negative_binomial": (
        "seizures ~ period + dpm(1 | patient)",
        SEIZURES,
        {"family": "negative_binomial"},
    ),
    "probit": ("severe ~ month + (1 | patient)", NAILS, {"family": "binomial", "link": "probit"}),
    "nested": ("math ~ year + dpm(1 | child) + (1 | school)", SCHOOLS, {}),
    "crossed_counts": ("seizures ~ (1 | patient) + (1 | period)", SEIZURES, {"family": "poisson"}),
    "unequal": (
        "reaction ~ day + dp(1 | subject)",
        SLEEP.assign(late=SLEEP["day"] > 2),
        {"errors": [sb.errors.Equicorrelated(), sb.errors.Unequal("late")]},
    ),
    "censored": (
        "reaction ~ day + dpm(1 | subject)",
        SLEEP,
        {"limits": (220, None), "transform": "boxcox"},
    ),
    "ordinal": ("round(reaction / 50) ~ day + (1 | subject)", SLEEP, {"family": "ordinal"}),
    "extra_zeros": (
        "seizures ~ period + (1 | patient)",
        SEIZURES,
        {"family": "zero_inflated_poisson"},
    ),
    "linked_zeros": (
        "seizures ~ period + (1 | patient)",
        SEIZURES,
        {"family": "zero_inflated_poisson", "zero_inflation": "linked"},
    ),
    "unstructured": (
        "reaction ~ day + dp(1 | subject)",
        SLEEP,
        {"errors": sb.errors.Unstructured("day")},
    ),
    "log_link": ("reaction ~ day + (1 | subject)", SLEEP, {"link": "log"}),
    "variation": (
        "reaction ~ dp(s(day) | subject) + (s(day) | subject)",
        SLEEP.assign(reaction=SLEEP["reaction"].mask(SLEEP.index == 2, 2500)),
        {
            "subject_curves": "learnt",
            "subject_scales": True,
            "errors": sb.errors.Trend("day", [0, 4], [1, 2]),
            "slips": "drop",
        },
    ),
    "curves": (
        "reaction ~ dp(s(day) | subject) + (s(day) | subject)",
        SLEEP,
        {"covariance": "separate", "sigma": "separate", "process": sb.processes.Finite(2)},
    ),
}


def interrupted():
    """Stopped between two kept draws."""
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        sb.bayes(
            "reaction ~ day + dpm(1 | subject)", SLEEP, **SHORT | {"draws": 10**4, "thin": 400}
        )
    except sb.Interrupted as stop:
        return stop.fit


def wide():
    table = SLEEP.pivot(index="subject", columns="day", values="reaction").add_prefix("day")
    return sb.trajectories(table, list(table), [0, 1, 2, 3, 4], **SHORT)


def change():
    """From a baseline, at labelled visits, and with a covariate that was recorded once."""
    first = SLEEP.groupby("subject")["reaction"].transform("first")
    data = SLEEP.assign(
        reaction=SLEEP["reaction"] - first,
        day=SLEEP["day"].map("Day {}".format),
        first=first.where(SLEEP["day"] == 0),
    )
    return sb.trajectories(data, "reaction", "day", "subject", covariates=["first"], **SHORT)


def joint():
    data = sb.datasets.load("pbc").merge(sb.datasets.load("pbc_survival")).query("patient <= 40")
    fit = sb.bayes(
        ["log(bilirubin) ~ years + dpm(1 | patient)", "albumin ~ years + dpm(1 | patient)"],
        data,
        process=sb.processes.Finite(2),
        membership="age",
        event="Surv(followed, died) ~ treated",
        **SHORT,
    )
    return fit, data


def latent_joint():
    data = sb.datasets.load("pbc").merge(sb.datasets.load("pbc_survival")).query("patient <= 80")
    return sb.latent_classes(
        [
            "bilirubin ~ dp(s(years) | patient) + (1 | patient)",
            "albumin ~ dpm(1 + years | patient)",
        ],
        data,
        k=2,
        transform={"bilirubin": "log"},
        subject_scales={"albumin": True},
        event="Surv(followed, died) ~ treated",
        seed=1,
    )


def competing_risks():
    data = sb.datasets.load("pbc").merge(sb.datasets.load("pbc_survival")).query("patient <= 150")
    fit = sb.latent_classes("log(bilirubin) ~ dpm(1 + years | patient)", data, k=2, seed=1)
    data = data.assign(status=data["died"] + 2 * data["transplanted"])
    return fit.classes().outcome("Surv(followed, status) ~ age", data)


def designed():
    """With sites, sampling weights, a class covariate, two causes and a followed level."""
    data = sb.datasets.load("pbc").merge(sb.datasets.load("pbc_survival")).query("patient > 220")
    data = data.assign(
        clinic=data["patient"] % 6,
        weight=1 + data["patient"] % 5,
        status=data["died"] + 2 * data["transplanted"],
    )
    fit = sb.bayes(
        "log(bilirubin) ~ dp(1 + years + treated:years | patient) + (1 | patient)",
        data,
        process=sb.processes.Finite(2),
        event="Surv(followed, status) ~ 1",
        association="level",
        site="clinic",
        sampling_weights="weight",
        **SHORT,
    )
    return fit, data


def imputed():
    fit, data = designed()
    data["first"] = data.groupby("patient")["albumin"].transform("first")
    frames = [data.assign(age=data["age"] + data["patient"] % step) for step in (2, 3)]
    return fit.classes().outcome("first ~ age", frames)


def census():
    import dask.dataframe as dd

    classes = wide().classes(k=2)
    table = SLEEP.pivot(index="subject", columns="day", values="reaction").add_prefix("day")
    return sb.Classes(
        classes._source, Census.of(classes._source, dd.from_pandas(table.reset_index(), 2))
    )


def named():
    data = sb.simulate.class_study(150, seed=1)
    fit = sb.latent_classes("score ~ dpm(1 + year | patient)", data, k=2, seed=1)
    return fit.classes().rename(["Stable", "Declining"])


SINGLE_ANSWERS = {
    sb.Power: ("found", lambda power: power.table["found"].tolist()),
    sb.ClassValidation: ("distances", lambda result: result.summary()["distance"].tolist()),
    sb.LatentClassFits: ("criteria", lambda fits: fits.table["bic"].tolist()),
    sb.Variation: ("shares", lambda variation: variation.summary()["share"].tolist()),
    sb.LatentClassBootstrap: ("p_value", lambda test: test.p_value),
    sb.conjugate.TablePosterior: ("evidence", lambda posterior: posterior.log_evidence),
}


def keep(fit, path):
    fit.save(path)
    for kind, (question, answer) in SINGLE_ANSWERS.items():
        if isinstance(fit, kind):
            path.with_suffix(".json").write_text(json.dumps({question: answer(fit)}) + "\n")
            return
    of_classes = sb.ClassPredictors | sb.ClassOutcome | sb.CompetingRisks
    if isinstance(fit, of_classes | sb.ScoreRegression | sb.LmmFit | sb.LatentClassFit):
        table = fit.summary()[["estimate", "se"]].to_numpy().tolist()
        path.with_suffix(".json").write_text(json.dumps({"estimates": table}) + "\n")
        return
    if isinstance(fit, sb.Classes):
        table = fit.summary()[["size", "share", "spread"]].to_numpy().tolist()
        path.with_suffix(".json").write_text(json.dumps({"classes": table}) + "\n")
        return
    answers = {"means": fit.summary()["mean"], "fitted": fit.predict()["mean"][:8]}
    if "|" in fit.formula:
        answers["effects"] = fit.random_effects()["sd"][:8]
    answers = {name: np.asarray(values).tolist() for name, values in answers.items()}
    path.with_suffix(".json").write_text(json.dumps(answers) + "\n")


def is_migrated(path):
    version, tree, arrays = archive.read(path)
    return _MIGRATIONS[version](tree, arrays) != tree


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    fits = {name: partial(sb.bayes, *call[:2], **SHORT, **call[2]) for name, call in MODELS.items()}
    fits |= {"interrupted": interrupted, "wide": wide, "classes": lambda: wide().classes(k=2)}
    fits |= {
        "joint": lambda: joint()[0],
        "class_predictors": lambda: joint()[0].classes().predictors("treated", joint()[1]),
        "class_outcome": lambda: (
            joint()[0].classes().outcome("Surv(followed, died) ~ 1", joint()[1])
        ),
    }
    fits["competing_risks"] = competing_risks
    fits["change"] = change
    on_a_floor = SLEEP.assign(reaction=SLEEP["reaction"].clip(lower=240))
    fits["floor"] = partial(sb.trajectories, on_a_floor, "reaction", "day", "subject", **SHORT)
    latent = partial(sb.latent_classes, "reaction ~ dpm(1 + day | subject)", SLEEP, seed=1)
    fits |= {
        "lmm": lambda: sb.lmm("reaction ~ s(day, knots=4) + (1 + day | subject)", SLEEP),
        "latent_fits": lambda: latent(k=[1, 2]),
        "latent_classes": lambda: latent(k=2).classes(),
        "latent_bootstrap": lambda: latent(k=2).bootstrap_test(3),
        "latent_joint": latent_joint,
        "latent_zeros": lambda: sb.latent_classes(
            "seizures ~ dp(1 + period | patient)",
            SEIZURES,
            k=2,
            family="zero_inflated_poisson",
            zero_inflation="~ 1",
            seed=1,
        ),
        "solutions": lambda: wide().solutions(k=[1, 2]),
        "solution_classes": lambda: wide().classes(k=2),
        "components": lambda: fits["floor"]().variation(),
        "score_outcome": lambda: joint()[0].variation().outcome("treated ~ 1", joint()[1]),
        "designed": lambda: designed()[0],
        "designed_classes": lambda: designed()[0].classes(),
        "imputed_outcome": imputed,
        "census": census,
        "named_classes": named,
        "validation": lambda: named().validate(sb.simulate.class_study(150, seed=2)),
        "power": lambda: wide().power(studies=2, distances=[3, 12]),
        "table_posterior": lambda: sb.conjugate.table([[30, 10], [15, 25]]),
    }
    for name, fit in fits.items():
        if not any(folder.parent.glob(f"format_*/{name}.zip")):
            keep(fit(), path := folder / f"{name}.zip")
            path.with_suffix(".txt").write_text(f"{sb.load(path)}\n")
    number = int(folder.name.removeprefix("format_"))
    for earlier in sorted(folder.with_name(f"format_{number - 1}").glob("*.zip")):
        if is_migrated(earlier) and not (folder / earlier.name).exists():
            sb.load(earlier).save(folder / earlier.name)
