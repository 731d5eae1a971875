# Writes maximum_likelihood.json: lme4's, flexmix's, cluster's and nnet's answers on bundled data.
# Run it from the repository's root.
suppressMessages({library(lme4); library(flexmix); library(cluster); library(nnet)})
load_data <- function(name) read.csv(file.path("python/stickbreak/datasets", paste0(name, ".csv")))
sleep <- transform(load_data("sleepstudy"), w = 1 + day %% 3, noise = sin(subject * 7 + day * 3.3))
data <- list(sleepstudy = sleep, pbc = load_data("pbc"), chickweight = load_data("chickweight"))
data$chickweight$diet <- factor(data$chickweight$diet)

# Each of lme4's optimisers can stop at a lower maximum, so the better of two is kept.
controls <- list(
  lmerControl("bobyqa", optCtrl = list(rhoend = 1e-12, maxfun = 1e5), calc.derivs = FALSE),
  lmerControl("nloptwrap", optCtrl = list(xtol_abs = 1e-12, xtol_rel = 1e-12, ftol_abs = 1e-14, maxeval = 1e5), calc.derivs = FALSE)
)
mixed <- function(name, formula, weighted = FALSE) lapply(c(reml = TRUE, ml = FALSE), function(reml) {
  table <- data[[name]]
  table$weights_used <- if (weighted) table$w else 1
  fits <- lapply(controls, function(control) {
    suppressMessages(lmer(as.formula(formula), table, reml, control, weights = weights_used))
  })
  fit <- fits[[1 + (logLik(fits[[2]]) > logLik(fits[[1]]) + 1e-8)]]
  effects <- as.data.frame(ranef(fit))
  effects <- effects[order(as.numeric(as.character(effects$grp))), ]
  list(data = name, formula = formula, weighted = weighted, loglik = c(logLik(fit)), bic = BIC(fit),
       coef = unname(fixef(fit)), se = unname(sqrt(diag(as.matrix(vcov(fit))))), sigma = sigma(fit),
       cov = unname(as.matrix(Matrix::bdiag(VarCorr(fit)))), singular = isSingular(fit),
       effects = head(effects$condval, 6), effect_sds = head(effects$condsd, 6),
       fitted = unname(head(fitted(fit), 6)))
})

classes <- function(name, formula, id, shared_sigma) {
  set.seed(1)
  model <- FLXMRglmfix(varFix = shared_sigma)
  found <- stepFlexmix(as.formula(paste(formula, "|", id)), data = data[[name]], k = 1:5, nrep = 20,
                       model = model, control = list(minprior = 0, tolerance = 1e-10, iter.max = 2000), verbose = FALSE)
  list(data = name, formula = formula, id = id, shared_sigma = shared_sigma,
       loglik = unname(sapply(found@models, function(fit) fit@logLik)))
}

points <- cbind(sin(1:25 * 1.7) * 3, cos(1:25 * 0.9) * (1:25) / 8)
tree <- function(fit) c(cophenetic(as.hclust(fit)))
homes <- xtabs(count ~ interaction(influence, type, contact) + satisfaction, load_data("housing"))
groups <- data.frame(unclass(homes), contact = sub(".*[.]", "", rownames(homes)))
counts <- multinom(cbind(high, low, medium) ~ contact, groups, trace = FALSE, reltol = 1e-14)

jsonlite::write_json(list(
  lmer = list(
    mixed("sleepstudy", "reaction ~ day + (1 + day | subject)"),
    mixed("sleepstudy", "reaction ~ day + (1 + day || subject)", TRUE),
    mixed("sleepstudy", "reaction ~ day + (1 | subject) + (0 + day | subject)"),
    mixed("pbc", "log(bilirubin) ~ years + age + (1 + years | patient)"),
    mixed("chickweight", "weight ~ day * diet + (1 + day + I(day^2) | chick)"),
    mixed("sleepstudy", "noise ~ day + (1 | subject)"),
    mixed("sleepstudy", "reaction ~ day + (1 + noise | subject)")
  ),
  flexmix = list(
    classes("sleepstudy", "reaction ~ day", "subject", TRUE),
    classes("pbc", "log(bilirubin) ~ years", "patient", FALSE),
    classes("chickweight", "weight ~ day + I(day^2)", "chick", FALSE)
  ),
  points = points,
  flexible = tree(agnes(points, method = "flexible", par.method = 0.625)),
  lance_williams = tree(agnes(points, method = "flexible", par.method = c(0.45, 0.45, 0.1, 0.3))),
  divisive = tree(diana(points)),
  multinom = list(coef = unname(coef(counts)), se = unname(summary(counts)$standard.errors), deviance = deviance(counts))
), "tests/data/maximum_likelihood.json", digits = 12, auto_unbox = TRUE)
