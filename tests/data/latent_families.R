# Writes latent_families.json. Run it from the project's root.
library(flexmix)
library(glmmTMB)
library(lme4)
library(ordinal)
library(survival)

load_data <- function(name) read.csv(file.path("python/stickbreak/datasets", paste0(name, ".csv")))
epilepsy <- load_data("epilepsy")
toenail <- load_data("toenail")
cbpp <- load_data("cbpp")
pbc <- load_data("pbc")
pbc$stage <- factor(findInterval(pbc$albumin, c(3, 3.5, 4)), ordered = TRUE)

answer <- function(fit, term) {
  table <- if (inherits(fit, "survreg")) summary(fit)$table else coef(summary(fit))
  if (is.list(table)) table <- table$cond
  list(loglik = as.numeric(logLik(fit)), estimate = table[term, 1], se = table[term, 2])
}
with_nodes <- function(formula, data, family) {
  fit <- glmer(formula, data, family = family, nAGQ = 25, control = glmerControl("bobyqa"))
  found <- answer(fit, names(fixef(fit))[2])
  # With several nodes, glmer leaves out the log likelihood of the saturated model.
  rows <- fit@resp
  saturated <- if (family == "poisson") dpois(rows$y, rows$y, log = TRUE) else
    dbinom(round(rows$y * rows$weights), rows$weights, rows$y, log = TRUE)
  found$loglik <- found$loglik + sum(saturated)
  found
}
counts <- function(family, zeros = ~0) answer(glmmTMB(seizures ~ period, epilepsy, family, zeros), "period")
stages <- function(link) answer(clmm(stage ~ years + (1 | patient), pbc, link = link, nAGQ = 25), "years")
censored <- function(law) {
  low <- ifelse(pbc$bilirubin <= 0.6, NA, pmin(pbc$bilirubin, 20))
  high <- ifelse(pbc$bilirubin >= 20, NA, pmax(pbc$bilirubin, 0.6))
  answer(survreg(Surv(low, high, type = "interval2") ~ years, pbc, dist = law), "years")
}
groups <- function(formula, data, family) {
  set.seed(1)
  found <- stepFlexmix(formula, data = data, k = 1:5, nrep = 20, model = FLXMRglm(family = family),
                       control = list(minprior = 0, tolerance = 1e-10, iter.max = 2000), verbose = FALSE)
  unname(sapply(found@models, function(fit) fit@logLik))
}

jsonlite::write_json(list(
  one_class = list(
    binary = with_nodes(severe ~ month + (1 | patient), toenail, "binomial"),
    trials = with_nodes(cbind(cases, size - cases) ~ size + (1 | herd), cbpp, "binomial"),
    poisson = with_nodes(seizures ~ period + (1 | patient), epilepsy, "poisson"),
    ordinal_probit = stages("probit"),
    ordinal_logit = stages("logit"),
    negative_binomial = counts(nbinom2),
    extra_zeros = counts(poisson, ~1),
    extra_zeros_over_time = counts(poisson, ~period),
    extra_zeros_negative_binomial = counts(nbinom2, ~1),
    gamma = answer(glmmTMB(bilirubin ~ years, pbc, Gamma("log")), "years"),
    student = answer(glmmTMB(albumin ~ years, pbc, t_family()), "years"),
    censored = censored("gaussian"),
    censored_logarithm = censored("lognormal")
  ),
  flexmix = list(
    epilepsy = groups(seizures ~ period | patient, epilepsy, "poisson"),
    toenail = groups(cbind(severe, 1 - severe) ~ month | patient, toenail, "binomial")
  )
), "tests/data/latent_families.json", digits = 12, auto_unbox = TRUE)
