import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from twins import awkward_sample, brute_count

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.solvers.search._neighbourhood import _Points, _trend


@given(some.integers(0, 10**6), some.booleans(), some.sampled_from([0.3, np.inf]))
def test_the_planes_give_the_true_count_within_the_radius(seed, scored, radius):
    sample = awkward_sample(seed, censored=not scored)
    scores = np.tanh(sample.y) if scored else None
    pairs, rng = Pairs.of(sample, scores), np.random.default_rng(seed)
    if pairs.total == 0:
        return
    axes = rng.normal(size=(3, 3))
    table = _Points(pairs, axes).planes(radius, 10_000)
    centre = brute_count(sample, axes[:, 0], scores)
    for point in rng.normal(size=(10, 3)):
        if radius < np.inf:
            point[0] = 1.001 * np.linalg.norm(point[1:]) / radius
        lost = table[table[:, :3] @ point < 0, 3].sum() * pairs.total / pairs.size
        assert centre - lost == pytest.approx(brute_count(sample, axes @ point, scores), abs=1e-3)


def test_parallel_differences_share_a_plane_and_a_short_table_is_reported():
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=(5000, 2)).astype(float)
    points = _Points(Pairs.of(Sample(x, rng.normal(size=5000), np.ones(5000))), rng.random((2, 2)))
    # A 3 by 3 lattice has 36 pairs of points, in 8 directions.
    assert len(points.planes(np.inf, 100)) == 8
    assert points.planes(np.inf, 7) is None


def test_the_trend_follows_the_count_of_many_light_planes():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 3))
    pairs = Pairs.of(Sample(x, x @ [1, 0.1, -0.05] + rng.normal(size=2000), np.ones(2000)))
    axes = np.eye(3)
    trend = _trend(_Points(pairs, axes).planes(0.25, 10**6), 0.25)
    points = np.column_stack([np.ones(30), rng.uniform(-0.15, 0.15, (30, 2))])
    gains = np.array([pairs.count(z) - pairs.count(axes[0]) for z in points])
    errors = np.einsum("ij,jk,ik->i", points, trend, points) - gains
    assert np.std(errors) < 0.15 * np.std(gains)
