"""The cumulative model with a normal random intercept for each group, on arrays.

- `_likelihood` integrates over each group's intercept, and gives Newton's equations.
- `_equations` solves those by conjugate gradients, since the groups couple distant thresholds.
- `_fit` maximizes the likelihood, and adds nodes to the quadrature until the estimate settles.
- `_profile` and `_covariance` measure the uncertainty.
- `_averaged` predicts for a new group, and `_conditional` for one that was in the fit.

`_model` ties these steps together. Throughout, the intercepts' standard deviation is one more
parameter after the slopes.
"""
