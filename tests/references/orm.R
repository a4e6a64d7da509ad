# Cumulative probability models by rms and ordinal. Run from this folder: Rscript orm.R
suppressMessages({
  library(rms)
  library(ordinal)
})
mroz <- read.csv("../../data/mroz.csv")
working <- mroz[!is.na(mroz$wage), ]
slopes <- function(values) unname(tail(values, 3))
errors <- function(fit) slopes(sqrt(diag(as.matrix(fit$var))))

# rms models P(y >= t), so its two extreme-value links have each other's names in clm.
families <- c(
  logit = "logistic", probit = "probit", cloglog = "loglog", loglog = "cloglog", cauchit = "cauchit"
)
wage <- lapply(families, function(family) {
  fit <- do.call(orm, list(
    wage ~ educ + exper + age, working,
    family = family, eps = 1e-10, maxit = 100, x = TRUE, y = TRUE
  ))
  list(params = slopes(coef(fit)), llf = -tail(fit$deviance, 1) / 2)
})

fit <- orm(wage ~ educ + exper + age, working, eps = 1e-10, x = TRUE, y = TRUE)
new <- data.frame(educ = 12, exper = 10, age = 40)
index <- predict(fit, new)
average <- Mean(fit)(index, X = predict(fit, new, type = "x"), conf.int = 0.95)
logit <- list(
  nonrobust = errors(fit), HC0 = errors(robcov(fit)), clustered = errors(robcov(fit, working$age)),
  llr = unname(fit$stats["Model L.R."]),
  mean = unname(c(average, unlist(attr(average, "limits")))),
  at_least_5 = as.numeric(ExProb(fit)(index, y = 5))
)

mroz$work <- cut(mroz$hours, c(-1, 0, 1500, 5000), c("no", "part", "full"))
# clm takes 1e5 for infinity, which costs the cauchit its sixth digit.
work <- lapply(setNames(nm = names(families)[1:4]), function(link) {
  model <- function(formula) clm(formula, data = mroz, link = link, control = list(gradTol = 1e-10))
  fit <- model(work ~ kidslt6 + educ + exper + age)
  excess <- function(b) {
    held <- model(work ~ offset(b * kidslt6) + educ + exper + age)
    2 * (fit$logLik - held$logLik) - qchisq(0.95, 1)
  }
  limit <- function(side) uniroot(excess, fit$beta[[1]] + c(0, side), tol = 1e-10)$root
  list(
    params = unname(fit$beta), thresholds = unname(fit$alpha), llf = fit$logLik,
    se = unname(sqrt(diag(vcov(fit)))), aic = AIC(fit),
    profile = c(limit(-1), limit(1))
  )
})

relaxed <- function(formula, ...) {
  lapply(setNames(nm = names(families)[1:4]), function(link) {
    fit <- clm(formula, ..., data = mroz, link = link, control = list(gradTol = 1e-10))
    shares <- predict(fit, mroz[c(1, 700), names(mroz) != "work"], se.fit = TRUE)
    list(
      params = as.list(coef(fit)), se = as.list(sqrt(diag(vcov(fit)))), llf = fit$logLik,
      shares = unname(shares$fit), shares_se = unname(shares$se.fit)
    )
  })
}
mroz$spread <- mroz$exper
nominal <- relaxed(work ~ kidslt6 + educ + age, nominal = ~exper)
dispersion <- relaxed(work ~ kidslt6 + educ + exper + age, scale = ~spread)
both <- relaxed(work ~ kidslt6 + educ + age, nominal = ~exper, scale = ~city)

versions <- paste(c("rms", "ordinal"), c(format(packageVersion("rms")), format(packageVersion("ordinal"))))
found <- list(versions = versions, wage = wage, logit = logit, work = work)
found <- c(found, list(nominal = nominal, dispersion = dispersion, both = both))
writeLines(jsonlite::toJSON(found, auto_unbox = TRUE, digits = I(12)), "orm.json")
