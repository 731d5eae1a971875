"""Error rates and coverage with sites, sampling weights, a treatment, events and imputations.

Any arguments choose the studies whose names hold them. Finished fits are kept in
build/real_designs.jsonl.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from verdicts import run, seeds

# isort: split
import study_designs as designs

import stickbreak as sb

EVENT = "Surv(exit, cause) ~ 1"


def scored(name, row, truth):
    estimate, lower, upper = row[["estimate", "lower", "upper"]]
    return {name: [estimate, truth, float(lower <= truth <= upper)]}


def share(classes, truth):
    row = classes.summary().loc[1].rename(lambda name: name.removeprefix("share_"))
    return scored("share", row.rename({"share": "estimate"}), truth)


def one_call(data, seed, **options):
    return sb.trajectories(data, "y", "t", "id", seed=seed, threads=1, **options)


def two_classes(data, seed, formula=designs.LINES, **options):
    return sb.latent_classes(formula, data, k=2, seed=seed, threads=1, **options).classes()


def verdict_in_sites(seed, n_sites, gap):
    return {
        "k": one_call(designs.in_sites(seed, n_sites, gap=gap), seed, site="clinic").classes().k
    }


def site_predictor(seed, n_sites):
    data = designs.in_sites(seed, n_sites, gap=5, share_sd=0.8)
    classes = two_classes(data, seed, site="clinic")
    odds = classes.predictors("urban", data).summary().iloc[1]
    later = classes.outcome("later ~ urban", data)
    return (
        scored("log odds", odds, 0)
        | scored("on an outcome", later.coefficients().iloc[0], 0)
        | scored("difference", later.contrasts().iloc[0], 2)
    )


def oversampled_class(seed):
    data = designs.class_oversampled(seed)
    classes = two_classes(data, seed, sampling_weights="weight")
    return (
        share(classes, designs.SHARE)
        | scored("log odds", classes.predictors("x", data).summary().iloc[1], designs.LOG_ODDS[1])
        | scored("difference", classes.outcome("later ~ x", data).contrasts().iloc[0], 2)
    )


def verdict_with_weights(seed, draw):
    return {"k": one_call(draw(seed), seed, sampling_weights="weight").classes().k}


def effects(classes, effect):
    if classes.k != 2:
        return {"k": classes.k}
    table = classes.effects()
    return {"k": 2} | scored("class 0", table.iloc[0], 0) | scored("class 1", table.iloc[1], effect)


def drug_at_maximum(seed, effect):
    return effects(two_classes(designs.trial(seed, effect), seed, designs.BY_ARM), effect)


def drug_in_one_call(seed, effect, gap):
    fit = one_call(designs.trial(seed, effect, gap=gap), seed, class_covariates="drug:t")
    return effects(fit.classes(), effect)


def incidences(seed):
    data = designs.with_events(seed, gap=3)
    truth = designs.true_incidence(5)[0, 1]
    later = two_classes(data, seed).outcome(EVENT, data).incidence([5]).iloc[1]
    joint = two_classes(data, seed, event=EVENT).incidence([5]).iloc[1]
    return scored("second step", later, truth) | scored("joint", joint, truth)


def followed_level(seed):
    data = designs.with_events(seed, gap=0, association=0.7, n_causes=1)
    fit = one_call(data, seed, event=EVENT)
    found = {"k": fit.classes().k}
    if fit.choices["outcomes"]["y"]["follows_level"]:
        draws = fit.draws["hazard: level of y"]
        row = pd.Series(np.quantile(draws, [0.5, 0.025, 0.975]), ["estimate", "lower", "upper"])
        found |= scored("association", row, 0.7)
    return found


def imputed(seed):
    data, frames = designs.with_imputations(seed)
    classes = two_classes(data, seed)
    return scored("log odds", classes.predictors("z", frames).summary().iloc[1], 1) | scored(
        "coefficient", classes.outcome("later ~ z", frames).coefficients().iloc[0], 0.5
    )


STUDIES = {
    "maximum: a null predictor of 20 sites": (400, partial(site_predictor, n_sites=20)),
    "maximum: a null predictor of 300 families": (200, partial(site_predictor, n_sites=300)),
    "maximum: an oversampled class": (200, oversampled_class),
    "maximum: a drug": (200, partial(drug_at_maximum, effect=-0.4)),
    "maximum: a null drug": (200, partial(drug_at_maximum, effect=0.0)),
    "maximum: competing causes": (200, incidences),
    "maximum: imputations": (200, imputed),
    "call: one population in 6 sites": (20, partial(verdict_in_sites, n_sites=6, gap=0)),
    "call: one population in 60 sites": (20, partial(verdict_in_sites, n_sites=60, gap=0)),
    "call: classes in 6 sites": (10, partial(verdict_in_sites, n_sites=6, gap=5)),
    "call: classes in 60 sites": (10, partial(verdict_in_sites, n_sites=60, gap=5)),
    "call: an oversampled tail": (20, partial(verdict_with_weights, draw=designs.tail_oversampled)),
    "call: an oversampled class": (
        10,
        partial(verdict_with_weights, draw=partial(designs.class_oversampled, gap=5)),
    ),
    "call: a drug": (20, partial(drug_in_one_call, effect=-0.4, gap=5)),
    "call: a null drug": (20, partial(drug_in_one_call, effect=0.0, gap=5)),
    "call: a null drug in one population": (10, partial(drug_in_one_call, effect=0.0, gap=0)),
    "call: a hazard that follows the level": (20, followed_level),
}


def study(case):
    name, _, seed = case
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    return STUDIES[name][1](seed)


if __name__ == "__main__":
    names = [name for name in STUDIES if any(part in name for part in sys.argv[1:] or [""])]
    cases = [(name, 0, seed) for name in names for seed in seeds(STUDIES[name][0])]
    results = run(study, cases, "real_designs.jsonl")
    for name in names:
        fits = results[results["name"] == name].drop(columns=["name", "n", "seed"])
        print(f"{name}, {len(fits)} studies")
        for quantity, values in fits.dropna(axis=1, how="all").items():
            if quantity == "k":
                print("  classes:", values.astype(int).value_counts().sort_index().to_dict())
                continue
            table = pd.DataFrame(values.dropna().tolist(), columns=["estimate", "truth", "covers"])
            estimate, truth, coverage = table.mean()
            print(
                f"  {quantity}: {estimate:.3f} (se {table['estimate'].sem():.3f}) for {truth:.3f}; "
                f"coverage {coverage:.1%} of {len(table)}"
            )
