"""Censored counts against R's survival::concordance, by tests/references/concordance.R."""

import json
from pathlib import Path

import pytest

import rankreg as rr

R = json.loads((Path(__file__).parents[2] / "references" / "concordance.json").read_text())


@pytest.mark.parametrize("formula", R["fits"])
def test_the_concordance_is_harrells(formula):
    fit = rr.mrc(formula, R["lung"])
    found = {"concordance": fit.concordance, "concordant": fit.n_concordant, "pairs": fit.n_pairs}
    assert found == pytest.approx({key: R["fits"][formula][key] for key in found}, rel=1e-10)


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
@pytest.mark.parametrize("method", ["auto", "smoothed", "imo", "exact", "mip"])
def test_an_event_is_comparable_with_a_censoring_at_its_time(method):
    data = {"time": [1, 1, 2, 2, 3], "dead": [1, 0, 1, 0, 0], "x": [2, 1, 4, 3, 5]}
    fit = rr.mrc("time ~ x", data, event="dead", method=method)
    assert (fit.n_pairs, fit.n_concordant) == (6, 4)
