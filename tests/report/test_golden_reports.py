"""The wording of what is printed, against the files in ``golden/``. Run this file to rewrite them.

Another processor gives other draws from the same seed. So the numbers are masked, remarks on
convergence are left out, and the data are so clear that no other word depends on the draws.
"""

import functools
import html
import re
import tempfile
import textwrap
import warnings
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stickbreak as sb
from stickbreak._classes.rule.verdict import Verdict, VerdictKind
from stickbreak._classes.sampled.finding import finding_with_offer
from stickbreak._classes.sampled.partition import KSource

GOLDEN = Path(__file__).parent / "golden"
SEED = 1
LINES = "y ~ dpm(1 + t | id)"
NUMBER = re.compile(r"(?<!\w)[-<]?\d+(,\d{3})*(\.\d+)?(e[-+]?\d+)?")
# The table of the number of classes is as wide as the most that any draw has.
RUN_OF_NUMBERS = re.compile(r"#( #(?!%))+")
ON_CONVERGENCE = re.compile(
    r"^Warning: .*Fit again with draws=.*"
    r"| ?Other parameters of the model mixed more slowly, with an R-hat of up to #\."
    r"( Run longer before you quote those\. The call below warns of them\.)?"
)


def visits_of(levels, slopes, n_visits=4):
    """Subjects whose own lines scatter around these."""
    rng = np.random.default_rng(0)
    levels = rng.normal(levels, 1.5)
    slopes = rng.normal(slopes, 0.3)
    subject, t = np.divmod(np.arange(len(levels) * n_visits), n_visits)
    y = rng.normal(levels[subject] + slopes[subject] * t)
    return pd.DataFrame({"id": subject, "t": t, "y": y})


def two_classes(n=120):
    """A third of the subjects start high and fall. They are older, walk less and die sooner."""
    rng = np.random.default_rng(1)
    is_falling = np.arange(n) % 3 == 0
    wait = rng.exponential(np.where(is_falling, 5, 15))
    subjects = {
        "id": range(n),
        "age": rng.normal(np.where(is_falling, 55, 50), 8),
        "sex": rng.choice(["f", "m"], n),
        "walk": rng.normal(np.where(is_falling, 30, 40), 5),
        "exit": wait.clip(max=4),
        "died": np.where(wait < 4, 1, 0),
    }
    visits = visits_of(np.where(is_falling, 40, 10), np.where(is_falling, -5, 2))
    return visits.merge(pd.DataFrame(subjects))


@functools.cache
def distinct_classes():
    return sb.trajectories(two_classes(), "y", "t", "id", covariates=["age"], seed=SEED)


def one_population():
    data = visits_of(np.full(200, 10), np.ones(200))
    return sb.bayes(LINES, data, chains=2, warmup=100, draws=400, seed=SEED)


def joint_model():
    data = two_classes().query("t < exit")
    return sb.trajectories(data, "y", "t", "id", event="Surv(exit, died) ~ age", k=2, seed=SEED)


def wide_score():
    """It has a ceiling and empty cells. With one class, no verdict rests on its slow transform."""
    data = visits_of(np.full(120, 24), np.full(120, 2))
    data["y"] = data["y"].round().clip(upper=30)
    table = data.pivot(index="id", columns="t", values="y").add_prefix("score_")
    table.iloc[::7, 2] = np.nan
    run = {"chains": 2, "warmup": 100, "draws": 200, "seed": SEED}
    return sb.trajectories(table, list(table), [0, 1, 2, 3], k=1, **run)


def latent_classes():
    fits = sb.latent_classes(LINES, two_classes(), k=[1, 2], seed=SEED)
    return f"{fits}\n\n{fits[2]}\n\n{fits[2].classes()}"


def predictors():
    return distinct_classes().classes().predictors("age + sex", two_classes())


def outcome():
    return distinct_classes().classes().outcome("walk ~ age", two_classes())


def html_report():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        distinct_classes().report(path, include=[predictors()])
        markup = path.read_text(encoding="utf-8")
    markup = re.sub(r"<head>.*</head>|<style>.*</style>", "", markup, flags=re.DOTALL)
    markup = re.sub(r"</(p|h\d|table|pre|figure|ul)>", "\n\n", " ".join(markup.split()))
    text = html.unescape(re.sub(r"<[^>]*>", " ", markup))
    return text.replace(f"stickbreak {metadata.version('stickbreak')}", "stickbreak #")


