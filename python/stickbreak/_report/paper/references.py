"""The works that a paper's methods cite."""

# By the words that cite each, in the order of the list.
_WORKS = {
    "Aalen and Johansen, 1978": (
        "Aalen, O. O. and Johansen, S. (1978). An empirical transition matrix for non-homogeneous "
        "Markov chains based on censored observations. Scandinavian Journal of Statistics 5, "
        "141–150."
    ),
    "Bakk and Kuha": (
        "Bakk, Z. and Kuha, J. (2018). Two-step estimation of models between latent classes and "
        "external variables. Psychometrika 83, 871–892."
    ),
    "Binder, 1983": (
        "Binder, D. A. (1983). On the variances of asymptotically normal estimators from complex "
        "surveys. International Statistical Review 51, 279–292."
    ),
    "Eilers and Marx, 1996": (
        "Eilers, P. H. C. and Marx, B. D. (1996). Flexible smoothing with B-splines and penalties. "
        "Statistical Science 11, 89–121."
    ),
    "Ferguson, 1973": (
        "Ferguson, T. S. (1973). A Bayesian analysis of some nonparametric problems. Annals of "
        "Statistics 1, 209–230."
    ),
    "Proust-Lima and others, 2014": (
        "Proust-Lima, C., Sène, M., Taylor, J. M. G. and Jacqmin-Gadda, H. (2014). Joint latent "
        "class models for longitudinal and time-to-event data: a review. Statistical Methods in "
        "Medical Research 23, 74–90."
    ),
    "Ramsay and Silverman, 2005": (
        "Ramsay, J. O. and Silverman, B. W. (2005). Functional Data Analysis, second edition. "
        "Springer."
    ),
    "Rubin, 1987": "Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "Vehtari and others, 2021": (
        "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). "
        "Rank-normalization, folding, and localization: an improved R-hat for assessing "
        "convergence of MCMC. Bayesian Analysis 16, 667–718."
    ),
    "Verbeke and Lesaffre, 1996": (
        "Verbeke, G. and Lesaffre, E. (1996). A linear mixed-effects model with heterogeneity in "
        "the random-effects population. Journal of the American Statistical Association 91, "
        "217–221."
    ),
    "Wulfsohn and Tsiatis, 1997": (
        "Wulfsohn, M. S. and Tsiatis, A. A. (1997). A joint model for survival and longitudinal "
        "data measured with error. Biometrics 53, 330–339."
    ),
}


def cited_in(text: str) -> list[str]:
    return [work for citation, work in _WORKS.items() if citation in text]
