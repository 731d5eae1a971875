"""Predictors that format 2 saved, with their method as a sentence and warnings of their own."""

import numpy as np
import pytest
from support import words

from stickbreak._files import format_2
from stickbreak._files.encoding import decode

ALLOWS = "which allows for misclassification"
BAKK_KUHA = f"the two-step estimator of Bakk and Kuha (2018), {ALLOWS}"
TWO_STEPS = (
    "2,000 subjects{}; entropy 0.80. By {}. The intervals include the uncertainty of the classes."
)
EARLIEST = TWO_STEPS.format("", f"the two-step estimator, {ALLOWS}")


def migrated(description, warnings=(), se=0.5):
    arrays = [np.zeros(2), np.diag([0.5, se]), np.eye(2)]
    fields = {
        "formula": "x",
        "reference": 0,
        "n_subjects": 2000,
        "classes": [1],
        "names": ["Intercept", "x"],
        "terms": {"dict": {"x": [1]}},
        "estimates": {"array": 0},
        "root": {"array": 1},
        "draws": {"array": 2} if "posterior" in description else None,
        "description": description,
        "doubts": list(warnings),
    }
    return decode(format_2.migrate({"bayes.class_predictors": fields}, arrays), arrays)


@pytest.mark.parametrize("notes", ["", " The reference level of g is 'a'."])
@pytest.mark.parametrize(
    "description",
    [
        EARLIEST,
        TWO_STEPS.format(", without 1 unusual one", f"the robust (BCH) estimator, {ALLOWS}"),
        TWO_STEPS.format(", without 1,200 unusual ones", BAKK_KUHA),
        TWO_STEPS.format(
            "",
            f"{BAKK_KUHA}, with direct effects of the covariates on each subject's level and trend",
        ),
        "2,000 subjects. These are from the fit itself.",
        "2,000 subjects. These are posterior means, sds and credible intervals from the fit "
        "itself.",
    ],
)
def test_the_method_is_printed_as_it_was(description, notes):
    assert migrated(description + notes)._blocks()[0].endswith(f"intervals. {description}{notes}")


def test_its_own_warnings_last_and_an_endless_interval_is_not_shown():
    text = words(migrated(EARLIEST, ["separation: 'x' can rule out a class."], se=1000))
    assert text.count("Warning: separation: 'x' can rule out a class.") == 1
    assert text.count("not estimable") == 1
