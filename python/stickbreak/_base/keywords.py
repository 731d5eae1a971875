"""For a keyword that a call does not take, the one that it does."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import ParamSpec, TypeVar

from stickbreak._base.checks import listed, near_match
from stickbreak._base.lasting_warnings import with_lasting_warnings

_Parameters = ParamSpec("_Parameters")
_Made = TypeVar("_Made")
_Class = TypeVar("_Class", bound=type)

# The functions that have been marked.
_CHECKED: set[object] = set()
# By our names, those of other packages. The first of ours that a call takes is offered.
_THEIRS = {
    "draws n": "iter n_iter niter iterations samples n_samples nsim ndraws iter_sampling size",
    "warmup": "tune burn burnin burn_in nburn num_warmup iter_warmup",
    "chains": "num_chains nchain nchains n_chains",
    "threads": "cores n_jobs njobs nproc workers",
    "seed": "random_state random_seed rng",
    "k components": "n_clusters n_components centers clusters ng nclass",
    "starts": "n_init nstart",
    "data": "df frame dataset",
    "new": "data newdata new_data exog",
    "missing": "na_action dropna na_rm",
    "weights sampling_weights": "freq_weights var_weights sample_weight weights weight",
    "cluster site": "groups group cluster",
    "covariance": "cov_type vcov covariance_type robust",
    "prob": "alpha level conf_level hdi_prob ci",
    "method": "linkage",
    "metric": "affinity distance",
    "progress": "verbose refresh progressbar silent",
    "errors": "correlation autocor",
    "kind": "type interval",
    "mean": "mu loc",
    "sd scale": "sigma std",
    "df": "nu dof",
}
# The keywords of other packages that are terms of our formulas.
_IN_THE_FORMULA = {
    "offset exposure": "offset(log(exposure))",
    "groups random re_formula subject id mixture": "(1 + x | id) or dpm(1 + x | id)",
}


def names_its_keywords(function: Callable[_Parameters, _Made]) -> Callable[_Parameters, _Made]:
    """Marks a public function. Its result also keeps the warnings of the call."""
    parameters = inspect.signature(function).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    known = [name for name in parameters if name != "self"]
    name = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Made:
        if not takes_any:
            _require_known_keywords(name, keywords, known)
        source = arguments[0] if "self" in parameters and arguments else None
        return with_lasting_warnings(lambda: function(*arguments, **keywords), source)

    _CHECKED.add(checked)
    return checked


def _require_known_keywords(name: str, keywords: Collection[str], known: Collection[str]) -> None:
    for keyword in keywords:
        if keyword not in known:
            problem = f"{name}() got an unexpected keyword argument {keyword!r}."
            raise TypeError(f"{problem} {_offer(keyword, known)}")


def methods_name_their_keywords(kind: _Class) -> _Class:
    for owner in kind.__mro__:
        for name, member in vars(owner).items():
            is_public = name == "__init__" or not name.startswith("_")
            is_ours = owner.__module__.startswith("stickbreak") and inspect.isfunction(member)
            if is_public and is_ours and member not in _CHECKED:
                setattr(owner, name, names_its_keywords(member))
    return kind


def _offer(keyword: str, known: Collection[str]) -> str:
    for ours, theirs in _THEIRS.items():
        taken = [name for name in ours.split() if name in known]
        if taken and keyword in theirs.split():
            return f"Did you mean {taken[0]!r}?"
    for theirs, term in _IN_THE_FORMULA.items():
        if keyword in theirs.split() and "formula" in known:
            return f"Write that in the formula, as in {term}."
    if keyword == "family" and "formula" in known:
        return "Its family is fixed. For a mixed model of another, use sb.bayes."
    if close := near_match(keyword, known):
        return f"Did you mean {close!r}?"
    return f"Its arguments are {listed(known, 30)}." if known else "It takes no arguments."
