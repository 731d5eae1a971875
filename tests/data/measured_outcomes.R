# Writes measured_outcomes.json: a simulated study, and maximum likelihood fits to it.
# The data `housing` are Madsen's (1976), from MASS. Run: Rscript measured_outcomes.R

set.seed(1)
id <- rep(1:200, each = 6)
study <- data.frame(id, t = rep(0:5, 200) / 5, x = round(rnorm(200), 2)[id])
level <- rnorm(200, sd = 0.8)[id]
eta <- 0.3 + 0.9 * study$t - 0.5 * study$x
study$y <- round(eta + rnorm(1200), 3)
study$size <- round((3 + 0.4 * (eta + 0.6 * rnorm(1200)))^2.5, 2)
study$low <- ifelse(study$size < 12, NA, pmin(floor(study$size / 4) * 4, 32))
study$high <- ifelse(study$size >= 32, NA, pmax(floor(study$size / 4) * 4 + 4, 12))
study$grade <- findInterval(eta + level + rnorm(1200), c(-0.5, 0.5, 1, 2.2))
kept <- rbinom(1200, 1, 0.7)
study$count <- kept * rpois(1200, exp(eta))
study$wide <- kept * rnbinom(1200, mu = exp(eta + 1), size = 3)
study$mixed <- kept * rpois(1200, exp(eta + level))

pairs <- function(table, names = rownames(table)) {
  setNames(lapply(seq_along(names), function(k) unname(table[k, 1:2])), names)
}
fixed <- c("Intercept", "t", "x")
# By the delta method, from a logarithm and from log odds.
grown <- function(row) c(exp(row[[1]]), exp(row[[1]]) * row[[2]])
chance <- function(row) c(plogis(row[[1]]), dlogis(row[[1]]) * row[[2]])

censored <- function(low, high, dist) {
  response <- survival::Surv(low, high, type = "interval2")
  table <- summary(survival::survreg(response ~ t + x, study, dist = dist))$table
  c(pairs(table, fixed), list(sigma = grown(table[4, ])))
}

ordered <- function(table) {
  is_threshold <- grepl("|", rownames(table), fixed = TRUE)
  names <- sub("^(Infl|Type|Cont)(.*)", "\\1[T.\\2]", rownames(table))
  pairs(table, ifelse(is_threshold, paste0("threshold[", names, "]"), names))
}
housing <- function(method) {
  fit <- MASS::polr(Sat ~ Infl + Type + Cont, MASS::housing, Freq, method = method, Hess = TRUE)
  ordered(coef(summary(fit)))
}
grades <- function(link) {
  fit <- ordinal::clmm(factor(grade) ~ t + x + (1 | id), study, link = link, nAGQ = 15)
  sd <- fit$ST[[1]][1]
  # With this much quadrature, the last parameter is the logarithm of the sd.
  c(ordered(coef(summary(fit))), list("sd(id: Intercept)" = c(sd, sd * sqrt(rev(diag(vcov(fit)))[[1]]))))
}

inflated <- function(formula, dist) {
  tables <- coef(summary(pscl::zeroinfl(formula, study, dist = dist)))
  shape <- if (dist == "negbin") list(shape = grown(tables$count[4, ]))
  c(pairs(tables$count, fixed), shape, list(zero_inflation = chance(tables$zero[1, ])))
}
inflated_mixed <- function() {
  fit <- glmmTMB::glmmTMB(mixed ~ t + x + (1 | id), study, poisson, ziformula = ~1)
  table <- summary(fit$sdr, "fixed")
  others <- list(zero_inflation = chance(table[4, ]), "sd(id: Intercept)" = grown(table[5, ]))
  c(pairs(table, fixed), others)
}

power <- function() {
  profile <- MASS::boxcox(size ~ t + x, data = study, lambda = seq(-1, 2, 0.001), plotit = FALSE)
  inside <- profile$x[profile$y > max(profile$y) - 0.5]
  list(lambda = c(profile$x[which.max(profile$y)], diff(range(inside)) / 2))
}

y <- study$y
fits <- list(
  tobit = censored(ifelse(y <= 0, NA, pmin(y, 2)), ifelse(y >= 2, NA, pmax(y, 0)), "gaussian"),
  interval = censored(study$low, study$high, "gaussian"),
  log_interval = censored(study$low, study$high, "lognormal"),
  housing_logit = housing("logistic"), housing_probit = housing("probit"),
  grades_logit = grades("logit"), grades_probit = grades("probit"),
  inflated_poisson = inflated(count ~ t + x | 1, "poisson"),
  inflated_negative_binomial = inflated(wide ~ t + x | 1, "negbin"),
  inflated_mixed = inflated_mixed(), boxcox = power()
)
packages <- c("base", "survival", "MASS", "ordinal", "pscl", "glmmTMB")
versions <- sapply(packages, function(name) as.character(packageVersion(name)), simplify = FALSE)
whole <- list(versions = versions, study = study, housing = MASS::housing, fits = fits)
jsonlite::write_json(whole, "measured_outcomes.json", dataframe = "columns", digits = 6, na = "null")
