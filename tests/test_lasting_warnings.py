"""A warning stays with its result, and a report names no subject."""

import html
import pickle

import numpy as np
import pytest
from support import lines, normal_effects, quick, two_groups, words

import stickbreak as sb

SHORT = {"chains": 2, "warmup": 30, "draws": 50, "seed": 1}
LEFT_OUT = "Warning: left out 6 of 360 rows: 'y' is missing in 6"


def with_a_lost_subject():
    data = two_groups().assign(x=lambda d: d["id"] % 7)
    data["y"] = data["y"].mask(data["id"] == 7)
    return data.assign(id="MRN-" + (7000 + data["id"]).astype(str))


def text_of(report):
    return words(html.unescape(report.read_text(encoding="utf-8")))


FITS = {
    "bayes": lambda d: quick("y ~ dpm(1 + t | id)", d),
    "trajectories": lambda d: sb.trajectories(d, "y", "t", "id", **SHORT),
    "lmm": lambda d: sb.lmm("y ~ t + (1 | id)", d),
    "latent_classes": lambda d: sb.latent_classes("y ~ dpm(1 + t | id)", d, k=2, seed=1),
    "several": lambda d: sb.latent_classes("y ~ dpm(1 + t | id)", d, k=[1, 2], seed=1),
    "glm": lambda d: sb.glm("y ~ t + x", d),
    "mixture": lambda d: sb.mixture(d[["y"]], **SHORT),
}
DERIVED = {
    "bayes": lambda fit: [fit.classes(), fit.clusters(), fit.extend(2), fit.extend(2).classes()],
    "trajectories": lambda fit: [fit.classes(), fit.classes(k=1)],
    "lmm": lambda fit: [fit.test("t")],
    "latent_classes": lambda fit: [fit.classes()],
    "several": lambda fits: [fits.best, fits[1], fits[2].classes()],
    "glm": lambda fit: [fit.select()],
    "mixture": lambda fit: [fit.clusters()],
}


@pytest.mark.slow(quick_every=5)
@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_warning_is_printed_once_saved_and_passed_on(name, tmp_path):
    with pytest.warns(sb.DataWarning, match="left out 6 of 360 rows"):
        fit = FITS[name](with_a_lost_subject())
    fit.save(tmp_path / "fit.zip")
    for copy in (fit, sb.load(tmp_path / "fit.zip"), pickle.loads(pickle.dumps(fit))):
        for result in (copy, *DERIVED[name](copy)):
            assert words(result).count(LEFT_OUT) == 1
            assert (str(result) + result._repr_html_()).replace("\n", "").isprintable()
        assert "left out 6 of 360 rows" in copy._repr_html_()


def test_a_rule_that_is_fitted_again_forgets_the_warnings_of_its_earlier_data():
    iris, rule = sb.datasets.load("iris"), sb.DiscriminantAnalysis()
    features = iris.drop(columns="species")
    with pytest.warns(sb.DataWarning, match="different indexes"):
        rule.fit(features, iris["species"].set_axis(iris.index + 1000))
    assert "Warning" in str(rule)
    assert "Warning" not in str(rule.fit(features, iris["species"]))


@pytest.mark.slow
def test_classes_have_the_fits_warning_of_convergence_until_a_longer_run_cures_it():
    with pytest.warns(sb.ConvergenceWarning) as raised:
        fit = sb.trajectories(two_groups(), "y", "t", "id", draws=10, seed=1)
    message = words(raised[0].message)
    assert words(fit).count(message) == words(fit.classes()).count(message) == 1
    longer = fit.extend(1500)
    assert "Warning" not in str(longer) + str(longer.classes())


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
def test_a_report_has_every_warning_once_and_counts_the_subjects_that_they_name(tmp_path):
    data = with_a_lost_subject().assign(exit=lambda d: 6.0 + d["x"], died=lambda d: d["x"] % 2)
    data.loc[data["id"] == "MRN-7001", "exit"] = 2.5
    data.loc[data["id"] == "MRN-7002", "exit"] = np.nan
    data.loc[data["id"] == "MRN-7003", "x"] = np.nan
    with pytest.warns(sb.DataWarning) as raised:
        fit = sb.trajectories(data, "y", "t", "id", k=2, event="Surv(exit, died)", **SHORT)
    with pytest.warns(sb.DataWarning, match="MRN-7003"):
        who = fit.classes().predictors("x", data)
    for named in ("MRN-7007", "MRN-7001", "MRN-7002"):
        assert named in words(fit)
        assert any(named in str(each.message) for each in raised)
    fit.save(tmp_path / "fit.zip")
    sb.load(tmp_path / "fit.zip").report(file := tmp_path / "report.html", include=who)
    assert "MRN-" not in (text := text_of(file))
    for counted in (
        "No row is left for 1 subject.",
        "3 visits of 1 subject came after the event",
        "'exit' is missing for 1 subject.",
        "'x' is missing for 1 subject.",
    ):
        assert text.count(counted) == 1


def test_a_report_counts_the_unusual_subjects_that_the_print_names(tmp_path):
    data = lines(normal_effects(100, 1), 1)
    data.loc[data["id"] == 5, "y"] += 25
    fit = quick("y ~ dpm(1 + t | id)", data.assign(id="MRN-" + data["id"].astype(str)), warmup=200)
    assert "In no class: 1 unusual subject ('MRN-5')." in words(fit)
    fit.report(file := tmp_path / "report.html")
    assert "That leaves out 1 unusual subject." in text_of(file)
    assert "MRN-" not in text_of(file)
