"""Trees, rules and tables beyond the usual ones, against R, SciPy and closed forms."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from scipy.cluster import hierarchy

import stickbreak as sb

REFERENCE = json.loads((Path(__file__).parents[1] / "data/maximum_likelihood.json").read_text())
POINTS = np.array(REFERENCE["points"])
IRIS = sb.datasets.load("iris")
FEATURES = IRIS.drop(columns="species")
SPECIES = IRIS["species"]
HOMES = sb.datasets.load("housing")
GROUPS = HOMES.pivot_table(
    "count", ["influence", "type", "contact"], "satisfaction", observed=True
).reset_index()


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("flexible", {}),
        ("lance_williams", {"coefficients": (0.45, 0.45, 0.1, 0.3)}),
        ("divisive", {}),
    ],
)
def test_trees_are_those_of_agnes_and_diana(method, options):
    tree = sb.hclust(POINTS, method=method, **options)
    assert hierarchy.is_valid_linkage(tree.linkage)
    np.testing.assert_allclose(hierarchy.cophenet(tree.linkage), REFERENCE[method], rtol=1e-9)


@pytest.mark.parametrize(
    ("method", "gamma"), [("single", -0.5), ("complete", 0.5), ("weighted", 0)]
)
def test_the_recursion_holds_the_named_linkages(method, gamma):
    ours = sb.hclust(POINTS, method="lance_williams", coefficients=(0.5, 0.5, 0, gamma))
    np.testing.assert_allclose(ours.linkage, hierarchy.linkage(POINTS, method), atol=1e-12)


def test_tied_points_divide_and_odd_coefficients_are_refused():
    assert sb.hclust([0, 0, 0, 5, 5], method="divisive").linkage[:, 2].tolist() == [0, 0, 0, 5]
    with pytest.raises(sb.InputError, match="negative"):
        sb.hclust(POINTS, method="lance_williams", coefficients=(0.1, 0.1, -2, 0))
    with pytest.raises(sb.InputError, match="beta goes with"):
        sb.hclust(POINTS, beta=-0.1)


def test_a_known_linear_rule_has_the_textbook_errors_and_costs():
    cov = np.array([[2, 1], [1, 3]])
    costs = np.array([[0, 1], [5, 0]])
    priors = np.array([0.7, 0.3])
    rule = sb.DiscriminantAnalysis.from_moments(
        {"a": [0, 0], "b": [1, 3]}, cov, priors=priors, costs=costs
    )
    gap = np.sqrt([1, 3] @ np.linalg.solve(cov, [1, 3]))
    misses = stats.norm.cdf(np.log(0.7 / 1.5) / gap * np.array([-1, 1]) - gap / 2)
    assert rule.error_rate() == pytest.approx(priors @ misses)
    assert rule.expected_cost() == pytest.approx(priors @ (misses * [1, 5]))
    joint = (
        np.column_stack(
            [stats.multivariate_normal(mean, cov).pdf(POINTS) for mean in ([0, 0], [1, 3])]
        )
        * priors
    )
    np.testing.assert_allclose(
        rule.expected_costs(POINTS), joint / joint.sum(axis=1, keepdims=True) @ costs
    )
    np.testing.assert_allclose(
        rule.discriminant_scores(POINTS), POINTS @ rule.coef_.T + rule.intercept_
    )
    assert "Known moments" in str(rule)
    assert [len(line.get_xdata()) for line in rule.plot().axes[0].lines] == [1, 1]


@pytest.mark.parametrize("is_known", [False, True])
def test_quadratic_scores_and_coefficients_are_the_normal_log_densities(is_known, tmp_path):
    groups = FEATURES.groupby(SPECIES, observed=True)
    rule = sb.DiscriminantAnalysis("separate").fit(FEATURES, SPECIES)
    if is_known:
        covs = {name: rows.cov().iloc[::-1, ::-1] for name, rows in groups}
        sb.DiscriminantAnalysis.from_moments(groups.mean(), covs).save(tmp_path / "rule")
        rule = sb.load(tmp_path / "rule")
    logs = [
        stats.multivariate_normal(rows.mean(), rows.cov()).logpdf(FEATURES) for _, rows in groups
    ]
    expected = np.column_stack(logs) + 2 * np.log(2 * np.pi) - np.log(3)
    x = FEATURES.to_numpy()
    np.testing.assert_allclose(rule.discriminant_scores(FEATURES), expected, atol=1e-8)
    squares, slopes, constants = rule.quadratic_coefficients()
    np.testing.assert_allclose(
        np.einsum("ni,kij,nj->nk", x, squares, x) + x @ slopes.T + constants, expected, atol=1e-8
    )


def test_costs_inverse_to_the_priors_give_the_maximum_likelihood_rule():
    rules = (
        sb.DiscriminantAnalysis("diagonal", *given).fit(FEATURES, SPECIES)
        for given in [([0.1, 0.8, 0.1], "inverse_priors"), ("equal", None), ([0.1, 0.8, 0.1], None)]
    )
    costed, equal, plain = (list(rule.predict(FEATURES)) for rule in rules)
    assert costed == equal != plain


def test_a_matrix_of_counts_gives_nnets_fit_and_that_of_the_long_table():
    fit = sb.multinomial("cbind(high, low, medium) ~ contact", GROUPS, covariance="model")
    np.testing.assert_allclose(
        [fit.coef.T, fit.se.T],
        [REFERENCE["multinom"]["coef"], REFERENCE["multinom"]["se"]],
        atol=1e-5,
    )
    assert fit.deviance == pytest.approx(REFERENCE["multinom"]["deviance"])
    wide = sb.multinomial(
        "cbind(high, low, medium) ~ contact + type + influence", GROUPS, reference="low"
    )
    long = sb.multinomial(
        "satisfaction ~ contact + type + influence", HOMES, weights="count", reference="low"
    )
    pd.testing.assert_frame_equal(wide.summary(), long.summary(), check_index_type=False)
    pd.testing.assert_frame_equal(wide.goodness_of_fit(), long.goodness_of_fit())
    assert (wide.residuals() ** 2).sum() == pytest.approx(wide.goodness_of_fit().iloc[0, 0])
    assert wide.influence()["leverage"].sum() == pytest.approx(14)


@pytest.mark.parametrize("covariance", ["model", "sandwich"])
def test_two_columns_of_counts_have_the_binomials_influence(covariance):
    ours = sb.multinomial("cbind(low, high) ~ contact + type", GROUPS, covariance=covariance)
    theirs = sb.glm(
        "cbind(high, low) ~ contact + type", GROUPS, family="binomial", covariance=covariance
    )
    np.testing.assert_allclose(ours.se["high"], theirs.se, rtol=1e-6)
    np.testing.assert_allclose(ours.influence(), abs(theirs.influence()), rtol=1e-6)


def test_the_tests_of_order_k_are_those_of_poisson_models():
    table = sb.loglinear(
        "satisfaction + influence + type + contact", HOMES, counts="count"
    ).order_tests()
    terms = ["1", *(f"(satisfaction + influence + type + contact)^{k}" for k in (1, 2, 3))]
    fits = [sb.glm(f"count ~ {text}", HOMES, family="poisson") for text in terms]
    deviances = [fit.deviance for fit in fits] + [0]
    dfs = [fit.df_residual for fit in fits] + [0]
    np.testing.assert_allclose(
        table[["change", "df_change"]].T, -np.diff([deviances, dfs]), atol=1e-5
    )
    np.testing.assert_allclose(
        table["p_change"], stats.chi2.sf(-np.diff(deviances), -np.diff(dfs)), rtol=1e-5
    )
    np.testing.assert_allclose(
        table["p_value"][:3], stats.chi2.sf(deviances[1:4], dfs[1:4]), rtol=1e-5
    )


def test_a_search_starts_from_the_order_found_going_down_or_up_or_from_a_given_base():
    # Only the three factors together are associated.
    cube = np.where(np.indices((2, 2, 2)).sum(axis=0) % 2, 10, 40)
    starts = [
        sb.loglinear_search(cube, base=base).path["model"][0] for base in ("down", "up", "a*b")
    ]
    assert starts == ["a*b*c", "a + b + c", "a*b + c"]


def test_a_tables_odds_ratio_is_that_of_two_independent_betas():
    summary = sb.conjugate.table(pd.DataFrame([[12, 5], [3, 9]]), prior=1).odds_ratios().iloc[0]
    first = stats.beta(13, 6)
    second = stats.beta(4, 10)

    def below(ratio):
        return integrate.quad(
            lambda p: second.pdf(p) * first.cdf(special.expit(special.logit(p) + np.log(ratio))),
            0,
            1,
        )[0]

    for ratio, probability in [
        (summary["lower"], 0.025),
        (summary["odds_ratio"], 0.5),
        (1, 1 - summary["above_one"]),
    ]:
        assert abs(below(ratio) - probability) < 4 * np.sqrt(probability * (1 - probability) / 1e5)
    assert summary["log_mean"] == pytest.approx(
        first.expect(special.logit) - second.expect(special.logit)
    )


def test_local_odds_ratios_multiply_to_the_one_against_the_first_cell():
    table = sb.conjugate.table(
        HOMES.groupby(["satisfaction", "influence", "contact"], observed=True)["count"].sum()
    )
    local, first = (
        table.odds_ratios(kind=kind, n=10)["log_mean"] for kind in ("local", "reference")
    )
    np.testing.assert_allclose(local.groupby("contact", observed=True).sum(), first[-2:])


def test_a_table_with_its_margins_is_refused():
    with pytest.raises(sb.InputError, match="totals of the others"):
        sb.conjugate.table(pd.crosstab(HOMES["type"], HOMES["contact"], margins=True))


def test_known_priors_and_costs_follow_the_order_of_the_means():
    rule = sb.DiscriminantAnalysis.from_moments(
        {"well": [0], "ill": [2]}, 1, priors=[0.9, 0.1], costs=[[0, 1], [5, 0]]
    )
    assert dict(zip(rule.classes_, rule.priors_, strict=True)) == {"well": 0.9, "ill": 0.1}
    np.testing.assert_allclose(rule.expected_costs([[1]]), [[0.9, 0.5]])
