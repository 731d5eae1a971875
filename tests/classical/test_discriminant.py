import itertools
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import special, stats
from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from support import reference

import stickbreak as sb

Rule = sb.DiscriminantAnalysis
IRIS = sb.datasets.load("iris")
X = IRIS.drop(columns="species")
Y = IRIS["species"]
NORMAL = ["spherical", "diagonal", "pooled", "separate"]
COSTS = [[0, 1, 4], [2, 0, 1], [1, 5, 0]]


def overlapping(sizes=(9, 12, 15)):
    rng = np.random.default_rng(0)
    y = np.repeat([5, 10, 20], sizes)
    x = (rng.normal(size=(len(y), 3)) + np.c_[y == 5, y == 10, y / 20]) @ np.tri(3)
    return x * [1, 3, 0.5], y


def levels():
    rng = np.random.default_rng(0)
    y = np.repeat([5, 10, 20], [15, 20, 25])
    return (
        pd.DataFrame(
            {
                "a": np.where(rng.random(60) < y / 25, "u", "v"),
                "b": rng.binomial(2, 1 - y / 30),
                "c": rng.random(60) < 0.5,
            }
        ),
        y,
    )


def test_iris_agrees_with_r():
    expected = reference("iris", "discriminant")
    for covariance in ("pooled", "separate"):
        rule = Rule(covariance).fit(X, Y)
        np.testing.assert_allclose(
            rule.predict_proba(X.iloc[expected["rows_from_zero"]]),
            expected[f"{covariance}_posterior"],
            rtol=1e-8,
        )
        assert rule.error_rate() == expected["leave_one_out_errors"][covariance] / 150
        directions = np.array(expected["fisher_directions_up_to_sign"])
        np.testing.assert_allclose(
            rule.scalings_ * np.sign(rule.scalings_[0] * directions[0]), directions, rtol=1e-8
        )
        np.testing.assert_allclose(
            rule.explained_variance_ratio_, expected["fisher_share"], rtol=1e-8
        )


@pytest.mark.parametrize("shrinkage", [0, 0.3])
@pytest.mark.parametrize("covariance", NORMAL)
def test_probabilities_and_choices_follow_from_the_normal_densities(covariance, shrinkage):
    x, y = overlapping()
    priors = np.array([0.5, 0.2, 0.3])
    groups = [x[y == label] for label in (5, 10, 20)]
    pooled = sum((len(group) - 1) * np.cov(group.T) for group in groups) / (len(y) - 3)
    sphere = np.trace(pooled) / 3 * np.eye(3)
    shared = {"spherical": sphere, "diagonal": np.diag(pooled.diagonal()), "pooled": pooled}
    covs = [
        (1 - shrinkage) * shared.get(covariance, np.cov(group.T)) + shrinkage * sphere
        for group in groups
    ]
    logs = [
        stats.multivariate_normal(group.mean(axis=0), cov).logpdf(x)
        for group, cov in zip(groups, covs, strict=True)
    ]
    expected = special.softmax(np.transpose(logs) + np.log(priors), axis=1)
    rule = Rule(covariance, {20: 3, 5: 5, 10: 2}, COSTS, shrinkage).fit(x, y)
    np.testing.assert_allclose(rule.predict_proba(x), expected)
    np.testing.assert_allclose(np.broadcast_to(rule.covariance_, (3, 3, 3)), covs, atol=1e-12)
    assert (
        rule.predict(x).tolist() == np.take([5, 10, 20], (expected @ COSTS).argmin(axis=1)).tolist()
    )
    assert rule.error_rate("apparent") == pytest.approx(1 - rule.score(x, y))
    assert (
        Rule(covariance, "equal", shrinkage=shrinkage).fit(x, y).predict(x).tolist()
        == np.take([5, 10, 20], np.argmax(logs, axis=0)).tolist()
    )
    if covariance != "separate":
        np.testing.assert_allclose(
            special.softmax(x @ rule.coef_.T + rule.intercept_, axis=1), expected
        )
        np.testing.assert_allclose(
            rule.scalings_.T @ covs[0] @ rule.scalings_, np.eye(2), atol=1e-10
        )


def test_a_reduced_rank_classifies_in_the_first_direction():
    scores = Rule().fit(X, Y).transform(X)[:, :1]
    np.testing.assert_allclose(
        Rule(rank=1).fit(X, Y).predict_proba(X),
        Rule().fit(scores, Y).predict_proba(scores),
        atol=1e-12,
    )


