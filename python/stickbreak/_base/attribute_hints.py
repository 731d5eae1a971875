"""Pointers from the names that other packages give to a fit's parts."""

from typing import TYPE_CHECKING

# The first that a fit has is offered.
_OURS = {
    ("params", "fe_params", "fixef", "coef"): ("coef", "summary()"),
    ("bse", "se"): ("se", "summary()"),
    ("conf_int", "confint"): ("intervals()", "summary()"),
    ("pvalues", "tvalues", "VarCorr", "cov_re"): ("summary()",),
    ("ranef",): ("random_effects()",),
    ("fitted", "fittedvalues"): ("predict()",),
    ("resid",): ("residuals()",),
    ("profile",): ("predictors()",),
    ("nobs",): ("n_obs",),
    ("llf",): ("loglik", "loo()"),
    ("plot",): ("plot_diagnostics()", "plot_trace()"),
}


class AttributeHints:
    # Hidden from type checkers, which would otherwise accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> None:
            message = f"{type(self).__name__!r} object has no attribute {name!r}"
            offers = [our for names, ours in _OURS.items() if name in names for our in ours]
            found = [offer for offer in offers if hasattr(type(self), offer.removesuffix("()"))]
            raise AttributeError(f"{message}. Use {found[0]}." if found else message)
