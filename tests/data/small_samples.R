# Writes small_samples.json: lmerTest's and clubSandwich's tests on bundled data.
# Run it from the repository's root.
suppressMessages({library(lmerTest); library(clubSandwich); library(MASS)})
load_data <- function(name) read.csv(file.path("python/stickbreak/datasets", paste0(name, ".csv")))
sleep <- transform(load_data("sleepstudy"), w = 1 + day %% 3, noise = sin(subject * 7 + day * 3.3),
                   arm = subject %% 2, site = c("a", "b", "c")[1 + subject %% 3])
data <- list(
  sleep = sleep,
  six = subset(sleep, subject <= 332 & (subject + day) %% 7 != 0),
  chicks = transform(subset(load_data("chickweight"), chick %% 4 == 2), diet = factor(diet)),
  herds = transform(load_data("cbpp"), period = factor(period)),
  seizures = subset(load_data("epilepsy"), patient %% 5 == 0),
  babies = transform(load_data("birthweight"), ward = (seq_along(age) - 1) %% 13 %/% 2),
  trees = transform(load_data("trees"), row = seq_along(girth))
)
C <- factor
last_rows <- function(size, count) diag(size)[tail(seq_len(size), count), , drop = FALSE]

control <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-12, maxfun = 1e5), calc.derivs = FALSE)
mixed <- function(name, formula, tested, weighted = FALSE) lapply(c(reml = TRUE, ml = FALSE), function(reml) {
  table <- data[[name]]
  table$weights_used <- if (weighted) table$w else 1
  fit <- suppressMessages(lmer(as.formula(formula), table, reml, control, weights = weights_used))
  size <- length(fixef(fit))
  each <- contest(fit, diag(size), joint = FALSE)
  joint <- contest(fit, last_rows(size, tested))
  total <- contest(fit, rep(1, size), joint = FALSE)
  list(data = name, formula = formula, weighted = weighted, singular = isSingular(fit),
       df = each$df, p_value = each[["Pr(>|t|)"]], lower = each$lower, tested = tested,
       joint = c(joint[["F value"]], joint$DenDF, joint[["Pr(>F)"]]), total = c(total$lower, total$upper))
})

robust <- function(name, formula, family, link, cluster, tested, weighted = FALSE) {
  table <- data[[name]]
  table$weights_used <- if (weighted) table$w else 1
  law <- switch(family, gamma = Gamma(link), get(family)(link))
  fit <- glm(as.formula(formula), law, table, weights = weights_used, control = list(epsilon = 1e-15, maxit = 100))
  cov <- vcovCR(fit, table[[cluster]], "CR2")
  size <- length(coef(fit))
  each <- coef_test(fit, cov)
  joint <- Wald_test(fit, last_rows(size, tested), cov, test = "HTZ")
  first <- linear_contrast(fit, cov, unname(model.matrix(fit)[1, , drop = FALSE]))
  list(data = name, formula = formula, family = family, link = link, cluster = cluster, weighted = weighted,
       se = each$SE, df = each$df_Satt, p_value = each$p_Satt, tested = tested,
       joint = c(joint$Fstat, joint$df_denom, joint$p_val), first = c(first$CI_L, first$CI_U))
}

jsonlite::write_json(list(
  lmer = list(
    mixed("sleep", "reaction ~ day + (1 + day | subject)", 2),
    mixed("six", "reaction ~ day + arm + day:arm + (1 + day | subject)", 2),
    mixed("six", "reaction ~ day + site + (1 | subject)", 2, TRUE),
    mixed("six", "reaction ~ day + arm + (1 + day || subject)", 3, TRUE),
    mixed("six", "reaction ~ day + offset(noise) + (1 | subject) + (0 + day | subject)", 1),
    mixed("chicks", "weight ~ day * diet + (1 + day + I(day^2) | chick)", 3),
    mixed("sleep", "noise ~ day + arm + (1 | subject)", 2),
    mixed("sleep", "reaction ~ day + noise + (1 + noise | subject)", 2)
  ),
  clubSandwich = list(
    robust("six", "reaction ~ day + arm", "gaussian", "identity", "subject", 2),
    robust("sleep", "reaction ~ day + site", "gaussian", "identity", "subject", 2, TRUE),
    robust("herds", "cbind(cases, size - cases) ~ period", "binomial", "logit", "herd", 3),
    robust("seizures", "seizures ~ treatment + log(baseline) + period", "poisson", "log", "patient", 2),
    robust("babies", "low ~ age + smoke + race", "binomial", "cloglog", "ward", 2),
    robust("chicks", "weight ~ day + diet", "gamma", "inverse", "chick", 3),
    robust("babies", "low ~ C(ward) + age + smoke", "binomial", "logit", "ward", 2),
    robust("trees", "volume ~ girth + height", "gaussian", "identity", "row", 2)
  )
), "tests/data/small_samples.json", digits = 12, auto_unbox = TRUE)
