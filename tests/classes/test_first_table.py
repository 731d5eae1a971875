"""The table of the subjects' characteristics by class."""

import warnings

import numpy as np
import pandas as pd
import pytest
import study_designs as designs
from support import quick

import stickbreak as sb

LINES = "score ~ dpm(1 + year | patient)"


@pytest.fixture(scope="module")
def certain():
    data = sb.simulate.class_study(150, seed=1, separation=12, dropout=False)
    data["region"] = np.array(["north", "south", "west"])[data["patient"] % 3]
    data["rare"] = (data["patient"] % 20 == 0) & (data["true_class"] == 0)
    return data, sb.latent_classes(LINES, data, k=2, seed=1).classes()


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
@pytest.mark.parametrize("is_sampled", [False, True])
def test_certain_classes_give_what_pandas_does(certain, is_sampled):
    data, classes = certain
    if is_sampled:
        classes = quick(LINES, data, process=sb.processes.Finite(2)).classes()
    data = data.assign(walk=data["walk"].mask(data["patient"] % 7 == 0))
    with pytest.warns(sb.DataWarning, match="'walk' is missing for 21 subjects"):
        table = classes.table(["age", "walk", "smoker", "rare", "region"], data)
    subjects = data.groupby("patient").first()
    by_class = subjects.groupby(classes.labels)
    means = by_class[["age", "walk", "smoker", "rare"]].mean().T
    shares = pd.crosstab(subjects["region"], classes.labels, normalize="columns")
    np.testing.assert_allclose(table, pd.concat([means, shares]), atol=1e-6)
    assert table.index[-3:].tolist() == ["region: north", "region: south", "region: west"]


def test_the_formatted_table_has_sds_counts_and_everyone(certain):
    data, classes = certain
    data = data.assign(walk=data["walk"].mask(data["patient"] <= 10))
    with pytest.warns(sb.DataWarning):
        table = classes.table("walk", data, labels={"walk": "Walk (m)"}, formatted=True)
    walks = data.groupby("patient")["walk"].first()
    groups = [*(walks[classes.labels == h] for h in range(2)), walks]
    assert table.loc["Walk (m), mean (SD)"].tolist() == [
        f"{x.mean():.1f} ({x.std():.1f})" for x in groups
    ]
    assert table.loc["Walk (m), missing"].tolist() == [str(x.isna().sum()) for x in groups]
    assert table.loc["Subjects assigned"].tolist() == [str(len(x)) for x in groups]


@pytest.mark.slow
def test_the_means_are_unbiased_where_assigned_classes_are_not():
    entropies, errors, naive = [], [], []
    for seed in range(60):
        data = sb.simulate.class_study(800, seed=seed, separation=0.62, dropout=False)
        with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
            classes = sb.latent_classes(LINES, data, k=2, starts=6, seed=1).classes()
        subjects = data.groupby("patient")[["walk", "smoker", "true_class"]].first()
        truth = subjects.groupby("true_class").mean()
        order = classes.curves(at=[6])["mean"].argsort().to_numpy()[::-1]
        entropies.append(classes.entropy)
        errors.append(classes.table(list(truth), data).to_numpy().T[order] - truth.to_numpy())
        naive.append(
            subjects.groupby(classes.labels).mean().to_numpy()[order, :2] - truth.to_numpy()
        )

    def z(differences):
        return abs(np.mean(differences, axis=0)) / np.std(differences, axis=0) * np.sqrt(60)

    assert np.mean(entropies) == pytest.approx(0.6, abs=0.04)
    assert z(errors).max() < 4 < z(naive).min()


def test_sampling_weights_give_the_populations_means():
    data = designs.tail_oversampled(1, n=200)
    data["kind"] = data["id"] % 2
    data["y"] += 40 * data["kind"]
    fit = sb.latent_classes(designs.LINES, data, k=2, sampling_weights="weight", seed=1)
    subjects = data.groupby("id").first()
    groups = subjects.groupby(fit.classes().labels)
    expected = [np.average(own["level"], weights=own["weight"]) for _, own in groups]
    np.testing.assert_allclose(fit.classes().table("level", data).iloc[0], expected, atol=1e-6)


def test_imputations_are_averaged_and_one_class_has_plain_means(certain):
    data, classes = certain
    frames = [data, data.assign(age=data["age"] + 2)]
    np.testing.assert_allclose(classes.table("age", frames), classes.table("age", data) + 1)
    one = sb.latent_classes(LINES, data, k=1).classes()
    assert one.table("age", data).iloc[0, 0] == pytest.approx(data["age"].mean())


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ([], "columns is empty"),
        ("score", "varies within a subject"),
        ("aeg", "no column 'aeg'"),
        ("C(walk)", "levels"),
        ("ns(age, df=3)", "not one variable"),
    ],
)
def test_a_column_that_gives_no_row_is_refused(certain, columns, message):
    with pytest.raises(sb.InputError, match=message):
        certain[1].table(columns, certain[0])
