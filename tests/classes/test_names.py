"""The user's names for the classes, and labels for the columns."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from support import quick, two_groups, words

import stickbreak as sb
from stickbreak._base.labels import event_label, labelling, term_label, time_text

NAMES = {0: "Stable", 1: "Declining $x$"}
BY_NUMBER = re.compile(r"[Cc]lass \d")
DATA = sb.simulate.class_study(200, seed=2).eval("cause = died * (1 + patient % 2)")


@pytest.fixture(scope="module")
def numbered():
    formula = "score ~ dp(1 + year + smoker:year | patient) + (1 | patient)"
    options = {"k": 2, "membership": "age", "event": "Surv(followed, died)", "seed": 1}
    return sb.latent_classes(formula, DATA, **options).classes()


def texts_of(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize(
    "table_of",
    [
        lambda classes: classes.summary(),
        lambda classes: classes.probabilities.T,
        lambda classes: classes.classification_table(),
        lambda classes: classes.curves(at=[0, 3], by="smoker"),
        lambda classes: classes.contrasts(at=[0, 3]),
        lambda classes: classes.effects(),
        lambda classes: classes.hazards(),
        lambda classes: classes.incidence(at=[2]),
        lambda classes: classes.survival(at=[2]),
        lambda classes: classes.classify(DATA[:9]).T,
        lambda classes: classes.membership().summary(),
        lambda classes: classes.outcome("walk ~ 1", DATA).contrasts(),
        lambda classes: classes.table("walk", DATA).T,
    ],
)
def test_a_table_has_the_names_and_the_same_numbers(numbered, table_of):
    named, plain = table_of(numbered.rename(NAMES)), table_of(numbered)
    np.testing.assert_array_equal(named, plain)
    expected = [
        NAMES[h] for h in plain.index.get_level_values(-1 if plain.index.nlevels == 1 else "class")
    ]
    assert (
        list(named.index.get_level_values(-1 if plain.index.nlevels == 1 else "class")) == expected
    )


@pytest.mark.filterwarnings("ignore:.*has helped to form")
def test_no_print_or_figure_has_a_classs_number(numbered, tmp_path):
    classes = numbered.rename(NAMES)
    results = [
        classes,
        classes.predictors("age", DATA, reference="Declining $x$"),
        classes.outcome("walk ~ 1", DATA),
        classes.outcome("Surv(followed, died) ~ 1", DATA),
        classes.outcome("Surv(followed, cause) ~ 1", DATA),
    ]
    for result in results:
        result.save(tmp_path / "result.zip")
        assert str(sb.load(tmp_path / "result.zip")) == str(result)
        for text in (words(result), texts_of(result.plot())):
            assert "Stable" in text
            assert not BY_NUMBER.search(text)
    assert classes.labels.equals(numbered.labels.map(NAMES))
    assert "Class 1" in words(numbered)


def test_names_can_be_given_in_part_and_changed_again(numbered):
    partly = numbered.rename({1: "Fast"})
    assert partly.summary().index.tolist() == ["Class 0", "Fast"]
    again = partly.rename({"Fast": "Faster", "Class 0": "Slow"})
    assert again.summary().index.tolist() == ["Slow", "Faster"]


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
def test_a_subject_in_no_class_is_called_unusual():
    data = two_groups()
    data.loc[data["id"] == 5, "y"] += 40
    labels = quick("y ~ dpm(1 + t | id)", data, warmup=200).classes().rename(["a", "b"]).labels
    assert (labels[5], set(labels.drop(5))) == ("unusual", {"a", "b"})


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["Stable"], "one for each of the 2"),
        ({2: "Third"}, "from 0 to 1"),
        ({0: "Same", 1: "Same"}, "two classes would be called 'Same'"),
        ({0: "Class 1"}, "two classes would be called"),
        ({0: 7}, "must be text"),
        ({0: "start"}, "another meaning"),
        ("Stable", "must be a dict"),
    ],
)
def test_names_that_would_confuse_are_refused(numbered, names, message):
    with pytest.raises(sb.InputError, match=message):
        numbered.rename(names)


def test_a_figure_has_the_labels_on_its_axes(numbered):
    labels = {"score": "Score in $US$", "year": "Years", "smoker": "Smoking", "smoker=1": "yes"}
    figure = numbered.plot(by="smoker", labels=labels)
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == (
        "Years",
        r"Score in \$US\$",
    )
    assert "Smoking = yes" in texts_of(figure)
    assert numbered.plot(by="smoker").axes[0].get_ylabel() == "score"


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("prevOI[T.noAIDS]", "Infection: noAIDS"),
        ("C(race)[T.2]", "race: Black"),
        ("prevOI[T.a:b]:week", "Infection: a:b × Week"),
        ("log(sbp)", "log(Pressure)"),
        ("I(sbp2 - sbp)", "I(sbp2 - Pressure)"),
        ("`a: b`", "Odd"),
    ],
)
def test_a_term_is_put_into_the_users_words(term, expected):
    labels = {"prevOI": "Infection", "race=2": "Black", "week": "Week", "sbp": "Pressure"}
    with labelling(labels | {"a: b": "Odd", "log": "Diary", "unused": None}):
        assert term_label(term) == expected
    assert term_label(term) == term


def test_times_and_events_read_as_a_paper_has_them():
    with labelling(
        pd.Series({"t": "Age (years)", "u": "Weeks since entry", "end=2": "transplant"})
    ):
        times = [time_text("t", "5"), time_text("u", "1"), time_text("visit", "3")]
        events = [event_label(name) for name in ("Surv(t, end == 2)", "end == 2", "end == 'x'")]
    assert times == ["5 years", "1 week since entry", "visit 3"]
    assert events == ["transplant", "transplant", "end: x"]
