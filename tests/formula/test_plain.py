"""An encoder as plain data: exact, free of code, and safe against damage."""

import ast
import copy
import datetime as dt
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.special
from numpy.testing import assert_array_equal

from rankreg import InputError, TooLargeError
from rankreg.formula import plain
from rankreg.formula._surv import EVERY_TYPE
from rankreg.formula.plain._encoder import encoder_from_data, encoder_to_data
from rankreg.formula.tables._table import Table

pytestmark = pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
TAKES = {"censoring": EVERY_TYPE, "takes_offset": True, "takes_random": True, "may_be_empty": True}
FORMULAS = [
    "y ~ 1",
    "y ~ x * g + b + C(k, Sum):z + offset(log(x)) + (1 | k)",
    "y ~ poly(x, 3) + poly(z, 2, raw=TRUE) + C(g, Treatment('b')) + C(k, Poly)",
    "y ~ ns(x, 3) + rcs(z, 4) + winsorize(gap, 0.1) + addNA(h)",
    "y ~ bs(x, df=5, degree=2) + cr(z, df=3, constraints='center') + scale(k) + center(gap)",
    "y ~ cc(x, df=3) + te(cr(z, df=3), cr(gap, df=3), constraints='center')",
    "y ~ cut(x, c(-Inf, 2, 3, Inf)) + cut(z, 3, labels=FALSE) + relevel(g, 'c') + factor(k)",
    "y ~ pd.qcut(x, 3) + pd.cut(z, [-9, 0, 9], labels=['b', 'a']) + pd.cut(k, 2, labels=False)",
    "y ~ np.log(x) + np.maximum(z, -1) + gap.fillna(gap.mean()) + gap.isna() + k.isin([-1, 2])",
    "y ~ I((x - mean(x)) / sd(x)^2) + I(z > np.median(z)) + ifelse(g %in% c('a', 'q'), z, -x)",
    "y ~ I((when - when.min()).dt.days) + I(zoned > pd.Timestamp('2020-04', tz='UTC')) + z.clip(0)",
    "y ~ I(grade > 'low') + as.numeric(band) + I(single >= 3.3) + `a b` + I(!b | k == 2)",
    "y ~ band + C(month) + C(large) + raw",
    "grade ~ x + strata(g, b)",
    "C(g, levels=['c', 'a', 'b', 'd']) ~ x + strata(month)",
    "b ~ x + strata(band, large)",
    "single ~ x + strata(cut(z, 2))",
    "when ~ x + C(two_days)",
    "zoned ~ x + strata(two_days)",
    "two_days ~ x",
    "shifted ~ x",
    "day ~ x",
    "month ~ x",
    "Surv(span, b) ~ z",
    "Surv(x, k > 0, type='left') ~ z",
    "Surv(gap, x + 9, type='interval2') ~ z",
    "Surv(x - 1, x, b + 1) ~ z",
]


@pytest.fixture
def data(table):
    when = pd.Series(pd.Timestamp("2020") + pd.to_timedelta(table.x * 30, "D"))
    return table.assign(
        gap=table.y.mask(table.k == 0) ** 3 / 9,
        h=table.g.mask(table.z > 1),
        grade=pd.cut(table.y, [-9, -0.5, 0.5, 9, 99], labels=["low", "mid", "high", "none"]),
        band=pd.qcut(table.z, 3),
        single=table.x.round(1).astype("float32"),
        large=2**60 + table.k,
        raw=table.g.map(str.encode),
        when=when,
        zoned=when.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris"),
        shifted=when.dt.tz_localize(dt.timezone(dt.timedelta(hours=5.5))),
        two_days=pd.Timestamp("2020", tz="Asia/Tokyo") + pd.to_timedelta(table.b * 1, "D"),
        day=when.dt.date,
        month=when.dt.to_period("M"),
        span=when - pd.Timestamp("2020"),
        **{"a b": table.z**2},
    )


def written(encoder):
    return json.loads(json.dumps(encoder_to_data(encoder), allow_nan=False, sort_keys=True))


def outputs(encoder, data):
    outcome = encoder.encode_outcome(data)
    decoded = encoder.response.decode(outcome.y + (0.25 if encoder.response.times else 0))
    groups = encoder.grouping and encoder.grouping.encode(Table(data))
    rest = encoder.encode_weights(data), groups, decoded
    return *encoder.encode_rows(data)[0], *outcome, *rest


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_encoder_comes_back_to_the_last_bit(data, build, formula):
    design = build(formula, data, weights="k + 1", **TAKES)
    saved = written(design.encoder)
    loaded = encoder_from_data(saved)
    assert written(loaded) == saved
    assert (loaded.predictors.names, loaded.predictors.terms) == (design.names, design.terms)
    assert loaded.response == design.response
    assert_array_equal(loaded.encode(data)[0][design.positions], design.sample.x)
    new = data[::2].assign(x=data.x[::2].mask(data.z > 1))
    for found, right in zip(outputs(loaded, new), outputs(design.encoder, new), strict=True):
        assert np.asarray(found).dtype == np.asarray(right).dtype
        assert pd.DataFrame([np.ravel(found)]).equals(pd.DataFrame([np.ravel(right)]))


