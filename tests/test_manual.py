"""The examples, and every Python block of the manual, run without one of our warnings."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(BLOCK.findall(page.read_text())), page.name, "exec"), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_demo_finds_classes_of_countries_and_writes_them_up(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/gapminder.py"))
    assert re.match(r"\d distinct classes", capsys.readouterr().out)
    assert "<h2>Methods</h2>" in (tmp_path / "build/gapminder.html").read_text(encoding="utf-8")
    assert (tmp_path / "build/gapminder.png").read_bytes().startswith(b"\x89PNG")


def test_the_pictures_of_the_processes_can_be_made_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/process_pictures.py"))
    assert sorted(path.name for path in tmp_path.glob("build/*")) == [
        "densities.png",
        "process.png",
    ]
