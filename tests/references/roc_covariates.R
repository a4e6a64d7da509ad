# Binormal curves with covariates, by ordinal::clm. Run from this folder: Rscript roc_covariates.R
library(ordinal)
csf <- read.csv("../../data/alzheimer_csf.csv")
csf$rating <- factor(findInterval(csf$tau, c(5.3, 5.6, 5.9, 6.3)), ordered = TRUE)
csf$case <- as.numeric(csf$Class == "Impaired")
csf$years <- (csf$age - 0.987) * 1000
control <- clm.control(gradTol = 1e-10)

describe <- function(fit) {
  kept <- -seq_along(fit$alpha)
  list(coef = unname(coef(fit)[kept]), cov = unname(vcov(fit)[kept, kept]), llf = fit$logLik)
}
varying <- function(link) {
  describe(clm(rating ~ case + years + male + case:years, ~case, data = csf, link = link, control = control))
}
# A nominal factor gives each of its levels thresholds of its own, as a stratum has.
strata <- clm(rating ~ case + years, ~case, ~male, data = csf, link = "probit", control = control)
found <- list(
  version = paste("ordinal", packageVersion("ordinal")),
  probit = varying("probit"), logit = varying("logit"), strata = describe(strata)
)
writeLines(jsonlite::toJSON(found, auto_unbox = TRUE, digits = I(12)), "roc_covariates.json")
