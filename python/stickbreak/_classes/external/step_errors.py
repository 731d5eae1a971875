"""The covariance of a second step, with the first step's part and that of the sampling design."""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.types import Floats, Mask
from stickbreak._classes.source import ClassSource


@dataclass(frozen=True)
class StepErrors:
    source: ClassSource
    is_used: Mask

    def root(self, estimate: dict[str, Floats], sensitivity: Floats, known: Floats) -> Floats:
        """``sensitivity`` takes the core's equations to the parameters. ``known`` is a root of all
        that neither the first step nor a design adds.
        """
        design = self.source.sampling
        densities = self.source.densities()
        draw_scores = estimate["draw_scores"]
        influences = None if design is None else densities.influences(draw_scores)
        roots = [known]
        if influences is None:
            centred = densities.draw_scale * (draw_scores - draw_scores.mean(axis=0))
            roots.append(sensitivity @ centred.T / np.sqrt(max(len(centred) - 1, 1)))
            influences = np.zeros((len(self.is_used), draw_scores.shape[1]))
        if design is not None:
            influences[self.is_used] += estimate["scores"]
            roots.append(design.root(influences @ sensitivity.T))
        return np.asarray(np.linalg.qr(np.hstack(roots).T).R.T)
