# A made-up design on the Mroz data, by survey and survival. Run from this folder: Rscript survey.R
suppressMessages({
  library(survey)
  library(survival)
})
mroz <- read.csv("../../data/mroz.csv")
mroz$work <- cut(mroz$hours, c(-1, 0, 1500, 5000))
mroz$w <- 100 * (1 + mroz$kidsge6)
mroz$layer <- mroz$exper %% 3
mroz$unit <- mroz$age %/% 4
designs <- list(
  weights = svydesign(~1, weights = ~w, data = mroz),
  clusters = svydesign(~unit, weights = ~w, data = mroz),
  strata = svydesign(~1, strata = ~layer, weights = ~w, data = mroz),
  both = svydesign(~unit, strata = ~layer, weights = ~w, data = mroz, nest = TRUE)
)
designs$domain <- subset(designs$both, age < 45)
found <- lapply(designs, function(design) {
  fit <- svyolr(work ~ kidslt6 + educ, design, control = list(reltol = 1e-16, ndeps = rep(1e-5, 4)))
  means <- svyby(~inlf, ~city, design, svymean)
  list(
    params = unname(coef(fit)), se = unname(SE(fit)), df = degf(design),
    means = unname(coef(means)), means_se = unname(SE(means))
  )
})

lung <- read.csv("../../data/lung.csv")
lung$entry <- lung$time %/% (2 + seq_len(nrow(lung)) %% 7)
late <- concordance(Surv(entry, time, status) ~ age + strata(sex), lung)
found$late <- list(concordance = unname(late$concordance), se = sqrt(as.numeric(late$var)))
curve <- summary(survfit(Surv(entry, time, status) ~ 1, lung), times = c(100, 300, 600))
found$curve <- list(survival = curve$surv, se = curve$std.err)
found$version <- paste("survey", packageVersion("survey"))
writeLines(jsonlite::toJSON(found, auto_unbox = TRUE, digits = I(12)), "survey.json")