REPORTS = [
    distinct_classes,
    one_population,
    joint_model,
    wide_score,
    latent_classes,
    predictors,
    outcome,
    html_report,
]


def wording(report):
    with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
        text = str(report())
    paragraphs = []
    for paragraph in text.split("\n\n"):
        masked = NUMBER.sub("#", " ".join(paragraph.split()))
        masked = RUN_OF_NUMBERS.sub("#", masked)
        paragraphs.append(ON_CONVERGENCE.sub("", masked))
    return wrapped(paragraphs)


def wrapped(paragraphs):
    filled = [textwrap.fill(each, 100, break_on_hyphens=False) for each in paragraphs if each]
    return "\n\n".join(filled) + "\n"


def three_far_classes(formula):
    data = visits_of(np.repeat([0, 40, 80], [30, 20, 10]), np.ones(60))
    run = {"chains": 2, "warmup": 100, "draws": 100, "seed": SEED}
    with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
        return sb.bayes(formula, data, process=sb.processes.Finite(3), **run).classes()._source


def findings():
    """The finding for each state of the records. These are set here, so the numbers can stay."""
    classes = three_far_classes(LINES)
    distinct = Verdict(VerdictKind.CLASSES, np.array([0, 0.1, 0.9]), False, peaked=[])
    uncertain = replace(distinct, count_probabilities=np.array([0, 0.3, 0.4, 0.3]))
    continuum = Verdict(VerdictKind.CONTINUUM, np.array([0.9, 0.1]), False, peaked=[])
    divided = Verdict(VerdictKind.CANNOT_TELL, np.array([0.5, 0.5]), False, peaked=[])
    artefact = replace(divided, artefact="(the cause, and the way out).")

    def of_verdict(verdict, source=classes):
        partition = replace(source.partition, verdict=verdict, k=verdict.k, k_source=KSource.DATA)
        return finding_with_offer(partition, source.outcomes)

    def of_set_number(verdict=distinct, **fields):
        partition = replace(classes.partition, verdict=verdict, **fields)
        return finding_with_offer(partition, classes.outcomes)

    all_pairs = [(0, 1), (0, 2), (1, 2)]
    bands = replace(classes.partition.clusters, _banded=True)
    texts = {
        "Classes": of_verdict(distinct),
        "An uncertain number": of_verdict(uncertain),
        "A continuum": of_verdict(continuum),
        "Peaks": of_verdict(replace(continuum, peaked=["t"])),
        "No spread": of_verdict(continuum, three_far_classes("y ~ dp(1 + t | id)")),
        "Divided draws": of_verdict(divided),
        "Little information": of_verdict(replace(divided, lacks_information=True)),
        "Chains that disagree": of_verdict(replace(divided, chains_disagree=True)),
        "An artefact": of_verdict(artefact),
        "Finite(3)": of_set_number(),
        "Finite(3), an overlap": of_set_number(overlapping=[(0, 1)]),
        "Finite(3), an artefact": of_set_number(artefact),
        "Finite(3), two with members": of_set_number(k=2),
        "Finite(3), one with members": of_set_number(k=1),
        "k=1": of_set_number(k=1, k_source=KSource.ASKED),
        "k=3, bands": of_set_number(k_source=KSource.ASKED, clusters=bands, overlapping=all_pairs),
    }
    return wrapped(f"[{case}] {text}" for case, text in texts.items())


@pytest.mark.parametrize("report", REPORTS, ids=lambda report: report.__name__)
def test_a_report_is_worded_as_its_golden_file(report):
    assert wording(report) == (GOLDEN / f"{report.__name__}.txt").read_text(encoding="utf-8")


def test_the_finding_says_what_the_records_hold():
    assert findings() == (GOLDEN / "findings.txt").read_text(encoding="utf-8")


if __name__ == "__main__":
    for each in REPORTS:
        (GOLDEN / f"{each.__name__}.txt").write_text(wording(each), encoding="utf-8")
    (GOLDEN / "findings.txt").write_text(findings(), encoding="utf-8")
