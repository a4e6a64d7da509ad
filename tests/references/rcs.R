# Restricted cubic splines of the Mroz data by rms. Run from this folder: Rscript rcs.R
suppressMessages(library(rms))
mroz <- read.csv("../../data/mroz.csv")
one_case <- function(term, rows) {
  basis <- unclass(suppressWarnings(eval(str2lang(term), mroz[seq_len(rows), ])))
  list(term = term, rows = rows, sums = unname(colSums(basis)), squares = unname(colSums(basis^2)))
}
terms <- c(
  "rcs(age, 4)", "rcs(nwifeinc)", "rcs(nwifeinc, 3)", "rcs(nwifeinc, 7)", "rcs(hours, 4)",
  "rcs(pmin(nwifeinc, 25), 3)", "rcs(pmin(hours, 2000), 5)", "rcs(educ, 5)", "rcs(age, c(35, 40, 52))"
)
cases <- c(lapply(terms, one_case, 753), lapply(terms[1:4], one_case, 60))
found <- list(version = paste("rms", packageVersion("rms")), cases = cases)
writeLines(jsonlite::toJSON(found, auto_unbox = TRUE, digits = I(12)), "rcs.json")
