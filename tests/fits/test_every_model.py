"""Every family, kind of term and error structure answers every question."""

import numpy as np
import pandas as pd
import pytest
from support import quick, rising_and_falling

import stickbreak as sb
from stickbreak.errors import AR1, Equicorrelated, Known, Unequal

pytestmark = pytest.mark.filterwarnings(
    "ignore::stickbreak.ConvergenceWarning", "ignore:the classes may be artefacts"
)
DATA = rising_and_falling("poisson", n=12).assign(
    site=lambda d: d["id"] % 3, late=lambda d: d["t"] > 0, n=20, w=lambda d: 1 + d.index % 2
)
DATA["y"] += 1
OPTIONS = {
    "student": {"family": "student"},
    "logit": {"family": "binomial", "trials": "n"},
    "probit": {"family": "binomial", "link": "probit", "trials": 20},
    "cloglog": {"family": "binomial", "link": "cloglog", "trials": "n"},
    "poisson": {"family": "poisson"},
    "negative_binomial": {"family": "negative_binomial"},
    "gamma": {"family": "gamma"},
    "inflated": {"family": "zero_inflated_negative_binomial"},
    "limits": {"limits": (1.5, None)},
    "score": {"transform": "spline"},
    "ordinal": {"family": "ordinal", "link": "logit"},
    "ar1": {"errors": [AR1("t", by="id"), Unequal("late")]},
    "equicorrelated": {"errors": Equicorrelated(["id", "late"])},
    "known": {"errors": [Known(np.kron(np.eye(12), 0.2 + 0.8 * np.eye(10))), Unequal("site")]},
}
TERMS = ["s(t)", "t + (1 + t | id)", "dp(1 + t | id)", "s(t) + dpm(1 + t | id) + (1 | site)"]
CURVES = ["(s(t) | id)", "dp(s(t) | id) + (1 + t | id)", "dpm(s(t, k=5) || id) + (s(t) | site)"]


def fit_of(name, terms, **options):
    if terms in CURVES[1:]:
        has_sigma = OPTIONS[name].get("family") in (None, "student", "ordinal")
        options |= {"covariance": "separate", "sigma": "separate" if has_sigma else "shared"}
        options |= {"process": sb.processes.Finite(3)} if "dpm" in terms else {}
    return quick(f"y ~ offset(t / 9) + {terms}", DATA, weights="w", **OPTIONS[name] | options)


@pytest.mark.slow(quick_every=11)
@pytest.mark.parametrize("terms", TERMS + CURVES)
@pytest.mark.parametrize("name", OPTIONS)
def test_every_answer_is_finite_and_survives_a_file(name, terms, tmp_path):
    fit, strangers = (
        fit_of(name, terms, draws=20),
        DATA[:15].assign(id=lambda d: d["id"] + 50, site=1),
    )
    fit.save(tmp_path / "fit.zip")
    loaded = sb.load(tmp_path / "fit.zip")
    questions = [
        lambda fit: fit.summary(),
        lambda fit: fit.predict(kind="observation"),
        lambda fit: fit.predict(strangers, level="population"),
        lambda fit: fit.predict_draws(strangers, kind="observation"),
        lambda fit: fit.residuals(),
        lambda fit: [fit.loo().elpd, fit.dic().elpd],
    ]
    if "|" in terms:
        questions += [lambda fit: fit.loo("subject").pointwise, lambda fit: fit.random_effects()]
    if "|" in terms and name != "known":
        questions += [lambda fit: fit.predict(strangers[5:], given=strangers[:5])]
    if "dp" in terms:
        questions += [lambda fit: fit.cluster_curves("t"), lambda fit: fit.predict(level="cluster")]
    if "dp" in terms and name != "known":
        questions += [lambda fit: fit.cluster_probabilities(strangers)]
    for ask in questions:
        answer = np.asarray(ask(fit))
        assert np.isfinite(answer).all()
        np.testing.assert_array_equal(ask(loaded), answer)
    assert str(loaded) == str(fit)
    pd.testing.assert_frame_equal(fit.predict(DATA[13:17]), fit.predict()[13:17])
    if "dpm" in terms:
        np.testing.assert_equal(
            dict(loaded.extend(5).draws), dict(fit_of(name, terms, draws=25).draws)
        )


@pytest.mark.slow(quick_every=5)
@pytest.mark.parametrize("name", ["logit", "gamma", "ar1", "score", "ordinal"])
def test_plots_and_the_export_work_on_the_responses_scale(name):
    fit = fit_of(name, TERMS[-1])
    for figure in (
        fit.plot_smooth(),
        fit.plot_effects(),
        fit.plot_check(),
        fit.plot_check("t", new_subjects=True),
    ):
        assert figure.axes[0].has_data()
    top = 1 if name == "logit" else 2 * DATA["y"].max()
    for figure in (fit.plot_clusters("t"), fit.plot_subjects([0])):
        assert 0.2 * top < figure.axes[0].get_ylim()[1] < top
    tree = fit.to_datatree()
    assert tree["subject_effects_1"]["effect"].shape == (2, 50, 3, 1)
    np.testing.assert_allclose(
        tree["subject_effects_1"]["effect"].mean(["chain", "draw"])[:, 0],
        fit.random_effects("site")["mean"],
        atol=1e-5,
    )


@pytest.mark.slow(quick_every=8)
@pytest.mark.parametrize("terms", [*CURVES, "dp(0 + t | id) + (1 | id)"])
@pytest.mark.parametrize("name", ["student", "poisson"])
def test_curves_by_cluster_or_subject_are_plotted_and_exported(name, terms):
    fit = fit_of(name, terms)
    figures = [
        fit.plot_effects(),
        fit.plot_check(),
        fit.plot_subjects([0]),
        fit.plot_trace(subject=0),
    ]
    for figure in figures + ([fit.plot_clusters()] if "dp" in terms else []):
        assert figure.axes[0].has_data()
    effects = fit.to_datatree()["subject_effects"]["effect"].mean(["chain", "draw"])
    means = fit.random_effects()["mean"].unstack()
    np.testing.assert_allclose(effects, means[effects["term"].to_numpy()], atol=1e-5)
