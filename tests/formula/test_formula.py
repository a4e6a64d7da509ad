"""Censoring, strata, clusters and weights, in the formula and as expressions."""

import re

import numpy as np
import pytest

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")


@pytest.fixture
def timed(table):
    return table[["y", "x", "z", "g"]].assign(status=table.b + 1)


@pytest.mark.parametrize(
    "left",
    [
        "Surv(y, status)",
        "Surv(y, status - 1)",
        "Surv(y, status == 2)",
        "Surv(event = status > 1, time = y)",
        "survival::Surv(y, status, type = 'right')",
    ],
)
def test_surv(table, timed, build, left):
    design = build(f"{left} ~ . - g", timed)
    assert (design.names, design.response.name) == (("x", "z"), "y")
    np.testing.assert_array_equal(design.sample.event, table.b)
    np.testing.assert_array_equal(design.sample.y, table.y)


def test_the_coding_of_a_status_is_read_before_the_subset(timed, refused):
    refused("Every response is censored", "Surv(y, status) ~ x", timed, subset="status == 1")


def test_surv_fits_as_event_does(timed):
    timed = timed.assign(y=np.exp(timed.y + timed.x))
    fit = rr.mrc("Surv(y, status) ~ x + z + strata(g)", timed)
    assert fit.params.equals(rr.mrc("y ~ x + z", timed, event="status == 2", strata="g").params)


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("x + strata(g)", {"strata": "g"}),
        ("strata(g, b) - 1 + x", {"strata": ["g", "b"]}),
        ("x + strata(g) | b", {"strata": ["b", "g"]}),
        ("x | (z > 0)", {"strata": "z > 0"}),
        ("cluster(k) + x", {"cluster": "k"}),
        (". - z - b + cluster(k) | g", {"cluster": "k", "strata": "g"}),
    ],
)
@pytest.mark.parametrize("marker", [False, True])
def test_strata_and_clusters(table, build, right, options, marker):
    data = table.assign(y=table.y > 0, g=table.g.where(table.x < 4.8))
    design, expected = (
        build(f"y ~ {right}", data, marker=marker),
        build("y ~ x", data, marker=marker, **options),
    )
    assert (design.names, design.n_strata) == (("x",), expected.n_strata)
    np.testing.assert_array_equal(design.sample.strata, expected.sample.strata)
    np.testing.assert_array_equal(design.cluster, expected.cluster)
    assert design.n_strata or design.cluster.max() == 3


def test_a_censored_marker_formula_keeps_its_times(table, timed, build):
    design = build("Surv(y, status) ~ x", timed, marker=True)
    np.testing.assert_array_equal(design.sample.y, table.y)
    np.testing.assert_array_equal(design.sample.event, table.b)


def test_weights_as_an_expression(table, build):
    with pytest.warns(rr.RankregWarning, match="not whole numbers"):
        design = build("y ~ . - g - b", table, weights="1 / x + (k > 1)")
    assert design.names == ("z",)
    np.testing.assert_allclose(design.sample.weights, 1 / table.x + (table.k > 1))
    np.testing.assert_array_equal(
        design.encode_weights({"x": [2, 1], "k": [3, None]}), [1.5, np.nan]
    )


def test_the_advice_for_a_status_of_1_and_2_works(table, timed, build):
    with pytest.raises(rr.InputError) as caught:
        build("y ~ x", timed, event="status")
    advised = re.search("such as '(.*)'", str(caught.value))[1]
    np.testing.assert_array_equal(build("y ~ x", timed, event=advised).sample.event, table.b)


def test_the_status_does_not_become_a_predictor(timed, build):
    for event in ("status == 2", timed.status == 2):
        assert build("y ~ . - g", timed, event=event).names == ("x", "z")
    with pytest.warns(rr.RankregWarning, match="'status' tells which responses are censored"):
        build("y ~ .", timed, event=timed.status.to_numpy() == 2)
    assert len(build("y ~ . - status", timed, event=timed.status.to_numpy() == 2).names) == 4


def test_a_structured_response_points_to_event(table, refused):
    y = np.array(list(zip(table.b, table.y, strict=True)), dtype=[("died", "?"), ("days", "f8")])
    refused("'days ~ ...' with event='died'", "y ~ x", table[["x"]], {"y": y})
    refused("event='died'", "y ~ x", {"x": table.x, "y": y})


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(x, y, status) ~ z", {}, "not take delayed entry"),
        ("Surv(y, status, type='left') ~ z", {}, "not take left censoring"),
        ("Surv(y, g) ~ z", {}, "g == 'c'"),
        ("Surv(y, round(x)) ~ z", {}, "event must be"),
        ("Surv(y, status) ~ z", {"event": "x > 2"}, "keep one of them"),
        ("y ~ z | g", {"strata": "g"}, "keep one of them"),
        ("y ~ z * strata(g)", {}, "a term of its own"),
        ("y ~ x > 2 | z > 0", {}, r"inside I\(\)"),
        ("y ~ z + strata(g, na.group=TRUE)", {}, "variables alone"),
        ("y ~ z", {"weights": "stat us"}, "Did you mean 'status'"),
        ("y ~ z", {"event": np.arange(60) % 2 + 1}, "event=your_array == 2"),
        ("y ~ strata(g)", {}, "no predictors"),
        ("Surv(y, status) ~ z", {"refuses": {"event"}}, "Use mrc"),
        ("y ~ z | g", {"refuses": {"strata"}}, "does not take strata"),
        ("y ~ z + cluster(g)", {"refuses": {"cluster"}}, "does not take cluster"),
    ],
)
def test_refused(timed, refused, formula, options, message):
    refused(message, formula, timed, **options)
