"""Negative binomial counts, mixed with extra zeros."""

from stickbreak._mixed.model.families.counts import ZeroInflatedCounts
from stickbreak._mixed.model.families.negative_binomial import NegativeBinomial


class ZeroInflatedNegativeBinomial(ZeroInflatedCounts, NegativeBinomial):
    name = "zero_inflated_negative_binomial"
    label = "zero-inflated negative binomial"
    other_names = ("zinb", "zero_inflated_negbinomial")
