"""What raises a wage? Mroz's married women, with no transformation of the wage to choose."""

import rankreg as rr

mroz = rr.datasets.load_mroz()
fit = rr.orm("wage ~ educ + exper + age", mroz)
print(fit.summary())
