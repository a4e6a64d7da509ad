# Penalized fits to the Mroz data. Run from the repository's top folder:
#   Rscript tests/references/penalties.R MROZ.CSV > tests/references/penalties.json
# where MROZ.CSV is rankreg.datasets.load_mroz() written with to_csv(index=False).
suppressMessages({library(glmnet); library(rms); library(jsonlite)})
d <- read.csv(commandArgs(TRUE)[1])
x <- as.matrix(d[c("kidslt6", "kidsge6", "educ", "exper", "age")])
slopes <- function(lambda = 0.03, family = "binomial", ...) {
  fit <- glmnet(x, d$inlf, family, lambda = lambda, control = list(thresh = 1e-20, epsnr = 1e-14, mxitnr = 200), ...)
  as.numeric(coef(fit))
}
found <- list(
  versions = sprintf("glmnet %s, rms %s", packageVersion("glmnet"), packageVersion("rms")),
  lasso = slopes(alpha = 1),
  net = slopes(alpha = 0.5),
  ridge = slopes(alpha = 0),
  weighted = slopes(alpha = 0.5, weights = 1 + d$age %% 3),
  offset = slopes(alpha = 1, offset = 0.02 * d$age),
  bounded = slopes(alpha = 0.5, lower.limits = c(-0.5, -Inf, -Inf, -Inf, 0)),
  # glmnet scales the factors to a mean of 1, which makes this 0.03 for the four that are shrunk.
  unpenalized = slopes(0.03 * 4 / 5, alpha = 1, penalty.factor = c(1, 0, 1, 1, 1)),
  probit = slopes(family = binomial("probit"), alpha = 1)
)
paid <- !is.na(d$wage)
variances <- apply(x[paid, ], 2, function(v) mean((v - mean(v))^2))
fit <- orm.fit(x[paid, ], d$wage[paid], penalty.matrix = diag(0.05 * sum(paid) * variances), eps = 1e-10)
found$continuous_ridge <- as.numeric(tail(coef(fit), 5))
cat(toJSON(found, digits = 10, pretty = TRUE, auto_unbox = TRUE), "\n")
