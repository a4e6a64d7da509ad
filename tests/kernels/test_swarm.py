import numpy as np
import pytest
from numba import njit

from rankreg.kernels._swarm import WALKERS, _smooth, search_swarm


def planes(rng, count, k=3):
    normals = rng.normal(size=(count, k))
    normals *= np.sign(normals[:, :1]) / np.linalg.norm(normals, axis=1, keepdims=True)
    return np.float32(np.column_stack([normals, rng.integers(-5, 6, count)]))


def gain(table, points):
    return -table[:, -1] @ (table[:, :-1] @ points < 0)


@pytest.mark.parametrize("count", [1, 8, 33])
def test_smoothed_gains_and_slopes_equal_their_twin(count):
    rng = np.random.default_rng(count)
    table, walkers = planes(rng, count), np.float32(rng.normal(size=(3, WALKERS)))
    gains, slopes = np.empty(WALKERS, np.float32), np.empty_like(walkers)
    njit(lambda *given: _smooth(*given))(
        3, table.ravel(), np.arange(count), count, walkers, 0.7, 0.25, gains, slopes
    )
    z = np.clip(table[:, :3] @ walkers / 0.7 + 0.25 * np.copysign(1, table[:, 3:]), -1, 1)
    assert gains == pytest.approx(table[:, 3] @ ((3 * z - z**3) / 4 - 0.5), abs=1e-4)
    assert slopes == pytest.approx((table[:, :3] * table[:, 3:]).T @ (1 - z**2), abs=1e-4)


def test_a_swarm_without_planes_climbs_to_the_top_of_the_trend():
    rng, top = np.random.default_rng(0), np.array([0.01, -0.02])
    trend = np.float32(np.block([[0, top], [top[:, None], -np.eye(2)]]))
    widths = np.geomspace(0.01, 1e-4, 10, dtype=np.float32)
    kicks = np.float32(rng.normal(size=(10, 3, WALKERS)) * widths[:, None, None])
    none = np.empty((0, 4), np.float32)
    best = search_swarm(none, trend, none[:, :3].copy(), 1.0, widths, 0 * widths, kicks)
    assert best[1:] == pytest.approx(top, abs=2e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_swarm_stays_inside_and_matches_a_dense_search(seed):
    rng = np.random.default_rng(seed)
    table, wall = planes(rng, 25), np.float32([[0.28, 0.96, 0]])
    widths = np.geomspace(0.2, 1e-3, 10, dtype=np.float32)
    kicks = np.float32(3 * rng.normal(size=(10, 3, WALKERS)) * widths[:, None, None])
    best = search_swarm(table, np.zeros((3, 3), np.float32), wall, 0.8, widths, 0 * widths, kicks)
    assert wall @ best >= -1e-6
    assert np.linalg.norm(best[1:]) <= 0.8001 * best[0]
    points = np.vstack([np.ones(2000), rng.uniform(-0.8, 0.8, (2, 2000))])
    allowed = (np.linalg.norm(points[1:], axis=0) < 0.8) & (wall[0] @ points > 0)
    assert gain(table, best) >= np.quantile(gain(table, points[:, allowed]), 0.99)
