"""The report as the draft of a paper, in Word and in HTML."""

import collections
import html
import io
import re
import subprocess
import sys

import docx
import numpy as np
import pytest
from matplotlib import image, pyplot
from support import words

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
TRICK = "</w:t> <b>$\\x$ & {0}"
LABELS = {
    "sc_1": "Symptom score on the long form of the questionnaire (0 to 60) " + TRICK,
    "yr_1": "Time since entry (years)",
    "sm_1": "Smoking",
    "sm_1=never": "none",
    "ag_1": "Age (years)",
    "wk_1": "Walk (m)",
    "end_1=1": "death",
    "end_1=2": "transplant",
    "fu_1": "Follow-up (years)",
}
LINES = "sc_1 ~ ag_1 + dpm(1 + yr_1 | id)"


def study(seed):
    data = sb.simulate.class_study(160, seed=seed, separation=3)
    data["smoker"] = data["smoker"].map({0: "never", 1: "daily"})
    data["end_1"] = data["died"] * (1 + data["patient"] % 2)
    names = {"score": "sc_1", "year": "yr_1", "smoker": "sm_1", "age": "ag_1", "walk": "wk_1"}
    return data.rename(columns=names | {"followed": "fu_1", "patient": "id"})


DATA = study(1)


def word_texts(path):
    """Of each paragraph and each cell, in their order."""
    texts = []
    for part in docx.Document(path).iter_inner_content():
        is_table = hasattr(part, "rows")
        texts += [cell.text for row in part.rows for cell in row.cells] if is_table else [part.text]
    return list(filter(None, texts))


@pytest.fixture(scope="module")
def fit():
    run = {"chains": 2, "warmup": 60, "draws": 60, "seed": 1}
    return sb.trajectories(DATA, "sc_1", "yr_1", "id", covariates=["ag_1"], **run)


@pytest.fixture(scope="module")
def classes(fit):
    return fit.classes().rename(["Stable", f"Declining {TRICK}"])


@pytest.fixture(scope="module")
def folder(fit, classes, tmp_path_factory):
    include = [
        classes.table(["ag_1", "sm_1"], DATA),
        classes.predictors("sm_1", DATA),
        classes.outcome("wk_1 ~ sm_1", DATA),
        classes.outcome("Surv(fu_1, end_1) ~ ag_1", DATA),
        fit.variation().predictors("sm_1", DATA),
        fit.variation().outcome("wk_1 ~ 1", DATA),
        classes.validate(study(2)),
        fit.power(studies=1, distances=[8]),
    ]
    folder = tmp_path_factory.mktemp("paper")
    open_figures = pyplot.get_fignums()
    for name in ("paper.docx", "paper.html"):
        fit.report(folder / name, classes=classes, labels=LABELS, include=include)
    assert pyplot.get_fignums() == open_figures
    return folder


@pytest.fixture(scope="module")
def texts(folder):
    return word_texts(folder / "paper.docx")


def test_word_and_html_have_the_same_text(folder, texts):
    body = (folder / "paper.html").read_text(encoding="utf-8").partition("<body>")[2]
    of_word = words(" ".join(texts))
    assert "\N{MINUS SIGN}" in of_word
    of_html = words(html.unescape(re.sub("<[^>]*>", " ", body)))
    assert of_html == of_word.replace("\N{MINUS SIGN}", "-")
    assert len(docx.Document(folder / "paper.docx").inline_shapes) == body.count("<img") > 5


def test_the_paper_has_the_users_words_and_none_of_the_programs(texts):
    assert texts[0] == f"Trajectories of {LABELS['sc_1']}"
    parts = ["Results", "Methods", "References", "Supplement", "The call"]
    assert sorted(parts, key=texts.index) == parts
    paper = "\n".join(texts[: texts.index("Supplement")])
    assert not re.findall(r"\w+_1|\[T\.|~|\w=|\w\(\)|Surv", paper)
    assert not re.findall(
        r"[Cc]lass \d|overrides?|fit\.\w", "\n".join(texts).partition("Warning")[0]
    )
    assert "override" not in "\n".join(texts)
    for expected in ("Smoking: none", "hazard ratio of transplant", "The reference level is daily"):
        assert expected in paper


