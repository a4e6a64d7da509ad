"""The model with random intercepts, by brute force: a fine grid, dense matrices and differences."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, ndtr

CDFS = {
    "logit": expit,
    "probit": ndtr,
    "cloglog": lambda z: -np.expm1(-np.exp(np.minimum(z, 50))),
    "loglog": lambda z: np.exp(-np.exp(np.minimum(-z, 50))),
}
GRID = np.linspace(-7, 7, 141)
SHARES = stats.norm.pdf(GRID) / stats.norm.pdf(GRID).sum()


def simulate(groups=25, size=4, sd=1.3, seed=0):
    """Simulated rows in unbalanced groups. `x` varies within them, and `arm` between them."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), 1 + rng.poisson(size - 1, groups))
    n = len(group)
    d = pd.DataFrame({"id": group, "x": rng.normal(size=n), "arm": group % 2})
    d["y"] = 0.8 * d.x - 0.6 * d.arm + sd * rng.normal(size=groups)[group] + rng.logistic(size=n)
    return d.assign(
        grade=np.digitize(d.y, [-2, -0.5, 0.7, 2]),
        seen=rng.random(n) < 0.75,
        site=rng.integers(2, size=n),
        shift=rng.normal(scale=0.5, size=n),
        w=rng.integers(1, 4, n),
    )


def jacobian(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    columns = [(function(point + move) - function(point - move)) / (2 * step) for move in moves]
    return np.moveaxis(np.array(columns), 0, -1)


class Twin:
    """The parameters are the slopes of x and arm, sd, and the thresholds of each stratum in turn.

    `censored` is None, "right" or "left", and applies to the rows that are not `seen`. Their
    responses lie strictly beyond the values recorded.
    """

    def __init__(self, d, response, link="logit", censored=None, strata=False, offset=False):
        self.d, self.cdf, self.x = d, CDFS[link], d[["x", "arm"]].to_numpy(float)
        self.offset = d["shift"].to_numpy() * offset
        y, seen = d[response].to_numpy(float), d.seen.to_numpy() | (censored is None)
        self.low, self.high = np.zeros((2, len(d)), dtype=int)
        self.values, self.firsts = [], []
        for stratum in range(1 + strata):
            own = (d.site.to_numpy() == stratum) | (not strata)
            values = np.unique(y[own & seen])
            if censored == "left" and (least := y[own & ~seen].min()) <= values[0]:
                values = np.append(least - 1, values)
            if not (censored == "right" and y[own & ~seen].max() >= values[-1]):
                values = values[:-1]
            # Among the thresholds, the place -2 stands for -inf, and -1 for inf.
            places = np.r_[-2, len(self.values) + np.arange(len(values)), -1]
            under, upto = (np.searchsorted(values, y[own], side) for side in ("left", "right"))
            low, high = places[under], places[under + 1]
            if censored == "right":
                low, high = np.where(seen[own], [low, high], [places[upto], 0 * low - 1])
            if censored == "left":
                top = np.where(y[own] > y[own & seen].max(), -1, places[under])
                low, high = np.where(seen[own], [low, high], [0 * low - 2, top])
            self.low[own], self.high[own] = low, high
            self.firsts.append(len(self.values))
            self.values.extend(values)
        self.members = (d.id.to_numpy() == np.unique(d.id)[:, None]) * 1.0

    def interval_logliks(self, theta, u):
        ends = np.r_[theta[3:], -np.inf, np.inf]
        index = (self.x @ theta[:2] + self.offset)[:, None] + theta[2] * u
        mass = self.cdf(ends[self.high, None] - index) - self.cdf(ends[self.low, None] - index)
        return self.members @ np.log(np.maximum(mass, 1e-300))

    def by_group(self, theta):
        return np.log(np.maximum(np.exp(self.interval_logliks(theta, GRID)) @ SHARES, 1e-300))

    def maximum(self, sd=None):
        """The parameters and the log-likelihood, from a start that knows nothing of the fit."""
        runs = np.split(np.arange(len(self.values)), self.firsts[1:])

        def unpack(free):
            thresholds = [np.cumsum(np.r_[free[3 + r[0]], np.exp(free[3 + r[1:]])]) for r in runs]
            return np.r_[free[:2], abs(free[2]) if sd is None else sd, np.concatenate(thresholds)]

        start = np.concatenate(
            [[0, 0, 1], *([-2] + [np.log(4 / len(r))] * (len(r) - 1) for r in runs)]
        )
        found = minimize(lambda free: -self.by_group(unpack(free)).sum(), start, tol=1e-6)
        return unpack(found.x), -found.fun

    @cached_property
    def theta(self):
        return self.maximum()[0]

    @cached_property
    def inverse_information(self):
        def score(theta):
            return jacobian(lambda point: self.by_group(point).sum(), theta, 1e-4)

        return np.linalg.inv(-jacobian(score, self.theta, 1e-4))

    def cov(self, cov_type):
        if cov_type == "nonrobust":
            return self.inverse_information
        moves = jacobian(self.by_group, self.theta) @ self.inverse_information
        return moves.T @ moves

    def mode(self, theta, group):
        """A group's likeliest intercept, and the variance that the curvature there implies."""

        def loss(b):
            return (b / theta[2]) ** 2 / 2 - self.interval_logliks(theta, b / theta[2])[group, 0]

        mode, step = minimize_scalar(loss, (-1, 1), tol=1e-10).x, 1e-3
        return mode, step**2 / (loss(mode + step) - 2 * loss(mode) + loss(mode - step))

    def survival(self, theta, x, intercept=None):
        """The chance of passing each threshold, averaged over the intercept unless it is given."""
        z = theta[3:] - np.dot(x, theta[:2])
        if intercept is None:
            return 1 - self.cdf(z[:, None] - theta[2] * GRID) @ SHARES
        return 1 - self.cdf(z - intercept)
