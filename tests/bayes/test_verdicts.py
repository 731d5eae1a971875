import numpy as np
from support import lines, normal_effects, quiet, two_groups

FORMULA = "y ~ dpm(1 + t | id)"


def test_normal_subjects_come_out_as_one_cluster():
    fits = [quiet(FORMULA, lines(normal_effects(300, seed), seed), seed=seed) for seed in range(10)]
    assert sum((fit.clusters().labels == 0).mean() > 0.95 for fit in fits) >= 9
    assert sum("One normal population" in str(fit) for fit in fits) >= 9


def test_a_skewed_continuum_is_not_called_groups():
    effects = normal_effects(300, 0)
    effects[:, 0] = np.random.default_rng(0).gamma(1.5, 2, 300)
    fit = quiet(FORMULA, lines(effects, 0), warmup=200, draws=300)
    assert "Not normal, but no distinct groups" in str(fit)


def test_far_groups_are_called_distinct_and_sure(grouped_fit):
    report = " ".join(str(grouped_fit).split())
    assert "Distinct groups: the subjects fall into 2 clusters, and 100% of them" in report
    assert "counts the mixture's components" in report


def test_the_pieces_that_dp_cuts_from_a_continuum_are_not_called_groups():
    options = {"warmup": 200, "draws": 200}
    continuum = quiet("y ~ dp(1 + t | id)", lines(normal_effects(300, 0), 0), **options)
    assert "dpm() suits such data better" in " ".join(str(continuum).split())
    assert "Distinct groups" in str(quiet("y ~ dp(1 + t | id)", two_groups(), **options))
