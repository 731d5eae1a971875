"""One study gives one result, in whatever layout, order and file it is kept."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from study import as_spells, through_spss, through_stata, two_classes, widened

import stickbreak as sb

SHORT = {"k": 2, "chains": 2, "warmup": 60, "draws": 100, "threads": 1, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")


def study(seed, waves, has_text_ids):
    """Some visits after the first are missed. Numbers have the few decimals that a file keeps."""
    data = two_classes(60, waves, fall=3, seed=seed).drop(columns=["falls", "walk"]).round(3)
    is_kept = (data["year"] == 0) | (np.random.default_rng(seed).random(len(data)) > 0.1)
    data = data.assign(followed=data["followed"] + 0.5)[is_kept]
    return data.assign(id=data["id"].map("P{:03}".format)) if has_text_ids else data


def layouts(data):
    """Each table, with its outcome, time and event."""
    subjects = data.groupby("id")[["age", "followed", "died"]].first()
    wide = widened(data)
    spells = as_spells(data).drop(columns=["followed", "died", "year"])
    spells["age"] = spells["age"].where(spells["start"] == 0)
    return [
        (data, "score", "year", "Surv(followed, died)"),
        (
            wide.join(subjects).reset_index(),
            list(wide),
            range(wide.shape[1]),
            "Surv(followed, died)",
        ),
        (spells, "score", "start", "Surv(start, stop, event)"),
    ]


def results(table, y, time, event):
    classes = sb.trajectories(table, y, time, "id", **SHORT).classes()
    joint = sb.trajectories(table, y, time, "id", event=f"{event} ~ age", **SHORT).classes()
    columns, hazards = ["estimate", "se"], joint.hazards()
    tables = [
        classes.predictors("age", table).summary()[columns],
        classes.outcome(f"{event} ~ age", table).summary()[columns],
        hazards.assign(se=(hazards["hazard_upper"] - hazards["hazard_lower"]) / 4)[
            ["hazard", "se"]
        ],
    ]
    return classes.labels, np.vstack(tables)


def assert_same(results, expected):
    """Another order of the rows rounds differently, and so may give other draws. With at least 50
    effective ones, two estimates differ by a fifth of their standard error, on average.
    """
    (labels, table), (right_labels, right) = results, expected
    np.testing.assert_array_equal(labels.index, right_labels.index)
    np.testing.assert_array_equal(labels, right_labels)
    assert (abs(table[:, 0] - right[:, 0]) <= 0.7 * right[:, 1]).all()


@pytest.mark.parametrize("examples", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_layouts_orders_and_files_give_the_same_classes_predictors_and_hazards(examples, tmp_path):
    files = [
        lambda table: pd.read_csv(io.StringIO(table.to_csv(index=False))),
        through_stata,
        lambda table: through_spss(table, tmp_path / "study.sav"),
    ]

    @settings(max_examples=examples, phases=[Phase.generate])
    @given(st.integers(0, 10**6), st.integers(4, 6), st.booleans())
    def check(seed, waves, has_text_ids):
        kept = layouts(study(seed, waves, has_text_ids))
        expected = results(*kept[0])
        for table, *arguments in kept:
            for place, through in enumerate(files):
                shuffled = table.sample(frac=1, random_state=seed + place)
                assert_same(results(through(shuffled), *arguments), expected)

    check()
