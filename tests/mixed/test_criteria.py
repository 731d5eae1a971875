import arviz
import numpy as np
import pytest
from dense import DATA, FIXED, ID, SD, W, components, known_variances, weigh
from scipy import special, stats
from support import COHORT, assert_mean, lines, mcse, normal_effects, quick, quiet, two_groups

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")


def log_likelihoods(fit, by):
    (values,) = fit.to_datatree(log_likelihood=by)["log_likelihood"].values()
    return values.to_numpy()


@pytest.mark.slow(quick_every=4)
@pytest.mark.parametrize(
    ("kind", "case"), [("", None), ("dp", "fixed"), ("dpm", "grid"), ("dpm", "truncated")]
)
def test_left_out_densities_are_the_exact_ones(kind, case):
    # Firm priors keep each of so few subjects from moving the coefficients much.
    fit = known_variances(kind, case, sd=SD / 20, weights="w")
    probabilities, effects = components(kind, case)
    covs = FIXED * (SD / 20) ** 2 @ FIXED.T + effects + np.diag(100 / W)
    whole = weigh(probabilities, covs, np.arange(20))[1]
    for by, units in {"subject": ID, "row": np.arange(20)}.items():
        ratios = np.exp(-log_likelihoods(fit, by))
        loo = fit.loo(by)
        # Only a ratio with a finite variance has a Monte Carlo error.
        light = np.flatnonzero(loo.pareto_k < 0.5)
        assert len(light) >= len(loo.pareto_k) / 2
        for unit in light:
            exact = whole - weigh(probabilities, covs, np.flatnonzero(units != unit))[1]
            unit_ratios = ratios[:, :, unit]
            assert_mean(unit_ratios, np.exp(-exact), 4.5)
            assert abs(loo.pointwise[unit] - exact) < 4.5 * mcse(unit_ratios) / unit_ratios.mean()


@pytest.mark.filterwarnings("ignore::UserWarning:arviz")
@pytest.mark.parametrize("by", ["row", "subject"])
def test_psis_and_waic_are_arvizs(by, sleep):
    fit = quiet("reaction ~ day + dpm(1 + day | subject)", sleep, warmup=100, draws=500)
    data = arviz.InferenceData.from_datatree(fit.to_datatree(log_likelihood=by))
    ours, theirs = fit.loo(by), arviz.loo(data, pointwise=True, reff=1)
    np.testing.assert_allclose(ours.pointwise, theirs["loo_i"], rtol=1e-9)
    np.testing.assert_allclose(ours.pareto_k, theirs["pareto_k"], atol=1e-8)
    assert [ours.se, ours.effective_parameters] == pytest.approx([theirs["se"], theirs["p_loo"]])
    # ArviZ divides the variance by the number of draws, and we by one less.
    ours, theirs = fit.waic(by), arviz.waic(data)
    assert ours.effective_parameters == pytest.approx(theirs["p_waic"] * 2000 / 1999)
    assert ours.elpd == pytest.approx(theirs["elpd_waic"] - theirs["p_waic"] / 1999)


@pytest.mark.slow
def test_loo_agrees_with_real_refits():
    data = lines(normal_effects(12, 0), 0, visits=4)
    formula = "y ~ t + (1 | id)"
    fit = quiet(formula, data, warmup=50)
    refit_options = {"warmup": 50, "chains": 2, "priors": fit.priors}
    for by, units in {"subject": data["id"], "row": data.index}.items():
        loo = fit.loo(by)
        ratios = np.exp(-log_likelihoods(fit, by))
        for unit in loo.pareto_k.index[loo.pareto_k < 0.5][:8]:
            refit = quiet(formula, data[units != unit], **refit_options)
            left_out = data[units == unit]
            means = refit.predict_draws(left_out, level="subject" if by == "row" else "population")
            sigma, sd = (
                refit.draws[name].reshape(-1, 1, 1) for name in ("sigma", "sd(id: Intercept)")
            )
            cov = sigma**2 * np.eye(len(left_out)) + sd**2 * (by == "subject")
            gaps = left_out["y"].to_numpy() - means
            squares = (gaps * np.linalg.solve(cov, gaps[:, :, None])[:, :, 0]).sum(axis=1)
            densities = (np.exp(-squares / 2) / np.sqrt(np.linalg.det(2 * np.pi * cov))).reshape(
                2, -1
            )
            errors = [mcse(x) / x.mean() for x in (densities, ratios[:, :, unit])]
            assert abs(loo.pointwise[unit] - np.log(densities.mean())) < 4.5 * np.hypot(*errors)


def test_dic_and_waic_are_the_textbook_sums():
    fit = quiet("y ~ t + x + offset(x) + (1 | id)", DATA, weights="w", warmup=50)
    means = fit.predict_draws()
    sigma = fit.draws["sigma"].reshape(-1, 1)
    mean_deviance = -2 * stats.norm.logpdf(DATA["y"], means, sigma / W**0.5).sum(axis=1).mean()
    typical = np.sqrt((sigma**2).mean() / W)
    at_mean = -2 * stats.norm.logpdf(DATA["y"], means.mean(axis=0), typical).sum()
    assert fit.dic().value == pytest.approx(2 * mean_deviance - at_mean, rel=1e-6)
    assert fit.dic().effective_parameters == pytest.approx(mean_deviance - at_mean, rel=1e-5)

    plain = quiet("y ~ t", two_groups(), warmup=50, draws=200)
    logs = stats.norm.logpdf(
        two_groups()["y"], plain.predict_draws(), plain.draws["sigma"].reshape(-1, 1)
    )
    expected = special.logsumexp(logs, axis=0, b=1 / 800) - logs.var(axis=0, ddof=1)
    np.testing.assert_allclose(plain.waic().pointwise, expected)


