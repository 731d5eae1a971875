"""What people type first, coming from other tools, and what a continuum of subjects gets."""

import numpy as np
import pytest
from scipy import stats
from support import lines, normal_effects, quick, quiet

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
BIRTHS = sb.datasets.load("birthweight")


@pytest.fixture(scope="module")
def continuum():
    return quiet("y ~ dpm(1 + t | id)", lines(normal_effects(90, 3), 3), warmup=200, draws=300)


def test_bands_are_refused_with_their_successor(continuum):
    with pytest.raises(sb.InputError, match=r"no loss='bands'.* classes\(k=3\)"):
        continuum.clusters(loss="bands")


def test_a_sandwich_that_collapses_warns():
    with pytest.warns(sb.DataWarning, match="sandwich"):
        sb.glm("age ~ race", BIRTHS, cluster="race")


@pytest.mark.parametrize("loss", ["vi", "kmeans"])
def test_a_cut_across_the_components_warns(continuum, loss):
    with pytest.warns(sb.ConvergenceWarning, match=r"classes\(k=2\)"):
        cuts = continuum.clusters(k=3, loss=loss)
    assert "cuts of a continuum" in str(cuts)
    legend = continuum.plot_clusters(clusters=cuts).axes[0].get_legend()
    assert "continuum" in legend.get_title().get_text()


def test_real_groups_get_no_caveat(grouped_fit):
    assert not {"continuum,", "Warning:"} & set(str(grouped_fit.clusters(k=2)).split())


def test_fits_are_compared_one_by_one_and_not_across_kinds_of_family():
    a, b = (quick(f"low ~ {x}", BIRTHS, family="binomial") for x in ("1", "smoke"))
    table = sb.compare(a, b)
    assert table.loc["low ~ smoke", "elpd"] == b.loo().elpd
    assert "loo by row" in str(table)
    with pytest.raises(sb.InputError, match="cannot be ranked"):
        sb.compare(b, quick("low ~ smoke", BIRTHS))
    limits = np.exp(np.quantile(b.draws["smoke"], [0.5, 0.025, 0.975]))
    np.testing.assert_allclose(b.ratios(), [limits])


def test_a_nested_glm_is_tested_by_the_gain_in_deviance():
    small, large = (sb.glm(f"low ~ {x}", BIRTHS, family="binomial") for x in ("age", "age + race"))
    expected = stats.chi2(2).sf(small.deviance - large.deviance)
    assert large.test(small, method="lr").p_value == pytest.approx(expected)
    with pytest.raises(sb.InputError, match="with some terms left out"):
        small.test(large)
    with pytest.raises(sb.InputError, match="differ in their rows"):
        large.test(sb.glm("low ~ age", BIRTHS[1:], family="binomial"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sb.glm("age ~ C(race, Sum())", BIRTHS), "reference="),
        (lambda: sb.glm("age ~ low", BIRTHS).anova(sb.glm("age ~ 1", BIRTHS)), "larger.test"),
        (lambda: sb.glm("age ~ low", BIRTHS).params, "Use coef"),
        (lambda: quick("age ~ low", BIRTHS).params, "Use summary"),
        (lambda: quick("age ~ low", BIRTHS).classify(BIRTHS), r"fit.classes\(\).classify\(new\)"),
        (lambda: quick("age ~ low", BIRTHS).ratios(), "not log ratios"),
        (lambda: sb.DiscriminantAnalysis("low ~ age", BIRTHS), "takes no formula"),
        (lambda: sb.hclust(BIRTHS), "metric='gower'"),
    ],
)
def test_another_tools_spelling_gets_a_pointer_to_ours(call, message):
    with pytest.raises((sb.InputError, AttributeError), match=message):
        call()


@pytest.mark.parametrize("cluster", [sb.hclust, lambda data: sb.kmeans(data, 2, seed=1)])
def test_a_column_whose_units_decide_the_distances_is_named(cluster):
    with pytest.warns(sb.DataWarning, match="'days' has nearly all the variance"):
        cluster(BIRTHS[["low"]].assign(days=BIRTHS["age"] * 365))
