import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rankreg as rr

RMS = json.loads((Path(__file__).parents[2] / "references" / "rcs.json").read_text())


@pytest.mark.filterwarnings("ignore:Tied values")
@pytest.mark.parametrize("case", RMS["cases"], ids=lambda case: f"{case['term']}-{case['rows']}")
def test_the_columns_are_those_of_rms(build, mroz, case):
    x = build(f"exper ~ {case['term']}", mroz[: case["rows"]]).sample.x
    assert_allclose([x.sum(axis=0), (x**2).sum(axis=0)], [case["sums"], case["squares"]], 1e-9)


def test_new_rows_keep_the_knots_and_go_on_in_a_line(mroz):
    fit = rr.tgqr("wage ~ educ + rms::rcs(age, 4)", mroz)
    assert_allclose(fit.predict(mroz[:3]), fit.fittedvalues[:3])
    far = fit.predict({"educ": [12] * 4, "age": [70, 1e6 + 70, 2e6 + 70, np.nan]})
    assert far[2] - far[1] == pytest.approx(far[1] - far[0], rel=1e-9)
    assert np.isnan(far[3])


def test_knots_that_the_data_cannot_give(build, refused, mroz):
    refused("at least 3", "wage ~ rcs(age, 2)", mroz)
    refused("three distinct", "wage ~ rcs(age, c(40, 40, 50))", mroz)
    refused("three distinct", "wage ~ rcs(kidslt6, 3)", mroz)
    with pytest.warns(rr.RankregWarning, match="knots in place of 5"):
        build("wage ~ rcs(educ, 5)", mroz)