@pytest.mark.slow
def test_subjects_left_out_prefer_the_mixture_on_the_cohort(cohort_fit):
    normal = quiet(COHORT.replace("dpm", ""), sb.datasets.load("cohort"), warmup=200, draws=250)
    table = sb.compare({"normal": normal, "dpm": cohort_fit}, by="subject")
    assert list(table.index) == ["dpm", "normal"]
    assert -table.loc["normal", "elpd_diff"] > 4 * table.loc["normal", "se_diff"]


def test_a_subject_of_one_row_is_left_out_like_that_row_among_many_clusters():
    data = two_groups().query("id % 2 == 0 or t == 3")
    fit = quick("y ~ dpm(1 + t | id)", data, priors={"concentration": 20})
    assert fit.draws["n_clusters"].max() > 8
    by_row = log_likelihoods(fit, "row")[:, :, data["id"] % 2 == 1]
    np.testing.assert_allclose(by_row, log_likelihoods(fit, "subject")[:, :, 1::2], rtol=1e-9)


@pytest.mark.slow
def test_rare_changes_of_cluster_do_not_spoil_leaving_rows_out(cohort_fit):
    assert (cohort_fit.loo().pareto_k > 0.7).mean() < 0.01


def test_subjects_left_out_do_not_prefer_the_mixture_on_normal_subjects():
    data = lines(normal_effects(300, 0), 0)
    fits = {
        kind: quiet(f"y ~ t + {kind}(1 + t | id)", data, warmup=100, draws=250)
        for kind in ("", "dpm")
    }
    table = sb.compare(fits, by="subject")
    assert -table.loc["", "elpd_diff"] <= 2 * table.loc["", "se_diff"]


def test_a_comparison_pairs_rows_by_their_index(sleep):
    first = quick("reaction ~ day", sleep).loo()
    second = quick("reaction ~ 1", sleep.sample(frac=1, random_state=0)).loo()
    gaps = second.pointwise - first.pointwise
    table = sb.compare({"flat": second, "day": first})
    expected = [second.elpd, gaps.sum(), gaps.std(ddof=0) * 180**0.5]
    assert list(table.loc["flat", ["elpd", "elpd_diff", "se_diff"]]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (lambda d: quick("reaction ~ 1", d[1:]), {}, "different rows"),
        (lambda d: quick("log(reaction) ~ 1", d), {}, "different responses"),
        (lambda d: quick("reaction ~ 1", d), {"by": "subject"}, "needs a random-effects term"),
        (lambda d: quick("reaction ~ 1", d).dic(), {"criterion": "loo"}, "is dic by row"),
        (lambda d: d, {}, "not a Bayesian fit"),
        (lambda d: d, {"by": "subjects"}, "Did you mean 'subject'"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, options, message, sleep):
    with pytest.raises(sb.InputError, match=message):
        sb.compare({"a": quick("reaction ~ (1 | subject)", sleep), "b": other(sleep)}, **options)


def test_an_outlier_is_named(sleep):
    spoilt = sleep.assign(reaction=sleep["reaction"].mask(sleep.index == 7, 5000))
    fit = quiet("reaction ~ day", spoilt)
    with pytest.warns(sb.ConvergenceWarning, match=r"k is above 0.70 for 1 of 180 rows \(7\)"):
        assert "Warning: " in str(fit.loo())
    with pytest.warns(sb.ConvergenceWarning, match=r"WAIC is unreliable .* \(7"):
        fit.waic()


@pytest.mark.parametrize("draws", [1, 10])
def test_very_few_draws_give_a_finite_estimate_and_a_warning(draws, sleep):
    fit = quick("reaction ~ dpm(1 | subject)", sleep, chains=1, draws=draws)
    with pytest.warns(sb.ConvergenceWarning, match="180 of 180 rows"):
        assert np.isfinite([fit.loo().elpd, fit.waic().elpd, fit.dic().elpd]).all()


def test_arviz_reads_the_tree(cohort_fit):
    data = arviz.InferenceData.from_datatree(cohort_fit.to_datatree(log_likelihood="subject"))
    theirs = arviz.summary(data.unthinned_posterior, round_to="none")
    ours = cohort_fit.summary()
    columns = ["mean", "sd", "ess_bulk", "r_hat"]
    np.testing.assert_allclose(theirs.loc[ours.index, columns], ours[columns], rtol=1e-6)
    effects = data.subject_effects["effect"].sel(subject=7, term="age")
    assert list(effects["draw"][:3]) == [0, 2, 4]
    upper = cohort_fit.random_effects().loc[(7, "age"), "upper"]
    assert effects.quantile(0.975) == pytest.approx(upper)


def test_awkward_names_reach_the_tree():
    data = two_groups().rename(columns={"y": "row", "t": "draw"})
    tree = quick("row ~ draw + I(draw**2 / 2)", data).to_datatree()
    assert list(tree["posterior"]) == ["Intercept", "draw_", "I(draw ** 2 ÷ 2)", "sigma"]
