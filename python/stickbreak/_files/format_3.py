"""From format 3 to 4, in which a latent class model has several outcomes and may be penalised."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stickbreak._files.walk import Fields, with_records


def migrate(tree: Any, arrays: list[NDArray[Any]]) -> Any:
    def record(tag: str, fields: Fields) -> Any:
        if tag == "maximum.latent_model":
            return {tag: _latent_model(fields)}
        if tag == "maximum.optimum":
            return {tag: _optimum(fields, arrays)}
        return {tag: fields}

    return with_records(tree, record)


def _latent_model(fields: Fields) -> Fields:
    """It had the fields of its one outcome."""
    of_outcome = {name: fields.pop(name) for name in ("rows", "covariance", "sigma")}
    return fields | {"outcomes": {"tuple": [{"maximum.latent_outcome": of_outcome}]}, "event": None}


def _optimum(fields: Fields, arrays: list[NDArray[Any]]) -> Fields:
    """Its log likelihood was that of its best start, among any that had converged."""
    table, logs, have_converged = (
        arrays[fields[name]["array"]] for name in ("table", "logs", "have_converged")
    )
    log = np.nanmax(logs[have_converged] if have_converged.any() else logs)
    arrays.append(np.zeros(table.shape[1]))
    return fields | {"log": float(log), "precisions": {"array": len(arrays) - 1}, "shrinkage": 0.0}
