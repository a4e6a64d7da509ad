# Random intercepts by ordinal::clmm and lme4::glmer, on simulated data in unbalanced groups.
# Run from this folder: Rscript random_intercepts.R
suppressMessages({
  library(ordinal)
  library(lme4)
})
set.seed(1)
id <- rep(1:40, 1 + rpois(40, 4))
n <- length(id)
d <- data.frame(id, x = round(rnorm(n), 2), arm = id %% 2, shift = round(rnorm(n, sd = 0.5), 2))
latent <- 0.8 * d$x - 0.6 * d$arm + rnorm(40, sd = 1.5)[id] + rlogis(n)
d$grade <- findInterval(latent, c(-2, -0.5, 0.7, 2))
d$high <- as.integer(latent + d$shift > 0)

# The two extreme-value links of clmm have each other's names in clm.
links <- c(logit = "logit", probit = "probit", cloglog = "loglog", loglog = "cloglog")
ordinal <- lapply(links, function(link) {
  fit <- clmm(
    ordered(grade) ~ x + arm + (1 | id), data = d, link = link, nAGQ = 25,
    control = clmm.control(gradTol = 1e-9, maxIter = 500)
  )
  list(
    params = unname(fit$beta), bse = unname(sqrt(diag(vcov(fit)))[5:6]),
    thresholds = unname(fit$alpha), sd = fit$ST$id[1], llf = fit$logLik,
    modes = ranef(fit)$id[, 1], variances = condVar(fit)$id[, 1]
  )
})

# glmer models the higher class, so its cloglog is the loglog of P(y <= 0).
links <- c(logit = "logit", probit = "probit", loglog = "cloglog")
binary <- lapply(links, function(link) {
  fit <- glmer(
    high ~ x + arm + offset(shift) + (1 | id), d, binomial(link), nAGQ = 25,
    control = glmerControl(
      "bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-10)
    )
  )
  list(
    params = unname(fixef(fit)[-1]), bse = unname(sqrt(diag(as.matrix(vcov(fit))))[-1]),
    thresholds = I(-unname(fixef(fit)[1])), sd = unname(getME(fit, "theta")),
    llf = as.numeric(logLik(fit)), modes = ranef(fit)$id[, 1]
  )
})
versions <- sapply(c("ordinal", "lme4"), function(name) as.character(packageVersion(name)))
jsonlite::write_json(
  list(versions = as.list(versions), data = as.list(d), clmm = ordinal, glmer = binary),
  "random_intercepts.json", digits = 7, auto_unbox = TRUE
)
