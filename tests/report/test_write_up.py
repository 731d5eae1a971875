"""What a fit and its report say for a paper: covariates, cuts of a continuum, convergence."""

import html
import re

import numpy as np
import pytest
from support import lines, normal_effects, quick, treatment_trial, two_groups, words

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
SHORT = {"chains": 2, "warmup": 40, "draws": 40, "seed": 1}


def page_of(fit, folder, **options):
    fit.report(path := folder / "report.html", **options)
    return words(html.unescape(re.sub("<[^>]*>", " ", path.read_text(encoding="utf-8"))))


@pytest.fixture(scope="module")
def trial():
    return treatment_trial()


@pytest.fixture(scope="module")
def one_population(trial):
    return sb.trajectories(trial, "y", "t", "id", covariates=["treated:t"], **SHORT)


def test_a_covariate_may_be_a_term_and_is_then_printed(one_population, trial):
    estimate = one_population.summary().filter(like="treated", axis=0).squeeze()
    expected = sb.lmm("y ~ t + treated:t + (1 + t | id)", trial).summary().iloc[-1]
    assert abs(estimate["mean"] - expected["estimate"]) < expected["se"]
    assert f" {estimate.name} " in words(one_population).split("What was chosen")[0]


@pytest.fixture(scope="module")
def continuum():
    effects = normal_effects(400, 0)
    effects[:, 0] = np.random.default_rng(0).gamma(1.5, 2, 400)
    data = lines(effects, 0, visits=4).assign(age=lambda d: 40 + d["id"] % 30)
    fit = sb.trajectories(data, "y", "t", "id", transform=None, **SHORT)
    return fit, fit.classes(k=2).predictors("age", data)


@pytest.mark.slow
def test_a_report_on_cuts_gives_the_verdict_first(continuum, tmp_path):
    fit, who = continuum
    page = page_of(fit, tmp_path, include=[who])
    assert page == page_of(fit, tmp_path, k=2, include=[who])
    order = ["formed a continuum", "may be cuts of one population", "differed mostly in level"]
    assert sorted(order, key=page.index) == order
    for h, size in fit.classes(k=2).summary()["size"].items():
        assert f"Class {h} {size} " in page
    assert "maximised the penalised likelihood" in page
    assert "classes(k=" not in page


def test_a_report_refuses_analyses_of_other_classes(continuum, trial, tmp_path):
    fit, who = continuum
    with pytest.raises(sb.InputError, match="'age' in include is about other classes"):
        fit.report(tmp_path / "report.html", k=3, include=[who])
    with pytest.raises(sb.InputError, match="no clusters"):
        quick("y ~ t + (1 | id)", trial).report(tmp_path / "report.html", k=2)
    assert not any(tmp_path.iterdir())


def test_the_group_based_model_that_one_class_offers_can_be_fitted(one_population, trial):
    with pytest.raises(sb.InputError, match="one class only") as caught:
        one_population.classes().predictors("age", trial)
    (arguments,) = re.search(r"pass (random_effects.*)\.$", str(caught.value)).groups()
    options = eval(f"dict({arguments.replace(' and ', ', ')})")
    assert sb.trajectories(trial, "y", "t", "id", **options, **SHORT).classes().k == 2

    written = quick("y ~ t:treated + dpm(1 + t | id)", trial, process=sb.processes.Finite(1))
    with pytest.raises(sb.InputError, match="one class only") as caught:
        written.classes().predictors("age", trial)
    term, arguments = re.search(r"the term (.*) alone, with (.*)\.$", str(caught.value)).groups()
    options = eval(f"dict({arguments.replace(' and ', ', ')})")
    classes = quick(f"y ~ {term}", trial, **options).classes()
    assert classes.k == 2
    assert "spread" not in words(classes)


def test_the_choices_are_a_list_whose_names_stay_text():
    data = two_groups().rename(columns={"y": "<i>y"})
    markup = sb.trajectories(data, "<i>y", "t", "id", **SHORT)._repr_html_()
    assert re.search("<li>A pilot fit found no skew within subjects, so &lt;i&gt;y keeps", markup)
    assert "<i>" not in markup


def test_a_report_marks_the_rows_that_have_not_converged(continuum, tmp_path):
    page = page_of(continuum[0], tmp_path, k=2)
    missed, rows = map(int, re.search(r"missed by (\d+) of the (\d+) rows", page).groups())
    # 80 draws cannot be worth 400.
    table = page.partition("The convergence of the reported quantities.")[2].partition("Figure")[0]
    assert missed == rows == len(re.findall(r"\d (?:rough|not converged) ", table)) == 3
    assert "The subjects formed a continuum" in page.partition("We analysed")[2]


def test_a_printed_fit_says_how_slowly_the_other_parameters_mixed(continuum):
    fit = continuum[0]
    assert f"with an R-hat of up to {fit.summary()['r_hat'].max():.2f}" in words(fit)


@pytest.mark.slow
def test_the_methods_speak_of_missed_visits_only_if_there_are_any(one_population, trial, tmp_path):
    assert "missing at random" not in page_of(one_population, tmp_path)
    assert "missing at random" in page_of(quick("y ~ t + (1 | id)", trial[1:]), tmp_path)


@pytest.mark.slow
def test_a_report_on_a_set_number_gives_its_finding_once(tmp_path):
    data = two_groups().assign(age=lambda d: d["id"] % 7)
    fit = quick("y ~ dpm(1 + t | id)", data, process=sb.processes.Finite(2))
    page = page_of(fit, tmp_path, include=[fit.classes().predictors("age", data)])
    assert page.count("number of classes was set to 2") == 1


def test_a_slope_far_from_zero_gets_a_line_on_centring():
    data = two_groups().eval("year = t + 1990")
    advice = "To centre them, write I(year - 1992) for year."
    assert advice in words(quick("y ~ year + (1 + year | id)", data))
    assert "To centre" not in words(quick("y ~ I(year - 1992) + (1 + I(year - 1992) | id)", data))
    assert "To centre" not in words(quick("y ~ t + (1 + t | id)", data))
