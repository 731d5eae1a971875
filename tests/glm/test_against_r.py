import re

import numpy as np
import pytest
from support import reference

import stickbreak as sb

GLMS = reference("glm", "likelihood_models")
CALL = re.compile(r"glm\((.*~.*?), ([\w.]+)(?:\(.*'(\w+)'\)+)?, (\w+)")


def in_rs_names(values):
    return {
        re.sub(r"\[T\.(.*)\]", r"\1", n).replace("Intercept", "(Intercept)"): v
        for n, v in values.items()
    }


@pytest.mark.parametrize("case", GLMS)
def test_a_glm_is_rs(case):
    r = GLMS[case]
    formula, family, link, name = CALL.match(r["r_call"]).groups()
    # Only overdispersed counts must ask for the errors that R prints.
    covariance = (
        "model" if (name, family) in [("cbpp", "binomial"), ("epilepsy", "poisson")] else None
    )
    family = family.lower().replace(".", "_")
    fit = sb.glm(formula, sb.datasets.load(name), family=family, link=link, covariance=covariance)
    assert fit.converged
    for table in ("coef", "se"):
        assert in_rs_names(getattr(fit, table)) == pytest.approx(r[table], rel=1e-6)
    for field in (
        "deviance",
        "null_deviance",
        "df_residual",
        "dispersion",
        "pearson_chi2",
        "loglik",
        "aic",
    ):
        assert getattr(fit, field) == (
            None if r[field] == "NA" else pytest.approx(r[field], rel=1e-6)
        )
    rows = fit.influence().assign(fitted=fit.predict()["mean"], deviance_residual=fit.residuals())
    for column, values in r["first_rows"].items():
        # R's fit stops where a residual near zero still has an absolute error.
        assert list(rows[column][:5]) == pytest.approx(values, rel=1e-6, abs=1e-8)
    if test := r.get("test"):
        (term,) = [term for term in fit.terms if test["zero"][0].startswith(term)]
        for method in ("lr", "score", "wald"):
            result = fit.test(term, method)
            assert (result.statistic, result.df) == pytest.approx(
                (test[method], len(test["zero"])), rel=1e-6
            )
    assert f"{fit.deviance:.6g}" in str(fit)


def test_the_multinomial_logit_is_rs():
    r = reference("multinomial", "likelihood_models")
    homes = sb.datasets.load("housing")
    fit = sb.multinomial("satisfaction ~ influence + type + contact", homes, weights="count")
    assert (fit.reference, fit.loglik) == (r["reference"], pytest.approx(r["loglik"], rel=1e-9))
    for table in ("coef", "se"):
        for label, values in r[table].items():
            assert in_rs_names(getattr(fit, table)[label]) == pytest.approx(values, rel=1e-4)


@pytest.mark.parametrize("r", reference("loglinear", "likelihood_models"), ids=lambda r: r["model"])
def test_a_loglinear_model_is_rs(r):
    fit = sb.loglinear(r["model"], sb.datasets.load(r["data"]), counts="count")
    fields = ["deviance", "pearson_chi2", "df_residual"]
    np.testing.assert_allclose([getattr(fit, f) for f in fields], [r[f] for f in fields], rtol=1e-6)
