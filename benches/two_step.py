"""Level, bias, coverage and power of the classes' predictors and distal outcomes.

    python benches/two_step.py [studies] [setting ...]

An effect's true value is its mean estimate from the true classes. Finished studies are kept in
build/two_step, so a run resumes. It ends with the time of both calls as the subjects grow.
"""

import copy
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import stickbreak as sb

SUBJECTS = 500
# The first step, the classes' separation, the values of robust=, and the number of studies.
SETTINGS = {
    "maximum": ("maximum", 0.88, (True, False), 500),
    "unclear": ("maximum", 0.7, (True,), 500),
    "finite": ("finite", 0.88, (True,), 500),
    "open": ("open", 0.88, (True,), 100),
}
# A first step whose probabilities correlate less with the true classes has found something else.
LEAST_AGREEMENT = 0.5
RUN = {"chains": 2, "threads": 1, "warmup": 100, "draws": 150}
GROWTH = "score ~ dpm(1 + year | patient)"
SAVED = Path("build/two_step")
# What `male`, which has no effect on class, and `smoker`, which has, add to the level and slope.
SHIFTS = {
    "none": ((0, 0), (0, 0)),
    "male's level, smoker's slope": ((-2, 0), (0, -0.3)),
    "male's slope, smoker's level": ((0, -0.3), (-2, 0)),
}


def classes_of(visits, first_step, seed):
    if first_step == "maximum":
        return sb.latent_classes(GROWTH, visits, k=2, starts=3, seed=seed, threads=1).classes()
    if first_step == "open":
        return sb.trajectories(visits, "score", "year", "patient", seed=seed, **RUN).classes(k=2)
    process = sb.processes.Finite(2)
    return sb.bayes(GROWTH, visits, process=process, thin=2, seed=seed, **RUN).classes()


def distal_outcomes(patients, rng):
    """By name: the family, and the values for a given effect of class."""
    n, group = len(patients), patients["true_class"].to_numpy()
    own = patients["score"] - patients.groupby("true_class")["score"].transform("mean")
    own = (own / own.std()).to_numpy()

    def counts(logs):
        return rng.negative_binomial(1, 1 / (1 + 3 * np.exp(logs)))

    def times(logs):
        return 8 * (rng.exponential(size=n) / np.exp(logs)) ** (1 / 1.5)

    def binary(logs):
        return 1 * (rng.random(n) < special.expit(logs - 1))

    return {
        "normal": ("gaussian", lambda d: rng.normal(d * group)),
        "log-normal": ("gaussian", lambda d: rng.lognormal(0.7 * d * group)),
        "overdispersed": ("poisson", lambda d: counts(0.7 * d * group)),
        "binary": ("binomial", lambda d: binary(d * group)),
        "hazard": ("survival", lambda d: times(d * group)),
        "normal, own level": ("gaussian", lambda d: rng.normal(d * group + 0.5 * own, 0.87)),
        "counts, own level": ("poisson", lambda d: counts(0.7 * d * group - 0.4 * own)),
        "binary, own level": ("binomial", lambda d: binary(d * group - 0.7 * own)),
        "hazard, own level": ("survival", lambda d: times(d * group - 0.5 * own)),
    }


def known_hazard_ratio(patients):
    cuts = np.linspace(0, 8, 9)
    pieces = patients.merge(pd.DataFrame({"start": cuts[:-1], "end": cuts[1:]}), how="cross")
    pieces = pieces.query("exit > start").assign(
        exposure=lambda d: np.minimum(d["exit"], d["end"]) - d["start"],
        z=lambda d: 1 * (d["z"] <= d["end"]),
    )
    formula = "z ~ true_class + C(start) + offset(log(exposure))"
    return sb.glm(formula, pieces, family="poisson", threads=1).coef["true_class"]


def outcome_rows(classes, patients, robusts, family, terms="1"):
    if family == "survival":
        patients = patients.assign(exit=patients["z"].clip(upper=8), event=patients["z"] < 8)
        formula, family, known = "Surv(exit, event) ~ 1", "gaussian", known_hazard_ratio(patients)
    else:
        formula = f"z ~ {terms}"
        known = sb.glm(f"{formula} + true_class", patients, family=family, threads=1)
        known = known.coef["true_class"]
    for robust in robusts:
        result = classes.outcome(formula, patients, family=family, robust=robust)
        yield robust, known, result.contrasts().iloc[0]


def predictor_rows(classes, patients, robusts, terms):
    known = sb.glm(f"true_class ~ {' + '.join(terms)}", patients, family="binomial", threads=1).coef
    for robust in robusts:
        table = classes.predictors(" + ".join(terms), patients, robust=robust).summary()
        for term in terms:
            yield term, (robust, known[term], table.loc[1, term])


