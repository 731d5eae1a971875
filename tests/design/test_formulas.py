import contextlib
import operator

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stickbreak as sb
from stickbreak._design import build_design


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    numbers = {name: rng.uniform(1, 3, 60) for name in ["y", "x", "z", "odd name", "class"]}
    levels = {"a": rng.choice(list("pqr"), 60), "b": rng.choice(["u", "v"], 60)}
    return pd.DataFrame(numbers | levels | {"n": rng.integers(1, 4, 60), "id": np.arange(60) // 4})


def fixed(formula, data, new=None):
    design, rows = build_design(formula, data)
    matrix = design.matrices(rows.fitted if new is None else new).fixed
    return pd.DataFrame(matrix, columns=[column.name for column in design.fixed])


@pytest.mark.parametrize(
    "terms",
    [
        "1",
        "x + z",
        "a * b",
        "a:b",
        "0 + a:b",
        "0 + a + b",
        "x:a - 1",
        "a / x",
        "a + x %in% a",
        "(x + a + b) ** 2",
        "a * b * x - a:b:x",
        "C(n) * x",
        "C(a, levels=['r', 'q', 'p'])",
        "I(x**2) + log(z) + sqrt(x):exp(z)",
        "scale(x) + center(z) + I(scale(x) ** 2)",
        "poly(x, 3) * b",
        "poly(x, 2, raw=True)",
        "`odd name` + log(`odd name`)",
        "I(x > 2)",
    ],
)
def test_names_and_values_are_formulaics(terms, data):
    expected = formulaic.model_matrix(terms, data, context={"sqrt": np.sqrt})
    ours = fixed(f"y ~ {terms}", data)
    assert list(ours) == list(expected)
    np.testing.assert_allclose(ours, expected.astype(float), atol=1e-12)


@pytest.mark.slow(quick_every=5)
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.filterwarnings("ignore:the term .* where R would leave some out")
def test_random_terms_have_formulaics_columns_in_its_order(seed, data):
    rng = np.random.default_rng(seed)
    data = data.assign(c=rng.choice(["k", "l"], 60), d=rng.choice(["m", "n"], 60))
    for _ in range(10):
        sizes = rng.integers(1, 6, rng.integers(1, 7))
        products = [":".join(rng.choice(list("abcdxz"), size, replace=False)) for size in sizes]
        terms = " + ".join([rng.choice(["0", "1"]), *products])
        expected = formulaic.model_matrix(terms, data)
        ours = fixed(f"y ~ {terms}", data)
        assert list(ours) == list(expected), terms
        np.testing.assert_allclose(ours, expected.astype(float), atol=1e-12)


def test_a_dot_leaves_out_the_response_ids_and_offsets(data):
    columns = fixed("log(y) ~ . - a + offset(z) + (1 | id)", data.drop(columns="odd name"))
    assert list(columns) == ["Intercept", "x", "class", "b[T.v]", "n"]


def test_a_reference_level_can_be_chosen(data):
    columns = fixed("y ~ C(a, reference='q')", data)
    np.testing.assert_array_equal(columns.iloc[:, 1:], pd.get_dummies(data["a"])[["p", "r"]])


def test_r_habits_are_understood(data):
    columns = fixed("y ~ I(x^2) + I(a == 'p') + tp(z, knots=c(2))", data)
    expected = [data["x"] ** 2, data["a"] == "p", data["z"], np.maximum(data["z"] - 2, 0)]
    np.testing.assert_allclose(columns.iloc[:, 1:], np.column_stack(expected))


def test_offsets_add_up(data):
    design, rows = build_design("y ~ offset(log(x)) + offset(z)", data)
    np.testing.assert_allclose(design.matrices(rows.fitted).offset, np.log(data["x"]) + data["z"])


def test_cbind_gives_successes_and_trials(data):
    design, _ = build_design("cbind(n, 5 - n) ~ x", data)
    np.testing.assert_array_equal(design.response.values(design.scope(data)), data["n"])
    np.testing.assert_array_equal(design.response.trials(design.scope(data)), 5)
    with pytest.raises(sb.InputError, match=r"2 - n is a negative count.*'n' is 3"):
        build_design("cbind(n, 2 - n) ~ x", data)


def test_truncated_powers_bring_their_polynomial(data):
    columns, x = fixed("y ~ x + tp(x, knots=[2, 1.5], degree=2)", data), data["x"]
    hinges = ["tp(x, degree=2)[1.5]", "tp(x, degree=2)[2]"]
    assert list(columns) == ["Intercept", "x", "I(x**2)", *hinges]
    expected = [x, x**2, np.maximum(x - 1.5, 0) ** 2, np.maximum(x - 2, 0) ** 2]
    np.testing.assert_allclose(columns.iloc[:, 1:], np.column_stack(expected))


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("s(x, order=1)", ["Intercept"]),
        ("x + s(x) + dpm(1 + x | id)", ["Intercept", "x"]),
        ("s(x, order=3)", ["Intercept", "x", "I(x**2)"]),
        ("I(x**2) + s(x, order=3)", ["Intercept", "I(x ** 2)", "x"]),
        ("s(x, by=b)", ["Intercept", "x", "b[T.v]", "x:b[T.v]"]),
        ("s(x, by=z)", ["Intercept", "z", "x:z"]),
        ("0 + b + s(x)", ["b[u]", "b[v]", "x"]),
        ("0 + dp(1 + z | id)", ["Intercept", "z"]),
        ("(1 + z | id)", ["Intercept"]),
    ],
)
def test_a_column_that_several_terms_bring_enters_once(terms, names, data):
    assert list(fixed(f"y ~ {terms}", data)) == names


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("(x | id)", [("normal", "id", False, ["Intercept", "x"])]),
        ("(0 + b || id)", [("normal", "id", True, ["b[u]", "b[v]"])]),
        ("dpm(1 + tp(x, knots=[2]) || id)", [("dpm", "id", True, ["Intercept", "x", "tp(x)[2]"])]),
        ("dp(1 | a:b)", [("dp", "a:b", False, ["Intercept"])]),
        ("(1 | a/b)", [("normal", name, False, ["Intercept"]) for name in ("a", "a:b")]),
    ],
)
def test_group_terms_read_as_in_lme4(term, expected, data):
    groups = build_design(f"y ~ {term}", data)[0].groups
    assert [(g.kind, g.name, g.diagonal, g.effects) for g in groups] == expected


