"""The formulas of docs/mathematics.md, written out over all n x n pairs."""

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import norm
from twins import weight_matrix


def log_odds(sample, beta):
    """The coefficients at which the mean of expit(|d|) is the concordance."""
    weights, index = weight_matrix(sample), (sample.x * beta).sum(axis=1)
    d = index[:, None] - index
    concordant = (weights * (1 + np.sign(d)) / 2).sum()
    excess = lambda log: (weights * expit(np.exp(log) * np.abs(d))).sum() - concordant  # noqa: E731
    return beta * np.exp(brentq(excess, -40, 40, xtol=1e-13))


def in_log_odds(sample, beta, bread, scores):
    """The bread and scores of the log odds, from those of a direction."""
    g, weights = log_odds(sample, beta), weight_matrix(sample)
    index = (sample.x * g).sum(axis=1)
    d = index[:, None] - index
    residuals = weights * ((1 + np.sign(d)) / 2 - expit(np.abs(d)))
    rise = weights * np.sign(d) * expit(d) * expit(-d)
    gradient = (rise.sum(axis=1) - rise.sum(axis=0)) @ sample.x
    along = g / (gradient @ g)
    across = (g @ g) / (g @ beta) * (np.eye(len(g)) - np.outer(along, gradient))
    own = (residuals.sum(axis=1) + residuals.sum(axis=0)) / sample.weights
    return np.column_stack([across @ bread, along]), np.column_stack([scores, own])


def leverage(sample):
    strata = np.zeros(len(sample.y)) if sample.strata is None else sample.strata
    x = np.column_stack([sample.x, strata[:, None] == np.unique(strata)])
    return np.diag(x @ np.linalg.inv(x.T * sample.weights @ x) @ x.T)


def row_cov(sample, bread, scores, model):
    w, p = sample.weights, model.shape[1]
    h = leverage(sample)
    trust, power = (1 + 1 / (1 + 25 * h)) / 2, np.minimum(4, h / np.average(h, weights=w))
    meat = np.zeros((scores.shape[1],) * 2)
    for i, score in enumerate(scores):
        score = np.append(score[:p] * np.sqrt(trust[i] / (1 - h[i]) ** power[i]), score[p:])
        meat += w[i] * np.outer(score, score)
        meat[:p, :p] += w[i] * (1 - trust[i]) * np.outer(model[i], model[i])
    return bread @ meat @ bread.T


def cluster_cov(sample, bread, scores, model, cluster, pairwise):
    w, p, count = sample.weights, model.shape[1], cluster.max() + 1
    strata = np.zeros(len(w)) if sample.strata is None else sample.strata
    fellows = strata[:, None] == strata
    share = (fellows & (cluster[:, None] == cluster)) @ w / (fellows @ w)
    scores = scores * (1 - np.outer(share, pairwise) / 2)
    whole, totals = model.T * w @ model, []
    for mine in cluster == np.arange(count)[:, None]:
        total, rest = w[mine] @ scores[mine], model[~mine].T * w[~mine] @ model[~mine]
        left_out = whole @ np.linalg.solve(rest, total[:p])
        totals.append(np.append(left_out, total[p:] * count / (count - 1)))
    errors = np.array(totals) @ bread.T
    return errors.T @ errors * (count - 1) / count


def sherman(sample, beta, bandwidth, scores=None):
    """The bread, scores and model's scores at a smooth maximum, and the gradient left there."""
    x, w = sample.x, sample.weights
    strata = np.zeros(len(w)) if sample.strata is None else sample.strata
    fellows = strata[:, None] == strata
    index = x @ beta
    h = bandwidth * np.sqrt(
        np.average((index - fellows * w @ index / (fellows @ w)) ** 2, weights=w)
    )
    d, dx = index[:, None] - index, x[:, None] - x
    kernel, up = norm.pdf(d, scale=h), weight_matrix(sample, scores)
    signed, size = up - up.T, up + up.T

    tangent = null_space(np.einsum("ij,ijk->k", size * kernel * d, dx)[None])
    dx = dx @ tangent
    own = np.einsum("ij,ijk->ik", signed * kernel, dx) / w[:, None]
    rise = (signed * kernel * d).sum() / (size * kernel * d**2).sum()

    pulls, near = (signed * kernel).sum(axis=1) / w, fellows * kernel * w
    others, comparable = near.sum(axis=1) - kernel[0, 0], (size * kernel).sum(axis=1) / w
    factor = w @ pulls**2 / (w @ (others * comparable))
    model = np.einsum("ij,ijk->ik", near, dx) * np.sqrt(factor * comparable / others)[:, None]

    excess = (signed - rise * size * d) * kernel * d / h**2
    expected, added = (
        np.einsum("ij,ijk,ijl->kl", each, dx, dx) / 2 for each in (rise * size * kernel, excess)
    )
    ratios, axes = eigh(expected + added, expected)
    return tangent @ (axes / np.clip(ratios, 0.5, 1)) @ axes.T, own, model, w @ own / 2
