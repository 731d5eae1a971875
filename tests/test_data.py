from importlib import resources

import numpy as np
import pandas as pd
import pytest

import stickbreak as sb


def test_every_shipped_file_is_described_and_credited():
    files = {
        file.name[:-4]
        for file in resources.files(sb.datasets).iterdir()
        if file.name.endswith(".csv")
    }
    assert files == set(sb.datasets.names())
    for name in files:
        assert ("Simulated" if name.startswith("cohort") else "Source: ") in sb.datasets.describe(
            name
        )
        assert not sb.datasets.load(name).isna().all().any()


def test_an_unknown_data_set_offers_the_near_match():
    with pytest.raises(sb.InputError, match="Did you mean 'gapminder'"):
        sb.datasets.load("Gapminder")


def test_the_simulated_cohort_follows_its_recipe():
    data, truth = sb.simulate.growth_cohort(20_000, seed=1)
    assert list(data) == list(sb.datasets.load("cohort"))
    assert list(truth) == list(sb.datasets.load("cohort_truth"))
    assert len(data) / 20_000 == pytest.approx(1 + 8 * 0.935, abs=0.02)
    groups = truth.groupby("group")[["b0", "b1"]]
    np.testing.assert_allclose(groups.size() / 20_000, [0.75, 0.15, 0.1], atol=0.012)
    np.testing.assert_allclose(groups.mean(), [[-0.3, -0.1], [2, -0.2], [-0.75, 1.05]], atol=0.045)

    def errors(data, truth):
        rows = data.merge(truth)
        curve = (
            "12.5 + 4.6 * (1 - exp(-age / 0.2)) - 1.9 * (1 - exp(-age / 2.5)) * age / (age + 0.5)"
        )
        covariates = "0.31 * sex + 0.042 * (mother_bmi - 22.5) + 0.085 * smoking"
        return rows["bmi"] - rows.eval(f"{curve} + {covariates} + b0 + b1 * age")

    for cohort in [(data, truth), (sb.datasets.load("cohort"), sb.datasets.load("cohort_truth"))]:
        noise = errors(*cohort)
        assert abs(noise.mean()) < 4 * noise.sem()
        assert noise.var() == pytest.approx(0.98, abs=4 * np.sqrt(2 / len(noise)))


def test_a_seed_repeats_the_cohort():
    first, second = (sb.simulate.growth_cohort(5, seed=2)[0] for _ in range(2))
    pd.testing.assert_frame_equal(first, second)


def test_the_class_without_a_peak_keeps_rising_and_is_off_by_default():
    data, truth = sb.simulate.growth_cohort(4000, seed=1, no_peak_share=0.25)
    assert abs(truth["group"].mean() - 0.25) < 4 * np.sqrt(0.25 * 0.75 / 4000)
    waves = np.digitize(data["age"], [0.2, 0.4, 0.75, 1.5, 3, 4.6])
    means = data.groupby([truth["group"].to_numpy()[data["child"] - 1], waves])["bmi"].mean()
    assert means[1].is_monotonic_increasing
    assert means[0].idxmax() in (2, 3)
    assert sb.simulate.growth_cohort(500, seed=1)[1]["group"].nunique() == 3
    with pytest.raises(sb.InputError, match="no_peak_share"):
        sb.simulate.growth_cohort(10, no_peak_share=-0.1)
