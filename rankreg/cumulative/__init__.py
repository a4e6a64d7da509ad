"""The cumulative probability model, P(y <= t | x) = F(threshold(t) - x @ beta), on arrays.

A fit passes through the modules in this order:

- `_categories` gives each row the two thresholds between which its response lies.
- `_likelihood` has the log-likelihood under one of the `_links`, and `_newton` maximizes it.
- `_covariance` has the covariance of the slopes, and of any function of them and the thresholds.
- `_distribution` is the fitted model as plain data. It places a new row on a `_cdf`, from which
  one of the `_estimands` is computed: a probability, a mean or a quantile.

`_model` ties these steps together, and is the place to start reading.
"""
