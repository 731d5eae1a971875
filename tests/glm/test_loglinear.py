import io
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stickbreak as sb

BERKELEY = sb.datasets.load("admissions")
TITANIC = sb.datasets.load("titanic")
PAIRS = "admit*gender + admit*dept + gender*dept"
close = np.testing.assert_allclose


def berkeley(formula=PAIRS, **options):
    return sb.loglinear(formula, BERKELEY, counts="count", **options)


@settings(max_examples=25)
@given(
    st.lists(st.integers(1, 99), min_size=12, max_size=12),
    st.sampled_from(["a + b + c", "a*b + c", "a*b + b*c", "(a + b + c)**2"]),
)
def test_a_loglinear_fit_equals_the_poisson_glm(counts, formula):
    cells = pd.DataFrame(itertools.product("xy", "xyz", "xy"), columns=list("abc")).assign(y=counts)
    fit = sb.loglinear(formula, np.reshape(counts, (2, 3, 2)))
    glm = sb.glm(f"y ~ {formula}", cells, family="poisson")
    close(fit.fitted, glm.predict()["mean"], rtol=1e-7)
    close([fit.deviance, fit.df_residual], [glm.deviance, glm.df_residual], atol=1e-7)
    for kind in ("deviance", "response", "standardized_pearson"):
        close(fit.residuals(kind), glm.residuals(kind), atol=1e-5)


def test_a_two_by_two_table_has_woolfs_odds_ratio_and_a_quarter_of_it_as_its_effect():
    fit = sb.loglinear("a*b", [[10, 20], [30, 15]])
    log = np.log(10 * 15 / 600)
    se = np.sqrt(1 / 10 + 1 / 20 + 1 / 30 + 1 / 15)
    close(fit.odds_ratios("a", "b").iloc[0][:2], [np.exp(log), se])
    close(fit.effects.loc["a:b", "estimate"], np.array([1, -1, -1, 1]) * log / 4)
    close(fit.effects["se"], se / 4)
    assert (fit.df_residual, fit.p_value) == (0, 1)


def test_odds_ratios_are_those_of_the_logit_or_of_each_layer():
    wide = BERKELEY.pivot(index=["gender", "dept"], columns="admit", values="count").reset_index()
    logit = sb.glm(
        "cbind(Rejected, Admitted) ~ gender + dept", wide, family="binomial", covariance="model"
    )
    common = berkeley().odds_ratios("admit", "gender")
    close(common[["odds_ratio", "lower", "upper"]], logit.ratios()[:1], rtol=1e-6)
    close(
        berkeley().odds_ratios("admit", "gender", within="dept")["odds_ratio"],
        common["odds_ratio"].item(),
    )
    odds = (wide["Rejected"] / wide["Admitted"]).to_numpy()
    close(
        berkeley("admit*gender*dept").odds_ratios("admit", "gender")["odds_ratio"],
        odds[6:] / odds[:6],
    )


def test_rows_counts_and_series_give_one_table_and_absent_cells_count_zero():
    formula = "class*sex + age*survived"
    seen = TITANIC[TITANIC["count"] > 0]
    fitted = sb.loglinear(formula, TITANIC, counts="count").fitted
    close(
        sb.loglinear(
            formula, seen.loc[seen.index.repeat(seen["count"])].drop(columns="count")
        ).fitted,
        fitted,
    )
    close(sb.loglinear(formula, seen.set_index(list(seen)[:4])["count"]).fitted, fitted)
    with pytest.raises(sb.InputError, match="pass counts='count'"):
        sb.loglinear(formula, TITANIC)


def test_sampling_schemes_share_the_fit_and_drop_what_they_fix():
    poisson = berkeley()
    product = berkeley(sampling="product", fixed="gender*dept")
    assert set(product.effects.index.unique("term")) == {"admit", "admit:gender", "admit:dept"}
    close(product.effects, poisson.effects.loc[product.effects.index])
    assert len(berkeley(sampling="multinomial").effects) == len(poisson.effects) - 1
    with pytest.raises(sb.InputError, match=r"fixed margins: add gender\*dept"):
        berkeley("admit*gender + dept", sampling="product", fixed=["gender", "dept"])


def test_structural_zeros_give_quasi_independence():
    counts = np.array([[0, 9, 14], [22, 0, 8], [11, 30, 0]])
    fit = sb.loglinear("a + b", counts, structural_zeros=[(k, k) for k in range(3)])
    glm = sb.glm(
        "observed ~ C(a) + C(b)", fit.observed[fit.observed > 0].reset_index(), family="poisson"
    )
    close([fit.deviance, fit.df_residual], [glm.deviance, 1])
    with pytest.raises(sb.InputError, match="the cell 0, 1 is a structural zero, but"):
        sb.loglinear("a + b", counts, structural_zeros=[{"a": 0}])


