"""Which algorithm can run which process and base measure."""

from dataclasses import replace

from stickbreak._base.checks import choice
from stickbreak._base.exceptions import InputError
from stickbreak._process.laws import Sticks
from stickbreak._process.planning import truncation_errors
from stickbreak._process.specification import Urn, process_spec
from stickbreak.priors import Gamma, Grid

_NEED_CONJUGACY = ("escobar", "urn", "collapsed")
_NEED_AN_URN = (*_NEED_CONJUGACY, "no_gaps", "auxiliary", "metropolis")
ALGORITHMS = ("auto", *_NEED_AN_URN, "blocked", "slice")
# Under a larger discount, a slice would need too many sticks.
_MAX_SLICE_DISCOUNT = 0.5
# For a slice, sticks that leave this little are as good as endless.
_SLICE_MASS_LEFT = 1e-12
# By default, "blocked" takes sticks enough for this error.
_TRUNCATION_ERROR = 1e-3
# Leaves room for more clusters than the prior expects.
_MIN_BLOCKED_STICKS = 20
# A sweep's time grows with the sticks.
_MAX_BLOCKED_STICKS = 200


def process_for(
    algorithm: str,
    process: object,
    truncation: object,
    concentration: float | Gamma | Grid,
    count: int,
) -> Urn | Sticks:
    if choice("algorithm", algorithm, ALGORITHMS) == "slice":
        law = process_spec(process, truncation, _SLICE_MASS_LEFT)
    else:
        law = process_spec(process, truncation)
    if isinstance(law, Sticks) or law.truncation is not None:
        if algorithm in _NEED_AN_URN:
            cause = (
                f"the process {type(process).__name__}"
                if isinstance(law, Sticks)
                else "a truncation"
            )
            raise InputError(
                f"the algorithm {algorithm!r} draws from a Pólya urn, which {cause} does not have. "
                "Choose 'auto', 'blocked' or 'slice'."
            )
    elif algorithm == "slice" and law.discount > _MAX_SLICE_DISCOUNT:
        raise InputError(
            f"the algorithm 'slice' takes a discount of up to {_MAX_SLICE_DISCOUNT}, not "
            f"{law.discount:g}: it would need too many sticks. Choose 'auto'."
        )
    elif algorithm == "blocked":
        errors = truncation_errors(law, concentration, count, _MAX_BLOCKED_STICKS)
        needed = 2 + int((errors > _TRUNCATION_ERROR).sum())
        return replace(law, truncation=min(max(needed, _MIN_BLOCKED_STICKS), _MAX_BLOCKED_STICKS))
    return law


def require_conjugacy(algorithm: str) -> None:
    if algorithm in _NEED_CONJUGACY:
        raise InputError(
            f"the algorithm {algorithm!r} needs a conjugate base measure, and with separate "
            "covariances that is priors={'base': Conjugate()}. For this one, choose 'auto', "
            "'no_gaps', 'auxiliary', 'metropolis', 'blocked' or 'slice'."
        )