def test_each_table_and_figure_is_numbered_and_cited_before_it_stands(texts):
    captions = [re.match(r"((Table|Figure) S?)(\d+)\. ", text) for text in texts]
    counts = collections.Counter()
    for place, caption in enumerate(captions):
        if caption:
            counts[caption[1]] += 1
            assert int(caption[3]) == counts[caption[1]]
            assert re.search(rf"{caption[1]}{caption[3]}\b", " ".join(texts[:place]))
    assert len(counts) == 4


def test_no_sentence_and_no_picture_appears_twice(folder, texts):
    prose = [text for text in texts if not text.startswith("Warning")]
    sentences = [each for text in prose for each in re.split(r"(?<=\.) ", text)]
    long = [each for each in sentences if len(each) > 45 and each.endswith(".")]
    assert [each for each, count in collections.Counter(long).items() if count > 1] == []
    sources = re.findall('src="(.*?)"', (folder / "paper.html").read_text(encoding="utf-8"))
    assert len(set(sources)) == len(sources)


def test_no_text_reaches_the_edge_of_a_picture(folder):
    for picture in docx.Document(folder / "paper.docx").part.package.image_parts:
        pixels = image.imread(io.BytesIO(picture.blob))
        assert np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]).min() == 1


def test_the_numbers_in_the_prose_are_the_results(classes, texts):
    odds = np.exp(
        classes.predictors("sm_1", DATA).summary().iloc[1][["estimate", "lower", "upper"]]
    )
    expected = "odds ratio {:#.3g}, 95% CI {:#.3g} to {:#.3g}".format(*odds)
    assert expected in " ".join(texts)
    assert f"{classes.summary()['share'].iloc[0]:.0%} in the Stable class" in " ".join(texts)


def test_a_latent_class_fit_has_a_paper_whose_call_repeats_it(tmp_path):
    options = {"membership": "sm_1", "event": "Surv(fu_1, end_1) ~ ag_1", "starts": 4, "seed": 3}
    fit = sb.latent_classes(LINES, DATA, k=2, **options)
    classes = fit.classes().rename(["Stable", "Null\x00"])
    fit.report(tmp_path / "paper.DOCX", labels=LABELS, include=classes.table("wk_1", DATA))
    texts = word_texts(tmp_path / "paper.DOCX")
    assert not re.findall(r"\w+_1", " ".join(texts[: texts.index("Supplement")]))
    for expected in (f"{fit.bic:.1f}", "Age (years), for death", "Smoking: none", "Stable: yr_1"):
        assert expected in texts
    names = {"sb": sb, "data": DATA}
    exec(texts[-1], names)
    assert names["fit"].loglik == fit.loglik


def test_a_word_file_that_was_edited_is_never_replaced(tmp_path):
    fit = sb.latent_classes(LINES, DATA, k=1)
    fit.report(path := tmp_path / "paper.docx")
    fit.report(path, labels=LABELS)
    draft = docx.Document(path)
    draft.add_paragraph("A week of writing.")
    draft.save(path)
    with pytest.raises(sb.InputError, match="would be lost"):
        fit.report(path)
    assert word_texts(path)[-1] == "A week of writing."


def test_what_a_report_cannot_take_is_refused_before_anything_is_written(fit, classes, tmp_path):
    others = sb.latent_classes(LINES, study(2), k=2, seed=1).classes()
    for name, options, message in [
        ("paper.pdf", {}, r"must end in \.html or \.docx"),
        ("paper", {}, r"must end in \.html or \.docx"),
        ("paper.docx", {"classes": others}, "not those of this fit"),
        ("paper.docx", {"classes": classes, "k": 3}, "not of this k"),
        ("paper.docx", {"classes": 2}, "pass k="),
        ("paper.docx", {"labels": ["Score"]}, "labels must be a dict"),
        ("paper.docx", {"include": [DATA]}, "include must list"),
        (
            "paper.docx",
            {"classes": classes, "include": others.table("ag_1", study(2))},
            "other classes",
        ),
    ]:
        with pytest.raises(sb.InputError, match=message):
            fit.report(tmp_path / name, **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_html_needs_neither_pyplot_nor_python_docx(tmp_path):
    script = """
import sys
sys.modules["docx"] = sys.modules["matplotlib.pyplot"] = None
import stickbreak as sb
fit = sb.trajectories(sb.datasets.load("sleepstudy"), "reaction", "day", "subject", seed=1)
fit.report("paper.html")
fit.report("paper.docx")
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert "pip install python-docx" in run.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["paper.html"]
