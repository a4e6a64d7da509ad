# Writes pooling.json: simulated data with missing values, mice's imputations, and its pooled results.
#   Rscript tests/references/pooling.R
suppressMessages({library(mice); library(jsonlite)})
set.seed(1)
n <- 80
d <- data.frame(x = round(rnorm(n), 2), z = round(rnorm(n), 2), g = factor(sample(c("a", "b", "c"), n, TRUE)))
latent <- d$x + d$z / 2 + (d$g == "b") + rlogis(n)
d$grade <- cut(latent, c(-Inf, -1, 0.3, 1.5, Inf), labels = FALSE)
d$ill <- as.integer(latent + rnorm(n) > 0.3)
d$x[runif(n) < plogis(d$z - 1)] <- NA
d$g[runif(n) < 0.15] <- NA
imputed <- mice(d, m = 8, printFlag = FALSE)
logit <- with(imputed, glm(ill ~ x + z + g, binomial, control = glm.control(epsilon = 1e-14)))
ordinal <- with(imputed, ordinal::clm(factor(grade) ~ x + z + g))
slopes <- function(fits, dfcom) {
  pooled <- pool(fits, dfcom = dfcom)
  keep <- pooled$pooled$term %in% c("x", "z", "gb", "gc")
  cbind(summary(pooled, conf.int = TRUE)[keep, c("estimate", "std.error", "df", "p.value", "2.5 %")], fmi = pooled$pooled$fmi[keep])
}
without <- list(
  x = with(imputed, glm(ill ~ z + g, binomial)),
  g = with(imputed, glm(ill ~ x + z, binomial)),
  all = with(imputed, glm(ill ~ 1, binomial))
)
write_json(
  list(
    versions = list(mice = as.character(packageVersion("mice")), mitml = as.character(packageVersion("mitml"))),
    tables = lapply(complete(imputed, "all"), as.list),
    ill = as.list(slopes(logit, NULL)),
    grade = as.list(slopes(ordinal, df.residual(ordinal$analyses[[1]]))),
    d1 = lapply(without, function(null) as.vector(D1(logit, null)$result)[1:4])
  ),
  "tests/references/pooling.json", digits = 12, auto_unbox = TRUE
)
