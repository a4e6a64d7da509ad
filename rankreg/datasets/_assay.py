"""A simulated stand-in for the plasma assay of Donohue et al., whose data are not public."""

import numpy as np
import pandas as pd

from rankreg.datasets._simulated import Seed, generator, simulated_table
from rankreg.utils._errors import InputError, check_choice, check_count

_PLASMA = {"age": 0.06, "adas": -0.08}
# At an eighth, age's effect is about two standard errors in 400 people, as it was in the study.
_SIGNALS = {"strong": 1.0, "weak": 1 / 8}
_WORST_ADAS = 70  # the top of the scale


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
