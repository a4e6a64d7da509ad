"""Simulated stand-ins for data that are not public: Wang's stocks, and Donohue et al.'s assay."""

import numpy as np
import pandas as pd

from rankreg.datasets._designs import Seed, check_among, generator, simulated_table
from rankreg.utils._errors import InputError, check_choice, check_count
from rankreg.utils._types import Floats

_ST_YEARS = {2002: (726, 38), 2003: (796, 49)}
_MOST_PROFITABLE = 7  # the top 1% of a year's firms by ROA

# Round figures, whose signs and rough sizes follow the gap between the ST and other firms' means.
_ST_LOG_ODDS = {
    "ARA": 3.5,
    "ASSET": 0.0,
    "ATO": -0.2,
    "GROWTH": -1.4,
    "LEV": 1.1,
    "ROA": -12.0,
    "SHARE": -0.012,
}
# The textbook's logit gives ROA -12 with its two outliers, and -21 without; the rest barely move.
_ST_LOG_ODDS_OF_THE_REST = _ST_LOG_ODDS | {"ROA": -21.0}
_ST_CORRELATIONS = np.array(
    [
        [1.0, -0.2, -0.2, -0.1, 0.2, -0.3, -0.25],
        [-0.2, 1.0, 0.1, 0.05, 0.2, -0.1, 0.2],
        [-0.2, 0.1, 1.0, 0.25, 0.1, 0.15, 0.1],
        [-0.1, 0.05, 0.25, 1.0, 0.05, 0.2, -0.05],
        [0.2, 0.2, 0.1, 0.05, 1.0, -0.45, -0.1],
        [-0.3, -0.1, 0.15, 0.2, -0.45, 1.0, 0.05],
        [-0.25, 0.2, 0.1, -0.05, -0.1, 0.05, 1.0],
    ]
)
_PLASMA = {"age": 0.06, "adas": -0.08}
# At an eighth, age's effect is about two standard errors in 400 people, as it was in the study.
_SIGNALS = {"strong": 1.0, "weak": 1 / 8}
_WORST_ADAS = 70  # the top of the scale


