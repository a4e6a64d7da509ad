"""The cases in which the data do not pin the direction down."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.core._whiten import Whitened
from rankreg.index.numerics._doubts import outlying
from rankreg.solvers._problem import Region
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats

#: A column with more values than this can break the ties between the others.
_FEW_VALUES = 10
#: One discordant pair, or a clear association, among this many rows settles it for them all.
_GLANCE = 1000
#: Least squares is biased from about this share of the index. benchmarks/populations.py counts the
#: warnings.
_MOST_OUTLYING = 0.3


def find_cautions(
    sample: Sample, estimate: Floats, region: Region, names: Sequence[str], smooth: bool
) -> list[str]:
    """A sentence for each reason to doubt the fitted direction, whose criterion may be `smooth`."""
    used = np.flatnonzero(estimate)
    beta = estimate[used]
    if len(used) < len(estimate):
        sample = replace(sample, x=np.ascontiguousarray(sample.x[:, used]))
    stride = len(sample.y) // _GLANCE
    stages = [sample]
    if stride > 1:
        glance = np.zeros(len(sample.y))
        glance[::stride] = sample.weights[::stride]
        stages.insert(0, sample.reweighted(glance))

    separated = len(used) > 1
    discrete, pvalue = separated and not smooth, 1.0
    for stage in stages:
        pairs = Pairs.of(stage)
        separated = separated and pairs.count(beta) >= pairs.total * (1 - 1e-12)
        few = min(_FEW_VALUES, len(stage.y) / 2)
        discrete = discrete and all(len(np.unique(column)) <= few for column in stage.x.T)
        pvalue = _association(pairs)
        if not separated and not discrete and pvalue < 1e-6:
            break

    cautions = weight_cautions(sample)
    light = bool(cautions)
    loose = "the direction is not pinned down"
    if separated:
        cautions.append(
            f"Perfect separation: the index orders every pair correctly, and so do its "
            f"neighbours, so {loose}."
        )
    elif pvalue > 0.05 and not light:
        cautions.append(
            "No detectable association between the predictors and the response "
            f"(p = {pvalue:.2f}), so {loose}."
        )
    if discrete:
        cautions.append(
            f"No continuous predictor: each has at most {_FEW_VALUES} values. A whole range of "
            f"coefficients gives the same ordering, so {loose}."
        )
    return cautions + _edge_cautions(stages[0], used, estimate, region, names)


def drift_cautions(signs: Floats, names: Sequence[str]) -> list[str]:
    """A sentence if some levels have drifted."""
    if not (listed := ", ".join(np.array(names)[signs != 0])):
        return []
    return [
        f"The data do not bound {listed}: an infinite coefficient orders the pairs as well, so the "
        "size is arbitrary and the interval is open on that side. Use orm, which measures it."
    ]


def skew_cautions(sample: Sample, beta: Floats, names: Sequence[str]) -> list[str]:
    """A sentence if the index is too far from Gaussian for least squares on the ranks."""
    if not (listed := ", ".join(np.array(names)[outlying(sample, beta) > _MOST_OUTLYING])):
        return []
    return [
        f"A few far values of {listed} make much of the index, so this estimate may be biased and "
        "its intervals may miss. Transform the column, as by a logarithm, or use spearmax or mrc."
    ]


def weight_cautions(sample: Sample) -> list[str]:
    """A sentence if the weights are too small to be frequencies."""
    if sample.weights.mean() >= 0.5:
        return []
    return [
        f"Weights are frequencies, and these make {len(sample.y):,} rows count as "
        f"{sample.weights.sum():.3g} observations. Rescale them if that is not meant. For a "
        "survey, orm and pim take sampling_weights=."
    ]


def _association(pairs: Pairs) -> float:
    """The score test of least squares on the ranks."""
    try:
        r_squared = Whitened.of(pairs).r_squared
    except FitError:
        return 1.0
    freedom = pairs.comparisons.weight.sum() - (len(pairs.comparisons.starts) - 1)
    return float(chdtrc(pairs.x.shape[1], max(freedom, 0) * r_squared))


def _edge_cautions(
    sample: Sample, used: np.ndarray, estimate: Floats, region: Region, names: Sequence[str]
) -> list[str]:
    """An anchor held to the wrong sign shrinks to nothing, and the other coefficients blow up."""
    if region.anchor is None or region.lower is not None or len(region.signs) == 2:
        return []
    effects = np.abs(estimate[used]) * sample.x.std(axis=0)
    if effects[used == region.anchor].sum() > 0.01 * effects.max():
        return []
    return [
        f"The anchor {names[region.anchor]!r} has next to no effect with the sign "
        f"{region.signs[0]:+d}, so the other coefficients are huge and arbitrary in size. Its sign "
        "may be wrong: give the anchor without one, or take another."
    ]
