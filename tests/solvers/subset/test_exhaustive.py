import numpy as np
import pytest
from exact_twins import degenerate_problem

from rankreg.solvers._problem import Deadline
from rankreg.solvers.subset._exhaustive import enumerate_subsets, program_subsets
from rankreg.solvers.subset._swap import Candidates


def first_subset(problem, size):
    """The problem as one of selection, a poor start, and the true maximum over all subsets."""
    anchor, k = problem.region.anchor, len(problem.step)
    term = np.arange(k) if anchor is None else np.insert(np.arange(k - 1), anchor, -1)
    candidates = Candidates(problem.pairs, problem.region, term)
    columns = candidates.columns(tuple(range(size)))
    start = candidates.choice(tuple(range(size)), columns, problem.start[columns])
    maximum = max(problem.maximum(candidates.columns(terms)) for terms in candidates.subsets(size))
    return candidates, start, maximum


@pytest.mark.parametrize(("search", "count"), [(enumerate_subsets, 80), (program_subsets, 40)])
def test_a_proof_equals_the_enumeration_of_all_subsets(search, count):
    for seed in range(count):
        size = 1 + seed % 2
        candidates, start, maximum = first_subset(degenerate_problem(seed, 8, 4), size)
        best = search(candidates, start, Deadline(3000))
        assert best.solution.optimal
        assert best.objective == pytest.approx(maximum)
        assert len(best.terms) == size
        assert not np.delete(best.solution.beta, candidates.columns(best.terms)).any()


@pytest.mark.parametrize("search", [enumerate_subsets, program_subsets])
def test_a_stopped_proof_keeps_its_start_and_a_valid_bound(search):
    for seed in range(10):
        candidates, start, maximum = first_subset(degenerate_problem(seed, 12, 4), 2)
        best = search(candidates, start, Deadline(0))
        assert best.objective == start.objective
        assert best.solution.bound >= maximum - 1e-9
        assert best.solution.optimal == (best.solution.bound == start.objective)
