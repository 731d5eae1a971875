import numpy as np
import pandas as pd
import pytest
import study_designs as designs
from scipy import stats

import stickbreak as sb


@pytest.fixture(scope="module")
def study():
    data, frames = designs.with_imputations(1, n=300, m=5)
    return frames, sb.latent_classes(designs.LINES, data, k=2, seed=1).classes()


def by_hand(tables, complete_dfs=None):
    m = len(tables)
    estimates = np.array([table["estimate"] for table in tables])
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    total = np.mean([table["se"] ** 2 for table in tables], axis=0) + between
    dfs = (m - 1) * (total / between) ** 2
    if complete_dfs is not None:
        observed = (complete_dfs + 1) / (complete_dfs + 3) * complete_dfs * (1 - between / total)
        dfs = 1 / (1 / dfs + 1 / observed)
    means, ses = estimates.mean(axis=0), np.sqrt(total)
    return np.column_stack([means, ses, *stats.t.interval(0.95, dfs, means, ses)])


def test_predictors_follow_rubins_rules(study):
    frames, classes = study
    pooled = classes.predictors("z + x", frames)
    expected = by_hand([classes.predictors("z + x", frame).summary() for frame in frames])
    np.testing.assert_allclose(pooled.summary().iloc[:, :4], expected, rtol=1e-6)
    # At the level of its p-value, an interval ends at 0.
    assert (
        abs(pooled.summary(1 - pooled.test("x").p_value).iloc[2][["lower", "upper"]]).min() < 1e-6
    )


def test_an_outcome_has_the_degrees_of_freedom_of_barnard_and_rubin(study):
    frames, classes = study
    each = [classes.outcome("later ~ z", frame) for frame in frames]
    expected = by_hand([one.coefficients() for one in each], np.mean([x._dfs[2] for x in each]))
    found = classes.outcome("later ~ z", frames).coefficients().iloc[:, :4]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_test_of_two_terms_is_d1(study):
    frames, classes = study
    each = [classes.predictors("z + x", frame) for frame in frames]
    estimates = np.array([one._estimates[1:] for one in each])
    inverse = np.linalg.inv(np.mean([(one._root @ one._root.T)[1:, 1:] for one in each], axis=0))
    increase = (1 + 1 / 5) * np.trace(np.cov(estimates.T) @ inverse) / 2
    statistic = estimates.mean(axis=0) @ inverse @ estimates.mean(axis=0) / (2 * (1 + increase))
    expected = stats.f.sf(statistic, 2, 4 + 4 * (1 + 0.75 / increase) ** 2)
    assert classes.predictors("z + x", frames).test(["z", "x"]).p_value == pytest.approx(expected)


def test_equal_frames_give_the_result_of_one():
    data = designs.with_events(1, n=200)
    classes = sb.latent_classes(designs.LINES, data, k=2, seed=1).classes()
    one, pooled = (classes.outcome("Surv(exit, cause) ~ x", d) for d in (data, [data] * 3))
    pd.testing.assert_frame_equal(pooled.incidence([3]), one.incidence([3]), rtol=1e-4)


def test_frames_that_disagree_on_a_subject_name_it(study):
    frames, classes = study
    with pytest.raises(sb.InputError, match=r"frames 1 and 3 disagree on 1 subject \(7\)"):
        classes.predictors("z", [*frames[:2], frames[2].query("id != 7")])
    with pytest.raises(sb.InputError, match="empty list"):
        classes.outcome("later ~ z", [])
