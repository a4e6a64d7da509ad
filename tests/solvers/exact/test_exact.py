"""The box search and the mixed integer program, against each other and against brute force."""

import _thread
import itertools

import numpy as np
import pytest
from exact_twins import best_cell, degenerate_problem

from rankreg import RankregWarning, TooLargeError
from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.solvers._problem import Deadline, Region
from rankreg.solvers.exact import _branch_and_bound, _mip
from rankreg.solvers.exact._branch_and_bound import check_exact_size, search_exact, solve_exact
from rankreg.solvers.exact._mip import check_mip_size, solve_mip

AMPLE = 3000.0


def noisy_pairs(n, k, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, k))
    return Pairs.of(Sample(x, x.sum(axis=1) + 2 * rng.normal(size=n), np.ones(n)))


class CountedDeadline(Deadline):
    """Loses a second each time it is read, so that a search stops at the same place every time."""

    def __init__(self, reads):
        super().__init__(reads)
        self.reads = itertools.count(reads, -1)

    @property
    def remaining(self):
        return max(next(self.reads), 0)


def test_the_brute_force_finds_what_dense_sampling_finds():
    rng = np.random.default_rng(0)
    for _ in range(20):
        normals, pair_weight = rng.integers(-1, 2, (15, 3)), rng.random(15)
        sampled = ((rng.normal(size=(20_000, 3)) @ normals.T > 0) @ pair_weight).max()
        assert best_cell(normals, pair_weight) == pytest.approx(sampled)


@pytest.mark.parametrize(("n", "k", "count"), [(9, 1, 10), (10, 2, 70), (8, 3, 130), (6, 4, 40)])
def test_exact_mip_and_brute_force_agree(n, k, count):
    for seed in range(count):
        problem = degenerate_problem(seed, n, k, scored=seed % 5 == 0)
        given = problem.pairs, problem.region, problem.start
        problem.check(solve_exact(*given, time_limit=AMPLE), solve_mip(*given, time_limit=AMPLE))


@pytest.mark.parametrize(("n", "k", "count"), [(16, 3, 150), (9, 4, 40), (7, 5, 5)])
def test_exact_equals_brute_force_on_larger_problems(n, k, count):
    for seed in range(1000, 1000 + count):
        problem = degenerate_problem(seed, n, k)
        problem.check(solve_exact(problem.pairs, problem.region, problem.start, time_limit=AMPLE))


def test_dummies_alone_are_proven():
    rng = np.random.default_rng(0)
    x = 1.0 * rng.integers(0, 2, (80, 4))
    pairs = Pairs.of(Sample(x, x[:, 0] + rng.normal(size=80), np.ones(80)))
    solution = solve_exact(pairs, Region(), np.ones(4), time_limit=AMPLE)
    assert solution.optimal
    assert solution.bound == max(map(pairs.count, rng.normal(size=(20_000, 4))))


@pytest.mark.parametrize("solve", [solve_exact, solve_mip])
def test_separation_is_proven_among_many_predictors(solve):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 20))
    pairs = Pairs.of(Sample(x, 1.0 * (x.sum(axis=1) > 0), np.ones(300)))
    start = 1 + 0.08 * rng.normal(size=20)
    solution = solve(pairs, Region(), start, time_limit=AMPLE)
    assert pairs.count(start) < pairs.count(solution.beta) == pairs.total
    assert solution.optimal


def test_a_stopped_search_never_bounds_below_the_maximum():
    stopped = 0
    for seed in range(12):
        problem = degenerate_problem(seed, 30, 4)
        given = problem.pairs, problem.region, problem.start
        maximum = solve_exact(*given, time_limit=AMPLE).bound
        for reads in 0, 3, 6, 12, 30:
            solution = search_exact(*given, CountedDeadline(reads))
            count = problem.pairs.count(solution.beta)
            assert problem.pairs.count(problem.start) <= count + 1e-6 or solution.optimal
            assert maximum <= solution.bound + 1e-6
            assert solution.optimal == solution.converged == (count == solution.bound)
            stopped += not solution.optimal
    assert stopped >= 12


def test_the_end_of_the_time_goes_to_the_bound(monkeypatch):
    monkeypatch.setattr(_branch_and_bound, "_BOUND_SHARE", 1.0)
    pairs = noisy_pairs(40, 4)
    bounds = [search_exact(pairs, Region(), np.ones(4), CountedDeadline(r)) for r in (8, 25, 10**6)]
    assert bounds[0].bound > bounds[1].bound > bounds[2].bound
    monkeypatch.undo()
    assert bounds[2].optimal
    assert bounds[2].bound == solve_exact(pairs, Region(), np.ones(4), time_limit=AMPLE).bound


@pytest.mark.parametrize("time_limit", [1e-6, 0.05, 0.5])
def test_a_stopped_program_never_bounds_below_the_maximum(time_limit):
    given = noisy_pairs(70, 4), Region(), np.ones(4)
    with pytest.warns(RankregWarning, match="time limit"):
        solution = solve_mip(*given, time_limit=time_limit)
    maximum = solve_exact(*given, time_limit=AMPLE).bound
    assert not solution.optimal
    assert given[0].count(np.ones(4)) <= given[0].count(solution.beta) <= maximum <= solution.bound


@pytest.mark.parametrize(
    ("solve", "module", "step"),
    [(solve_exact, _branch_and_bound.BoxSearch, "advance"), (solve_mip, _mip, "_run")],
)
def test_an_interrupt_returns_the_best_so_far(monkeypatch, solve, module, step):
    original, calls = getattr(module, step), itertools.count()

    def interrupting(*arguments):
        if next(calls) == 0:
            _thread.interrupt_main()
        return original(*arguments)

    monkeypatch.setattr(module, step, interrupting)
    pairs = noisy_pairs(100, 12)
    with pytest.warns(RankregWarning, match="interrupted"):
        solution = solve(pairs, Region(), np.ones(12), time_limit=AMPLE)
    assert pairs.count(np.ones(12)) <= pairs.count(solution.beta) < solution.bound
    assert not solution.optimal


def test_the_number_of_threads_changes_nothing():
    given = noisy_pairs(80, 4), Region(), np.ones(4)
    one, three = (solve_exact(*given, time_limit=AMPLE, n_jobs=n) for n in (1, 3))
    assert np.array_equal(one.beta, three.beta)
    assert one.iterations == three.iterations


@pytest.mark.parametrize("progress", [True, False])
def test_progress_is_shown_when_asked_for(capsys, progress):
    solve_exact(noisy_pairs(20, 3), Region(), np.ones(3), time_limit=AMPLE, progress=progress)
    assert ("Exact search" in capsys.readouterr().err) == progress


@pytest.mark.parametrize("solve", [solve_exact, solve_mip])
def test_bounds_closer_than_rounding_prove_nothing(solve):
    region = Region(0, (1,), np.array([-np.inf, 1, -2]), np.array([np.inf, 1 + 1e-13, 2]))
    with pytest.warns(RankregWarning, match="too narrow"):
        solution = solve(noisy_pairs(10, 3), region, np.ones(3), time_limit=AMPLE)
    assert not solution.optimal
    assert solution.beta[:2] == pytest.approx(1)


@pytest.mark.parametrize(
    ("check", "n", "k"),
    [(check_exact_size, 5000, 3), (check_exact_size, 11_000, 2), (check_mip_size, 700, 3)],
)
def test_a_problem_past_the_limit_is_refused(check, n, k):
    with pytest.raises(TooLargeError, match=r"at most [\d,]+ pairs.*method='auto'"):
        check(noisy_pairs(n, k))
