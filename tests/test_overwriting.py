"""`save` and `report` replace only an earlier file of their own kind."""

import os
import stat
import zipfile

import pytest
from support import quick, two_groups

import stickbreak as sb
from stickbreak._base.document import Document
from stickbreak._base.html_page import html_page

EACH_METHOD = pytest.mark.parametrize("method", ["save", "report"])
# As the first release with reports began them.
FIRST_REPORT = (
    b'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<meta http-equiv='
    b'"Content-Security-Policy" content="default-src \'none\'; img-src data:; style-src '
    b'\'unsafe-inline\'">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    b"<title>y ~ t</title>\n"
)


@pytest.fixture(scope="module")
def fit():
    return quick("y ~ t", two_groups())


def write_own(fit, method, path):
    if method == "save":
        fit.save(path)
    else:
        path.write_bytes(html_page(Document("earlier", [])))


def write_workbook(path):
    with zipfile.ZipFile(path, "w") as zipped:
        zipped.writestr("xl/workbook.xml", "<workbook/>")


def assert_kept(write, path, message):
    before, neighbours = path.read_bytes(), set(path.parent.iterdir())
    with pytest.raises(sb.InputError, match=message):
        write(path)
    assert path.read_bytes() == before
    assert set(path.parent.iterdir()) == neighbours


@EACH_METHOD
@pytest.mark.parametrize(
    "write",
    [
        two_groups().to_csv,
        two_groups().to_html,
        write_workbook,
        lambda path: path.write_text('<!DOCTYPE html>\n<html lang="en">\n<head>\n</head>'),
    ],
    ids=["csv", "html table", "workbook", "web page"],
)
def test_a_file_of_data_is_kept_whatever_its_name(write, method, fit, tmp_path):
    write(path := tmp_path / {"save": "fit.zip", "report": "fit.html"}[method])
    assert_kept(getattr(fit, method), path, "something other than")
    (link := tmp_path / "link.html").symlink_to(path)
    assert_kept(getattr(fit, method), link, "something other than")


@pytest.mark.parametrize(("method", "other"), [("save", "report"), ("report", "save")])
def test_a_result_and_a_report_do_not_replace_each_other(method, other, fit, tmp_path):
    write_own(fit, other, path := tmp_path / "analysis.html")
    assert_kept(getattr(fit, method), path, "something other than")


def test_a_saved_result_with_added_files_is_kept_until_it_is_deleted(fit, tmp_path):
    fit.save(path := tmp_path / "fit.zip")
    with zipfile.ZipFile(path, "a") as zipped:
        zipped.writestr("visits.csv", "id,y\n1,2\n")
    assert_kept(fit.save, path, "delete the file first")
    path.unlink()
    fit.save(path)
    assert str(sb.load(path)) == str(fit)


@EACH_METHOD
def test_a_read_only_file_of_our_own_is_kept(method, fit, tmp_path):
    write_own(fit, method, path := tmp_path / "final.html")
    path.chmod(0o444)
    assert_kept(getattr(fit, method), path, "read-only")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="Windows has no such pipes")
@EACH_METHOD
def test_a_pipe_is_kept(method, fit, tmp_path):
    os.mkfifo(path := tmp_path / "pipe.html")
    with pytest.raises(sb.InputError, match="a pipe"):
        getattr(fit, method)(path)
    assert stat.S_ISFIFO(path.stat().st_mode)


@pytest.mark.parametrize("share", [0, 0.5, 1], ids=["empty", "cut short", "whole"])
def test_an_earlier_result_is_replaced(share, fit, tmp_path):
    sb.glm("y ~ t", two_groups()).save(path := tmp_path / "fit.zip")
    os.truncate(path, int(share * path.stat().st_size))
    fit.save(path)
    assert str(sb.load(path)) == str(fit)


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_an_earlier_report_is_replaced(line_end, fit, tmp_path):
    (path := tmp_path / "report.html").write_bytes(FIRST_REPORT.replace(b"\n", line_end))
    fit.report(path)
    assert "<h2>Methods</h2>" in path.read_text(encoding="utf-8")
