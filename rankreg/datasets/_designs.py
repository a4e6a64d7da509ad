"""The papers' simulated designs, and the seed and attrs that every simulated table has."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rankreg.utils._errors import InputError, check_choice, check_count
from rankreg.utils._types import Floats

_WANG = np.array([2.5, 0, np.sqrt(3), 7 / 3, 0, 0, np.sqrt(5), 0])
_DONOHUE = np.array([2.0, 1.0])
# The (mean, standard deviation) of each equally likely component of the cases.
_CASES = {
    1: [(2.0, 1.2)],
    2: [(1.2, 1.2), (2.2, 1.5)],
    3: [(1.2, 1.2), (2.2, 1.5), (2.2, 1.0)],
}

# The exponents of u ** a - (1 - u) ** b that give each (skewness, kurtosis) of Singh's Table 1.
_EXPONENTS = {
    1: (1.0, 1.0),
    2: (0.13491245, 0.13491245),
    3: (-0.13586183, -0.13586183),
    4: (-0.11548643, -0.13582326),
    5: (-0.02283919, -0.07016023),
}
Seed = int | np.random.Generator | np.random.SeedSequence | None


def make_wang(model: int = 1, n: int = 200, *, noise: float = 2.0, seed: Seed) -> pd.DataFrame:
    """Draw a simulated sample from one of the four models of Wang (2007), section 4.

    The eight predictors are standard normal, with correlation ``0.5 ** abs(i - j)``. The index
    ``s`` has the coefficients (2.5, 0, sqrt(3), 7/3, 0, 0, sqrt(5), 0), and ``e`` is normal noise.

    Parameters
    ----------
    model : {1, 2, 3, 4}
        ``s + e``, ``s + exp(s) + e``, ``max(s + e, 0)``, or 1 where ``s + e > 0`` and else 0.
    n : int
        The number of rows.
    noise : float
        The standard deviation of ``e``. The paper has 2, 1 and 0.5.
    seed : int, numpy.random.Generator or None
        The same number gives the same table.

    Returns
    -------
    pandas.DataFrame
        ``y`` and ``x1`` to ``x8``, with ``attrs["true_direction"]``.

    Examples
    --------
    >>> from rankreg.datasets import make_wang
    >>> data = make_wang(4, 100, seed=0)
    >>> data.shape, round(data.attrs["true_direction"]["x1"], 3)
    ((100, 9), 0.563)
    """
    check_among("model", model, (1, 2, 3, 4))
    n, rng = check_count("n", n), generator(seed)
    check_between("noise", noise, 0, 1e100)
    lags = np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
    x = rng.standard_normal((n, 8)) @ np.linalg.cholesky(0.5**lags).T
    index = x @ _WANG
    y = index + noise * rng.standard_normal(n)
    if model == 2:
        y += np.exp(index)
    elif model == 3:
        y = np.maximum(y, 0)
    elif model == 4:
        y = (y > 0).astype(np.int64)
    return index_table(y, x, _WANG)


def make_shin_todorov(n: int, k: int, *, kind: str = "binary", seed: Seed) -> pd.DataFrame:
    """Draw a simulated sample from a design of Shin and Todorov (2021), section 4.

    The latent response is the sum of `k` independent standard normal predictors, plus normal
    noise with standard deviation 0.25.

    Parameters
    ----------
    n, k : int
        The numbers of rows and of predictors.
    kind : {"binary", "censored"}
        Whether ``y`` is 1 where the latent response is positive, or that response cut off below
        at zero.
    seed : int, numpy.random.Generator or None
        The same number gives the same table.

    Returns
    -------
    pandas.DataFrame
        ``y`` and ``x1`` to ``xk``, with ``attrs["true_direction"]``.

    Examples
    --------
    >>> from rankreg.datasets import make_shin_todorov
    >>> make_shin_todorov(50, 4, kind="censored", seed=0).attrs["true_direction"]
    {'x1': 0.5, 'x2': 0.5, 'x3': 0.5, 'x4': 0.5}
    """
    check_choice("kind", kind, ("binary", "censored"))
    n, k, rng = check_count("n", n), check_count("k", k), generator(seed)
    x = rng.standard_normal((n, k))
    latent = x.sum(axis=1) + 0.25 * rng.standard_normal(n)
    y = (latent > 0).astype(np.int64) if kind == "binary" else np.maximum(latent, 0)
    return index_table(y, x, np.ones(k))


def make_gaussian(n: int, *, seed: Seed) -> pd.DataFrame:
    """Draw a simulated sample from the Gaussian design of Donohue et al. (2016), section 4.1.

    ``y = 2 * x1 + x2 + e``, where ``x1``, ``x2`` and ``e`` are independent and normal with the
    variances 1, 2 and 1. The true angle is arctan(1/2), or 26.6 degrees.

    Parameters
    ----------
    n : int
        The number of rows.
    seed : int, numpy.random.Generator or None
        The same number gives the same table.

    Returns
    -------
    pandas.DataFrame
        ``y``, ``x1`` and ``x2``, with ``attrs["true_direction"]``.

    Examples
    --------
    >>> from rankreg.datasets import make_gaussian
    >>> make_gaussian(25, seed=0).attrs["true_direction"]
    {'x1': 0.894..., 'x2': 0.447...}
    """
    n, rng = check_count("n", n), generator(seed)
    x = rng.standard_normal((n, 2)) * np.sqrt([1, 2])
    return index_table(x @ _DONOHUE + rng.standard_normal(n), x, _DONOHUE)


def _stable(n: int, alpha: float, skewness: float, seed: Seed) -> pd.DataFrame:
    from scipy.stats import levy_stable

    shape = (check_count("n", n), 3)
    draws = levy_stable.rvs(alpha, skewness, size=shape, random_state=generator(seed))
    return index_table(draws[:, :2] @ _DONOHUE + draws[:, 2], draws[:, :2], _DONOHUE)


def make_skewed(n: int = 500, *, skewness: float, seed: Seed) -> pd.DataFrame:
    """Draw a simulated sample from the skewed design of Donohue et al. (2016), section 4.2.

    ``y = 2 * x1 + x2 + e``, where ``x1``, ``x2`` and ``e`` are independent and stable, with
    stability 1 and scale 1.

    Parameters
    ----------
    n : int
        The number of rows.
    skewness : float
        The stable law's skewness parameter, from -1 to 1. At 0 the law is Cauchy's.
    seed : int, numpy.random.Generator or None
        The same number gives the same table.

    Returns
    -------
    pandas.DataFrame
        ``y``, ``x1`` and ``x2``, with ``attrs["true_direction"]``.

    Examples
    --------
    >>> from rankreg.datasets import make_skewed
    >>> make_skewed(skewness=0.5, seed=0).shape
    (500, 3)
    """
    check_between("skewness", skewness, -1, 1)
    return _stable(n, 1.0, skewness, seed)


def make_stable(n: int = 500, *, alpha: float, seed: Seed) -> pd.DataFrame:
    """Draw a simulated sample from the heavy-tailed design of Donohue et al. (2016), section 4.3.

    ``y = 2 * x1 + x2 + e``, where ``x1``, ``x2`` and ``e`` are independent and symmetric stable,
    with scale 1.

    Parameters
    ----------
    n : int
        The number of rows.
    alpha : float
        The stability, from 0.1 to 2: 1 is Cauchy's law, and 2 the normal with variance 2.
    seed : int, numpy.random.Generator or None
        The same number gives the same table.

    Returns
    -------
    pandas.DataFrame
        ``y``, ``x1`` and ``x2``, with ``attrs["true_direction"]``.

    Examples
    --------
    >>> from rankreg.datasets import make_stable
    >>> list(make_stable(alpha=1.5, seed=0))
    ['y', 'x1', 'x2']
    """
    check_between("alpha", alpha, 0.1, 2)
    return _stable(n, alpha, 0.0, seed)


def make_binormal(
    n_controls: int, n_cases: int, *, components: int = 1, seed: Seed
) -> pd.DataFrame:
    """Draw a simulated marker from a design of Zhou and Lin (2005), section 4.

    Controls are standard normal.

    Parameters
    ----------
    n_controls, n_cases : int
        The sizes of the groups.
    components : {1, 2, 3}
        With 1, cases are N(2, 1.2^2): the binormal model with ``alpha0 = 2 / 1.2`` and
        ``alpha1 = 1 / 1.2``. With 2 they are an equal mixture of N(1.2, 1.2^2) and N(2.2, 1.5^2),
        and 3 adds N(2.2, 1) to the mixture.
    seed : int, numpy.random.Generator or None
        The same number gives the same table.

    Returns
    -------
    pandas.DataFrame
        ``status`` (1 for a case) and ``marker``, controls first.

    Examples
    --------
    >>> from rankreg.datasets import make_binormal
    >>> make_binormal(200, 100, seed=0)["status"].value_counts().to_dict()
    {0: 200, 1: 100}
    """
    check_among("components", components, _CASES)
    sizes = check_count("n_controls", n_controls), check_count("n_cases", n_cases)
    rng = generator(seed)
    controls = rng.standard_normal(sizes[0])
    mean, deviation = rng.choice(_CASES[components], size=sizes[1]).T
    marker = np.concatenate([controls, rng.normal(mean, deviation)])
    return simulated_table({"status": np.repeat([0, 1], sizes), "marker": marker})


def lambda_quantile(u: Floats, distribution: int) -> Floats:
    """The quantile function of a generalized lambda law, scaled to mean 0 and variance 1."""
    a, b = _EXPONENTS[distribution]
    mean = 1 / (1 + a) - 1 / (1 + b)
    cross = math.gamma(1 + a) * math.gamma(1 + b) / math.gamma(2 + a + b)
    variance = 1 / (1 + 2 * a) + 1 / (1 + 2 * b) - 2 * cross - mean**2
    return (u**a - (1 - u) ** b - mean) / math.copysign(math.sqrt(variance), a)


def make_singh(
    n_per_group: int,
    *,
    distribution: int = 2,
    distance: int = 1,
    contamination: int | None = None,
    seed: Seed,
) -> pd.DataFrame:
    """Draw two simulated groups from a design of Singh, Solanki and Bhardwaj (2023).

    The two predictors are independent with variance 1. Group 0 is centred on the origin, and
    group 1 is moved by the same amount along both.

    Parameters
    ----------
    n_per_group : int
        The size of each group.
    distribution : {1, 2, 3, 4, 5}
        The generalized lambda law with the (skewness, kurtosis) (0, 1.8), (0, 3), (0, 9),
        (0.5, 8.8) or (1.6, 8.8). The default is 2, which is close to the normal.
    distance : {1, 2}
        The squared Mahalanobis distance between the groups, before any contamination.
    contamination : {5, 10, 20}, optional
        Draw normal predictors instead, with this standard deviation in a fifth of each group's
        rows (rounded to a whole number). It excludes any `distribution` but 2.
    seed : int, numpy.random.Generator or None
        The same number gives the same table.

    Returns
    -------
    pandas.DataFrame
        ``group`` (0 or 1), ``x1`` and ``x2``. ``attrs["true_direction"]`` is the direction of the
        shift; for groups that are not normal, the best linear rule can differ from it.

    Examples
    --------
    >>> from rankreg.datasets import make_singh
    >>> make_singh(30, distribution=5, distance=2, seed=0).shape
    (60, 3)
    """
    n, rng = check_count("n_per_group", n_per_group), generator(seed)
    check_among("distribution", distribution, _EXPONENTS)
    check_among("distance", distance, (1, 2))
    check_among("contamination", contamination, (None, 5, 10, 20))
    if contamination is None:
        x = lambda_quantile(rng.uniform(2.0**-53, 1, (2 * n, 2)), distribution)
    elif distribution == 2:
        x = rng.standard_normal((2 * n, 2))
        for first in (0, n):
            x[first + rng.choice(n, round(n / 5), replace=False)] *= contamination
    else:
        raise InputError("The contaminated designs are normal; leave out distribution=.")
    x[n:] += math.sqrt(distance / 2)
    return index_table(np.repeat([0, 1], n), x, np.ones(2), "group")


def generator(seed: Seed) -> np.random.Generator:
    """The random numbers for a seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number from 0, a numpy Generator or None; got {seed!r}."
        ) from None


def check_among(name: str, value: object, choices: Collection[int | None]) -> None:
    """Refuse a design number that the paper does not have."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real | None)
        or value not in choices
    ):
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}; got {value!r}.")


def check_between(name: str, value: object, low: float, high: float) -> None:
    """Refuse a number outside a closed range."""
    if not isinstance(value, numbers.Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}.")


def simulated_table(
    columns: Mapping[str, Any], coefficients: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """A table marked as simulated, with the true coefficients scaled to unit length."""
    table = pd.DataFrame(columns)
    table.attrs["simulated"] = True
    if coefficients is not None:
        length = np.linalg.norm(list(coefficients.values()))
        table.attrs["true_direction"] = {k: float(v / length) for k, v in coefficients.items()}
    return table


def index_table(y: Any, x: Floats, coefficients: Floats, response: str = "y") -> pd.DataFrame:
    """A simulated table of a response and the predictors x1, x2, ..."""
    names = [f"x{j + 1}" for j in range(x.shape[1])]
    return simulated_table(
        {response: y, **dict(zip(names, x.T, strict=True))},
        dict(zip(names, coefficients, strict=True)),
    )
