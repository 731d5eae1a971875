"""The examples run without one of our warnings, and print what the manual shows."""

import re
import runpy
import shutil
import subprocess
import sys

import pytest
from manual import EXAMPLE, PAGES, ROOT, agreement, opening, run, to_show

import stickbreak as sb

LEAST_AGREEMENT = 0.75


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda p: p.name
)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = list(run(page))
    assert any(printed for _, printed in examples)
    for example, printed in examples:
        if (shown := example["shown"]) is not None:
            now = to_show(printed, shown)
            assert opening(now) == opening(shown), now
            assert agreement(shown, now) >= LEAST_AGREEMENT, now


def test_output_agrees_only_within_the_monte_carlo_error():
    assert agreement("slope 10.4 (7.1, 13.6)", "slope 10.5 (7.3, 13.5)") == 1
    assert agreement("slope 10.4 (7.1, 13.6)", "slope 15.2 (12.0, 18.3)") == 0.25
    assert agreement("A continuum", "2 distinct classes") == 0


def test_a_verdict_with_another_number_of_classes_is_another_opening():
    assert opening("3 distinct classes, which") != opening("4 distinct classes, which")
    assert opening("3 distinct classes, which") == opening("3 distinct classes. The")
    assert opening("A continuum") != opening("One population")
    assert opening("mean 10.4 sd 2.1") == opening("mean 10.5 sd 2.0")


def test_the_navigation_and_the_tables_of_contents_have_every_page():
    for contents in ("mkdocs.yml", "README.md", "docs/index.md"):
        listed = set(re.findall(r"[\w-]+\.md", (ROOT / contents).read_text()))
        assert {page.name for page in ROOT.glob("docs/*.md")} - listed <= {"index.md"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_bar_in_a_formula_splits_a_tables_cell(page):
    for table in re.findall(r"(?:^\|.*\n)+", page.read_text(), re.MULTILINE):
        assert len({len(re.split(r"(?<!\\)\|", row)) for row in table.splitlines()}) == 1, table


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: stickbreak\.(\w+)", (ROOT / "docs/reference.md").read_text(), re.M)
    assert sorted(listed) == sorted(sb.__all__)


@pytest.mark.slow
def test_the_demo_describes_the_countries_and_writes_them_up(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/gapminder.py"))
    shown = EXAMPLE.search((ROOT / "README.md").read_text())["shown"]
    printed = capsys.readouterr().out
    assert opening(printed) == opening(shown)
    for members in printed.split("\n\n")[-4:-1]:
        assert sum(name in members for name in ("Afghanistan", "Norway", "Chile")) == 1
    assert "<h2>Methods</h2>" in (tmp_path / "build/gapminder.html").read_text(encoding="utf-8")
    assert (tmp_path / "build/gapminder.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_pictures_of_the_processes_can_be_made_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/process_pictures.py"))
    assert sorted(path.name for path in tmp_path.glob("build/*")) == [
        "densities.png",
        "process.png",
    ]


def has_reticulate():
    command = ["Rscript", "-e", "library(reticulate); library(survival)"]
    return shutil.which("Rscript") and subprocess.run(command, capture_output=True).returncode == 0


@pytest.mark.slow
def test_the_examples_in_r_run_there(tmp_path, monkeypatch):
    if not has_reticulate():
        pytest.skip("R with reticulate and survival is not installed")
    blocks = re.findall(r"^```r\n(.*?)^```", (ROOT / "docs/from-r.md").read_text(), re.M | re.S)
    check = "stopifnot(curves$class[6] == 'Stable', setequal(visits$class, curves$class))"
    (tmp_path / "page.R").write_text("\n".join([*blocks, check]))
    monkeypatch.setenv("RETICULATE_PYTHON", sys.executable)
    subprocess.run(["Rscript", "page.R"], cwd=tmp_path, check=True)
    assert (tmp_path / "paper.docx").exists()
    assert sb.load(tmp_path / "fit.zip").n_obs == 1945
