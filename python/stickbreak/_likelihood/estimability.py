"""Which new rows a fit with aliased columns can predict."""

from collections.abc import Sequence

import numpy as np

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask

# A column that misses its relation to the others by a larger share of its size breaks it.
TOLERANCE = 1e-6


def require_estimable(fitted: Floats, new: Floats, aliased: Sequence[str]) -> None:
    """New rows must repeat how the last columns, the ``aliased``, depend on the others."""
    kept = fitted.shape[1] - len(aliased)
    sizes = abs(fitted).max(axis=0)
    sizes = np.where(sizes > 0, sizes, 1)
    fitted = fitted / sizes
    new = new / sizes
    relation = np.linalg.lstsq(fitted[:, :kept], fitted[:, kept:])[0]

    def breaks(rows: Floats) -> Mask:
        gaps = abs(rows[:, kept:] - rows[:, :kept] @ relation)
        return np.asarray(gaps > TOLERANCE * abs(rows).max(axis=1, keepdims=True))

    # A selection may have dropped the columns that spanned an aliased one.
    broken = breaks(new) & ~breaks(fitted).any(axis=0)
    if count := int(broken.any(axis=1).sum()):
        names = [aliased[int(j)] for j in np.flatnonzero(broken.any(axis=0))]
        raise InputError(
            f"the fit cannot predict {counted(count, 'row')} of new, whose combination of values "
            f"the data lack: it left out {listed(names)} as aliased. Leave those rows out, or fit "
            "without that term."
        )