def test_nominal_terms_and_arrays_come_back(data, build):
    design = build("k ~ z", data, nominal="~ b", dispersion="~ x", strata=data.g.to_numpy())
    loaded = encoder_from_data(written(design.encoder))
    assert_array_equal(loaded.encode(data)[0], design.sample.x)
    assert loaded.predictors.terms == design.terms
    with pytest.raises(InputError, match="strata were an array"):
        loaded.encode_strata(data)


def test_the_form_is_fixed(table, build):
    saved = written(build("b ~ g + log(x) + rcs(z, c(-1, 0, 1))", table).encoder)
    column = {"column": "x", "holds": "number", "as_is": False, "decimals": False}
    assert saved["variables"][0] == {"expression": "g", "levels": ["a", "b", "c"], "width": 2}
    trees = [variable["expression"]["tree"] for variable in saved["variables"][1:]]
    assert trees[0] == {"call": "log", "arguments": [column], "options": {}}
    assert (trees[1]["learnt"], trees[1]["fields"]) == (
        "restricted cubic spline",
        {"knots": [-1, 0, 1]},
    )
    part = {
        "variables": [0],
        "contrasts": [{"indicators": [1, 2]}],
        "columns": ["g[T.b]", "g[T.c]"],
    }
    assert saved["terms"][0] == {"name": "g", "parts": [part]}


@pytest.mark.parametrize("term", ["own(x)", "expit(x)", "x.rank()", "k.map({0: 1, 1: 2, 2: 4})"])
def test_the_callers_python_is_refused(table, build, term):
    design = build(f"y ~ {term}", table, {"own": lambda x: x**2, "expit": scipy.special.expit})
    with pytest.raises(InputError, match=r"cannot be saved.*Make that term a column"):
        encoder_to_data(design.encoder)


def test_the_reader_has_no_way_to_run_code(table, build):
    for path in Path(plain.__file__).parent.glob("*.py"):
        names = {
            node.id for node in ast.walk(ast.parse(path.read_text())) if type(node) is ast.Name
        }
        assert not names & {"eval", "exec", "getattr", "__import__", "importlib", "pickle"}
    saved = written(build("y ~ log(x) + np.exp(z)", table).encoder)
    for place, key in enumerate(("call", "method")):
        for name in ("print", "np.load", ".to_csv()", "seq"):
            damaged = copy.deepcopy(saved)
            damaged["variables"][place]["expression"]["tree"][key] = name
            with pytest.raises(InputError, match="no function of the formula language"):
                encoder_from_data(damaged)


def test_the_limits(table, build):
    loop, wide = [], [[0] * 10_000] * 10_000
    loop.append(loop)
    for data in (loop, wide):
        with pytest.raises(TooLargeError, match="at most"):
            encoder_from_data(data)
    with pytest.raises(TooLargeError, match="nested at most"):
        encoder_to_data(build(f"y ~ I({' + '.join(['x'] * 110)})", table).encoder)


STRANGERS = [None, True, -1, 0, 2, 10**6, 10**30, 0.5, -1e308, "", "x", "nan", [], [[]], [0, 0], {}]


def places(value):
    """Each container in some data, with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value))[:4]:
            yield value, key
            yield from places(value[key])


def mutated(saved, rng):
    damaged = copy.deepcopy(saved)
    found = list(places(damaged))
    (parent, key), (other, its) = (found[i] for i in rng.integers(len(found), size=2))
    how = rng.integers(4)
    if how == 0:
        del parent[key]
    elif how == 1:
        parent[key] = copy.deepcopy(other[its])
    elif how == 2 and isinstance(parent[key], list | str):
        parent[key] = [parent[key][::-1], parent[key][1:], parent[key] * 2][rng.integers(3)]
    else:
        parent[key] = STRANGERS[rng.integers(len(STRANGERS))]
    return damaged


def survive(saved, data, rng, count):
    """How many mutations are refused. The others must code every row, or raise InputError."""
    refused = 0
    for _ in range(count):
        try:
            encoder = encoder_from_data(mutated(saved, rng))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                x = outputs(encoder, data)[0]
        except InputError:
            refused += 1
        else:
            assert x.shape == (len(data), len(encoder.predictors.names))
    return refused


@pytest.mark.parametrize("number", range(len(FORMULAS)))
def test_damage_raises_input_errors_only(data, build, number):
    saved = written(build(FORMULAS[number], data, **TAKES).encoder)
    assert survive(saved, data[:8], np.random.default_rng(number), 60) > 30
