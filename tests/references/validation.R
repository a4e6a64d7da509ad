# Writes validation.json, from rms. Run in this folder: Rscript validation.R
library(rms)
mroz <- read.csv("../../data/mroz.csv")
odd <- seq(1, nrow(mroz), 2)
fit <- glm(inlf ~ kidslt6 + educ + exper + age, binomial, mroz[odd, ])
scores <- val.prob(predict(fit, mroz[-odd, ], type = "response"), mroz$inlf[-odd], pl = FALSE)

formula <- "inlf ~ kidslt6 + kidsge6 + educ + exper + age + city"
set.seed(1)
small <- lrm(as.formula(formula), mroz[seq(1, nrow(mroz), 6), ], x = TRUE, y = TRUE)
table <- validate(small, B = 2000)[c("Dxy", "Slope", "B"), ]
measures <- function(column) unname(table[, column] * c(0.5, 1, 1) + c(0.5, 0, 0))
jsonlite::write_json(
  list(
    rms = as.character(packageVersion("rms")), formula = formula, resamples = 2000,
    val_prob = unname(scores[c("C (ROC)", "Slope", "Brier")]),
    apparent = measures("index.orig"), corrected = measures("index.corrected")
  ),
  "validation.json", auto_unbox = TRUE, digits = 10
)
