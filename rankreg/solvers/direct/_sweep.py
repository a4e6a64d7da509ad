"""The exact maximum with two predictors: one turn of the direction around the circle.

A position on the circle runs from -1 to 3. Up to 1 it is the s of the direction (1 - |s|, s) on
standardized columns; s + 2 is the opposite direction. A first pass over the pairs bounds the
criterion in each of many bins, so that only the cuts of a few bins are stored and sorted.
"""

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.kernels._line import BIN_SHIFT, tally_cuts
from rankreg.solvers._problem import Region
from rankreg.solvers.direct._certificate import TOLERANCE, conclude, slack, standardize
from rankreg.utils._types import Floats


def solve_sweep(pairs: Pairs, region: Region) -> Solution:
    """The middle of the best arc of directions, in O(pairs) time; the widest of equal arcs."""
    columns = [1, 0] if region.anchor == 1 and not region.free else [0, 1]
    x, scale, rounding = standardize(pairs.x[:, columns])
    tolerance = max(TOLERANCE, rounding)
    spans = [(-np.inf, np.inf)] if region.free else _spans(region, scale, columns[1])

    def direction(angle: float) -> Floats:
        beta = (np.array([np.cos(angle), np.sin(angle)]) / scale)[columns]
        return beta if region.free else region.clip(beta, 1 if np.cos(angle) > 0 else -1)

    if max(high - low for low, high in spans) <= 4 * tolerance:
        points = [direction(_angle(np.array(span)).mean()) for span in spans]
        beta = max(points, key=pairs.count)
        fixed = _is_fixed(region, columns[1])
        return conclude(pairs, beta, pairs.count(beta) if fixed else pairs.total)

    equal = slack(pairs)
    left, right, objective = _arcs(x, pairs, spans, equal)
    left = np.concatenate([np.maximum(left, low) for low, _ in spans])
    right = np.concatenate([np.minimum(right, high) for _, high in spans])
    objective = np.where(right - left > tolerance, np.tile(objective, len(spans)), -np.inf)
    best = np.flatnonzero(objective >= objective.max() - equal)
    begin, end = _angle(left[best]), _angle(right[best])
    widest = np.argmax(np.round(end - begin, 11))
    angle = (begin[widest] + end[widest]) / 2
    if region.anchor is not None and abs(np.cos(angle - region.anchor * np.pi / 2)) < 1e-12:
        # An arc that is symmetric about a zero of the anchor, which could then not be scaled.
        angle += (end[widest] - angle) / 2 if region.free else 0.0
    return conclude(pairs, direction(angle), float(objective.max()))


def _is_fixed(region: Region, column: int) -> bool:
    """Whether the bounds leave the column's coefficient a single value."""
    lower, upper = region.lower, region.upper
    return lower is not None and upper is not None and lower[column] == upper[column]


def _spans(region: Region, scale: Floats, other: int) -> list[tuple[float, float]]:
    """The stretches of the circle that the region allows, with the anchor as the first column."""
    limits = np.array([-np.inf, np.inf])
    if region.lower is not None and region.upper is not None:
        limits = np.array([region.lower[other], region.upper[other]])
    angle = np.arctan(limits * (scale[1] / scale[0]))
    low, high = np.sin(angle) / (np.abs(np.sin(angle)) + np.cos(angle))
    return [(low, high) if sign > 0 else (2 - high, 2 - low) for sign in region.signs]


def _angle(position: Floats) -> Floats:
    """The angle from the first axis; it rises with the position, past a whole turn too."""
    halves = np.floor((position + 1) / 2)
    s = position - 2 * halves
    return np.arctan2(s, 1 - np.abs(s)) + np.pi * halves


def _arcs(
    x: Floats, pairs: Pairs, spans: list[tuple[float, float]], equal: float
) -> tuple[Floats, Floats, Floats]:
    """The ends and objective of each arc between cuts; the cuts of a bin ruled out act as one."""
    bins = 4 * int(np.sqrt(pairs.size)) + 2
    wanted = np.zeros(bins + 1, dtype=bool)
    change, number = tally_cuts(
        x, pairs.comparisons, pairs.first_of_level, wanted, np.empty((0, 2))
    )
    gain, loss = change.T
    boundaries = np.clip((np.arange(bins + 2) - BIN_SHIFT) * 2 / bins - 1, -1, 1)

    begin = np.concatenate((boundaries[:-1], boundaries[:-1] + 2))
    end = np.concatenate((boundaries[1:], boundaries[1:] + 2))
    net = np.concatenate((gain - loss, loss - gain))
    at_begin = loss.sum() + np.cumsum(net) - net
    reached, allowed = -np.inf, np.zeros(len(net), dtype=bool)
    for low, high in spans:
        # Cuts gather at -1 and 1, so the sum up to there need not be the objective of any arc.
        inside = (low < begin) & (begin < high) & (np.abs(begin) != 1)
        reached = max(reached, at_begin[inside].max(initial=-np.inf))
        allowed |= (low <= end) & (begin <= high)
    promising = allowed & (at_begin + np.concatenate((gain, loss)) >= reached - 2 * equal)
    wanted = promising.reshape(2, -1).any(axis=0)

    cuts = np.empty((number[wanted].sum(), 2))
    tally_cuts(x, pairs.comparisons, pairs.first_of_level, wanted, cuts)
    lumped = ~wanted & (number > 0)
    where = np.concatenate((cuts[:, 0], ((boundaries[:-1] + boundaries[1:]) / 2)[lumped]))
    steps = np.concatenate((cuts[:, 1], (gain - loss)[lumped]))
    if not len(where):
        where, steps = np.ones(1), np.zeros(1)
    order = np.argsort(where)
    where, steps = where[order], steps[order]
    objective = loss.sum() + np.cumsum(np.concatenate(([0.0], steps, -steps)))
    ends = np.concatenate((where[-1:] - 2, where, where + 2, where[:1] + 4))
    return ends[:-1], ends[1:], objective