def test_crossed_ids_are_joined_by_colons(data):
    subjects = build_design("y ~ (1 | a:b)", data)[0].groups[0].subjects
    assert list(subjects.ids[subjects.find(data)]) == list(data["a"] + ":" + data["b"])


def test_a_few_rows_alone_get_the_same_columns(data):
    formula = "y ~ poly(x, 2) * a + scale(log(z)) + s(z, order=3, by=b) + (center(x) | id)"
    design, _ = build_design(formula, data)
    whole, few = design.matrices(data), design.matrices(data[7:9])
    for part in ("fixed", "penalised"):
        np.testing.assert_allclose(getattr(few, part), getattr(whole, part)[7:9], atol=1e-12)
    np.testing.assert_array_equal(few.varying[0], whole.varying[0][7:9])


@pytest.mark.parametrize(
    "term",
    [
        "open('PATH', 'w')",
        "I(open('PATH', 'w'))",
        "__import__('pathlib').Path('PATH').touch()",
        "I(x.to_csv('PATH'))",
        "s(x, knots=open('PATH', 'w'))",
        "C(a, levels=[open('PATH', 'w')])",
        "(open('PATH', 'w') | id)",
        "{open('PATH', 'w')}",
        "I([open('PATH', 'w') for _ in x])",
        "I(f\"{open('PATH', 'w')}\")",
        "I((lambda: open('PATH', 'w'))())",
    ],
)
def test_a_formula_never_runs_code(term, data, tmp_path):
    with pytest.raises(sb.InputError):
        build_design(f"y ~ {term.replace('PATH', str(tmp_path / 'made'))}", data)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y", "with one '~'"),
        ("y ~ x ~ z", "with one '~'"),
        ("y ~ (x", "brackets"),
        ("y ~ x z", "cannot read the terms"),
        ("y ~ x +", "cannot read the terms"),
        ("y ~ 2:x", "bare number"),
        ("y ~ y + x", "also a term"),
        ("y ~ x | id", "own brackets"),
        ("y ~ I(x.mean())", "plain names"),
        ("y ~ ln(x)", "Use log instead"),
        ("y ~ s(x, df=5)", "'df' is unknown.*'knots'"),
        ("y ~ s(x, k=5, knots=4)", "both k and knots"),
        ("y ~ (1 + y | id)", "also a term"),
        ("y | se(x) ~ z", "Pass weights="),
        ("y ~ ns(n, df=9)", "Lower df"),
        ("y ~ I(a %in% b)", "needs a list"),
        ("y ~ x + Petal.Width", "no column 'Petal.Width'"),
        ("y ~ s(x, knots=many)", "f-string"),
        ("y ~ s(x, order=4)", "from 1 to 3"),
        ("y ~ s(x, basis='cr')", "'bspline', 'tp'"),
        ("y ~ s(x):a", "by=group"),
        ("y ~ s(a)", "where numbers are needed"),
        ("y ~ s(x) + s(x, knots=5)", "two smooths"),
        ("y ~ (offset(x) | id)", "cannot stand inside a random-effects term"),
        ("y ~ tp(x)", "knots as a list"),
        ("y ~ dp(1 | id) + dpm(1 | a)", "at most one"),
        ("y ~ dpm(1 + x)", "one bar"),
        ("y ~ (0 | id)", "no effects"),
        ("y ~ (1 | log(id))", "must come a column"),
        ("y ~ poly(n, 3)", "3 distinct values"),
        ("y ~ I(a == 'P')", "never equals"),
        ("y ~ I(x ** 9 ** 9 ** 9)", "infinite"),
        ("y ~ " + "*".join(f"I(x + {k})" for k in range(20)), "could expand to"),
        ("y ~ C(x) * C(z)", "The widest is"),
    ],
)
def test_a_faulty_formula_is_refused_with_the_way_out(formula, message, data):
    with pytest.raises(sb.InputError, match=message):
        build_design(formula, data)


