"""Counts whose variance is their mean."""

from stickbreak._mixed.model.families.counts import Counts


class Poisson(Counts):
    name = "poisson"
    label = "Poisson"
    distribution = "poisson"
    overdispersed_name = "negative_binomial"
