"""What ``trajectories`` chose, and why, in sentences."""

from stickbreak._base.printing import BULLET, Block
from stickbreak._mixed.posterior.posterior import Posterior


def choice_blocks(posterior: Posterior) -> list[Block]:
    if posterior.call is None or not posterior.call.choices:
        return []
    return [BULLET.join(["What was chosen, and why", *posterior.call.choices])]
