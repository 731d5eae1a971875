"""Pointers from the names that other packages give to a fit's parts."""

from typing import TYPE_CHECKING

# Their names, and ours for the same thing. The first of ours that a fit has is offered.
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
            offer = _counterpart(type(self), name)
            raise AttributeError(f"{message}. Use {offer}." if offer else message)


def _counterpart(kind: type, name: str) -> str | None:
    for theirs, ours in _OURS.items():
        for offer in ours:
            if name in theirs and hasattr(kind, offer.removesuffix("()")):
                return offer
    return None
