"""Which of Mroz's married women work? Maximum rank correlation, with no link to choose."""

import rankreg as rr

mroz = rr.datasets.load_mroz()
fit = rr.mrc("inlf ~ kidslt6 + educ + exper + age", mroz, scale="log-odds")
print(fit.summary())
