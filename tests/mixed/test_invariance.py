import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support import adjusted_rand, assert_same_mean, quick, quiet, two_groups

import stickbreak as sb

FORMULA = "bmi ~ s(age) + sex + mother_bmi + dpm(1 + age | child)"
UNITLESS = ("cor(", "concentration", "n_clusters")


@pytest.fixture(scope="module")
def data():
    return sb.simulate.growth_cohort(300, seed=3)[0]


@pytest.fixture(scope="module")
def original(data):
    return quiet(FORMULA, data, warmup=200, draws=500)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "shift"), [(1000, 5000), (1e-6, 0)])
def test_units_row_order_and_text_ids_do_not_change_the_fit(factor, shift, data, original):
    changed = data.assign(bmi=data["bmi"] * factor + shift, child="c" + data["child"].astype(str))
    fit = quiet(FORMULA, changed.sample(frac=1, random_state=0), warmup=200, draws=500, seed=2)
    for name, draws in fit.draws.items():
        back = (draws - shift * (name == "Intercept")) / (
            1 if name.startswith(UNITLESS) else factor
        )
        assert_same_mean(back, original.draws[name])
    labels = original.clusters().labels
    assert adjusted_rand(fit.clusters().labels["c" + labels.index.astype(str)], labels) > 0.95


def test_time_as_a_calendar_year_in_months_gives_the_same_fit(data, original):
    fit = quiet(FORMULA, data.assign(age=(data["age"] + 2000) * 12), warmup=200, draws=500, seed=2)
    for name, unit in {"age": 12, "sd(child: age)": 12, "sd(s(age))": 1, "sigma": 1}.items():
        assert_same_mean(fit.draws[name] * unit, original.draws[name])
    assert adjusted_rand(fit.clusters().labels, original.clusters().labels) > 0.95


def small_fit(seed=1, **options):
    return quick("y ~ s(t) + dpm(1 + t | id)", two_groups(), chains=3, seed=seed, **options)


def small_summary(seed):
    return small_fit(seed).summary()


@pytest.mark.parametrize("truncation", [None, 12])
def test_one_seed_gives_the_same_draws_on_one_thread_and_two(truncation):
    one, two = (small_fit(threads=threads, truncation=truncation) for threads in (1, 2))
    for name in one.draws:
        np.testing.assert_array_equal(one.draws[name], two.draws[name])
    pd.testing.assert_frame_equal(one.random_effects(), two.random_effects(), check_exact=True)
    assert len({chain.tobytes() for chain in one.draws["sigma"]}) == 3


def test_a_fresh_seed_is_reported_and_numpys_state_is_untouched():
    before = np.random.get_state()[1:3]  # noqa: NPY002
    first, second = small_fit(None), small_fit(None)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
    assert first.seed != second.seed
    pd.testing.assert_frame_equal(small_summary(first.seed), first.summary())


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
def test_fits_run_side_by_side_in_python_threads():
    with ThreadPoolExecutor(2) as pool:
        for summary in pool.map(small_summary, [5, 5]):
            pd.testing.assert_frame_equal(summary, small_summary(5))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fit_runs_in_a_forked_worker():
    expected = small_summary(5)
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    worker = context.Process(target=lambda: answers.put(small_summary(5)), daemon=True)
    worker.start()
    pd.testing.assert_frame_equal(answers.get(timeout=60), expected)
    worker.join()
