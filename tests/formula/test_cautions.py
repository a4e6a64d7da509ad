"""Exported tables and mistaken options: each gets one warning, and its remedy silences it."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")
AGREE = np.array(["Strongly disagree", "Disagree", "Agree", "Strongly agree"])


@pytest.fixture
def said(build):
    """The one warning of a call."""

    def call(*arguments, **options):
        with pytest.warns(rr.RankregWarning) as heard:
            design = build(*arguments, **options)
        assert design.cautions == tuple(str(each.message) for each in heard)
        (message,) = design.cautions
        return message

    return call


def mended(message, table):
    """The table after the line that a message tells the caller to type."""
    data = table.copy()
    exec(re.search(r"data\['\w+'\] = .*?\)(?=\.?$|\. )", message)[0], {"data": data, "pd": pd})
    return data


@pytest.mark.parametrize("model", [rr.orm, rr.pim, rr.mrc, rr.tgqr, rr.concordance, rr.roc])
@pytest.mark.parametrize("scale", [0.1, 100])
def test_fractional_weights_get_one_warning_everywhere(mroz, model, scale):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        model("inlf ~ educ", mroz, weights=scale * mroz.age / 43)
    assert sum("not whole numbers" in str(each.message) for each in heard) == 1


def test_weights_that_give_right_errors_get_none(table, build, said):
    assert "sampling_weights=" in said("y ~ z", table, weights="x")
    for options in ({"weights": "k"}, {"weights": "x", "cluster": "k"}, {"sampling_weights": "x"}):
        assert not build("y ~ z", table, **options).cautions


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("right", ["g", "C(g)", "strata(g)", "cluster(g)", "(1 | g)"])
def test_blank_text(table, build, said, right, dtype):
    table["g"] = table.g.mask(table.k == 0, "").astype(dtype)
    message = said(f"y ~ x + {right}", table, takes_random=True)
    assert "'g' has the blank label ''" in message
    design = build(f"y ~ x + {right}", mended(message, table), takes_random=True)
    assert design.n_dropped == (table.k == 0).sum()


def test_blank_text_as_a_class_or_a_later_cluster(table, build, said):
    table["g"] = np.where(table.b, "yes", " ")
    assert "blank label ' '" in said("g ~ x", table)
    assert not build("y ~ C(g, levels=['yes', ' '])", table).cautions
    with pytest.warns(rr.RankregWarning, match="blank label"):
        build("y ~ x", table).group_codes("g", "cluster")


def test_an_order_by_the_alphabet(table, build, said):
    table["r"] = AGREE[table.k]
    for left in ("ordered(r)", "factor(r, ordered=TRUE)"):
        assert "by the alphabet" in said(f"{left} ~ x", table)
    assert "by the alphabet" in said("y ~ as.numeric(ordered(r))", table)
    assert "by the alphabet" in build("b ~ ordered(r)", table, marker=True).cautions[0]
    assert "by the alphabet" in said("ordered(r) ~ x", table.assign(r=(4 * table.k).astype(str)))
    build(f"ordered(r, levels={AGREE.tolist()}) ~ x", table)
    build("y ~ ordered(r)", table)
    for labels in ("A B C D", "I II III IV", "T1 T2 T3 T4", "1_low 2_mid 3_high 4_top"):
        build("ordered(r) ~ x", table.assign(r=np.array(labels.split())[table.k]))


def test_a_non_answer_at_the_end_of_a_scale(table, build, said):
    def rated(*labels):
        return table.assign(r=pd.Categorical.from_codes(table.index % 5, labels, ordered=True))

    data = rated("Low", "Middle", "High", "Don't know", "Refused")
    message = said("r ~ x", data)
    assert """ranks "Don't know", 'Refused' at the top""" in message
    assert build("r ~ x", mended(message, data)).response.labels == ("Low", "Middle", "High")
    assert "at the bottom" in said("r ~ x", rated("-9. Missing", *AGREE))
    build("r ~ x", rated(*AGREE[:2], "Don't know", *AGREE[2:]))


@pytest.mark.parametrize("labels", [("case", "control"), ("Checked", "Unchecked"), ("Ja", "No")])
def test_a_control_as_the_higher_class(table, build, said, labels):
    table["r"] = np.where(table.b, *labels)
    assert f"positive={labels[0]!r}" in said("r ~ x", table)
    for label in labels:
        build("r ~ x", table, positive=label)
    build("r ~ x", table.assign(r=pd.Categorical(table.r, labels[::-1])))
    build("r ~ x", table.assign(r=np.where(table.b, "bad", "good")))


def test_a_censoring_flag_as_the_event(table, build, said):
    table["CNSR"] = table["not_censored"] = table.b * 1
    assert "CNSR == 0" in said("Surv(x, CNSR) ~ z", table)
    assert "CNSR == 0" in said("x ~ z", table, event="CNSR")
    assert "CNSR == 0" in said("x ~ z", table, event=table.CNSR)
    for event in ("CNSR == 0", "1 - CNSR", table.CNSR == 0, "not_censored"):
        build("x ~ z", table, event=event)


def test_a_few_negative_times(table, build, said):
    table.loc[:2, "x"] = -99
    assert "negative in 3 of the 60 rows, down to -99" in said("Surv(x, b) ~ z", table)
    for left in ("x", "Surv(y, b)", "Surv(I(y + 2), b)"):
        build(f"{left} ~ z", table)


def test_a_number_with_a_value_label(table, build, said, refused):
    ages = [*(20.0 + table.index[1:] % 12), "No answer"]
    table["age"] = pd.Categorical(ages)
    message = said("y ~ age", table)
    assert build("y ~ log(age)", mended(message, table)).sample.x.min() == np.log(20)
    assert "pd.to_numeric" in said("y ~ as.numeric(age)", table)
    refused("pd.to_numeric", "y ~ log(age)", table)
    refused("pd.to_numeric", "age ~ x", table)
    build("y ~ factor(age)", table)
    build("y ~ year", table.assign(year=pd.Categorical(1990 + table.index % 12)))


def test_losing_over_half_of_the_rows(table, build, said):
    table.loc[:29, "x"] = np.nan
    assert build("y ~ x", table).missing_counts == {"x": 30}
    table.loc[25:34, "g"] = None
    assert "only 25 of 60 rows" in said("y ~ g + log(x)", table)
    design = build("y ~ g + log(x) + sqrt(z)", table, subset="index >= 28 & z > -0.3")
    kept = table[28:].query("z > -0.3")
    lacking = {"g": kept.g.isna().sum(), "x": kept.x.isna().sum(), "sqrt(z)": (kept.z < 0).sum()}
    assert design.missing_counts == {name: count for name, count in lacking.items() if count}


def test_the_summary_names_the_columns_that_cost_rows(mroz):
    mroz.loc[:9, "educ"] = np.nan
    text = str(rr.orm("wage ~ educ + age", mroz).summary())
    assert re.search(r"Missing wage: +325\b", text)
    assert re.search(r"Missing educ: +10\b", text)


@pytest.mark.parametrize(
    ("texts", "advice"),
    [
        (["6,085", "912", "1,204,000.5"], "with thousands=',';"),
        (["6,085", "912", "1,204"], "with thousands=',', or with decimal=','"),
        (["23,8", "7", "0,125"], "with decimal=',';"),
        (["1.234,5", "7", "23,8"], r"with thousands='\.', decimal=','"),
        (["$5", "$7", "9"], "remove their symbols"),
        (["5", "7", "#DIV/0!"], "errors='coerce'"),
    ],
)
def test_advice_on_numbers_as_text(table, refused, texts, advice):
    refused(advice, "y ~ x", table.assign(x=texts * 20))


def test_a_space_in_a_header(table, refused):
    refused(
        "one named 'x ', which differs in its spaces", "y ~ x", table.rename(columns={"x": "x "})
    )


def test_every_column_that_must_go_is_named_at_once(table, build, refused):
    table = table.assign(site="A", fixed=1, twice=2 * table.x, older=table.z + 5)
    refused(
        "with 'x'; 'older' .* 'z'.*Remove 'site', 'fixed', 'twice', 'older' from", "y ~ .", table
    )
    build("y ~ . - site - fixed - twice - older", table)
