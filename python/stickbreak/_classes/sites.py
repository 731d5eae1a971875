"""How the classes spread over the sites."""

import numpy as np

from stickbreak._base.class_names import (
    class_phrase,
)
from stickbreak._base.intervals import critical_value
from stickbreak._base.labels import (
    label,
)
from stickbreak._base.printing import Block, percent
from stickbreak._base.types import Floats
from stickbreak._classes.classification import Classification
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._likelihood.testing import p_text, upper_tail

# The test is made unasked, and so is a strict one.
_LEVEL = 0.01
# The share within a smaller site is mostly chance.
_MIN_QUOTED_SIZE = 10


def widened_shares(
    described: Floats, classification: Classification, design: SamplingDesign, prob: float
) -> Floats:
    """From a posterior's mean, sd and interval of each share, which takes subjects as independent,
    to the mean and an interval that also has the variance between the sites.
    """
    from scipy.special import expit, logit

    shares, sds = described[:, 0], np.maximum(described[:, 1], 1e-100)
    centred = classification.probabilities - classification.probabilities.mean(axis=0)
    influences = centred * shares * (1 - shares) / np.maximum((centred**2).sum(axis=0), 1e-100)
    excess = (design.deviations(influences) ** 2).sum(axis=0) - (influences**2).sum(axis=0)
    factors = np.sqrt(1 + np.maximum(excess, 0) / sds**2)
    factors *= critical_value(prob, design.df) / critical_value(prob)
    logits = logit(described[:, [0, 2, 3]].clip(1e-12, 1 - 1e-12))
    return np.asarray(expit(logits[:, :1] + factors[:, None] * (logits - logits[:, :1])))


def site_blocks(classification: Classification, design: SamplingDesign | None) -> list[Block]:
    """A sentence, if the sites differ in their shares of the classes."""
    if design is None or design.sites is None or classification.k == 1:
        return []
    p_value = _p_of_equal_shares(classification.probabilities, design)
    if p_value >= _LEVEL:
        return []
    text = (
        f"The levels of {label(design.sites.name)} differ in their shares of the classes (p-value "
        f"{p_text(p_value)})."
    )
    totals = design.totals(classification.probabilities * design.weights[:, None])
    is_large = np.bincount(design.units) >= _MIN_QUOTED_SIZE
    if is_large.sum() > 1:
        shares = totals[is_large] / totals[is_large].sum(axis=1, keepdims=True)
        h = 1 + int(np.ptp(shares[:, 1:], axis=0).argmax())
        which = "them" if is_large.all() else f"those with {_MIN_QUOTED_SIZE} subjects or more"
        text += (
            f" Among {which}, {class_phrase(h)} has from {percent(shares[:, h].min())} to "
            f"{percent(shares[:, h].max())} of the subjects."
        )
    return [text]


def _p_of_equal_shares(probabilities: Floats, design: SamplingDesign) -> float:
    """By Pillai's trace. With certain classes, that is Pearson's statistic over the subjects."""
    weights = design.weights
    residuals = weights[:, None] * (probabilities - np.average(probabilities, 0, weights))
    directions, lengths, _ = np.linalg.svd(residuals, full_matrices=False)
    rank = int((lengths > 1e-6 * np.sqrt(len(weights))).sum())
    if not rank:
        return 1.0
    squares = design.totals(weights**2) / np.mean(weights**2)
    trace = ((design.totals(directions[:, :rank]) ** 2).sum(axis=1) / squares).sum()
    between, within = rank * (design.n_units - 1), rank * (len(weights) - design.n_units)
    return float(upper_tail(within * trace / max(rank - trace, 1e-12), between, within))
