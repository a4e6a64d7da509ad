"""The encoder alone: unseen levels, its comparison with another, and the design of a new table."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rankreg as rr
from rankreg.formula._design import rebuild_design

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")
LEARNING = "poly(x, 2) ns(x,3) rcs(x,3) bs(x,df=4) cr(x,df=3) scale(x) cut(x,3) pd.qcut(x,2)"
LEARNING = [*LEARNING.replace(", ", ",").split(), "winsorize(x, 0.1)", "I(x - x.mean())"]


@pytest.mark.parametrize("term", [*LEARNING, "x.rank()"])
def test_an_encoder_does_not_grow_with_the_rows(table, build, term):
    sizes = [
        len(pickle.dumps(build(f"k ~ {term} + g", pd.concat([table] * times)).encoder))
        for times in (1, 50)
    ]
    assert sizes[1] < sizes[0] + 100


@pytest.mark.parametrize(
    "right", ["g", "relevel(g, 'b')", "addNA(g)", "I(o > 'a')", "strata(g)", "strata(ordered(g))"]
)
def test_an_unseen_level_may_count_as_missing(table, build, right):
    table.loc[0, "g"] = None
    table["o"] = pd.Categorical(table.g, ordered=True)
    encoder = build(f"y ~ x + offset(z) + {right}", table, takes_offset=True).encoder
    known = table[1:5]
    new = known.assign(g=[*known.g[:3], "new"], o=[*known.g[:3], "new"])
    with pytest.raises(rr.InputError, match="never saw"):
        encoder.encode_rows(new)
    with pytest.warns(rr.RankregWarning, match="1 of the 4 rows.* has 'new'") as heard:
        rows = encoder.encode_rows(new, unknown="missing")[0]
    assert len(heard) == 1
    assert np.isnan([*rows.x[3], rows.offset[3]]).all()
    assert rows.strata is None or rows.strata[3] == -1
    for found, right in zip(rows, encoder.encode_rows(known, unknown="missing")[0], strict=False):
        assert found is right or (found[:3] == right[:3]).all()


def test_an_unseen_combination_of_strata(table, build):
    encoder = build("y ~ x + strata(g, b)", table, subset="g != 'a' | b").encoder
    new = {"x": [1, 2], "g": ["a", "a"], "b": [True, False]}
    with pytest.warns(rr.RankregWarning, match=r"'g:b' has \('a', False\)"):
        assert (encoder.encode_rows(new, unknown="missing")[0].strata < 0).tolist() == [False, True]


def test_only_the_used_columns_are_read(table, build):
    design = build("y ~ x + g + z", table)
    used = np.array([False, True, True, False])
    assert_array_equal(
        design.encoder.encode_rows(table[["g"]], used=used)[0].x, design.sample.x * used
    )


@pytest.mark.parametrize("term", LEARNING)
def test_a_rebuilt_design_keeps_the_knots_and_levels(table, build, term):
    formula, other = f"y ~ {term} + g + z", table.query("x < 4 and g != 'c'")
    design = pickle.loads(pickle.dumps(build(formula, table)))
    again = rebuild_design(design, other)
    assert_allclose(again.sample.x, design.sample.x[other.index], atol=1e-14)
    assert_array_equal(again.sample.y, other.y)
    assert design.encoder.differing_columns(again.encoder) == []
    assert design.encoder.differing_columns(build(formula, table[::1]).encoder) == []
    assert design.encoder.differing_columns(build(formula, other).encoder) == [term, "g"]
    with pytest.raises(rr.InputError, match=r"'g\[T.c\]' (is|are) constant"):
        rebuild_design(design, other, full_rank=True)


def test_another_reference_level_or_order_is_another_coding(table, build):
    encoder = build("y ~ x + g", table).encoder
    assert encoder.differing_columns(build("y ~ x + g", table.replace("a", "A")).encoder) == ["g"]
    assert encoder.differing_columns(build("y ~ g + x", table).encoder) == ["x", "g"]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(x, b) ~ z + strata(g) + offset(y)", {"weights": "k", "subset": "z > -1"}),
        ("Surv(x, b, type='left') ~ z + (1 | g)", {"censoring": ["left"]}),
        ("b ~ z", {"positive": False, "cluster": "k", "sampling_weights": "x"}),
        ("ordered(k) ~ z", {"nominal": "~ b", "dispersion": "~ x"}),
    ],
)
def test_a_rebuilt_design_keeps_the_options(table, build, formula, options):
    options |= {"takes_offset": True, "takes_random": True}
    other = table.sample(50, random_state=0).assign(z=lambda d: d.z.mask(d.x > 4.5))
    found = rebuild_design(build(formula, table, **options), other, full_rank=True)
    right = build(formula, other, **options)
    for own, theirs in zip(found.sample._parts, right.sample._parts, strict=True):
        assert_array_equal(own, theirs)
    for name in ("cluster", "groups", "index", "names", "missing_counts"):
        assert_array_equal(getattr(found, name), getattr(right, name))
    assert found.response == right.response


def test_what_cannot_be_rebuilt(table, build):
    def refused(message, formula, other, **options):
        with pytest.raises(rr.InputError, match=message):
            rebuild_design(build(formula, table, **options), other)

    refused("an array for 'weights'", "y ~ x", table, weights=table.k)
    refused("never saw", "y ~ g", table.replace("a", "new"))
    refused("had the two values", "b ~ x", table.assign(b=table.k))
    refused("other cut-offs", "k ~ x", table[table.k > 0], nominal="~ z")
