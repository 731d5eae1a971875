"""GLMs and the multinomial logit, by maximum likelihood."""

from stickbreak._glm.fitting import glm, glm_arrays, multinomial
from stickbreak._glm.multinomial_fit import MultinomialFit
from stickbreak._glm.result import GlmFit

__all__ = ["GlmFit", "MultinomialFit", "glm", "glm_arrays", "multinomial"]