def _firms(n: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Accounting ratios from a Gaussian copula."""
    from scipy import stats

    margins = {
        "ARA": stats.beta(0.85, 8.9),
        "ASSET": stats.lognorm(0.15, loc=15.4, scale=5.42),
        "ATO": stats.lognorm(0.64, scale=0.425),
        "GROWTH": stats.logistic(0.14, 0.167),
        "LEV": stats.beta(3.4, 4.9),
        "ROA": stats.gamma(2.1, scale=0.025),
        "SHARE": stats.beta(3.2, 3.8, scale=100),
    }
    normal = rng.standard_normal((n, len(margins))) @ np.linalg.cholesky(_ST_CORRELATIONS).T
    uniform = stats.norm.cdf(normal)
    firms = {name: law.ppf(uniform[:, j]) for j, (name, law) in enumerate(margins.items())}
    firms["GROWTH"] = np.maximum(firms["GROWTH"], -0.99)  # sales cannot fall below zero
    return firms


def make_st_stocks(seed: Seed = 0, *, outliers: int | None = None) -> pd.DataFrame:
    """Draw simulated accounts of Chinese listed firms, some put under special treatment (ST).

    The sample of Wang (2007) is not public. This one has its sizes: 726 firms of 2002 with 38 ST,
    and 796 of 2003 with 49. The margins, correlations and log odds follow those of the ST case
    in Wang's textbook, which covers 1999 and 2000. The ST firms of a year are those with the
    highest linear index plus logistic noise. No row is a real firm, and fits to this table do not
    reproduce the paper's numbers.

    By default the logit is the right model, and `mrc` has nothing to gain on it. With `outliers`,
    a few firms that look very safe are ST too. They pull the logit's ``ROA`` coefficient towards
    zero, and usually move that of `mrc` far less.

    Parameters
    ----------
    seed : int, numpy.random.Generator or None
        The same number gives the same table.
    outliers : int, optional
        How many of each year's ST firms, from 0 to 7, are the safest-looking of the 1% with the
        highest ``ROA``. The textbook has 2 such firms in 1999, and none in 2000. With any number,
        even 0, the other firms follow the textbook's logit without those two, in which ``ROA`` has
        log odds -21 in place of -12. The ratios themselves stay the same.

    Returns
    -------
    pandas.DataFrame
        ``year``, ``ARA`` (receivables over assets), ``ASSET`` (log assets), ``ATO`` (asset
        turnover), ``GROWTH`` (of sales), ``LEV`` (debt over assets), ``ROA`` (return on assets),
        ``SHARE`` (the largest holder's percentage) and ``ST``, with ``attrs["true_direction"]``.

    Examples
    --------
    >>> from rankreg.datasets import make_st_stocks
    >>> make_st_stocks().groupby("year")["ST"].sum().to_dict()
    {2002: 38, 2003: 49}
    """
    check_among("outliers", outliers, (None, *range(_MOST_PROFITABLE + 1)))
    log_odds = _ST_LOG_ODDS if outliers is None else _ST_LOG_ODDS_OF_THE_REST
    rng = generator(seed)
    year = np.repeat(list(_ST_YEARS), [size for size, _ in _ST_YEARS.values()])
    firms = _firms(len(year), rng)
    index = np.asarray(sum(b * firms[name] for name, b in log_odds.items()))
    risk = rng.logistic(size=len(year)) + index
    treated = np.zeros(len(year), dtype=np.int64)
    for label, (_, count) in _ST_YEARS.items():
        rows = np.flatnonzero(year == label)
        profitable = rows[np.argsort(firms["ROA"][rows])[-_MOST_PROFITABLE:]]
        risk[profitable[np.argsort(index[profitable])[: int(outliers or 0)]]] = np.inf
        treated[rows[np.argsort(risk[rows])[-count:]]] = 1
    return simulated_table({"year": year, **firms, "ST": treated}, log_odds)


def make_plasma_assay(
    seed: Seed = 0, *, n: int = 400, n_plates: int = 12, signal: str = "strong", skew: str = "mild"
) -> pd.DataFrame:
    """Draw a simulated plasma assay of amyloid beta, with the design of Donohue et al. (2016).

    A participant's latent level is ``0.06 * age - 0.08 * adas`` plus normal noise, so the true
    direction is (0.6, -0.8). It is measured in two wells of one plate. Participants go to plates
    at random, and each plate turns levels into fluorescence by its own S-shaped curve, with its
    own background and gain. Intensities are therefore comparable within a plate only. The study's
    data are not public, and fits to this table do not reproduce the paper's numbers.

    By default the estimators agree closely. ``signal="weak", skew="strong"`` is nearer to the
    study: the effects are barely significant, the index is far from Gaussian, and the estimators
    can disagree.

    Parameters
    ----------
    seed : int, numpy.random.Generator or None
        The same number gives the same table.
    n : int
        The number of participants.
    n_plates : int
        The number of plates. Their sizes are unequal, and at least two.
    signal : {"strong", "weak"}
        "weak" divides both effects by 8, and keeps the noise and the true direction.
    skew : {"mild", "strong"}
        The skewness of ``adas``: a gamma law's 0.8, or about 2 from a lognormal law that is cut
        off at the scale's top of 70. The mean is about 11.7 in both.

    Returns
    -------
    pandas.DataFrame
        One row for each participant: ``plate`` (from 1), ``age`` (years), ``adas`` (a cognitive
        score, higher when worse), the intensities ``well1`` and ``well2``, and their mean
        ``abeta``, with ``attrs["true_direction"]``. ``attrs["calibration"]`` maps each plate to its
        ``(background, gain, slope, midpoint)``: a well reads
        ``background + gain * expit(slope * (level - midpoint))``, where the level is 0 on average
        at age 74 and ``adas`` 11.7.

    Examples
    --------
    >>> from rankreg.datasets import make_plasma_assay
    >>> assay = make_plasma_assay()
    >>> assay["plate"].nunique(), round(assay.attrs["true_direction"]["adas"], 3)
    (12, -0.8)
    """
    check_choice("signal", signal, _SIGNALS)
    check_choice("skew", skew, ("mild", "strong"))
    n, n_plates, rng = check_count("n", n), check_count("n_plates", n_plates), generator(seed)
    if n < 2 * n_plates:
        raise InputError(f"n must be at least {2 * n_plates}, two for each plate; got {n}.")
    shares = rng.permutation(np.linspace(1, 4, n_plates))
    sizes = 2 + rng.multinomial(n - 2 * n_plates, shares / shares.sum())
    plate = np.repeat(np.arange(n_plates), sizes)
    age = np.round(rng.normal(74, 7, n), 1)
    score = rng.gamma(6.5, 1.8, n) if skew == "mild" else rng.lognormal(2.28, 0.6, n)
    adas = np.round(3 * np.minimum(score, _WORST_ADAS)) / 3
    index = _PLASMA["age"] * (age - 74) + _PLASMA["adas"] * (adas - 11.7)
    level = _SIGNALS[signal] * index + rng.normal(0, 0.5, n)
    in_well = level + rng.normal(0, 0.15, (2, n))
    gain = rng.permutation(np.geomspace(300, 30_000, n_plates))
    background = gain * rng.uniform(0.1, 0.5, n_plates)
    midpoint, slope = rng.uniform(-1, 1, n_plates), rng.uniform(0.6, 2, n_plates)
    bound = 1 / (1 + np.exp(-slope[plate] * (in_well - midpoint[plate])))
    wells = background[plate] + gain[plate] * bound
    columns = {"plate": plate + 1, "age": age, "adas": adas, "well1": wells[0], "well2": wells[1]}
    table = simulated_table({**columns, "abeta": wells.mean(axis=0)}, _PLASMA)
    curves = np.column_stack([background, gain, slope, midpoint]).tolist()
    table.attrs["calibration"] = dict(enumerate(map(tuple, curves), start=1))
    return table
