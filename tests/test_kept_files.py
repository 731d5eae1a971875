"""Files that releases wrote. Beside each is what its release answered (.json) and printed (.txt).

A file without answers of its own is the file of that name in an earlier format, saved again.
"""

import dataclasses
import json
import re
import zipfile

import numpy as np
import pytest
from support import DATA

import stickbreak as sb
from stickbreak._files import archive, format_1, format_2, records

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
QUESTIONS = {
    "means": lambda fit: fit.summary()["mean"],
    "fitted": lambda fit: fit.predict()["mean"][:8],
    "effects": lambda fit: fit.random_effects()["sd"][:8],
    "classes": lambda classes: classes.summary()[["size", "share", "spread"]].to_numpy(),
    "clusters": lambda clusters: clusters.summary().to_numpy(),
    "estimates": lambda fit: fit.summary()[["estimate", "se"]].to_numpy(),
    "predicted": lambda fit: fit.predict()[:4].to_numpy(),
    "evidence": lambda posterior: posterior.log_evidence,
    "cells": lambda fit: fit.fitted,
    "density": lambda fit: fit.density(fit.sample(3, seed=1)),
    "support": lambda fit: fit.support,
    "intervals": lambda result: result.summary(),
    "probabilities": lambda rule: rule.predict_proba(rule._rule.training.table[60:63]),
    "cuts": lambda tree: tree.cuts([2, 3]),
    "centres": lambda fit: fit.centres,
    "atoms": lambda drawn: drawn.atoms[:3],
    "mean": lambda result: result.mean,
    "cdf": lambda posterior: posterior.cdf(20),
    "criteria": lambda fits: fits.table["bic"],
    "shares": lambda variation: variation.summary()["share"],
    "found": lambda power: power.table["found"],
    "distances": lambda validation: validation.summary()["distance"],
    "p_value": lambda test: test.p_value,
    "elpd": lambda criterion: [criterion.elpd, criterion.se, criterion.pareto_k.max()],
}
# A claim of harm without evidence, and an interval that took the centres' variance as known.
UNFOUNDED_IN_META = r"In an estimated[^.]*\.[^.]*\.|(?m:(?<=\d) +\S+ +\S+$(?=\n\nQ =))"


def header(path):
    with zipfile.ZipFile(path) as zipped:
        return json.loads(zipped.read("stickbreak.json"))


def tags(tree):
    if isinstance(tree, dict):
        return set(tree).union(*map(tags, tree.values()))
    return set().union(*map(tags, tree)) if isinstance(tree, list) else set()


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.stem}")


FILES = sorted(DATA.glob("format_*/*.zip"))
MIXED_MODELS = [path for path in FILES if tags(header(path)) & {"BayesFit", "bayes.fit"}]


def beside(path, suffix):
    number = int(path.parent.name.removeprefix("format_"))
    candidates = [DATA / f"format_{n}" / f"{path.stem}{suffix}" for n in range(number, 0, -1)]
    return next(each for each in candidates if each.exists()).read_text(encoding="utf-8")


def assert_whole(result, path):
    for question, answer in json.loads(beside(path, ".json")).items():
        np.testing.assert_allclose(QUESTIONS[question](result), answer, rtol=1e-7, atol=1e-9)
    then = beside(path, ".txt")
    if isinstance(result, sb.BayesFit) and "n_clusters" in result.draws:
        then = without_finding(then, result)
    then = then.replace("A status of 0 is censoring", "Any other status is censoring")
    if isinstance(result, sb.MetaFit):
        then = re.sub(UNFOUNDED_IN_META, "", then)
    # The sentences on each class's course are wording, and the tables beside them have the means.
    assert_printed(
        re.sub(r"Mean\s\S+\s(rises|falls|stays)\s.*?\d\.(?!\d)", "", then, flags=re.S), result
    )


def assert_printed(text, result):
    then, now = (re.findall(r"-?\d[\d.,]*\b", each) for each in (text, str(result)))
    remaining = iter(now)
    assert [number for number in then if number not in remaining] == []


def without_finding(text, fit):
    """A release without classes printed a finding of its own, and any table of its clusters.

    Later ones opened with the classes, which a fit does not save but finds by the rule of the day.
    """
    if not text.startswith("Bayesian"):
        return text[re.search("^(What was chosen|Bayesian)", text, re.M).start() :]
    heading, estimates, *rest = text.split("\n\n")
    end = next(place for place, block in enumerate(rest) if block.startswith("Priors"))
    tables = [block for block in rest[:end] if block.startswith("cluster ")]
    assert_printed("\n".join(tables), fit.clusters())
    return "\n\n".join([heading, estimates, *rest[end:]])


@pytest.mark.slow(quick_every=3)
@each(FILES)
def test_a_kept_file_opens_whole_and_is_saved_in_the_newest_format(path, tmp_path):
    assert f"format_{header(path)['format']}" == path.parent.name
    assert_whole(result := sb.load(path), path)
    result.save(again := tmp_path / "again.zip")
    assert header(again)["format"] == archive.FORMAT == 4
    assert_whole(sb.load(again), path)


@pytest.mark.slow(quick_every=15)
@each(MIXED_MODELS)
def test_a_kept_mixed_model_plots_and_extends(path, tmp_path):
    fit = sb.load(path)
    figures = [fit.plot_trace()] + ([fit.plot_effects()] if "|" in fit.formula else [])
    for figure in figures:
        assert any(axes.has_data() for axes in figure.axes)
    fit.save(again := tmp_path / "again.zip")
    longer, in_steps = fit.extend(4), sb.load(again).extend(1).extend(3)
    for name, draws in fit.draws.items():
        np.testing.assert_array_equal(longer.draws[name][:, :-4], draws)
        np.testing.assert_array_equal(longer.draws[name], in_steps.draws[name])
        assert np.isfinite(longer.draws[name]).all()


@pytest.mark.slow(quick_every=5)
@each([path for path in MIXED_MODELS if "n_clusters" in beside(path, ".txt")])
def test_a_kept_mixture_gets_classes(path):
    classes = (fit := sb.load(path)).classes()
    assert classes.labels.index.equals(fit.clusters().labels.index)
    np.testing.assert_allclose(classes.probabilities.sum(axis=1), 1)
    assert str(fit).startswith(str(classes).split("\n\n")[0])


def test_the_kept_files_hold_every_record():
    kept = set().union(*(tags(header(path)) for path in FILES))
    assert set(records.BY_TAG) - kept == set()


def test_the_migrations_lead_to_records_and_fields_that_exist():
    def newest(tag):
        return format_2.RENAMED_TAGS.get(tag, tag)

    older = {*format_1._TAGS.values(), *format_2.RENAMED_TAGS, *format_2.RESHAPED}
    assert set(map(newest, older)) - set(records.BY_TAG) == set()
    for tag, names in format_2.RENAMED_FIELDS.items():
        assert set(names.values()) <= set(records.BY_TAG[newest(tag)].attributes)


def test_a_record_needs_a_new_tag_and_all_its_fields():
    kind = dataclasses.make_dataclass("Pair", ["first", "second"])
    with pytest.raises(TypeError, match="two types are saved as"):
        records.saved("bayes.fit", "first second")(kind)
    with pytest.raises(TypeError, match="exactly the fields"):
        records.saved("test.pair", "first")(kind)