@pytest.mark.slow(quick_every=3)
@pytest.mark.filterwarnings("ignore::stickbreak.DataWarning")
@pytest.mark.parametrize("shrinkage", [0, 0.3])
@pytest.mark.parametrize(
    ("covariance", "rank"),
    [(method, None) for method in [*NORMAL, "categorical"]]
    + [(method, 1) for method in NORMAL[:3]],
)
def test_leaving_one_out_equals_refits_with_the_same_priors(covariance, rank, shrinkage):
    x, y = levels() if covariance == "categorical" else overlapping()
    x = pd.DataFrame(x)
    options = {"costs": COSTS, "shrinkage": shrinkage, "rank": rank}
    rule = Rule(covariance, **options).fit(x, y)
    refits = [
        Rule(covariance, rule.priors_, **options)
        .fit(x.drop(i), np.delete(y, i))
        .predict_proba(x.loc[[i]])[0]
        for i in x.index
    ]
    np.testing.assert_allclose(
        rule._rule.decision.posterior(rule._rule.densities.left_out()), refits, atol=1e-10
    )
    chosen = pd.Categorical(rule.classes_[(np.array(refits) @ COSTS).argmin(axis=1)], rule.classes_)
    np.testing.assert_array_equal(rule.confusion(), pd.crosstab(y, chosen, dropna=False))


def test_a_class_of_one_is_missed_when_left_out():
    assert Rule().fit(*overlapping((1, 12, 15))).confusion().loc[5, 5] == 0


@pytest.mark.parametrize(
    ("covariance", "classes"), [("pooled", 2), ("diagonal", 3), ("separate", 3)]
)
def test_the_plug_in_rate_is_that_of_data_from_the_fitted_normals(covariance, classes):
    x, y = overlapping()
    count = 100_000
    x = x[y <= 10 * (classes - 1)]
    y = y[y <= 10 * (classes - 1)]
    rule = Rule(covariance, np.arange(1, classes + 1), np.array(COSTS)[:classes, :classes]).fit(
        x, y
    )
    rng = np.random.default_rng(1)
    covs = np.broadcast_to(rule.covariance_, (classes, 3, 3))
    chosen = [
        rule.predict(rng.multivariate_normal(mean, cov, count))
        for mean, cov in zip(rule.means_, covs, strict=True)
    ]
    shares = (np.array(chosen)[..., None] == rule.classes_).mean(axis=1)
    table = rule.confusion("plug_in")
    error = 4.5 * 0.5 / count**0.5
    np.testing.assert_allclose(table.div(table.sum(axis=1), axis=0), shares, atol=error)
    assert rule.error_rate("plug_in") == pytest.approx(
        rule.priors_ @ (1 - shares.diagonal()), abs=error
    )


@pytest.mark.parametrize("shrinkage", [0, 0.4])
def test_the_multinomial_rule_counts_combinations(shrinkage):
    x, y = levels()
    cells = pd.DataFrame(itertools.product(["u", "v"], range(3), [False, True]), columns=x.columns)
    matches = cells.to_numpy()[:, None] == x.to_numpy()
    probabilities = np.transpose(
        [
            (1 - shrinkage) * matches[:, y == label].all(axis=2).mean(axis=1)
            + shrinkage * matches[:, y == label].mean(axis=1).prod(axis=1)
            for label in (5, 10, 20)
        ]
    )
    rule = Rule("categorical", shrinkage=shrinkage).fit(x, y)
    seen = probabilities.any(axis=1)
    joint = probabilities[seen] * rule.priors_
    np.testing.assert_allclose(
        rule.predict_proba(cells[seen]), joint / joint.sum(axis=1, keepdims=True)
    )
    assert rule.error_rate("plug_in") == pytest.approx(1 - joint.max(axis=1).sum())
    with pytest.raises(sb.InputError, match="level 'w'"):
        rule.predict(x.assign(a="w"))


def test_an_unseen_combination_warns_and_gets_the_priors():
    rule = Rule("categorical").fit([[0, 0], [1, 1], [1, 1]], ["a", "b", "b"])
    with pytest.warns(sb.DataWarning, match="no class has the combination"):
        np.testing.assert_allclose(rule.predict_proba([[0, 1]]), [[1 / 3, 2 / 3]])


@pytest.mark.slow(quick_every=2)
@pytest.mark.filterwarnings("ignore:Estimator DiscriminantAnalysis does not inherit")
@pytest.mark.parametrize(
    "options", [{}, {"covariance": "diagonal"}, {"covariance": "separate", "shrinkage": 0.1}]
)
def test_scikit_learns_checks_pass(options):
    results = check_estimator(
        Rule(**options),
        expected_failed_checks={
            "check_dtype_object": "a dict in a cell is an InputError, not a TypeError"
        },
        on_fail=None,
        on_skip=None,
    )
    assert len(results) > 50
    assert {
        result["check_name"]: result["exception"]
        for result in results
        if result["status"] == "failed"
    } == {}


