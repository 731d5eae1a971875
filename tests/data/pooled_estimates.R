# Writes pooled_estimates.json: metafor's pooled risk ratios for the bundled trials, and for the first
# few of them. Run: Rscript pooled_estimates.R

library(metafor)

load <- function(name) read.csv(file.path("../../python/stickbreak/datasets", paste0(name, ".csv")))
row <- function(fit) {
  list(risk_ratio = exp(fit$beta[1]), lower = exp(fit$ci.lb), upper = exp(fit$ci.ub),
       p_value = fit$pval, tau2 = fit$tau2)
}
pooled <- function(common, random = common) {
  list(inverse_variance = c(row(rma(common$yi, common$vi, method = "EE")),
                            q = rma(common$yi, common$vi, method = "EE")$QE),
       dersimonian_laird = row(rma(random$yi, random$vi, method = "DL", test = "knha")))
}
log_ratios <- function(trials) {
  escalc("RR", ai = events_treated, n1i = n_treated, ci = events_control, n2i = n_control,
         data = trials)
}

# The working response of the treated arm's share of the events, at the fit's own predictions.
scores <- function(trials, method) {
  trials <- subset(trials, events_treated + events_control > 0)
  total <- trials$events_treated + trials$events_control
  logs <- rep(0, nrow(trials))
  for (step in 1:400) {
    treated <- total * plogis(logs + log(trials$n_treated / trials$n_control))
    effects <- escalc("RR", ai = treated, n1i = trials$n_treated, ci = total - treated,
                      n2i = trials$n_control, add = 0)
    effects$yi <- logs + (trials$events_treated - treated) / (treated * (1 - treated / total))
    logs <- (logs + blup(rma(effects$yi, effects$vi, method = method))$pred) / 2
  }
  effects
}

catheters <- load("catheters")
cases <- list(
  catheters = pooled(scores(catheters, "EE"), scores(catheters, "DL")),
  corrected = pooled(log_ratios(catheters))
)
for (name in c("betablocker", "bcg")) {
  for (count in c(2, 5, nrow(load(name)))) {
    cases[[paste(name, count)]] <- pooled(log_ratios(head(load(name), count)))
  }
}
jsonlite::write_json(cases, "pooled_estimates.json", auto_unbox = TRUE, digits = 12, pretty = TRUE)
