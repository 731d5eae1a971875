"""The sites' random effects in a latent class model.

Each subject is judged given the other members of its site, as in Besag's pseudo-likelihood. With
``g_j`` and ``I_j`` for a member's score and information at a site effect of 0, and ``T`` for the
effects' covariance, subject i gets the offset ``(T⁻¹ + Σ I_j)⁻¹ Σ g_j`` over the members j ≠ i.
What those leave unknown of the site is a part of the subject's own effects.
"""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._files import saved


@saved("maximum.site_effects", "covariance of_subjects means covariances")
@dataclass(frozen=True)
class SiteEffects:
    """Along an outcome's ``site_directions``. ``means`` and ``covariances`` are by site, given all
    its members.
    """

    covariance: Floats
    of_subjects: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def estimate(
        cls, design: SamplingDesign, scores: Floats, informations: Floats
    ) -> "SiteEffects":
        """Both are by subject. The effects are centred, so the classes' curves are those of all."""
        weights = design.weights
        scores = weights[:, None] * scores
        informations = weights[:, None, None] * informations
        site_scores = design.totals(scores)
        site_informations = design.totals(informations)
        covariance = _covariance(site_scores, site_informations, scores, informations)

        def posterior(scores: Floats, informations: Floats) -> tuple[Floats, Floats]:
            covariances = covariance @ np.linalg.inv(
                np.eye(len(covariance)) + informations @ covariance
            )
            return (covariances @ scores[..., None])[..., 0], covariances

        of_subjects, _ = posterior(
            site_scores[design.units] - scores, site_informations[design.units] - informations
        )
        means, covariances = posterior(site_scores, site_informations)
        centre = np.average(of_subjects, 0, weights)
        return cls(covariance, of_subjects - centre, means - centre, covariances)


def _covariance(
    site_scores: Floats, site_informations: Floats, scores: Floats, informations: Floats
) -> Floats:
    """By moments: two members of a site have ``E[g_i g_j'] = I_i T I_j``."""
    size = scores.shape[1]

    def squares(matrices: Floats) -> Floats:
        return np.asarray(np.einsum("iac,ibd->abcd", matrices, matrices).reshape(size**2, -1))

    products = site_scores.T @ site_scores - scores.T @ scores
    factors = squares(site_informations) - squares(informations)
    covariance = np.linalg.lstsq(factors, products.ravel())[0].reshape(size, size)
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.maximum(values, 0) @ vectors.T)
