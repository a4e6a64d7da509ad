"""The probabilistic index model against a logit on all pairs, and win odds against scipy."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import rankreg as rr

WAGE = "wage ~ educ + exper + age"


def trial(n=100, seed=0, shift=0.7):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.exponential(size=n)})
    data = data.assign(arm=rng.permutation(n) % 2, s=rng.choice(["p", "q"], n), id=data.index // 4)
    y = shift * data.arm + 2 * data.x + data.x**2 / 2 + (1 + data.arm) * rng.normal(size=n)
    return data.assign(y=y, grade=np.clip(y.round(), -1, 2), n=rng.integers(1, 4, n))


def all_pairs(data, response, strata=None):
    """The logit, its pairs, and each pair's score."""
    i, j = np.triu_indices(len(data), 1)
    if strata:
        i, j = (rows[data[strata].to_numpy()[i] == data[strata].to_numpy()[j]] for rows in (i, j))
    x, y = data[["arm", "x", "z"]].to_numpy(), data[response].to_numpy()
    model = sm.GLM((np.sign(y[i] - y[j]) + 1) / 2, x[i] - x[j], sm.families.Binomial())
    fit = model.fit(tol=1e-13)
    return fit, (i, j), model.score_obs(fit.params)


@pytest.mark.parametrize("response", ["y", "grade"])
@pytest.mark.parametrize(("n", "strata"), [(60, None), (60, "id"), (900, None), (1200, "s")])
def test_it_is_a_logit_on_all_pairs_with_pims_sandwich(response, n, strata):
    data = trial(n)
    fit = rr.pim(f"{response} ~ arm + x + z", data, strata=strata, cov_type="HC0")
    known, rows, scores = all_pairs(data, response, strata)
    assert_allclose(fit.params, known.params, atol=1e-7)
    totals = np.array([np.bincount(np.append(*rows), np.tile(each, 2), n) for each in scores.T])
    bread = known.cov_params()
    cov = bread @ (totals @ totals.T - scores.T @ scores) @ bread
    assert_allclose(fit.cov_params(), cov, rtol=1e-5, atol=1e-8)


def test_the_reference_values(mroz):
    fit = rr.pim(WAGE, mroz, cov_type="HC0")
    assert_allclose(fit.params, [0.239264, 0.0350836, -0.0051483], atol=5e-7)
    assert_allclose(fit.bse, [0.0286969, 0.0089528, 0.0095365], atol=1e-7)
    assert_allclose(rr.pim(WAGE, mroz).bse, fit.jackknife().bse, rtol=0.03)


def test_the_streptomycin_trial_has_its_published_win_odds():
    counts = {"arm": np.repeat([0, 1], 6), "score": np.tile(np.arange(1, 7), 2)}
    counts["n"] = [14, 6, 12, 3, 13, 4, 4, 6, 5, 2, 10, 28]
    found = rr.pim("score ~ arm", counts, weights="n").win_odds("arm")
    assert_allclose([found.probability, found.se, found.odds], [0.748951, 0.046624, 2.983287], 1e-5)


@pytest.mark.parametrize("response", ["y", "grade"])
def test_two_groups_give_mann_whitney_and_brunner_munzel(response):
    data = trial()[:-9]
    fit = rr.pim(f"{response} ~ arm", data)
    control, treated = (rows[response] for _, rows in data.groupby("arm"))
    share = stats.mannwhitneyu(treated, control).statistic / len(treated) / len(control)
    found, test = fit.win_odds("arm"), stats.brunnermunzel(control, treated)
    assert_allclose([found.probability, expit(fit.params["arm"])], share)
    assert_allclose([found.odds, found.net_benefit], [share / (1 - share), 2 * share - 1])
    assert found.se == pytest.approx((share - 0.5) / test.statistic)
    assert fit.bse["arm"] == pytest.approx(found.se / share / (1 - share), rel=0.03)
    assert found.pvalue == pytest.approx(test.pvalue, abs=0.005)
    assert_allclose(fit.predict({"arm": [0, 1]}, "mean"), [control.mean(), treated.mean()])