def effects_of(classes, patients, robusts, shift, rng):
    """The name of each effect, its size, and its estimates."""
    for term, row in predictor_rows(classes, patients, robusts, ["male", "smoker"]):
        yield f"{term}; shifts: {shift}", "null" if term == "male" else "true", row
    if shift != "none":
        for row in outcome_rows(
            classes, patients.assign(z=patients["walk"]), robusts, "gaussian", "smoker"
        ):
            yield f"walk, adjusted for smoker; shifts: {shift}", "true", row
        return
    weak = 1 * (rng.random(len(patients)) < special.expit(0.6 * patients["true_class"]))
    for _, row in predictor_rows(classes, patients.assign(weak=weak), robusts, ["weak"]):
        yield "predictor", "weak", row
    for name, (family, draw) in distal_outcomes(patients, rng).items():
        sizes = {"null": 0, "true": 1}
        if name in ("normal", "binary", "hazard"):
            sizes["weak"] = {"normal": 0.3, "binary": 0.6, "hazard": 0.35}[name]
        for size, effect in sizes.items():
            for row in outcome_rows(classes, patients.assign(z=draw(effect)), robusts, family):
                yield name, size, row


def one_study(setting, seed):
    if (file := SAVED / f"{setting}_{seed}.csv").exists():
        return pd.read_csv(file, keep_default_na=False)
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    first_step, separation, robusts, _ = SETTINGS[setting]
    rng, rows = np.random.default_rng([seed, 1]), []
    for shift, (of_male, of_smoker) in SHIFTS.items():
        visits = sb.simulate.class_study(SUBJECTS, seed, separation=separation, dropout=False)
        visits["male"] = np.repeat(1 * (rng.random(SUBJECTS) < 0.5), 7)
        for name, (level, slope) in {"male": of_male, "smoker": of_smoker}.items():
            visits["score"] += visits[name] * (level + slope * visits["year"])
        classes = classes_of(visits, first_step, seed)
        patients = visits.groupby("patient", as_index=False).mean()
        # Class 1 is the smaller, which by chance may be the one that keeps its score.
        sign = np.sign(-np.diff(classes.curves(at=[3])["mean"])).sum()
        fit = (
            classes.entropy,
            abs(np.corrcoef(classes.probabilities[1], patients["true_class"])[0, 1]),
        )
        try:
            for name, size, (robust, known, row) in effects_of(
                classes, patients, robusts, shift, rng
            ):
                ends = sorted(sign * row[["lower", "upper"]])
                estimate = sign * row["estimate"]
                rows.append((name, size, robust, *fit, known, estimate, *ends))
        except sb.InputError:
            rows.append((f"refused; shifts: {shift}", "", True, *fit, 0, 0, 0, 0))
    columns = [
        "effect",
        "size",
        "robust",
        "entropy",
        "agreement",
        "known",
        "estimate",
        "lower",
        "upper",
    ]
    table = pd.DataFrame(rows, columns=columns)
    table.to_csv(file, index=False)
    return table


def study(setting, count):
    SAVED.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(2) as pool:
        table = pd.concat(pool.map(partial(one_study, setting), range(count)), ignore_index=True)
    keys = ["effect", "size", "robust"]
    truth = table.groupby(keys)["known"].transform("mean").where(table["size"] != "null", 0)
    table["rejects"] = 100.0 * (table["lower"] * table["upper"] > 0)
    # Any study can reject a true null, but only one that has the classes can estimate their effect.
    has_classes = table["agreement"] >= LEAST_AGREEMENT
    table["bias"] = 100 * (table["estimate"] / truth.replace(0, np.nan) - 1).where(has_classes)
    table["covers"] = (100.0 * truth.between(table["lower"], table["upper"])).where(has_classes)
    groups = table.groupby(keys, sort=False)
    summary = groups[["rejects", "bias", "covers"]].mean()
    summary.insert(2, "its error", groups["bias"].sem())
    summary["studies"] = groups.size()
    summary["with classes"] = groups["covers"].count()
    print(f"\n{setting}, mean entropy {table['entropy'].mean():.2f}, in percent:")
    print(summary.round(1).sort_index(level="robust", sort_remaining=False).to_string(), flush=True)


def times():
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    print("\nsubjects, then seconds for predictors, for outcome, and for each further call")
    for count in (2000, 4000, 8000, 16_000):
        data = sb.simulate.class_study(count, 1, separation=1.5, dropout=False)
        fit = sb.trajectories(data, "score", "year", "patient", seed=1, draws=200)
        seconds = []
        for ask in (
            lambda classes, data=data: classes.predictors("smoker + age", data),
            lambda classes, data=data: classes.outcome("Surv(followed, died) ~ age", data),
        ):
            # A copy has not yet worked out the subjects' densities.
            classes = copy.deepcopy(fit.classes(k=2))
            for _ in range(2):
                start = time.perf_counter()
                ask(classes)
                seconds.append(time.perf_counter() - start)
        print(
            f"{count:6} {seconds[0]:5.2f} {seconds[2]:5.2f} {max(seconds[1::2]):5.2f}", flush=True
        )


if __name__ == "__main__":
    for name in sys.argv[2:] or [*SETTINGS, "times"]:
        if name == "times":
            times()
        else:
            study(name, int(sys.argv[1]) if sys.argv[1:] else SETTINGS[name][-1])
