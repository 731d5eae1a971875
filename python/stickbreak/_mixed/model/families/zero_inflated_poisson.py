"""Poisson counts, mixed with extra zeros."""

from stickbreak._mixed.model.families.counts import ZeroInflatedCounts


class ZeroInflatedPoisson(ZeroInflatedCounts):
    name = "zero_inflated_poisson"
    label = "zero-inflated Poisson"
    other_names = ("zip",)
    distribution = "poisson"
