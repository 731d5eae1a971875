"""A fit's exponentiated coefficients: odds, hazard or rate ratios."""

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._mixed.posterior.posterior import Posterior


def ratio_table(posterior: Posterior, summary: pd.DataFrame) -> pd.DataFrame:
    """From those rows of the ``summary`` that are log ratios. An intercept is none."""
    joint = posterior.model
    names = list(posterior.hazard_draws)
    titles = set() if joint.event is None else {"hazard_ratio"}
    for outcome, part in posterior.outcomes.items():
        model = part.model
        if model.family.ratio_name is not None:
            titles.add(model.family.ratio_name)
            pairs = zip(model.names, model.design.fixed, strict=True)
            names += [joint.named(outcome, name) for name, column in pairs if column.parts]
    if not titles:
        link = joint.outcomes[0].family.link
        raise InputError(f"coefficients are not log ratios under the {link} link.")
    logs = summary.loc[summary.index.isin(names), ["median", "lower", "upper"]]
    title = titles.pop() if len(titles) == 1 else "ratio"
    with np.errstate(over="ignore"):
        return logs.rename(columns={"median": title}).apply(np.exp)
