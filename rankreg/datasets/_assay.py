"""A simulated stand-in for the plasma assay of Donohue et al., whose data are not public."""

import numpy as np
import pandas as pd

from rankreg.datasets._simulated import Seed, generator, simulated_table
from rankreg.utils._errors import InputError, check_count

_PLASMA = {"age": 0.06, "adas": -0.08}


def make_plasma_assay(seed: Seed = 0, *, n: int = 400, n_plates: int = 12) -> pd.DataFrame:
    """Draw a simulated plasma assay of amyloid beta, with the design of Donohue et al. (2016).

    A participant's latent level is ``0.06 * age - 0.08 * adas`` plus normal noise, so the true
    direction is (0.6, -0.8). It is measured in two wells of one plate. Participants go to plates
    at random, and each plate turns levels into fluorescence by its own S-shaped curve, with its
    own background and gain. Intensities are therefore comparable within a plate only. The study's
    data are not public, and fits to this table do not reproduce the paper's numbers.

    Parameters
    ----------
    seed : int, numpy.random.Generator or None
        The same number gives the same table.
    n : int
        The number of participants.
    n_plates : int
        The number of plates. Their sizes are unequal, and at least two.

    Returns
    -------
    pandas.DataFrame
        One row for each participant: ``plate`` (from 1), ``age`` (years), ``adas`` (a cognitive
        score, higher when worse), the intensities ``well1`` and ``well2``, and their mean
        ``abeta``, with ``attrs["true_direction"]``.

    Examples
    --------
    >>> from rankreg.datasets import make_plasma_assay
    >>> assay = make_plasma_assay()
    >>> assay["plate"].nunique(), round(assay.attrs["true_direction"]["adas"], 3)
    (12, -0.8)
    """
    n, n_plates, rng = check_count("n", n), check_count("n_plates", n_plates), generator(seed)
    if n < 2 * n_plates:
        raise InputError(f"n must be at least {2 * n_plates}, two for each plate; got {n}.")
    shares = rng.permutation(np.linspace(1, 4, n_plates))
    sizes = 2 + rng.multinomial(n - 2 * n_plates, shares / shares.sum())
    plate = np.repeat(np.arange(n_plates), sizes)
    age = np.round(rng.normal(74, 7, n), 1)
    adas = np.round(3 * rng.gamma(6.5, 1.8, n)) / 3
    level = _PLASMA["age"] * (age - 74) + _PLASMA["adas"] * (adas - 11.7) + rng.normal(0, 0.5, n)
    in_well = level + rng.normal(0, 0.15, (2, n))
    gain = rng.permutation(np.geomspace(300, 30_000, n_plates))
    background = gain * rng.uniform(0.1, 0.5, n_plates)
    midpoint, slope = rng.uniform(-1, 1, n_plates), rng.uniform(0.6, 2, n_plates)
    bound = 1 / (1 + np.exp(-slope[plate] * (in_well - midpoint[plate])))
    wells = background[plate] + gain[plate] * bound
    columns = {"plate": plate + 1, "age": age, "adas": adas, "well1": wells[0], "well2": wells[1]}
    return simulated_table({**columns, "abeta": wells.mean(axis=0)}, _PLASMA)
