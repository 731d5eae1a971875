"""The report as a page: it stands alone, keeps text as text, and has its call."""

import html.parser
import re
import shutil
import subprocess

import numpy as np
import pytest
from support import quick, two_groups

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
TRICK = "<script>document.title = 'ran'</script> $x$ & <img src=x>"


class Page(html.parser.HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags = []
        self.text = ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    data = (
        two_groups()
        .rename(columns={"y": TRICK})
        .assign(arm=lambda d: np.where(d["id"] % 2, TRICK, "!"))
    )
    run = {"chains": 2, "warmup": 50, "draws": 50, "seed": 1}
    fit = sb.trajectories(data, TRICK, "t", "id", covariates=["arm"], **run)
    path = tmp_path_factory.mktemp("report") / "report.html"
    fit.report(path)
    return fit, path


def test_the_report_stands_alone_and_keeps_text_as_text(written):
    _, path = written
    page = Page(path.read_text(encoding="utf-8"))
    sources = [
        value for _, each in page.tags for name, value in each.items() if name in ("src", "href")
    ]
    assert len(sources) == 6
    assert all(source.startswith("data:image/png;base64,") for source in sources)
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.tags}
    assert f"Trajectories of {TRICK}" in page.text


def test_the_numbers_of_a_report_are_the_fits(written):
    fit, path = written
    text = Page(path.read_text(encoding="utf-8")).text
    assert "360 measurements" in text
    assert "with the seed 1." in text
    assert f"entropy of the classification was {fit.classes().entropy:.2f}." in text


@pytest.mark.skipif(BROWSER is None, reason="no Chromium is installed")
def test_a_browser_shows_every_picture_at_a_phones_width(written, tmp_path):
    shutil.copy(written[1], tmp_path / "report.html")
    (tmp_path / "phone.html").write_text(
        """<iframe src="report.html" style="width: 360px" onload="
        const page = this.contentDocument, root = page.documentElement;
        const shown = [...page.images].filter(image => image.naturalWidth > 0).length;
        document.title = [shown, root.scrollWidth <= root.clientWidth, page.title.slice(0, 12)];
        "></iframe>"""
    )
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    command = [BROWSER, *flags.split(), "--allow-file-access-from-files"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "phone.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "<title>6,true,Trajectories</title>" in shown.stdout


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ t", {}),
        ("y ~ t + (1 | id)", {"errors": sb.errors.AR1("t")}),
        ("I(y > 5) ~ C(t) + dp(1 | id)", {"family": "binomial"}),
    ],
)
def test_any_fit_has_a_report_with_its_call(formula, options, tmp_path):
    fit = quick(formula, two_groups(), **options)
    fit.report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    names = {"sb": sb, "data": two_groups()}
    exec(re.search(r"fit = sb.bayes\(.*?\n\)", page.text, re.DOTALL)[0], names)
    np.testing.assert_array_equal([*names["fit"].draws.values()], [*fit.draws.values()])


def test_a_report_needs_a_folder_that_exists(written, tmp_path):
    with pytest.raises(sb.InputError, match="a folder that exists"):
        written[0].report(tmp_path / "absent" / "report.html")
