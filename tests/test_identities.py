"""Fits under options that are drawn at random keep the identities of the benchmark."""

from collections import Counter

from benchmarks.calibration import identities


def test_simulated_problems_keep_every_identity():
    tally = Counter()
    assert not list(identities.failures(50, 0, tally, real=False))
    assert tally["refused"] < tally["passed"] / 4
    tried = (*identities.READINGS, *identities.TWINS, *identities.LAWS)
    assert [check.__name__ for check in tried if not tally[check.__name__]] == []
