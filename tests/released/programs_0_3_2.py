"""Programs written for release 0.3.2. Never edit one to suit a later release.

Each program yields pairs of a name and a result. Run with that release installed, and with tests/
on the path, this writes programs_0_3_2.json: the release's public names, the shape of each result
and, unless it is wrapped in `Shape`, its values.
"""

import inspect
import json
import pickle
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from released.programs_0_1_0 import flatten
from sklearn.model_selection import KFold

import rankreg as rr
import rankreg.sklearn

ANSWERS = Path(__file__).with_suffix(".json")
WAGE, INLF = "wage ~ educ + exper", "inlf ~ educ + age"
TRIAL, DEATH = "outcome ~ arm + gender", "Surv(time, status) ~ age + sex"
TWO = "status ~ log(ca199) + log(ca125)"

mroz = rr.datasets.load_mroz().iloc[::4]
mroz = mroz.assign(
    count=1 + np.arange(len(mroz)) % 3,
    town=np.arange(len(mroz)) % 12,
    region=np.arange(len(mroz)) % 2,
)
workers = mroz.dropna(subset="wage")
trial = rr.datasets.load_strep_tb().assign(ward=lambda table: np.arange(len(table)) % 10)
pancreas = rr.datasets.load_pancreas()
pancreas = pancreas.assign(
    count=1 + np.arange(len(pancreas)) % 3,
    patient=np.arange(len(pancreas)),
    centre=np.arange(len(pancreas)) % 15,
    plate=np.arange(len(pancreas)) % 2,
)
lung = rr.datasets.load_lung().dropna(subset="inst").iloc[::2]
lung = lung.assign(
    died=lung["status"] == 2,
    start=lung["time"] // 4,
    lower=lung["time"] // 100 * 100,
    upper=(lung["time"] // 100 * 100 + 100).where(lung["status"] == 2),
)


@dataclass
class Shape:
    """A result whose numbers may move, since they come from a search or from random draws."""

    value: object


def named(prefix, results, exact=True):
    for name, value in results:
        yield f"{prefix}: {name}", value if exact or isinstance(value, Shape) else Shape(value)


def draws(plot, *args, **options):
    return isinstance(plot(*args, ax=Figure().subplots(), **options), Axes)


def prints(summary):
    """The wording of a summary may change, but each form of it must still be text."""
    forms = str(summary), summary.as_text(), summary.as_html(), summary.as_latex()
    return all(isinstance(text, str) and len(text) > 0 for text in forms)


def raises(error, function, *args, **options):
    try:
        function(*args, **options)
    except error:
        return True
    return False


def estimates(fit):
    return [fit.params.to_numpy(), fit.bse.to_numpy(), *fit.params.index]


def any_result(fit):
    """The members that index models share with binormal curves."""
    first, second = fit.params.index[:2]
    yield "tidy", fit.tidy(0.1)
    yield "params", fit.params
    yield "bse, tvalues, pvalues", [fit.bse, fit.tvalues, fit.pvalues]
    yield "conf_int", fit.conf_int(alpha=0.1)
    yield "cov_params", fit.cov_params()
    yield "rows", [fit.nobs, fit.n_dropped, fit.n_failed, len(fit.failures), fit.replicates]
    yield "method", [fit.method, fit.converged, isinstance(fit.cov_type, str)]
    yield "iterations", Shape(fit.iterations)
    yield "model", [fit.model.formula, fit.model.endog_names, fit.model.exog_names]
    yield "summary", prints(fit.summary(alpha=0.1))
    test = fit.t_test(f"{first} = {second}")
    yield "t_test", [test.effect, test.sd, test.pvalue, test.conf_int()]
    test = fit.wald_test(f"{first} = 0")
    yield "wald_test", [test.statistic, test.pvalue, test.df_denom]
    yield "bootstrap", Shape(fit.bootstrap(3, seed=1).replicates)
    yield "jackknife", Shape(fit.jackknife(n_blocks=4).tidy())
    yield "pickled", pickle.loads(pickle.dumps(fit)).params


def any_index(fit):
    """The members of every index model, for a fit of INLF."""
    new = mroz.iloc[[0, -1]]
    yield from any_result(fit)
    yield "pairs", [fit.n_pairs, fit.n_concordant, fit.concordance, fit.concordance_conf_int()]
    yield "criteria", [fit.objective, fit.spearman, fit.score(mroz.iloc[::2])]
    yield "angle", [fit.angle, fit.angle_conf_int(0.1)]
    yield "scale", fit.scale
    yield "rescale to unit", estimates(fit.rescale("unit"))
    yield "rescale to log odds", estimates(fit.rescale("log-odds"))
    yield "rescale to an anchor", estimates(fit.rescale(anchor="educ"))
    yield "wald_test_terms", fit.wald_test_terms().table
    yield "fittedvalues", fit.fittedvalues.head(2)
    yield "resid", fit.resid.head(2)
    yield "predict", fit.predict(new)
    yield "predict_proba", fit.predict_proba(new)
    yield "predict_quantiles", fit.predict_quantiles(new)
    yield "predict_interval", fit.predict_interval(new)
    yield "predict_survival", fit.predict_survival(new, times=[0])
    yield "get_prediction", fit.get_prediction(new, "probability").summary_frame()
    effects = fit.get_margeff(n_boot=3)
    yield "margeff", effects.margeff
    yield "effects", Shape(effects.summary_frame())
    yield "roc", [fit.roc().auc, fit.roc(mroz.iloc[::2]).auc]
    yield "plot", draws(fit.plot)


def any_maximum(fit):
    yield from any_index(fit)
    yield "proof", [fit.optimal, fit.bound, fit.gap]
    yield "trace", type(fit.trace).__name__


def quantile_regressions():
    yield from named("tgqr", any_index(rr.tgqr(INLF, mroz)))
    yield "normality", rr.tgqr(WAGE, mroz).normality
    common = {
        "default": {},
        "weights": {"weights": "count"},
        "strata": {"strata": "city"},
        "cluster": {"cluster": "town"},
        "subset": {"subset": "age > 35 and inlf == 1", "missing": "raise"},
        "log odds": {"scale": "log-odds"},
        "anchor": {"anchor": "educ"},
    }
    for name, options in common.items():
        yield f"tgqr, {name}", estimates(rr.tgqr(WAGE, mroz, **options))
        yield f"eqr, {name}", estimates(rr.eqr(WAGE, mroz, **options))
    yield "tgqr, not truncated", estimates(rr.tgqr(WAGE, mroz, truncate=False))
    yield "tgqr, paper", estimates(rr.tgqr(WAGE, mroz, cov_type="paper", cov_x=np.diag([5, 60])))
    yield "tgqr, positive", estimates(rr.tgqr(INLF, mroz, positive=0))
    yield "eqr, truncated", estimates(rr.eqr(WAGE, mroz, truncate=True, tol=1e-8, maxiter=200))
    formula = "log(wage) ~ C(city) * educ + I(exper^2) + bs(age, df=3)"
    yield "formula", estimates(rr.tgqr(formula, mroz))


def rank_correlations():
    yield from named("mrc", any_maximum(rr.mrc(INLF, mroz, n_jobs=1)), exact=False)
    yield from named("spearmax", any_index(rr.spearmax(INLF, mroz, n_jobs=1)), exact=False)
    searches = {
        "auto": {"effort": 0.5, "seed": 1, "n_jobs": 1, "progress": False},
        "smoothed": {"start": [1, 0.1], "scale": "log-odds"},
        "nelder-mead": {"n_starts": 2, "weights": "count", "strata": "city", "cluster": "town"},
    }
    for method, options in searches.items():
        yield f"mrc, {method}", Shape(rr.mrc(WAGE, mroz, method=method, **options).tidy())
        yield f"spearmax, {method}", Shape(rr.spearmax(WAGE, mroz, method=method, **options).tidy())
    bounded = {"anchor": {"educ": 1}, "bounds": (-5, 5)}
    yield "mrc, imo", Shape(rr.mrc(WAGE, mroz, method="imo", **bounded).params)
    yield "mrc, grid", Shape(rr.mrc(WAGE, mroz, method="grid", grid_points=51, **bounded).params)
    yield "spearmax, scores", Shape(rr.spearmax(WAGE, mroz, scores=np.log, **bounded).params)
    proofs = {
        "binary": rr.mrc(TWO, pancreas, method="exact", positive=0),
        "weights": rr.mrc(WAGE, mroz, method="exact", weights="count", subset="age > 35"),
        "strata": rr.mrc(WAGE, mroz, method="exact", strata="city"),
        "Surv": rr.mrc(DEATH, lung, method="exact"),
        "event": rr.mrc("time ~ age + sex", lung, method="exact", event="died"),
        "left": rr.mrc("Surv(time, died, type='left') ~ age + sex", lung, method="exact"),
        "mip": rr.mrc(TWO, pancreas.iloc[::10], method="mip", time_limit=600),
    }
    for name, fit in proofs.items():
        yield f"proved, {name}", [fit.n_concordant, fit.n_pairs, fit.optimal, fit.bound, fit.gap]


def classifiers_and_subsets():
    yield from named("mrss", any_maximum(rr.mrss(INLF, mroz, method="mean")))
    fit = rr.mrss(TWO, pancreas, method="sweep")
    yield "mrss, sweep", [fit.rank_sum, fit.statistic, fit.optimal]
    yield "mrss, mip", rr.mrss(TWO, pancreas.iloc[::10], method="mip", time_limit=600).statistic
    yield "mrss, lp", Shape(rr.mrss(TWO, pancreas.iloc[::3], method="lp").params)
    fit = rr.mrss(TWO, pancreas, positive=0, weights="count", cluster="centre", scale="log-odds")
    yield "mrss, auto", Shape(fit.tidy())

    yield from named("best_subset", any_maximum(rr.best_subset(INLF, mroz, size=2)), exact=False)
    fit = rr.best_subset(f"{WAGE} + age", mroz, size=[1, 2], cv=2, seed=1)
    yield "path", Shape(fit.path)
    yield "at_size", [fit.at_size(1).size, list(fit.at_size(1).selected)]
    yield "selection_frequency", Shape(fit.at_size(1).bootstrap(3).selection_frequency.sort_index())
    fit = rr.best_subset(f"{WAGE} + age", mroz, size=2, method="exact", strata="city", n_jobs=1)
    yield "best_subset, exact", [list(fit.selected), fit.n_concordant, fit.optimal]
    fit = rr.best_subset(TWO, pancreas.iloc[::10], size=1, method="mip", weights="count")
    yield "best_subset, mip", [list(fit.selected), fit.n_concordant, fit.optimal]


def cumulative_models():
    yield from named("binary", any_index(rr.orm(INLF, mroz)))
    for link in ("logit", "probit", "cloglog", "loglog", "cauchit"):
        fit = rr.orm(TRIAL, trial, link=link)
        yield f"{link}: estimates", [*estimates(fit), fit.link]
        yield f"{link}: fit", [fit.llf, fit.llnull, fit.llr, fit.llr_pvalue, fit.aic, fit.df_model]
        yield f"{link}: thresholds", fit.thresholds
    fit = rr.orm(TRIAL, trial)
    yield "profile limits", fit.conf_int(0.1, method="profile")
    yield "compare_links", fit.compare_links()
    yield "test_parallel", pd.DataFrame(fit.test_parallel())
    yield "odds ratios", fit.tidy(exponentiate=True)
    yield "rescale to the link", estimates(rr.orm(TRIAL, trial, scale="unit").rescale("link"))
    yield "class", fit.predict(trial.iloc[[0, -1]], "class")
    yield "probabilities", fit.get_prediction(trial.head(1), "probability").summary_frame()
    yield "effects", fit.get_margeff(variables="arm").summary_frame()
    for name, options in {
        "nominal": {"nominal": "~ gender"},
        "dispersion": {"dispersion": "~ gender"},
        "dispersion, clusters": {"dispersion": "~ arm", "cluster": "ward", "link": "probit"},
    }.items():
        fit = rr.orm("outcome ~ arm", trial, **options)
        yield f"{name}: estimates", [*estimates(fit), fit.llf, fit.aic, fit.df_model]
        yield f"{name}: thresholds", fit.thresholds
        prediction = fit.get_prediction(trial.head(1), "probability")
        yield f"{name}: probabilities", [prediction.predicted, prediction.se]
        effects = fit.get_margeff(variables="arm")
        yield f"{name}: effects", [effects.margeff.to_numpy(), effects.margeff_se.to_numpy()]
        yield f"{name}: summary", prints(fit.summary())


DESIGNS = {
    "robust": {},
    "HC0": {"cov_type": "HC0"},
    "weights": {"weights": "count"},
    "strata": {"strata": "region"},
    "cluster": {"cluster": "town"},
    "sampling weights": {"sampling_weights": "age"},
    "survey": {"sampling_weights": "age", "sampling_strata": "region", "cluster": "town"},
    "combined": {"weights": "count", "strata": "city", "cluster": "town", "subset": "age > 32"},
}


def cumulative_designs():
    for name, options in {
        **DESIGNS,
        "nonrobust": {"cov_type": "nonrobust"},
        "log odds": {"scale": "log-odds"},
        "anchor": {"anchor": "educ"},
        "nominal": {"nominal": "~ city"},
        "dispersion": {"dispersion": "~ city"},
    }.items():
        fit = rr.orm(WAGE, mroz, **options)
        yield f"{name}: estimates", [*estimates(fit), fit.conf_int().to_numpy()]
        yield f"{name}: mean", fit.get_prediction(workers.head(1)).summary_frame()
        yield f"{name}: effect", fit.get_margeff(variables="educ").summary_frame()
    yield "positive", estimates(rr.orm(INLF, mroz, positive=0, missing="raise"))


def censored_responses():
    new = lung.iloc[[0, 3]]
    for name, fit in {
        "right": rr.orm(DEATH, lung, link="cloglog"),
        "event": rr.orm("time ~ age + sex", lung, event="died", cluster="inst"),
        "left": rr.orm("Surv(time, died, type='left') ~ age + sex", lung),
        "interval": rr.orm("Surv(lower, upper, type='interval2') ~ age + sex", lung),
        "delayed entry": rr.orm("Surv(start, time, died) ~ age + sex", lung, link="cloglog"),
        "strata": rr.orm("Surv(time, status) ~ age", lung, strata="sex", link="probit"),
    }.items():
        yield f"{name}: estimates", [*estimates(fit), fit.llf]
        yield f"{name}: median", fit.predict(new, "median")
        yield f"{name}: survival", fit.predict_survival(new, [200, 400])
        yield f"{name}: errors", fit.get_prediction(new, "survival", time=300).summary_frame()
        yield f"{name}: effect", fit.get_margeff(time=300, variables="age").summary_frame()
        yield f"{name}: summary", prints(fit.summary())
    fit = rr.orm(DEATH, lung)
    yield "restricted mean", fit.predict(new, "mean", time=365)
    yield "its errors", fit.get_prediction(new, "mean", time=365).summary_frame()
    yield "its effects", fit.get_margeff("mean", time=365).summary_frame()
    yield "concordance", [fit.concordance, fit.concordance_conf_int(), fit.roc(time=365).auc]
    yield "resid", fit.resid.head(3)
    yield "plots", [draws(fit.plot, "survival", newdata=new), draws(fit.plot, "roc", time=365)]
    fit = rr.mrc("Surv(time, status) ~ age", lung)
    yield "mrc: survival", fit.predict_survival(new, [200, 400])


def predictions(fit):
    new = workers.head(2)
    for kind in ("index", "rank", "response", "mean", "median"):
        yield f"predict {kind}", fit.predict(new, kind)
    yield "quantiles", fit.predict_quantiles(new, q=[0.1, 0.9])
    yield "interval", fit.predict_interval(new, alpha=0.2)
    for kind, options in {
        "mean": {},
        "median": {},
        "quantile": {"q": [0.25, 0.75]},
        "survival": {"time": [3, 5]},
    }.items():
        found = fit.get_prediction(new.head(1), kind, **options)
        yield f"{kind}: predicted", found.predicted
        yield f"{kind}: errors", [found.se, found.conf_int(0.1)]
        yield f"{kind}: frame", Shape(found.summary_frame(0.1))


def predictions_and_effects():
    fit = rr.orm(f"{WAGE} + C(city)", mroz)
    yield from named("orm", predictions(fit))
    yield from named("tgqr", predictions(rr.tgqr(WAGE, mroz)))
    effects = fit.get_margeff()
    yield "effects", [effects.margeff, effects.margeff_se, effects.tvalues, effects.pvalues]
    yield "limits of effects", effects.conf_int(0.1)
    yield "summary of effects", prints(effects.summary(0.1))
    for name, options in {
        "on the median": {"what": "median"},
        "on survival": {"what": "survival", "time": [3, 5]},
        "at": {"at": {"exper": [5, 20]}},
        "by": {"by": "city"},
    }.items():
        yield f"effect {name}", fit.get_margeff(variables="educ", **options).summary_frame()
    for kind in ("response", "objective", "qq", "residuals", "transformation"):
        yield f"plot {kind}", draws(fit.plot, kind)
    yield "plot effect", draws(fit.plot, "effect", term="educ", by="city")
    yield "plot calibration", draws(fit.plot, "calibration", time=4, bins=4)
    yield "plot parallel", draws(rr.orm(TRIAL, trial).plot, "parallel")
    fit = rr.tgqr(INLF, mroz)
    yield "plot roc", draws(fit.plot, "roc")
    yield "plot standardized", draws(fit.plot, "coefficients", standardize=True, alpha=0.1)
    yield "plot toward a fit", draws(fit.plot, "objective", other=rr.eqr(INLF, mroz))
    yield "plot bootstrap", draws(fit.bootstrap(20).plot, "bootstrap", term="educ")


def probabilistic_index():
    yield from named("binary", any_index(rr.pim(INLF, mroz)))
    for name, options in DESIGNS.items():
        fit = rr.pim(f"{WAGE} + kids", mroz.assign(kids=mroz["kidslt6"] > 0), **options)
        wins = fit.win_odds("kids")
        yield f"{name}: estimates", estimates(fit)
        yield f"{name}: win odds", [wins.probability, wins.se, wins.pvalue, wins.conf_int()]
    yield "unit length", estimates(rr.pim(WAGE, mroz, scale="unit"))
    fit = rr.pim(f"{TRIAL} + condition", trial)
    yield "terms", fit.wald_test_terms(pooled=True).table
    for arm in ("arm", "condition"):
        wins = fit.win_odds(arm)
        yield f"{arm}: estimates", [wins.probability, wins.odds, wins.net_benefit]
        yield f"{arm}: errors", [wins.se, wins.pvalue]
        for measure in ("probability", "odds", "net_benefit"):
            yield f"{arm}: limits of {measure}", wins.conf_int(0.1, measure=measure)
        yield f"{arm}: summary", prints(wins.summary(0.1))


def resampling():
    few = workers.head(40)
    fit = rr.tgqr(WAGE, few)
    for interval in ("percentile", "basic", "normal", "bca", "studentized"):
        result = fit.bootstrap(40, seed=1, interval=interval, n_jobs=1, progress=False)
        yield f"bootstrap, {interval}", Shape(result.tidy())
    for interval in ("normal", "bias-corrected", "percentile", "studentized"):
        yield f"jackknife, {interval}", fit.jackknife(interval=interval).tidy()
    for name, fit in {"orm": rr.orm(TRIAL, trial), "pim": rr.pim(TRIAL, trial)}.items():
        result = fit.jackknife(cluster="ward")
        yield f"{name}: jackknife of clusters", result.tidy()
        yield f"{name}: its replicates", result.replicates.head(2)
        for scheme, result in {
            "jackknife": fit.jackknife(cluster="ward"),
            "bootstrap": fit.bootstrap(10, cluster="ward"),
        }.items():
            # In 0.3.2 the errors of these ignore the clusters, so only their shapes are kept.
            prediction = result.get_prediction(trial.head(1), "probability")
            effects = result.get_margeff(variables="arm", n_boot=3)
            yield f"{name}, {scheme}: prediction", Shape(prediction.summary_frame())
            yield f"{name}, {scheme}: effects", Shape(effects.summary_frame())
            yield f"{name}, {scheme}: summary", prints(result.summary())
            if name == "pim":
                yield f"pim, {scheme}: win odds", Shape(result.win_odds("arm").conf_int())


def any_concordance(found):
    yield "estimate", [found.concordance, found.se, found.conf_int(0.1)]
    yield "pairs", [found.n_pairs, found.n_concordant, found.n_discordant, found.n_tied]
    yield "summary", prints(found.summary(0.1))


def any_table(table):
    forms = table.as_text(), table.as_html(), table.as_markdown(), table.as_csv()
    yield "text", [isinstance(text, str) and len(text) > 0 for text in forms]
    yield "latex", "\\toprule" in table.as_latex(label="tab:fits", booktabs=True)
    yield "tidy", table.tidy()
    yield "frame", table.to_frame()
    yield "formatted", Shape(table.to_frame(formatted=True))


def comparisons():
    for name, found in {
        "plain": rr.concordance("wage ~ educ", mroz),
        "design": rr.concordance("wage ~ educ", mroz, **DESIGNS["combined"]),
        "binary": rr.concordance("inlf ~ educ", mroz, positive=0),
        "censored": rr.concordance("time ~ age", lung, event="died"),
    }.items():
        yield from named(f"concordance, {name}", any_concordance(found))
    held_out = rr.cross_validate(rr.orm(WAGE, mroz), cv=KFold(3))
    yield from named("cross_validate", any_concordance(held_out))
    yield "folds", held_out.folds
    yield "held-out index", held_out.index.head(3)
    yield "random folds", Shape(rr.cross_validate(rr.tgqr(WAGE, mroz), 3, repeats=2, seed=1).folds)
    for model in (rr.orm, rr.tgqr):
        table = rr.anova(model(WAGE, mroz), model(f"{WAGE} + age", mroz))
        yield f"anova, {model.__name__}", pd.DataFrame(table)
    fits = {"orm": rr.orm(INLF, mroz), "logit": smf.logit(INLF, mroz).fit(disp=0)}
    yield from named("compare", any_table(rr.compare(fits)))
    fits["pim"] = rr.pim(INLF, mroz)
    for name, options in {
        "rows": {"layout": "rows", "show": "ci", "anchor": "educ", "statistics": False},
        "stacked": {"layout": "stacked", "scale": "unit", "alpha": 0.1, "stars": False},
        "odds ratios": {"exponentiate": True, "labels": {"educ": "School"}, "digits": 2},
    }.items():
        yield f"compare, {name}", rr.compare(fits, **options).to_frame()
    yield "compare, cv", Shape(rr.compare(list(fits.values()), cv=2, title="Fits").to_frame())


def any_curve(curve):
    yield "area", [curve.auc, curve.auc_se, curve.auc_conf_int(0.1), curve.nobs, curve.n_dropped]
    yield "partial area", [curve.partial_auc(0.2), curve.partial_auc_conf_int(0.2, alpha=0.1)]
    yield "standardized", curve.partial_auc(min_tpr=0.8, standardize=True)
    yield "curve", curve.curve([0.1, 0.5])


def empirical_curves():
    a, b = (rr.roc(f"status ~ {marker}", pancreas, id="patient") for marker in ("ca199", "ca125"))
    status, marker = pancreas["status"].to_numpy(), pancreas["ca199"].to_numpy()
    for name, curve in {
        "plain": a,
        "arrays": rr.roc(status, marker, positive=0, direction="lower"),
        "weights": rr.roc("status ~ ca199", pancreas, weights="count", subset="ca125 > 10"),
        "cluster": rr.roc("status ~ ca199", pancreas, cluster="centre"),
        "strata": rr.roc("status ~ ca199", pancreas, strata="plate"),
        "Surv": rr.roc("Surv(time, status) ~ age", lung, time=365),
        "event": rr.roc("time ~ age", lung, event="died", time=200),
    }.items():
        yield from named(name, any_curve(curve))
        facts = [curve.name, curve.direction, curve.positive, curve.time]
        yield f"{name}: facts", [*facts, curve.n_cases, curve.n_controls]
    names = {"name": "ca199", "response": "status", "index": pancreas.index}
    yield "from_arrays", rr.RocResult.from_arrays(marker, status, np.ones(len(status)), **names).auc
    yield "logit limits", a.auc_conf_int(scale="logit")
    yield "curve_conf_int", Shape(a.curve_conf_int([0.1, 0.5], n_boot=50, seed=1))
    yield "coords", a.coords(37, alpha=0.05, ratios=True, prevalence=0.1)
    yield "coords by rate", [a.coords(sensitivity=0.8), a.coords(specificity=0.9)]
    yield "best_threshold", a.best_threshold()
    yield "closest-topleft", a.best_threshold("closest-topleft", cost=2, prevalence=0.3)
    yield "summary", prints(a.summary())
    yield "plots", [draws(a.plot, band=True, label="CA19-9"), draws(rr.plot_roc, [a, b])]
    for name, test in {
        "paired": rr.roc_test(a, b),
        "unpaired": rr.roc_test(a, b, paired=False, alternative="greater"),
        "partial": rr.roc_test(a, b, max_fpr=0.2),
        "chance": rr.roc_test(b),
    }.items():
        numbers = [test.estimates, test.difference, test.se, test.statistic, test.df, test.pvalue]
        yield f"{name} test", [*numbers, test.conf_int(0.1)]
        facts = [test.method, test.area, test.names, test.alternative, test.paired]
        yield f"{name} test: facts", [*facts, test.n_shared, test.simulated]
    table = rr.compare_roc("status ~ ca199 + ca125", pancreas)
    yield from named("compare_roc", any_table(table))
    yield "compare_roc: areas", [table.areas, table.cov, table.differences, list(table.curves)]
    yield "compare_roc: test", [table.statistic, table.df, table.pvalue]
    yield "compare_roc: plot", draws(table.plot)
    options = {"cluster": "centre", "strata": "plate", "weights": "count", "alpha": 0.1}
    yield "compare_roc: design", rr.compare_roc(TWO, pancreas, **options).differences


def binormal_curves():
    fit = rr.binormal_roc("status ~ ca199", pancreas, id="patient")
    yield from named("mle", any_result(fit))
    yield from named("mle", any_curve(fit))
    yield "facts", [fit.link, fit.llf, fit.n_categories, fit.empirical.auc]
    yield "predict", fit.predict(pancreas.head(2))
    yield "plot", draws(fit.plot, band=True, empirical=False)
    test = rr.roc_test(fit, rr.binormal_roc("status ~ ca125", pancreas, id="patient"))
    yield "test", [test.difference, test.se, test.pvalue]
    for name, options in {
        "logit": {"link": "logit"},
        "weights": {"weights": "count", "subset": "ca125 > 10"},
        "reversed": {"positive": 0, "direction": "lower"},
    }.items():
        fit = rr.binormal_roc("status ~ ca199", pancreas, **options)
        yield name, [*estimates(fit), fit.auc, fit.auc_se, fit.llf]
    for method in ("recursive", "profile", "rank", "labroc", "glm", "placement"):
        yield method, rr.binormal_roc("status ~ ca125", pancreas.iloc[::2], method=method).params


def scikit_learn():
    x, new = workers[["educ", "exper"]], workers[["educ", "exper"]].head(2)
    wage, high, weights = workers["wage"], workers["wage"] > 4, workers["count"]
    for name, model, exact in [
        ("RankRegressor", rankreg.sklearn.RankRegressor(method="eqr"), True),
        ("ORMRegressor", rankreg.sklearn.ORMRegressor(link="probit"), True),
        ("MRCRegressor", rankreg.sklearn.MRCRegressor(method="smoothed", random_state=1), False),
        ("ORMClassifier", rankreg.sklearn.ORMClassifier(), True),
        ("MRCClassifier", rankreg.sklearn.MRCClassifier(), False),
    ]:
        y = high if name.endswith("Classifier") else wage
        model.fit(x, y, sample_weight=weights)
        results = {"coef": model.coef_, "predict": model.predict(new), "score": model.score(x, y)}
        if name.endswith("Classifier"):
            results |= {"classes": model.classes_, "predict_proba": model.predict_proba(new)}
        yield from named(name, results.items(), exact)
        yield f"{name}: parameters", sorted(model.get_params().items())


def datasets():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        rr.datasets.make_st_stocks(seed=1).to_csv(path, index=False)
        stocks = rr.datasets.load_st_stocks(path)
    for name, table in {
        "load_alzheimer_csf": rr.datasets.load_alzheimer_csf(),
        "load_lung": rr.datasets.load_lung(),
        "load_mroz": rr.datasets.load_mroz(),
        "load_pancreas": rr.datasets.load_pancreas(),
        "load_st_stocks": stocks,
        "load_strep_tb": rr.datasets.load_strep_tb(),
        "make_binormal": rr.datasets.make_binormal(5, 6, components=2, seed=0),
        "make_gaussian": rr.datasets.make_gaussian(5, seed=0),
        "make_plasma_assay": rr.datasets.make_plasma_assay(1, signal="weak", skew="strong"),
        "make_shin_todorov": rr.datasets.make_shin_todorov(5, 2, kind="censored", seed=0),
        "make_singh": rr.datasets.make_singh(5, distribution=3, distance=2, seed=0),
        "make_st_stocks": rr.datasets.make_st_stocks(2, outliers=3),
        "make_wang": rr.datasets.make_wang(2, 5, noise=1.0, seed=0),
    }.items():
        yield name, [table.shape, table.iloc[:1, :12]]
    # These two draw from scipy's stable distribution, whose stream is scipy's to change.
    yield "make_skewed", Shape(rr.datasets.make_skewed(2, skewness=0.5, seed=0))
    yield "make_stable", Shape(rr.datasets.make_stable(2, alpha=1.5, seed=0))


def errors():
    yield "unknown column", raises(rr.InputError, rr.orm, "wage ~ nothing", mroz)
    yield "missing values", raises(rr.InputError, rr.pim, WAGE, mroz, missing="raise")
    yield "unknown link", raises(ValueError, rr.orm, WAGE, mroz, link="identity")
    yield "kinds", [issubclass(kind, rr.InputError) for kind in (rr.FitError, rr.TooLargeError)]
    yield "warning", issubclass(rr.RankregWarning, UserWarning)


PROGRAMS = (
    quantile_regressions,
    rank_correlations,
    classifiers_and_subsets,
    cumulative_models,
    cumulative_designs,
    censored_responses,
    predictions_and_effects,
    probabilistic_index,
    resampling,
    comparisons,
    empirical_curves,
    binormal_curves,
    scikit_learn,
    datasets,
    errors,
)


def run(program):
    """By name, each result as a flat list. Any release may warn, so warnings are ignored."""
    results = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, result in program():
            assert name not in results, f"Two results are named {name!r}."
            shaped = isinstance(result, Shape)
            results[name] = flatten(result.value if shaped else result, not shaped)
    return results


def public_names():
    """Every export, and every member of an exported class, inherited or not."""
    for module in (rr, rr.datasets, rankreg.sklearn):
        for export in module.__all__:
            yield (name := f"{module.__name__}.{export}")
            kind = getattr(module, export)
            if module is rankreg.sklearn:
                members = {"fit", "predict", "predict_proba"} & set(dir(kind))
            elif inspect.isclass(kind) and not issubclass(kind, BaseException):
                members = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
            else:
                continue
            yield from (f"{name}.{member}" for member in sorted(members) if member[0] != "_")


if __name__ == "__main__":
    assert rr.__version__ == "0.3.2"
    answers = {"public names": list(public_names())}
    for program in PROGRAMS:
        for name, values in run(program).items():
            rounded = [float(f"{v:.10g}") if isinstance(v, float) else v for v in values]
            answers[f"{program.__name__}/{name}"] = rounded
    lines = (json.dumps({name: v}, separators=(",", ":"))[1:-1] for name, v in answers.items())
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