PIECES = [*"xza102.+-*:/|(),=`'[]", "id", "**", "||", "by"]
PIECES += ["s(", "tp(", "dpm(", "C(", "I(", "log(", "poly(", "ns(", "bs(", "factor(", "relevel("]
PIECES += ["^", "%in%", "&", "!", "c(", "pi", "T", "mean(", "ifelse(", "np.", "Q(", "offset("]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=7))
@pytest.mark.filterwarnings("ignore::stickbreak.StickbreakWarning")
def test_any_text_is_fitted_or_refused_as_input(data, pieces):
    """Nearly all such texts are no formulas. Any other exception fails the test."""
    with contextlib.suppress(sb.InputError):
        fixed("y ~ " + " ".join(pieces), data)


def _joined(sign, operation):
    return lambda pair: (
        f"({pair[0][0]} {sign} {pair[1][0]})",
        lambda d: operation(pair[0][1](d), pair[1][1](d)),
    )


def _called(name, function):
    return lambda inner: (f"{name}({inner[0]})", lambda d: function(inner[1](d)))


# An expression's text, and a function that computes it from the data.
EXPRESSIONS = st.recursive(
    st.sampled_from([(name, operator.itemgetter(name)) for name in "xzn"]),
    lambda inner: st.one_of(
        *(
            st.tuples(inner, inner).map(_joined(sign, operation))
            for sign, operation in {"+": operator.add, "-": operator.sub, "*": operator.mul}.items()
        ),
        *(inner.map(_called(name, getattr(np, name))) for name in ("abs", "sin", "square")),
    ),
    max_leaves=5,
)


@settings(max_examples=60)
@given(EXPRESSIONS, st.sampled_from([("", 1), ("^2", 2), ("**3", 3)]))
def test_any_arithmetic_has_numpys_values(data, expression, power):
    (text, compute), (raised, exponent) = expression, power
    columns = fixed(f"y ~ 0 + I({text}){raised}", data)
    np.testing.assert_allclose(columns.iloc[:, 0], compute(data) ** exponent, atol=1e-12)
