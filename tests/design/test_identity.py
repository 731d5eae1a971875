"""A later table is matched to the subjects of a wide fit, or refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from study import SUBJECTS, VISITS, WAVES, fit_wide, refusal, widened

import stickbreak as sb

TABLE = widened(VISITS).reset_index().merge(SUBJECTS)
SHUFFLED = TABLE.sample(frac=1, random_state=1)
MEANS = SUBJECTS.groupby("falls")["walk"].mean()


def assert_paired(fit, later):
    outcome = fit.classes().outcome("walk ~ 1", later)
    np.testing.assert_allclose(outcome.summary()["estimate"], MEANS, atol=0.3)
    np.testing.assert_allclose(fit.clusters().profile(later, "walk")["mean"], MEANS, atol=0.3)


@pytest.fixture(scope="module")
def numbered(tmp_path_factory):
    fit_wide(TABLE).save(path := tmp_path_factory.mktemp("fits") / "wide.zip")
    return sb.load(path)


@pytest.mark.parametrize("later", [TABLE, SHUFFLED, pl.from_pandas(TABLE), TABLE.round(7)])
def test_without_an_id_the_fitted_table_is_matched_by_its_rows(numbered, later):
    assert_paired(numbered, later)


@pytest.mark.parametrize(
    "later", [SHUFFLED.reset_index(drop=True), SUBJECTS, SUBJECTS.set_index("id"), VISITS]
)
def test_without_an_id_another_table_is_refused(numbered, later):
    refusal(lambda: numbered.classes().predictors("age", later), "Fit again with id=")
    refusal(lambda: numbered.clusters().profile(later, "age"), "Fit again with id=")


def test_row_numbers_with_a_gap_are_no_ids():
    classes = fit_wide(TABLE.drop(7)).classes()
    later = SHUFFLED.reset_index(drop=True).drop(index=7, columns=WAVES)
    refusal(lambda: classes.predictors("age", later), "Fit again with id=")


def test_row_numbers_are_not_called_by_the_name_of_a_column(numbered):
    assert numbered.classes().labels.index.name == "row"


@pytest.mark.parametrize("id", [None, "patient"])
def test_a_named_index_holds_the_ids(id):
    fit = fit_wide(widened(VISITS).rename_axis("patient"), id=id)
    later = SHUFFLED.rename(columns={"id": "patient"})
    assert_paired(fit, later)
    assert_paired(fit, later.set_index("patient"))
    for other in (SUBJECTS, SUBJECTS.drop(7)):
        refusal(lambda other=other: fit.classes().outcome("walk ~ 1", other), "by 'patient'")


def test_an_index_that_is_also_a_column_holds_the_ids():
    assert_paired(fit_wide(TABLE.set_index("id", drop=False)), SHUFFLED.reset_index(drop=True))


@pytest.mark.parametrize("ids", [1000 + 7 * TABLE["id"], "P" + TABLE["id"].astype(str)])
def test_an_unnamed_index_of_ids_is_matched_by_them(ids):
    table = TABLE.drop(columns="id").set_axis(pd.Index(ids.to_numpy()))
    assert_paired(fit_wide(table), table.drop(columns=WAVES).sample(frac=1, random_state=1))
