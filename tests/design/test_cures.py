"""Each cure is cut from the message that offers it, and run on the input that drew the message."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import stickbreak as sb

RNG = np.random.default_rng(3)
D = pd.DataFrame({"id": np.arange(60) // 5, "t": np.arange(60) % 5, "k": RNG.poisson(3, 60)})
D = D.assign(x=RNG.uniform(1000, 9000, 60).round(1), y=RNG.normal(size=60), site=D["id"] // 3)
CSV = D.to_csv(index=False)
SHORT = {"chains": 1, "warmup": 10, "draws": 10, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")


def offered(pattern, call):
    with pytest.raises((sb.InputError, sb.DataWarning)) as caught:
        call()
    cure = re.search(pattern, str(caught.value))
    assert cure, caught.value
    return cure[1]


def assert_slope(data, x=D["x"], name="x"):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "left out")
        slope = sb.glm(f"y ~ {name}", data).coef[name]
    assert slope == pytest.approx(np.polyfit(x, D["y"][x.index], 1)[0])


def with_x(texts):
    return D.assign(x=texts).to_csv(index=False)


def with_rows(text):
    return D["x"].astype(object).mask(D.index % 20 == 3, text)


COMMAS = D.map(lambda value: str(value).replace(".", ","))
KEPT = D["x"][D.index % 20 != 3]


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("Trial 7,,,,,\n" + CSV, D["x"]),
        ("Trial 7\n" + CSV, D["x"]),
        ("Trial 7,,,,,\nExported in May,,,,,\n" + CSV, D["x"]),
        ("sep=,\n" + CSV, D["x"]),
        ("sep=;\n" + CSV.replace(",", ";"), D["x"]),
        (CSV.replace(",", ";"), D["x"]),
        (CSV.replace("\n", "\nno.,weeks,count,mg,kg,no.\n", 1), D["x"]),
        (with_x(with_rows("refused")), KEPT),
        (with_x(D["x"].map("{:,}".format)), D["x"]),
        (COMMAS.assign(x=COMMAS["x"].str.replace(r"^(\d)", r"\1.", regex=True)).to_csv(), D["x"]),
        (COMMAS.to_csv(), D["x"]),
    ],
    ids=lambda value: repr(value[:14]) if isinstance(value, str) else "",
)
def test_an_argument_for_reading_the_file(text, x):
    argument = r"\w+=(?:\d+|'.'|\[.*?\]|\{.*?\})"
    cure = offered(
        rf"with ({argument}(?: and {argument})?)",
        lambda: sb.glm("id ~ x + y", pd.read_csv(io.StringIO(text))),
    )
    assert_slope(pd.read_csv(io.StringIO(text), **eval(f"dict({cure.replace(' and ', ', ')})")), x)


@pytest.mark.parametrize(
    ("values", "x"),
    [
        (with_rows("").astype(str), KEPT),
        (D["x"].astype(str).astype("category"), D["x"]),
        (pd.Categorical(with_rows("refused").mask(D.index % 20 != 3, D["t"])), D["t"][KEPT.index]),
        (with_rows("<900").astype(str), with_rows(900).astype(float)),
        ("−" + D["x"].astype(str), -D["x"]),
    ],
)
@pytest.mark.filterwarnings("ignore:left out")
def test_a_conversion_to_numbers(values, x):
    data = D.assign(x=values)
    pattern = r"(pd\.to_numeric\(.*?\))(?:\. | puts|;)"
    cure = offered(pattern, lambda: sb.glm("y ~ x", data))
    assert_slope(data.assign(x=eval(cure, {"pd": pd, "data": data})), x)


@pytest.mark.parametrize("code", [-9999, 99999])
def test_a_code_is_made_missing(code):
    data = D.assign(x=with_rows(code).astype(float))
    exec(offered(r"set (data.*?)\. If", lambda: sb.glm("y ~ x", data)), {"data": data})
    assert_slope(data, KEPT)


DAYS = pd.Series(pd.to_datetime("2019-01-01") + pd.to_timedelta(D["id"] * 37 + D["t"], unit="D"))
MONTHS, QUARTERS = DAYS.dt.to_period("M"), DAYS.dt.to_period("Q")
STYLES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%d%b%Y", "%d-%b-%y"]
STYLES += ["%B %d, %Y", "%d %b %Y", "%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M:%S"]
STYLES += ["%d%b%Y:%H:%M:%S", "%a, %d %b %Y", "%m/%d/%y", "%b %d, %Y"]
MONDAYS = DAYS.dt.to_period("W").dt.start_time


@pytest.mark.parametrize(
    ("visit", "dates"),
    [
        *((DAYS.dt.strftime(style), DAYS) for style in STYLES),
        *((MONTHS.dt.strftime(s), MONTHS.dt.to_timestamp()) for s in ("%Y-%m", "%b-%y", "%m/%Y")),
        (DAYS.dt.strftime("%d%b%Y").str.upper(), DAYS),
        (DAYS.dt.strftime("%Y-%m-%dT12:00:00") + np.where(D["t"], "+01:00", "+02:00"), DAYS),
        (MONTHS.dt.strftime("%Y-%m-01"), MONTHS.dt.to_timestamp()),
        (DAYS, DAYS),
        (DAYS.dt.date, DAYS),
        *((DAYS.dt.strftime(s).astype(int), DAYS) for s in ("%Y%m%d", "%d%m%Y", "%m%d%Y")),
        (DAYS.dt.strftime("%Y%m%d%H%M%S").astype(int), DAYS),
        (DAYS.dt.strftime("%G-W%V"), MONDAYS),
        (QUARTERS.dt.strftime("Q%q %Y"), QUARTERS.dt.to_timestamp()),
        (DAYS.dt.strftime("%d%b%Y").mask(D.index == 9, "unknown"), DAYS.drop(9)),
        (MONTHS, MONTHS.dt.to_timestamp()),
        (QUARTERS.astype(str), QUARTERS.dt.to_timestamp()),
    ],
    ids=lambda value: str(value.iloc[0]),
)
def test_dates_become_elapsed_time(visit, dates):
    data = D.assign(visit=visit)
    exec(
        offered(r"(t = .*\.dt\.days)", lambda: sb.glm("y ~ visit", data)), {"pd": pd, "data": data}
    )
    assert_slope(data, (dates - dates.min()).dt.days, "days")


@pytest.mark.parametrize(
    "visit",
    [
        DAYS.dt.strftime("%d/%m/%Y").mask(D.index == 9, "31/02/2019"),
        DAYS.dt.strftime("%d/%m/%Y").mask(D.index >= 30, DAYS.dt.strftime("%m/%d/%Y")),
        DAYS.dt.strftime("%d.%m.%y %H:%M"),
    ],
    ids=["a slip", "two orders", "a rare spelling"],
)
def test_dates_without_a_known_format_get_no_code(visit):
    with pytest.raises(sb.InputError, match="holds dates") as caught:
        sb.glm("y ~ visit", D.assign(visit=visit))
    assert "t = " not in str(caught.value)


def test_a_cure_says_what_it_assumes_of_the_order_and_the_century():
    with pytest.raises(sb.InputError, match=r"first, use format='%m/%d/%y'.* 1969 to 2068"):
        sb.glm("y ~ born", D.assign(born=[f"0{1 + t}/02/6{t}" for t in D["t"]]))


@pytest.mark.parametrize(
    ("formula", "pattern", "template", "meant", "family"),
    [
        ("log(x) ~ x", r"write (.*) on", "{} ~ x", "I(log(x) + 0) ~ x", "gaussian"),
        ("y ~ (1 + t):x", r"as in '(.*)'", "y ~ {}", "y ~ x + t:x", "gaussian"),
        ("y ~ t*t", r"(I\(.*\))", "y ~ {}", "y ~ I(t*t)", "gaussian"),
        (
            "y ~ x - offset(t + k)",
            r"write (.*)\.",
            "y ~ x {}",
            "y ~ x + offset(-t - k)",
            "gaussian",
        ),
        ("y + t ~ x", r"write (I\(.*?\))", "{} ~ x", "I(t + y) ~ x", "gaussian"),
        ("y ~ t:I(k > 2)", r"write (.*)\.", "y ~ t:{}", "y ~ t + t:I(k > 2)", "gaussian"),
        ("y ~ t-k", r"write (`.*`)", "y ~ {}", "y ~ I(t - k)", "gaussian"),
        ("k ~ offset(n)", r"write (.*?)\. ", "k ~ {}", "k ~ offset(log(t + 1))", "poisson"),
        ("k ~ offset(years)", r"write (.*?)\. ", "k ~ {}", "k ~ offset(log(x))", "poisson"),
        ("two ~ t", r"write (.*) for", "{} ~ t", "k > 2 ~ t", "binomial"),
    ],
)
def test_another_way_to_write_a_term(formula, pattern, template, meant, family):
    data = D.assign(n=D["t"] + 1, years=D["x"] / 1000, two=1 + (D["k"] > 2))
    data["t-k"] = D["t"] - D["k"]
    cure = offered(pattern, lambda: sb.glm(formula, data, family=family))
    cured, right = (sb.glm(text, data, family=family) for text in (template.format(cure), meant))
    np.testing.assert_allclose(cured.predict()["mean"], right.predict()["mean"])


@pytest.mark.parametrize(
    ("term", "pattern", "meant"),
    [
        ("dpm(1 + t | site/id)", r"write (.*)\.", "(1 | site) + dpm(1 + t | site:id)"),
        ("s(x, t)", r"Write (.*?),", "s(x) + s(t)"),
        ("s(x, t)", r"or (s\(.*?\))", "s(x, by=t)"),
    ],
)
def test_another_way_to_write_a_mixed_model(term, pattern, meant):
    cure = offered(pattern, lambda: sb.bayes(f"y ~ {term}", D, **SHORT))
    cured, right = (sb.bayes(f"y ~ {text}", D, **SHORT).draws for text in (cure, meant))
    np.testing.assert_array_equal([*cured.values()], [*right.values()])


def test_dropping_the_copies():
    data = pd.concat([D, D])
    assert_slope(eval(offered(r"pass (.*?)\. ", lambda: sb.glm("y ~ x", data)), {"data": data}))


def test_long_ids_read_as_text():
    text = D.assign(id=(D["id"] + 2**53).astype(str).mask(D.index == 0)).to_csv(index=False)

    def fit(**options):
        data = pd.read_csv(io.StringIO(text), **options).dropna()
        return sb.bayes("y ~ (1 | id)", data, **SHORT)

    assert len(fit(**eval(f"dict({offered(r'with (.*?)[.] ', fit)})")).random_effects()) == 12
