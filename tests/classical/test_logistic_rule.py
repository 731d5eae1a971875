"""Logistic discrimination, against statsmodels and real refits."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special
from sklearn.model_selection import LeaveOneOut, cross_val_predict

import stickbreak as sb

RNG = np.random.default_rng(2)
X = np.column_stack([RNG.exponential(size=150), RNG.normal(size=150), RNG.random(150) < 0.4])
Y = (X @ [[0, 1.5, -1], [0, 0, 2], [0, -1, 1]] + RNG.gumbel(size=(150, 3))).argmax(axis=1)
COSTS = np.array([[0, 1, 1], [4, 0, 1], [1, 2, 0]])
FITTED = sm.MNLogit(Y, sm.add_constant(X)).fit(disp=False, tol=1e-12)


def test_it_is_the_multinomial_logit_and_priors_move_its_intercepts():
    rule = sb.DiscriminantAnalysis("logistic").fit(X, Y)
    np.testing.assert_allclose(rule.predict_proba(X), FITTED.predict(), atol=1e-7)
    np.testing.assert_allclose(rule.coef_[1:], FITTED.params[1:].T, rtol=1e-6)

    equal = sb.DiscriminantAnalysis("logistic", priors="equal", costs=COSTS).fit(X, Y)
    expected = special.softmax(np.log(FITTED.predict() / np.bincount(Y)), axis=1)
    np.testing.assert_allclose(
        special.softmax(X @ equal.coef_.T + equal.intercept_, axis=1), expected, atol=1e-7
    )
    np.testing.assert_array_equal(equal.predict(X), (expected @ COSTS).argmin(axis=1))


@pytest.mark.parametrize("costs", [None, COSTS])
@pytest.mark.parametrize("n", [pytest.param(150, marks=pytest.mark.slow), 50])
def test_leaving_rows_out_equals_real_refits(costs, n):
    rule = sb.DiscriminantAnalysis("logistic", priors=[0.3, 0.4, 0.3], costs=costs)
    chosen = cross_val_predict(rule, X[:n, :2], Y[:n], cv=LeaveOneOut())
    expected = np.bincount(3 * Y[:n] + chosen, minlength=9).reshape(3, 3)
    np.testing.assert_array_equal(rule.fit(X[:n, :2], Y[:n]).confusion(), expected)
    if costs is None:
        assert not rule.confusion("apparent").equals(rule.confusion())


def test_the_plug_in_rate_is_the_mean_probability_of_the_classes_not_chosen():
    rule = sb.DiscriminantAnalysis("logistic").fit(X, Y)
    assert rule.error_rate("plug_in") == pytest.approx(1 - FITTED.predict().max(axis=1).mean())


def test_separation_warns_and_the_rule_still_prints_plots_and_is_saved(tmp_path):
    iris = sb.datasets.load("iris")
    with pytest.warns(sb.SeparationWarning, match="no finite estimate"):
        rule = sb.DiscriminantAnalysis("logistic").fit(
            iris.drop(columns="species"), iris["species"]
        )
    # nnet's multinom misclassifies two of the flowers too.
    assert rule.error_rate("apparent") == pytest.approx(2 / 150)
    assert rule.plot().axes[0].has_data()
    rule.save(tmp_path / "rule")
    assert str(sb.load(tmp_path / "rule")) == str(rule)


@pytest.mark.parametrize(
    ("options", "features", "message"),
    [
        ({"shrinkage": 0.5}, X, "no covariance to shrink"),
        ({"rank": 1}, X, "rank needs"),
        ({}, X[:, [0, 1, 1]], "combination of the others"),
    ],
)
def test_what_it_cannot_do_is_refused(options, features, message):
    with pytest.raises(sb.InputError, match=message):
        sb.DiscriminantAnalysis("logistic", **options).fit(features, Y)
