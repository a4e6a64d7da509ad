"""Generated formulas against R's answers, which references/formulas.R wrote.

As a script, this prints the share that is refused, for those answers or for another such file.
"""

import json
import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import orth
from scipy.stats import rankdata

from rankreg import InputError
from rankreg.formula._design import build_design

ANSWERS = Path(__file__).parents[1] / "references" / "formulas.json"
# All that may be refused where R builds a matrix: data from which no rank model can be fitted.
NOTHING_TO_FIT = (
    "is collinear with|(is|are) constant|more columns than|no rows to spare|infinite value"
    "|Every response is censored|subset leaves no rows|No complete rows|subset must be True or"
)


def read(path):
    answers = json.loads(Path(path).read_text(encoding="utf-8"))
    table = pd.DataFrame(answers["table"])
    table["f"] = pd.Categorical(table.f, ["v", "u", "w"])
    table["o"] = pd.Categorical(table.o, ["low", "mid", "high"], ordered=True)
    return table, answers["cases"]


def check(design, case, n_rows):
    """Assert that a design has R's rows, column space, response and weights."""
    assert "rows" in case, "R refuses"
    bits = f"{int(case['rows'], 16):0{n_rows}b}"
    assert design.positions.tolist() == [row for row, bit in enumerate(bits) if bit == "1"], "rows"
    sample, rows = design.sample, design.positions + 1
    waves = np.sin(np.outer(rows**2, [1, 2, 3]))
    basis = orth(np.c_[np.ones(len(rows)), sample.x], rcond=1e-11)
    assert basis.shape[1] - 1 == case["rank"], "rank"
    assert ((basis.T @ waves) ** 2).sum(axis=0) == pytest.approx(case["space"], abs=1e-6), "space"
    assert rankdata(sample.y) @ waves[:, 0] == pytest.approx(case["order"], abs=1e-6), "response"
    assert (None if sample.event is None else rows @ sample.event) == case.get("events"), "events"
    assert sample.weights.sum() == pytest.approx(case["weight"] or len(rows)), "weights"


def outcome(table, case):
    """What became of a case. Collinear columns, which best_subset takes, are compared too."""
    options = {role: case.get(role) for role in ("subset", "weights")}
    for wide in (False, True):
        try:
            design = build_design(case["formula"], table, namespace={}, wide=wide, **options)
        except InputError as error:
            if "rows" not in case:
                return "refused, as by R"
            assert re.search(NOTHING_TO_FIT, str(error)), error
        else:
            check(design, case, len(table))
            assert not (wide and case["full"] and "short" not in case), "not collinear in R"
            if wide:
                return "equal, and refused as collinear"
            return "equal to R with a dummy for every level" if "short" in case else "equal"
    return "refused, with nothing to fit"


def tally(path):
    table, cases = read(path)
    counts, differences = Counter(), []
    for case in cases:
        try:
            counts[outcome(table, case)] += 1
        except AssertionError as error:
            differences.append([case["formula"], case.get("subset"), str(error)[:200]])
    return counts, differences


@pytest.mark.filterwarnings(
    "error", "ignore:Weights are frequencies", "ignore:Missing values leave"
)
def test_each_formula_means_what_it_does_in_r_or_is_refused():
    counts, differences = tally(ANSWERS)
    assert differences == []
    assert counts["equal"] >= 500


if __name__ == "__main__":
    counts, differences = tally(sys.argv[1] if sys.argv[1:] else ANSWERS)
    print(*differences, dict(counts), f"{len(differences)} differ", sep="\n")
