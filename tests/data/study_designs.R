# Writes study_designs.json: what survey and cmprsk give for two known groups of the pbc patients,
# with made-up weights and sites. Run: Rscript study_designs.R

library(survey)
library(cmprsk)

load <- function(name) read.csv(file.path("../../python/stickbreak/datasets", paste0(name, ".csv")))
visits <- load("pbc")
patients <- merge(visits[!duplicated(visits$patient), ], load("pbc_survival"))
patients <- transform(patients, high = as.numeric(bilirubin > 2), weight = 1 + patient %% 7,
                      clinic = patient %% 23, cause = died + 2 * transplanted)

with_errors <- function(fit) list(estimate = unname(coef(fit)), se = unname(as.vector(SE(fit))))
in_design <- function(ids) {
  design <- svydesign(ids = ids, weights = ~weight, data = patients)
  list(share = with_errors(svymean(~high, design)),
       predictors = with_errors(svyglm(high ~ age + treated, design, family = quasibinomial(),
                                       epsilon = 1e-12)),
       means = with_errors(svyby(~albumin, ~high, design, svymean)),
       adjusted = with_errors(svyglm(albumin ~ high + age, design)),
       risks = with_errors(svyglm(died ~ high + age, design, family = quasibinomial(),
                                  epsilon = 1e-12)))
}

times <- c(2, 4, 6, 8, 10)
incidence <- timepoints(with(patients, cuminc(followed, cause, high)), times)
results <- list(subjects = in_design(~1), clinics = in_design(~clinic),
                incidence = list(times = times, estimate = unname(incidence$est),
                                 se = unname(sqrt(incidence$var))))
writeLines(jsonlite::toJSON(results, digits = 10, pretty = TRUE), "study_designs.json")
