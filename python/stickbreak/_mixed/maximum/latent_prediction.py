"""What a latent class model predicts, in each class and over the classes."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._design.frames.rows import on_index
from stickbreak._mixed.maximum.latent_estimate import LatentEstimate


def predict_by_class(estimate: LatentEstimate, new: Any, level: str) -> pd.DataFrame:
    model = estimate.model
    rows, subjects = model.rows.to_predict(new, by_subject=level != "population")
    x, z, origin = model.rows.columns(rows.fitted)
    by_class = x @ model.means(estimate.optimum.table).T
    if level == "subject":
        known_z = np.where(subjects[:, None] >= 0, z, 0.0)
        by_class += np.einsum("nhj,nj->nh", estimate.effects[subjects], known_z)
    by_class = origin[:, None] + model.rows.scale * by_class
    # A subject that is not in the fit is −1, and so takes the last row: the shares.
    probabilities = np.vstack([estimate.probabilities, estimate.shares])[subjects]
    means = (probabilities * by_class).sum(axis=1)
    names = ["mean", *(f"class {h}" for h in range(estimate.k))]
    return on_index(rows.table.index, rows.used, np.column_stack([means, by_class]), names)
