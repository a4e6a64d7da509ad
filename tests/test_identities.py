"""Fits under options that are drawn at random keep the identities of the benchmark."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rankreg as rr
from benchmarks.calibration import identities


def test_simulated_problems_keep_every_identity():
    tally = Counter()
    assert not list(identities.failures(50, 0, tally, real=False))
    assert tally["refused"] < tally["passed"] / 4
    tried = (*identities.READINGS, *identities.TWINS, *identities.LAWS)
    assert [check.__name__ for check in tried if not tally[check.__name__]] == []


def test_clustered_errors_ignore_the_units_of_correlated_columns():
    rng = np.random.default_rng(0)
    for _ in range(10):
        x = rng.normal(size=(80, 5)).cumsum(axis=1)
        x[:, 1] = x[:, 0] + (x[:, 1] - x[:, 0]) / 10
        data = pd.DataFrame(x, columns=list("abcde")).assign(y=rng.normal(size=80))
        other = data * np.append(10.0 ** rng.choice([-12, 12], 5), 1)
        fits = (rr.orm("y ~ .", each, cluster=np.arange(80) % 20) for each in (data, other))
        assert_allclose(*(fit.tvalues for fit in fits), rtol=1e-6)


def test_a_level_of_late_entrants_that_runs_off_is_named():
    """Its rows die as soon as they enter, which the logit's tail approaches and never reaches."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.integers(1, 8, 80), "start": 0, "late": 1 * (np.arange(80) < 3)})
    data.loc[:2, ["start", "t"]] = [[2, 3], [3, 4], [4, 5]]
    with pytest.warns(rr.RankregWarning, match="Separation.*late"):
        fit = rr.orm("Surv(start, t, t > 0) ~ late", data)
    assert fit.conf_int().loc["late", 0] == -np.inf
