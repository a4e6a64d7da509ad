import ast
import functools
import inspect
import itertools
import json
import math
import sys

import pytest
from released import programs_0_3_2 as old

import rankreg as rr
import rankreg.sklearn

ANSWERS = json.loads(old.ANSWERS.read_text())

#: The results that the changelog lists as corrected, by their names in programs_0_3_2.json. They
#: keep their labels and shapes, and their numbers stay within the given tolerance, as in
#: ``"cumulative_designs/survey: mean": {"rel": 0.1}``.
CORRECTED = {
    # A binary orm's log odds are the logit's.
    "cumulative_models/binary: rescale to log odds": {"rel": 0.35},
    "comparisons/compare, odds ratios": {"rel": 0.25},
    # These grouped the response, and tests/references has their right values.
    "cumulative_models/test_parallel": {"abs": math.inf},
    "cumulative_designs/nominal: estimates": {"abs": math.inf},
    "cumulative_designs/nominal: mean": {"rel": 0.25},
    "cumulative_designs/nominal: effect": {"abs": 2},
}
#: Estimators that have gained parameters. They keep the one that they had, with its default.
GROWN = ("scikit_learn/ORMRegressor: parameters", "scikit_learn/ORMClassifier: parameters")


@functools.cache
def run(program):
    """A program's results, and the public members that it used itself, not through rankreg."""
    used = set()
    classes = {
        kind: f"{module.__name__}.{export}"
        for module in (rr, rankreg.sklearn)
        for export in module.__all__
        if inspect.isclass(kind := getattr(module, export)) and not issubclass(kind, BaseException)
    }

    def record(instance, member):
        if sys._getframe(1).f_globals is vars(old):
            for kind in classes.keys() & type(instance).__mro__:
                used.update((classes[kind], f"{classes[kind]}.{member}"))
        return object.__getattribute__(instance, member)

    with pytest.MonkeyPatch.context() as patch:
        for kind in classes:
            patch.setattr(kind, "__getattribute__", record)
        results = old.run(program)
    return {f"{program.__name__}/{name}": values for name, values in results.items()}, used


def agrees(name, found):
    if name in GROWN:
        return tuple(ANSWERS[name][-2:]) in itertools.pairwise(found)
    within = CORRECTED.get(name, {"rel": 1e-6, "abs": 1e-9})
    return found == [
        pytest.approx(v, **within, nan_ok=True) if isinstance(v, float) else v
        for v in ANSWERS[name]
    ]


@pytest.mark.parametrize("program", old.PROGRAMS, ids=lambda program: program.__name__)
def test_a_program_for_0_3_2_gives_what_it_gave(program):
    results, _ = run(program)
    assert list(results) == [name for name in ANSWERS if name.startswith(f"{program.__name__}/")]
    changes = [
        f"{name}\n  was {ANSWERS[name]}\n  now {found}"
        for name, found in results.items()
        if not agrees(name, found)
    ]
    if changes:
        pytest.fail("\n".join(changes), pytrace=False)


def test_the_programs_use_every_public_name_of_0_3_2():
    nodes = ast.walk(ast.parse(inspect.getsource(old)))
    written = {ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)}
    used = {name.replace("rr.", "rankreg.", 1) for name in written}
    for program in old.PROGRAMS:
        used |= run(program)[1]
    assert sorted(set(ANSWERS["public names"]) - used) == []


def test_each_correction_names_a_result():
    assert CORRECTED.keys() <= ANSWERS.keys()
