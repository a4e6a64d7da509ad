"""Pooled imputations against R's mice, Rubin's rules by hand, and the fit to a complete table."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import rankreg as rr
from rankreg.inference._estimates import JointEstimates
from rankreg.inference._rubin import PooledEstimates

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")
MICE = json.loads((Path(__file__).parents[1] / "references" / "pooling.json").read_text())
TABLES = [pd.DataFrame(columns) for columns in MICE["tables"].values()]


def fits_of(formula, model=rr.orm, tables=TABLES, **options):
    first = model(formula, tables[0], **options)
    return [first, *map(first.refit, tables[1:])]


@pytest.fixture(scope="module")
def fits():
    return fits_of("ill ~ x + z + g", cov_type="nonrobust")


def rubin(values, errors):
    values, errors = np.array(values), np.array(errors)
    between = (1 + 1 / len(values)) * values.var(axis=0, ddof=1)
    return values.mean(axis=0), np.sqrt(np.mean(errors**2, axis=0) + between)


def test_the_scalar_of_mice():
    pairs = zip([0.52, 0.61, 0.47, 0.58, 0.55], [0.040, 0.044, 0.038, 0.042, 0.041], strict=True)
    found = PooledEstimates.of([JointEstimates(np.r_[q], np.r_[u]) for q, u in pairs], 97)
    expected = 0.546, 0.044516, 77.03347, 0.1019986
    assert_allclose(np.r_[found.values, found.cov, found.df, found.fmi], expected, rtol=1e-6)


@pytest.mark.parametrize("response", ["ill", "grade"])
def test_coefficients_are_those_of_mice(response):
    pooled = rr.pool(fits_of(f"{response} ~ x + z + g", cov_type="nonrobust"))
    found = pooled.params, pooled.bse, pooled.df, pooled.pvalues, pooled.conf_int()[0], pooled.fmi
    for ours, theirs in zip(found, MICE[response].values(), strict=True):
        assert_allclose(ours[["x", "z", "g[T.b]", "g[T.c]"]], theirs, rtol=1e-5, atol=1e-7)


def test_terms_are_tested_by_d1(fits):
    table = (pooled := rr.pool(fits)).wald_test_terms().table
    for term in "xg":
        found = table.loc[term, ["statistic", "df_constraint", "df_denom", "pvalue"]]
        assert_allclose(found, MICE["d1"][term], rtol=1e-5)
    test = pooled.wald_test(np.eye(4))
    assert_allclose([test.fvalue, test.df_num, test.df_denom, test.pvalue], MICE["d1"]["all"], 1e-5)
    assert "D1" in str(pooled.wald_test_terms())


def test_equal_tables_warn_and_give_the_fit():
    fit = rr.orm("grade ~ x + g", TABLES[0])
    with pytest.warns(rr.RankregWarning, match="sample_posterior"):
        pooled = rr.pool([fit, fit, fit])
    assert_allclose(pooled.cov_params(), fit.cov_params())
    assert_allclose(pooled.predict_proba(), fit.predict_proba())
    assert pooled.predict(kind="median").equals(fit.predict(kind="median"))
    assert_allclose(pooled.margins(at="g").bse, fit.margins(at="g").bse)
    assert_allclose(pooled.wald_test_terms().table.statistic["x"], fit.tvalues["x"] ** 2)


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax, rr.tgqr, rr.eqr, rr.pim, rr.mrss])
@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
def test_a_direction_is_pooled_as_log_odds(model):
    fits = fits_of("ill ~ x + z", model, TABLES[:3])
    pooled, logs = rr.pool(fits), [fit.rescale("log-odds") for fit in fits]
    expected = rubin([fit.params for fit in logs], [fit.bse for fit in logs])
    assert pooled.scale == "log-odds"
    assert_allclose([pooled.params, pooled.bse], expected)
    assert_allclose(pooled.rescale("unit").params, expected[0] / np.linalg.norm(expected[0]))
    assert_allclose(pooled.margins("link", at={"x": [0, 1]}).contrast("x").bse, pooled.bse["x"])
    assert "Log odds" in pooled.summary().as_text()
    assert_allclose(rr.compare([fits[0], pooled]).to_frame().loc[["x", "z"], "(2)"], expected[0])


def test_hazard_ratios_keep_their_signs():
    tables = [table.assign(died=table.z < 1) for table in TABLES]
    fits = fits_of("Surv(grade, died) ~ x", tables=tables, link="cloglog", scale="log-hazard")
    pooled = rr.pool(fits)
    ratios = pooled.tidy(exponentiate=True)
    assert ratios.columns.name == "hazard ratio"
    assert_allclose(ratios.estimate, np.exp(np.mean([fit.params for fit in fits])))
    assert_allclose(pooled.rescale("link").params, -pooled.params)
    assert "azard ratio" in pooled.plot(ax=Figure().subplots()).get_xlabel()
    assert "hazard ratios" in str(rr.compare([fits[0], pooled], exponentiate=True))


def test_predictions_and_effects_follow_rubins_rules(fits):
    pooled, new = rr.pool(fits), TABLES[0].head(4)
    each = [fit.get_prediction(new, "probability") for fit in fits]
    found = pooled.get_prediction(new, "probability")
    expected = rubin([p.predicted for p in each], [p.se for p in each])
    assert_allclose([found.predicted, found.se], expected)
    assert_allclose(pooled.predict_proba(new)[1], found.predicted)
    assert_allclose(
        pooled.predict(new), new.x * pooled.params["x"] + pooled.predict(new.assign(x=0))
    )
    each, found = [fit.get_margeff() for fit in fits], pooled.get_margeff()
    expected = rubin([e.margeff for e in each], [e.margeff_se for e in each])
    assert_allclose([found.margeff, found.margeff_se], expected)
    assert "8 imputations" in str(found)
    with pytest.warns(rr.RankregWarning) as heard:
        assert pooled.predict_proba(new.assign(g="new"), unknown="missing").isna().all(axis=None)
    assert len(heard) == 1


def test_an_imputed_response_has_other_values_in_each_table():
    rng = np.random.default_rng(0)
    y = TABLES[0].grade + rng.random(80)
    tables = [t.assign(y=y.mask(t.index < 10, 1 + 4 * rng.random(80))) for t in TABLES[:3]]
    fits = fits_of("y ~ x", tables=tables, strata="g")
    pooled, new = rr.pool(fits), TABLES[0].head(3)
    for kind in ("mean", "median"):
        expected = np.mean([fit.predict(new, kind) for fit in fits], axis=0)
        found = pooled.get_prediction(new, kind).summary_frame()
        assert_allclose([pooled.predict(new, kind), found.predicted], [expected] * 2)
        assert ((found.ci_lower < expected) & (expected < found.ci_upper)).all()


@pytest.mark.parametrize("measure", ["difference", "ratio"])
def test_contrasts_are_pooled_alike_before_and_after(fits, measure):
    each = [fit.margins(at="g").contrast("g", measure=measure, adjust="holm") for fit in fits]
    after = rr.pool(fits).margins(at="g").contrast("g", measure=measure, adjust="holm")
    assert after.tidy().equals(rr.pool(each).tidy())
    logs = [e.tidy(exponentiate=measure == "ratio") for e in [*each, after]]
    centres = [np.log(t.estimate) if measure == "ratio" else t.estimate for t in logs]
    expected = rubin(centres[:-1], [t.std_error for t in logs[:-1]])
    assert_allclose([centres[-1], logs[-1].std_error], expected)
    assert after.fmi.between(0.05, 0.6).all()
    assert after.wald_test().df_num == 2
    assert "Rubin" in str(pickle.loads(pickle.dumps(after)))


def test_contrasts_of_the_link_are_the_pooled_odds_ratios(fits):
    pooled = pickle.loads(pickle.dumps(rr.pool(fits)))
    found = pooled.margins("link", at="g").contrast("g").tidy(exponentiate=True)
    expected = pooled.tidy(exponentiate=True).query("term.str.startswith('g')", engine="python")
    assert_allclose(found.iloc[:, 1:], expected.iloc[:, 1:])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda a, b: [rr.orm("ill ~ rcs(x, 3)", t) for t in (a, b)], r"rcs\(x, 3\).*refit"),
        (lambda a, b: [rr.orm("ill ~ g", t) for t in (a, b[b.g != "a"])], "'g'.*refit"),
        (lambda a, b: [rr.orm("ill ~ x", a), rr.pim("ill ~ x", b)], "their model"),
        (lambda a, b: [rr.orm("ill ~ x", a), rr.orm("ill ~ x", b, link="probit")], "their link"),
        (lambda a, b: [rr.orm("ill ~ x", a), rr.orm("grade ~ x", b)], "their response"),
        (lambda a, b: fits_of("ill ~ x", tables=[a, b], penalty=0.1), "No standard errors"),
        (lambda a, b: [rr.orm("ill ~ x", a)], "two or more"),
        (lambda a, b: rr.orm("ill ~ x", a), "two or more"),
        (lambda a, b: [a, b], "DataFrame"),
        (lambda a, b: [rr.orm("ill ~ x", a).margins(at={"x": [v]}) for v in (0, 1)], "settings"),
        (lambda a, b: [f.margins("link", at="g") for f in fits_of("ill ~ x + g", rr.tgqr)], "unit"),
    ],
)
def test_what_cannot_be_pooled_is_refused(make, cause):
    with pytest.raises(rr.InputError, match=cause):
        rr.pool(make(*TABLES[:2]))


def test_a_separated_fit_is_refused():
    with pytest.warns(rr.RankregWarning):
        fits = fits_of("ill ~ g", tables=[t.assign(ill=t.ill * (t.g != "c")) for t in TABLES[:2]])
    with pytest.raises(rr.FitError, match="separation"):
        rr.pool(fits)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (rr.orm, {"link": "probit", "weights": "grade", "strata": "g", "subset": "z < 2"}),
        (rr.orm, {"dispersion": "g", "cluster": "grade"}),
        (rr.pim, {"sampling_weights": "grade"}),
        (rr.mrc, {"anchor": "x", "seed": 3}),
        (rr.spearmax, {"scores": lambda y: y**2}),
        (rr.tgqr, {"truncate": False}),
        (rr.best_subset, {"size": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
def test_a_refit_is_the_same_call_on_another_table(model, options):
    first, direct = (model("ill ~ x + z", table, **options) for table in TABLES[:2])
    assert first.refit(TABLES[1]).tidy().equals(direct.tidy())
    if "dispersion" not in options:
        assert first.rescale("log-odds").refit(TABLES[1]).scale == "log-odds"
    unpickled = pickle.loads(pickle.dumps(first))
    if "scores" in options:
        with pytest.raises(rr.InputError, match="could not keep scores"):
            unpickled.refit(TABLES[1])
    else:
        assert unpickled.refit(TABLES[1]).params.equals(direct.params)


def test_a_refit_keeps_the_knots_and_the_random_intercept():
    a, b = (table.assign(id=table.index % 8) for table in TABLES[:2])
    first = rr.orm("grade ~ scale(x) + (1 | id)", a)
    direct = rr.orm("grade ~ x + (1 | id)", b)
    assert_allclose(first.refit(b).params, direct.params * a.x.std(), rtol=1e-5)
    assert rr.pool([first, first.refit(b)]).df.iloc[0] < 7


def test_pooled_contrasts_keep_the_fits_own_degrees_of_freedom():
    pooled = rr.pool(fits_of("grade ~ x + g"))
    found = pooled.margins("link", at="g").contrast("g")
    assert_allclose(found.conf_int(), pooled.conf_int().loc[["g[T.b]", "g[T.c]"]])


def test_pooled_limits_of_a_quantile_are_hidden_or_possible_values():
    tables = [t.assign(time=np.exp(t.grade + t.z).clip(upper=20)) for t in TABLES]
    fits = fits_of("Surv(time, time < 20) ~ x", tables=tables)
    pooled, new = rr.pool(fits), {"x": np.linspace(-3, 1, 9)}
    for read in (
        lambda fit: fit.get_prediction(new, "quantile", q=[0.02, 0.5]).conf_int(),
        lambda fit: fit.margins(at=new, q=[0.02, 0.5]).conf_int(),
    ):
        hidden = np.any([read(fit).isna() for fit in fits], axis=0)
        assert hidden.any()
        assert read(pooled).isna().to_numpy()[hidden].all()
        assert read(pooled).min(axis=None) >= tables[0].time.min()


def test_the_clusters_of_a_bootstrap_are_not_lost():
    fit = rr.orm("ill ~ x", TABLES[0])
    clustered = fit.bootstrap(20, cluster=np.arange(80) % 20)
    with pytest.raises(rr.InputError, match="lose the clusters"):
        clustered.refit(TABLES[1])
    with pytest.raises(rr.InputError, match="their errors"):
        rr.pool([clustered, fit.refit(TABLES[1])])
    assert fit.bootstrap(20).refit(TABLES[1]).params.equals(fit.refit(TABLES[1]).params)
