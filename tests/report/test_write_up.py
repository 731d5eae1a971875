"""The way from a fit to a paper: covariates, cuts of a continuum, counts, and their report."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from support import lines, normal_effects, quick, two_groups, words

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
SHORT = {"chains": 2, "warmup": 40, "draws": 40, "seed": 1}


def page_of(fit, folder, **options):
    fit.report(path := folder / "report.html", **options)
    return words(html.unescape(re.sub("<[^>]*>", " ", path.read_text(encoding="utf-8"))))


def counts(draw, n=150, visits=4):
    """Two thirds of the subjects have a rate of 3, and the others one of 60."""
    rng, (subject, t) = np.random.default_rng(0), np.divmod(np.arange(n * visits), visits)
    return pd.DataFrame({"id": subject, "t": t, "y": draw(rng, np.where(subject % 3, 3.0, 60.0))})


@pytest.fixture(scope="module")
def trial():
    """One population, in which a treatment adds 0.8 to the slope."""
    effects = normal_effects(120, 0)
    effects[::2, 1] += 0.8
    data = lines(effects, 0, visits=4).assign(treated=lambda d: 1 - d["id"] % 2)
    return data.assign(age=np.random.default_rng(1).normal(50, 8, 120)[data["id"]])


@pytest.fixture(scope="module")
def one_population(trial):
    return sb.trajectories(trial, "y", "t", "id", covariates=["treated:t"], **SHORT)


def test_a_covariate_may_be_a_term_and_is_then_printed(one_population, trial):
    estimate = one_population.summary().filter(like="treated", axis=0).squeeze()
    expected = sb.lmm("y ~ t + treated:t + (1 + t | id)", trial).summary().iloc[-1]
    assert abs(estimate["mean"] - expected["estimate"]) < expected["se"]
    assert f" {estimate.name} " in words(one_population).split("What was chosen")[0]


def test_a_term_of_wide_data_may_use_their_time(trial):
    wide = trial.pivot(index=["id", "treated"], columns="t", values="y").reset_index()
    wide.columns = ["id", "treated", "bdi.pre", "bdi.1m", "bdi.2m", "bdi.3m"]
    fit = sb.trajectories(wide, list(wide)[2:], range(4), "id", covariates="treated:time", **SHORT)
    assert fit.formula.startswith("bdi ~ treated:time + dp(")


@pytest.mark.parametrize(
    ("term", "message"), [("(1 | age)", "no random-effects term"), ("arm:t", "no column 'arm'")]
)
def test_a_term_that_is_no_covariate_is_refused(trial, term, message):
    with pytest.raises(sb.InputError, match=message):
        sb.trajectories(trial, "y", "t", "id", covariates=[term])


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
    assert page.index("A continuum") < page.index("Their number was set to 2")
    for h, size in fit.classes(k=2).summary()["size"].items():
        assert f"Class {h}: {size} subjects" in page
    assert "The classes were formed after the fit" in page
    assert "classes(k=" not in page


def test_a_report_refuses_analyses_of_other_classes(continuum, trial, tmp_path):
    fit, who = continuum
    with pytest.raises(sb.InputError, match="'age' in include is about other classes"):
        fit.report(tmp_path / "report.html", k=3, include=[who])
    with pytest.raises(sb.InputError, match="no clusters"):
        quick("y ~ t + (1 | id)", trial).report(tmp_path / "report.html", k=2)
    assert not any(tmp_path.iterdir())


def test_cuts_warn_if_their_own_shares_have_not_converged(continuum):
    with pytest.warns(sb.ConvergenceWarning, match="^with k=2, .*share of class"):
        continuum[0].classes(k=2)


def test_cuts_of_a_yes_or_no_outcome_that_have_not_converged_offer_the_group_based_model(trial):
    fit = sb.trajectories(trial.assign(y=trial["y"] > trial["y"].median()), "y", "t", "id", **SHORT)
    with pytest.warns(sb.ConvergenceWarning, match=r"family='binomial' and .*Finite\(3\)"):
        fit.classes(k=3)


def test_the_group_based_model_that_one_class_offers_can_be_fitted(one_population, trial):
    with pytest.raises(sb.InputError, match="one class only") as caught:
        one_population.classes().predictors("age", trial)
    term, arguments = re.search(r"the term (.*) alone, with (.*)\.$", str(caught.value)).groups()
    options = eval(f"dict({arguments.replace(' and ', ', ')})")
    classes = quick(f"y ~ {term}", trial, **options).classes()
    assert classes.k == 2
    assert "spread" not in words(classes)


@pytest.mark.parametrize("shape", [1.5, 1e6])
def test_classes_of_overdispersed_counts_warn(shape, recwarn):
    data = counts(lambda rng, rate: rng.negative_binomial(shape, shape / (shape + rate)))
    fit = sb.trajectories(data, "y", "t", "id", family="poisson", k=2, **SHORT)
    warned = [each for each in recwarn if "family='negative_binomial'" in str(each.message)]
    assert len(warned) == ("as Poisson counts do" in words(fit)) == (shape < 2)


def test_the_curves_of_bands_of_counts_are_their_members_means():
    rng, (subject, t) = np.random.default_rng(0), np.divmod(np.arange(1200), 4)
    data = pd.DataFrame(
        {"id": subject, "t": t, "y": rng.poisson(rng.lognormal(2, 1, 300)[subject])}
    )
    fit = quick("y ~ t + dpm(1 | id)", data, family="poisson", priors={"concentration": 1e-3})
    bands = fit.classes(k=2)
    assert "bands of the random effects" in words(bands)
    weights, means = bands.probabilities, data.groupby("id")["y"].mean()
    # The rate at a band's centre is a fifth too low. What is left is the shape within the band.
    expected = means @ weights / weights.sum()
    np.testing.assert_allclose(bands.curves([1.5])["mean"], expected, rtol=0.06)


def test_counts_are_drawn_as_means_unless_paths_are_asked_for():
    data = counts(lambda rng, rate: rng.poisson(rate), n=30)
    classes = quick("y ~ dpm(1 + t | id)", data, family="poisson").classes(k=2)
    for paths, is_drawn in ((None, False), (True, True)):
        drawn = [line.get_ydata() for line in classes.plot(paths=paths).axes[0].lines]
        assert (data["y"].max() in np.concatenate(drawn)) == is_drawn


def test_a_low_rate_that_doubles_is_said_to_rise():
    rng, (subject, t) = np.random.default_rng(0), np.divmod(np.arange(6000), 4)
    data = {"id": subject, "t": t, "y": rng.binomial(1, 0.03 + 0.01 * t)}
    fit = quick("y ~ t + dpm(1 | id)", data, family="binomial", chains=1)
    assert "The probability of y rises from 0.03" in words(fit.classes(k=1))


def test_classes_that_start_together_and_part_differ_in_trend():
    effects = normal_effects(60, 0) * [0.1, 0.1]
    effects[40:, 1] += 3
    assert "and trend." in words(quick("y ~ dpm(1 + t | id)", lines(effects, 0)).classes())


def test_the_choices_are_a_list_whose_names_stay_text():
    data = two_groups().rename(columns={"y": "<i>y"})
    markup = sb.trajectories(data, "<i>y", "t", "id", **SHORT)._repr_html_()
    assert re.search("<li>A pilot fit found no skew within subjects, so &lt;i&gt;y keeps", markup)
    assert "<i>" not in markup


def test_a_fit_with_one_family_points_to_the_one_with_many(trial):
    with pytest.raises(TypeError, match=r"Its family is fixed.*sb\.bayes"):
        sb.lmm("y ~ t + (1 | id)", trial, family="poisson")


def test_a_report_marks_the_rows_that_have_not_converged(continuum, tmp_path):
    page = page_of(continuum[0], tmp_path, k=2)
    missed, rows = map(int, re.search(r"missed by (\d+) of the (\d+) rows", page).groups())
    # 80 draws cannot be worth 400.
    assert missed == rows == len(re.findall(r"\d (?:rough|not converged) ", page)) == 8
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
    assert page.count("Their number was set to 2") == 1


def test_the_curves_of_a_few_waves_are_drawn_and_printed_from_the_same_draws():
    data = counts(lambda rng, rate: rng.poisson(rate), n=30)
    classes = quick("y ~ dpm(1 + t | id)", data, family="poisson", draws=400).classes(k=1)
    (line,) = (each for each in classes.plot().axes[0].lines if each.get_label().startswith("Mean"))
    assert line.get_xdata().tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(line.get_ydata(), classes.curves([0, 1, 2, 3])["mean"])
    np.testing.assert_allclose(
        line.get_ydata()[0], classes._source.reported_draws["mean at t 0"].mean()
    )


def test_odds_ratios_that_the_data_leave_open_warn(trial):
    data = lines(normal_effects(120, 2), 0, visits=4).assign(age=trial["age"])
    cuts = sb.latent_classes("y ~ t + dpm(1 | id)", data, k=2, seed=1).classes()
    with pytest.warns(sb.DataWarning, match="next to nothing about some odds ratios of 'age'"):
        who = cuts.predictors("age", data)
    assert who.summary().loc[(1, "age"), "se"] * data["age"].std() > 2


def test_a_term_that_is_not_centred_does_not_count_as_left_open():
    data = two_groups().assign(born=lambda d: 1950 + d["id"] % 7, sex=lambda d: d["id"] % 2)
    classes = sb.latent_classes("y ~ dpm(1 + t | id)", data, k=2, seed=1).classes()
    assert classes.predictors("born * sex", data).summary().loc[(1, "sex"), "se"] > 100