def test_it_works_in_a_pipeline_and_under_cross_validation():
    scores = cross_val_score(
        make_pipeline(StandardScaler(), Rule(priors="equal")), X, Y, cv=LeaveOneOut()
    )
    assert scores.mean() == pytest.approx(1 - Rule().fit(X, Y).error_rate())
    assert GridSearchCV(Rule(), {"shrinkage": [0, 1]}, scoring="roc_auc_ovr").fit(
        X, Y
    ).best_params_ == {"shrinkage": 0}


def test_it_does_not_import_scikit_learn():
    script = (
        "import sys, stickbreak as sb; sb.DiscriminantAnalysis().fit([[0], [1], [5]], [0, 0, 1]);"
        " sys.exit('sklearn' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_units_column_order_and_containers_do_not_matter():
    expected = Rule("separate").fit(X, Y).predict_proba(X)
    moved = X * [1e-6, 1, 1e6, 1] + [0, 1e6, 0, 0]
    rule = Rule("separate").fit(pl.DataFrame(moved.to_dict("list")), pl.Series(Y.tolist()))
    np.testing.assert_allclose(
        rule.predict_proba(moved.iloc[:, ::-1].assign(extra="text")), expected, atol=1e-7
    )


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (
            X.assign(code=Y.factorize()[0]),
            Y,
            {},
            "feature 'code' is constant within every class.*shrinkage",
        ),
        (X.assign(total=X.sum(axis=1)), Y, {}, "pooled covariance is singular.*'total'.*shrinkage"),
        (X[47:], Y[47:], {"covariance": "separate"}, "class 'setosa' is singular.*shrinkage"),
        (
            X.assign(z=(Y != "virginica") * np.arange(150)),
            Y,
            {"covariance": "separate"},
            "class 'virginica' is singular: within it, 'z'",
        ),
    ],
)
def test_a_singular_covariance_is_named_and_shrinkage_mends_it(x, y, options, message):
    with pytest.raises(sb.InputError, match=message):
        Rule(**options).fit(x, y)
    assert np.isfinite(Rule(shrinkage=0.1, **options).fit(x, y).predict_proba(x)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Rule().fit(X[:50], Y[:50]), "one class, 'setosa'"),
        (lambda: Rule().fit(X.mask(X > 7.8), Y), "'sepal_length' is missing"),
        (lambda: Rule().fit(X, Y[::-1]), "different orders"),
        (lambda: Rule().fit(IRIS, Y), "'species' holds text"),
        (lambda: Rule("categorical").fit(X, Y), "holds measurements"),
        (lambda: Rule(priors={"setosa": 1}).fit(X, Y), "labelled by the classes"),
        (lambda: Rule(costs=[[0, 1], [1, 0]]).fit(X, Y), "3 by 3"),
        (lambda: Rule(rank=3).fit(X, Y), "rank must be"),
        (lambda: Rule("separate").fit(X[[*X][:3]][46:], Y[46:]).error_rate(), "without row 46"),
        (lambda: Rule().predict(X), "not fitted"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("covariance", "width"),
    [("pooled", 4), ("separate", 4), ("separate", 2), ("diagonal", 1), ("categorical", 2)],
)
def test_a_rule_is_saved_pickled_and_drawn(covariance, width, tmp_path):
    x = X.iloc[:, :width].round() if covariance == "categorical" else X.iloc[:, :width]
    rule = Rule(covariance, costs=COSTS).fit(x, "<b>$" + Y + "$")
    rule.save(tmp_path / "rule.zip")
    for copy in (sb.load(tmp_path / "rule.zip"), pickle.loads(pickle.dumps(rule))):
        assert str(copy) == str(rule)
        np.testing.assert_array_equal(copy.predict_proba(x), rule.predict_proba(x))
    assert "<b>" not in rule._repr_html_()
    assert rule.plot().axes[0].get_legend().get_texts()[0].get_text() == r"<b>\$setosa\$"


def test_the_plots_regions_are_the_rules_own():
    rule = Rule().fit(X, Y)
    image = rule.plot().axes[0].images[0]
    left, right, bottom, top = image.get_extent()
    x, y = rule.transform(X).T
    colours = image.get_array()[
        ((y - bottom) / (top - bottom) * 299).round().astype(int),
        ((x - left) / (right - left) * 299).round().astype(int),
        0,
    ]
    assert pd.crosstab(np.asarray(colours), rule.predict(X)).max().sum() >= 149