def test_zeros_that_empty_no_margin_can_still_force_a_fit_of_zero():
    # Haberman's table: opposite corners are empty, so the pairwise model reproduces the counts.
    counts = np.array([0, 5, 7, 9, 4, 6, 8, 0]).reshape(2, 2, 2)
    fit = sb.loglinear("(a + b + c)**2", counts)
    assert (fit.converged, fit.df_residual) == (True, 0)
    close(fit.fitted, counts.ravel(), atol=1e-8)
    with pytest.warns(sb.SeparationWarning, match="1 of 1 odds ratios"):
        assert list(fit.odds_ratios("a", "b").iloc[0][["odds_ratio", "lower"]]) == [0, 0]
    close(
        sb.loglinear("a*b*c", counts, add=0.5, add_to="empty").fitted,
        np.maximum(counts, 0.5).ravel(),
    )


def test_nested_deviances_add_up_along_a_chain():
    chain = [PAIRS, "admit*dept + gender*dept", "dept + gender + admit"]
    steps = [
        berkeley(larger).test(berkeley(smaller)) for larger, smaller in itertools.pairwise(chain)
    ]
    whole = berkeley().test(chain[-1])
    close(
        np.sum([[step.statistic, step.df] for step in steps], axis=0), [whole.statistic, whole.df]
    )
    assert steps[0].p_value == pytest.approx(
        stats.chi2.sf(berkeley(chain[1]).deviance - berkeley().deviance, 1)
    )
    with pytest.raises(sb.InputError, match="not nested"):
        berkeley(chain[1]).test(PAIRS)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("admit + gender + dept", "Mutual independence of admit, gender and dept."),
        ("admit*gender + dept", "Joint independence: (admit and gender) and dept"),
        ("admit*dept + gender*dept", "Conditional independence of admit and gender, given dept."),
        (PAIRS, "no interaction of more than 2 factors"),
        ("admit*gender*dept", "saturated"),
    ],
)
def test_the_model_is_put_into_words(formula, words):
    assert words in " ".join(str(berkeley(formula)).split())


def chain_table():
    """The expected counts when a and c are independent given b, and d is independent of all."""
    link = np.array([[3, 1], [1, 2]])
    return 20 * np.einsum("ab,bc,d->abcd", link, link, [1, 2, 3])


@pytest.mark.parametrize("method", ["backward", "forward", "stepwise"])
def test_the_search_finds_the_model_that_made_the_table(method):
    chosen = sb.loglinear_search(chain_table(), method=method)
    assert chosen.formula == "a*b + b*c + d"
    assert len(chosen.path) == (5 if method == "backward" else 3)
    assert (
        "a*d"
        in sb.loglinear_search(
            chain_table(), method=method, sampling="product", fixed="a*d"
        ).formula
    )


def test_a_chain_is_descended_until_a_step_is_rejected():
    chosen = sb.loglinear_search(
        chain_table(), models=["a*b*c + d", "a*b + b*c + d", "a*b + c + d", "a + b + c + d"]
    )
    assert (chosen.formula, list(chosen.path["action"])) == (
        "a*b + b*c + d",
        ["start", "accept", "reject"],
    )
    assert chosen.path["overall_level"].iloc[-1] == pytest.approx(1 - 0.95**2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: berkeley("admit + gendr"), "Did you mean 'gender'"),
        (lambda: berkeley("count ~ admit"), "counts in counts="),
        (lambda: berkeley("log(admit)"), "must be columns"),
        (lambda: berkeley(sampling="product"), "together with fixed="),
        (lambda: sb.loglinear("a + b", [[1, -1], [1, 1]]), "negative"),
        (
            lambda: sb.loglinear(".", {name: range(1000) for name in "abcde"}),
            "1,000,000,000,000,000 cells",
        ),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()


def test_a_saved_search_draws_tiles_in_proportion_to_the_counts(tmp_path):
    chosen = sb.loglinear_search(TITANIC.rename(columns={"sex": r"$\bad{$"}), counts="count")
    chosen.save(tmp_path / "fit.zip")
    copy = sb.load(tmp_path / "fit.zip")
    assert str(copy) == str(chosen)
    figure = copy.plot_mosaic()
    figure.savefig(io.BytesIO())
    areas = np.array(
        [
            np.prod(np.ptp(tile.vertices, axis=0))
            for tile in figure.axes[0].collections[0].get_paths()
        ]
    )
    close(areas / areas.sum(), chosen.observed / chosen.observed.sum(), atol=1e-5)


def test_very_uneven_counts_still_get_the_observed_margins():
    counts = np.full((2, 2, 2), 1e7)
    counts[0, 0, 0] = 3
    counts[1, 1, 1] = 1
    fit = sb.loglinear("(a + b + c)**2", counts)
    # Equal odds ratios in both layers leave the two small cells equal, and their sum is kept.
    close(fit.fitted.to_numpy()[[0, -1]], 2, rtol=1e-5)
    assert sb.loglinear_search(counts).formula == fit.formula