def test_the_win_probability_is_the_average_over_all_pairs():
    data = trial()
    fit = rr.pim("grade ~ arm + x + z", data)
    one, zero = (fit.predict(data.assign(arm=a)).to_numpy() for a in (1, 0))
    chances = expit(one[:, None] - zero)[~np.eye(len(data), dtype=bool)]
    assert pickle.loads(pickle.dumps(fit.win_odds("arm"))).probability == pytest.approx(
        chances.mean()
    )


@pytest.mark.parametrize("pairs", [20, 30, 100])
def test_matched_pairs_give_the_sign_test(pairs):
    data = trial(2 * pairs).assign(arm=lambda d: d.index % 2, pair=lambda d: d.index // 2)
    wins = data.y.to_numpy()[1::2] > data.y.to_numpy()[::2]
    fit = rr.pim("y ~ arm | pair", data)
    found = fit.win_odds("arm")
    assert_allclose([found.probability, found.se], [wins.mean(), stats.sem(wins)])
    assert fit.bse["arm"] == pytest.approx(pairs**-0.5 / wins.std(), rel=2 / pairs)


def test_each_of_several_arms_is_set_against_the_reference():
    data = trial(300).assign(
        arm=lambda d: np.where(d.index < 100, "low", d.arm.map({0: "a", 1: "z"}))
    )
    found = rr.pim("y ~ relevel(factor(arm), 'low')", data).win_odds("arm")
    for arm in "az":
        two = rr.pim("y ~ new", data[data.arm.isin([arm, "low"])].assign(new=data.arm == arm))
        assert_allclose(found.conf_int().loc[arm], two.win_odds("new").conf_int())
    assert found.odds.index.tolist() == ["a", "z"]
    assert "arm: z against low" in str(found.summary())
    with pytest.raises(rr.InputError, match="one factor"):
        rr.pim("y ~ x", data).win_odds("x")


def test_weights_are_repeats_and_sampling_weights_have_no_scale():
    data, formula = trial(), "grade ~ arm + x"
    fit, other = (
        rr.pim(formula, data, weights="n"),
        rr.pim(formula, data.loc[data.index.repeat(data.n)]),
    )
    assert_allclose(fit.conf_int(), other.conf_int(), rtol=1e-6)
    assert_allclose(fit.win_odds("arm").conf_int(), other.win_odds("arm").conf_int(), rtol=1e-6)
    design = {"cluster": "id", "sampling_strata": data.id % 2}
    one, two = (rr.pim(formula, data, sampling_weights=data.n * c, **design) for c in (1, 1e4))
    assert_allclose(one.params, fit.params, rtol=1e-6)
    assert_allclose(one.conf_int(), two.conf_int())
    assert one.win_odds("arm").se == pytest.approx(two.win_odds("arm").se)


def test_a_surveys_errors_are_the_effects_of_reweighting_its_units():
    data, moves = trial(60), []
    fit = rr.pim("y ~ arm + x", data, sampling_weights="n", cluster="id")
    for unit in range(15):
        nudged = rr.pim("y ~ arm + x", data, weights=data.n * (1 + 1e-4 * (data.id == unit)))
        moves.append((nudged.params - fit.params) / 1e-4)
    assert_allclose(fit.cov_params(), 15 * np.cov(np.transpose(moves)), rtol=5e-3)


def test_a_large_sample_ends_where_its_table_of_counts_does():
    data = trial(60_000).assign(x=lambda d: d.x.round(1))
    table = data.value_counts(["grade", "arm", "x"]).reset_index()
    fit, known = rr.pim("grade ~ arm + x", data), rr.pim("grade ~ arm + x", table, weights="count")
    assert_allclose(fit.conf_int(), known.conf_int(), atol=1e-7)


def test_separation_is_named_and_ties_or_an_outlier_are_not():
    data = trial().assign(rare=lambda d: d.y > d.y.quantile(0.95))
    with pytest.warns(rr.RankregWarning, match=r"Separation.* of rare\[T.True\] goes to infinity"):
        fit = rr.pim("y ~ x + rare", data)
    assert "No standard errors" in str(fit.summary())
    data.loc[data.y.idxmax(), "x"] = 1e5
    assert np.isfinite(rr.pim("grade ~ x + rare", data).bse).all()
    assert np.isfinite(rr.pim("y ~ x + arm", data).bse).all()


def test_separated_arms_have_no_interval_whatever_else_is_in_the_model():
    data = trial().assign(y=lambda d: d.y + 100 * d.arm)
    with pytest.warns(rr.RankregWarning, match="Separation"):
        found = rr.pim("y ~ arm + x", data).win_odds("arm")
    assert found.odds == np.inf
    assert np.isnan(found.conf_int()).all()


def test_a_comparison_says_that_its_ties_count_half():
    fits = {"pairs": rr.pim("grade ~ arm", trial()), "orm": rr.orm("grade ~ arm", trial())}
    assert "pairs: Tied responses count half" in str(rr.compare(fits, exponentiate=True))


def test_it_offers_what_an_index_result_does(mroz):
    fit = rr.pim(WAGE, mroz)
    assert_allclose(rr.pim(WAGE, mroz, anchor="educ").params, fit.params / fit.params["educ"])
    assert_allclose(fit.bootstrap(200).bse, fit.bse, rtol=0.15)
    assert_allclose(
        fit.get_margeff(n_boot=5).margeff, rr.orm(WAGE, mroz).get_margeff().margeff, atol=0.05
    )
    assert rr.cross_validate(fit).concordance == pytest.approx(fit.score(mroz), abs=0.02)
    assert rr.anova(rr.pim("wage ~ educ + exper", mroz), fit).pvalue.iloc[1] == pytest.approx(
        fit.pvalues["age"]
    )
    table = rr.compare([fit, rr.mrc(WAGE, mroz)], scale="log-odds").to_frame()
    assert_allclose(table.loc["educ"], fit.params["educ"], atol=0.02)
    with pytest.raises(rr.InputError, match=r"censored response.*mrc or orm"):
        rr.pim("Surv(wage, city) ~ educ", mroz)


@pytest.mark.parametrize("factor", [1e6, 1e12])
@pytest.mark.parametrize("options", [{}, {"cov_type": "HC0"}, {"cluster": "id"}])
def test_the_columns_units_change_no_test(factor, options):
    data = trial()
    far = data.assign(x=data.x * factor, z=data.z / factor)
    fit, other = (rr.pim("y ~ arm + x + z", each, **options) for each in (data, far))
    assert_allclose(other.params * [1, factor, 1 / factor], fit.params, rtol=1e-7)
    assert_allclose(other.tvalues, fit.tvalues, rtol=1e-7)
    assert other.win_odds("arm").se == pytest.approx(fit.win_odds("arm").se, rel=1e-7)


def test_separation_is_named_beside_a_column_of_large_numbers():
    data = trial().eval("x = 1e4 * x").eval("y = y + 100 * arm")
    with pytest.warns(rr.RankregWarning, match="Separation.* arm goes to infinity"):
        rr.pim("y ~ arm + x", data)


def test_a_predictor_that_is_the_response_over_again_is_named_as_the_cause():
    data = trial(500).assign(y=lambda d: np.exp(6 * d.z))
    with pytest.raises(rr.FitError, match="all but determine the response"):
        rr.pim("y ~ I(1 / y) + x + arm", data)


def test_resampling_a_binary_response_gives_the_error_of_a_risk_difference():
    data = pd.DataFrame({"arm": np.repeat([0, 1], 250), "y": np.arange(500) % 250 < 100})
    data["y"] &= (data.arm == 0) | (data.index % 10 == 0)
    fit, risks = rr.pim("y ~ arm", data), data.groupby("arm").y.mean()
    wins = (1 + risks[1] - risks[0]) / 2
    expected = np.sqrt((risks * (1 - risks)).sum() / 250) / 2 / (wins * (1 - wins))
    for resampled in (fit.bootstrap(400), fit.jackknife()):
        assert resampled.bse["arm"] == pytest.approx(expected, rel=0.1)
