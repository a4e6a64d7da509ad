"""Identities that `orm`, `pim` and `roc` must keep under any mixture of their options.

    python -m benchmarks.calibration.identities --tables 100 --seed 0
    python -m benchmarks.calibration.identities --simulated --tables 100

A problem is a table with censoring and options that are drawn at random. It needs no reference
value, and a clear refusal passes. Four lists say what is tried, and a new feature joins them:

- `OPTIONS`: each may add an option to the problem.
- `READINGS`: each takes some numbers from a fit. None may crash.
- `TWINS`: each puts the problem in another way, which must give the same readings.
- `LAWS`: each gives two sets of numbers from one fit, which must be equal.

A function returns None where it does not apply. tests/test_identities.py runs a few problems.
"""

import argparse
import pickle
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import rankreg as rr
from benchmarks._tables import show
from benchmarks.calibration import sweep

MIRRORED_LINKS = {"cloglog": "loglog", "loglog": "cloglog"}
LINKS = "logit", "probit", "cloglog", "loglog", "cauchit"
RESPONSES = {
    "none": "t",
    "right": "Surv(t, seen)",
    "left": "Surv(t, seen, type='left')",
    "entry": "Surv(start, t, seen)",
    "interval": "Surv(start, t, type='interval2')",
}
OPTIONS, READINGS, TWINS, LAWS = [], [], [], []


def joins(registry):
    def register(function):
        registry.append(function)
        return function

    return register


@dataclass(frozen=True)
class Problem:
    """A model of the response `t` of a table. Predictions are for the `new` rows, at the `time`."""

    model: str
    data: pd.DataFrame
    censoring: str
    terms: tuple
    time: float
    new: pd.DataFrame
    options: dict = field(default_factory=dict)

    def fit(self):
        left = RESPONSES[self.censoring]
        if self.model != "roc":
            formula = f"{left} ~ {' + '.join(self.terms)}"
            return getattr(rr, self.model)(formula, self.data, **self.options)
        if self.censoring == "none":
            return rr.roc(f"t <= {self.time} ~ x0", self.data, **self.options)
        return rr.roc(f"{left} ~ x0", self.data, time=self.time, **self.options)

    def has(self, *options):
        """Whether it has any of these options."""
        return any(option in self.options for option in options)

    def with_options(self, **options):
        return replace(self, options=self.options | options)

    def with_columns(self, **columns):
        return replace(self, data=self.data.assign(**columns))

    def with_predictors(self, **columns):
        """With columns that the new rows need too. Each is a function of a table."""
        return replace(self.with_columns(**columns), new=self.new.assign(**columns))

    @property
    def weights(self):
        name = self.options.get("weights") or self.options.get("sampling_weights")
        return self.data[name] if name else pd.Series(1.0, self.data.index)

    def __str__(self):
        options = ", ".join(f"{name}={value}" for name, value in self.options.items())
        return f"{self.model}({RESPONSES[self.censoring]} ~ {' + '.join(self.terms)}; {options})"


def draw(table, rng):
    """A problem for a table whose columns are y, x0, x1 and so on; None if y is constant."""
    model = str(rng.choice(["orm", "pim", "roc"], p=[0.7, 0.15, 0.15]))
    kinds = {"orm": [*RESPONSES, "none"], "pim": ["none"], "roc": ["none", "right"]}[model]
    censoring, terms = str(rng.choice(kinds)), tuple(table.columns[1:])
    data = table.head(rng.choice([80, 200, 500])).reset_index(drop=True)
    if data.x0.dtype == "category" and model == "roc":
        data["x0"] = data.x0.cat.codes
    elif data.x0.dtype == "category" and rng.random() < 0.3:
        rare = data.index <= rng.integers(4)
        data["x0"] = data.x0.astype(str).mask(rare, "~rare").astype("category")
    data = data.assign(**censor(2.0 * data.y.rank(method="dense").to_numpy(), censoring, rng))
    time = data.t[data.t < data.t.max()].quantile(0.5, interpolation="lower")
    if np.isnan(time):
        return None
    problem = Problem(model, data, censoring, terms, float(time), data.head(6))
    for option in OPTIONS:
        problem = option(problem, rng) or problem
    return replace(problem, new=problem.data.head(6))


def censor(y, censoring, rng):
    """The columns start, t and seen. Each row is examined at two of the other rows' responses."""
    first, second = np.sort([rng.permutation(y), rng.permutation(y)], axis=0)
    if censoring == "interval":
        exact = rng.random(len(y)) < rng.choice([0, 0.5])
        start = np.select([exact, y > second, y > first], [y, second, first], np.nan)
        t = np.select([exact, y <= first, y <= second], [y, first, second], np.nan)
        return {"start": start, "t": t, "seen": True}
    t = {"none": y, "left": np.maximum(y, first)}.get(censoring, np.minimum(y, second))
    late = (first < t) & (rng.random(len(y)) < 0.5)
    return {"start": np.where(late, first, 0), "t": t, "seen": t == y}


@joins(OPTIONS)
def frequency_weights(p, rng):
    if rng.random() < 0.35:
        return p.with_columns(count=rng.integers(1, 4, len(p.data))).with_options(weights="count")


@joins(OPTIONS)
def clusters(p, rng):
    if rng.random() < 0.35:
        return p.with_columns(unit=rng.integers(40, size=len(p.data))).with_options(cluster="unit")


@joins(OPTIONS)
def strata(p, rng):
    if rng.random() < 0.35:
        return p.with_columns(site=rng.integers(2, size=len(p.data))).with_options(strata="site")


@joins(OPTIONS)
def survey(p, rng):
    if p.model != "roc" and not p.has("weights") and rng.random() < 0.3:
        units = p.data.unit if p.has("cluster") else p.data.index
        p = p.with_columns(pweight=rng.lognormal(0, 0.6, len(p.data)), region=units % 3)
        p = p.with_options(sampling_weights="pweight")
        return p.with_options(sampling_strata="region") if rng.random() < 0.5 else p


@joins(OPTIONS)
def link(p, rng):
    if p.model == "orm":
        return p.with_options(link=str(rng.choice(LINKS)))


@joins(OPTIONS)
def covariance(p, rng):
    if p.model == "orm" and not p.has("cluster", "sampling_weights") and rng.random() < 0.5:
        return p.with_options(cov_type=str(rng.choice(["HC0", "nonrobust"])))


@joins(OPTIONS)
def nominal_or_dispersion(p, rng):
    possible = p.model == "orm" and p.censoring in ("none", "right") and len(p.terms) > 1
    if possible and rng.random() < 0.5:
        if rng.random() < 0.5 or p.data.t.nunique() < 3:
            return p.with_options(dispersion=p.terms[-1])
        return replace(p, terms=p.terms[:-1]).with_options(nominal=p.terms[-1])


@joins(OPTIONS)
def known_offset(p, rng):
    if p.model == "orm" and rng.random() < 0.2:
        p = p.with_columns(known=rng.normal(0, 0.3, len(p.data)))
        return replace(p, terms=(*p.terms, "offset(known)"))


@joins(OPTIONS)
def penalty_or_random_intercept(p, rng):
    if p.model == "orm" and not p.has("nominal", "dispersion") and rng.random() < 0.25:
        if p.has("cov_type") or p.has("cluster"):
            units = p.data.unit if p.has("cluster") else p.data.index % 20
            return replace(p.with_columns(unit=units), terms=(*p.terms, "(1 | unit)"))
        return p.with_options(penalty=0.02, l1_ratio=rng.choice([0, 0.5, 1]))


@joins(READINGS)
def params(fit, p):
    return None if p.model == "roc" else fit.params


@joins(READINGS)
def bse(fit, p):
    return None if p.model == "roc" else fit.bse


@joins(READINGS)
def pvalues(fit, p):
    return None if p.model == "roc" else fit.pvalues


@joins(READINGS)
def concordance(fit, p):
    return None if p.model == "roc" else fit.concordance


@joins(READINGS)
def survival(fit, p):
    return None if p.model == "roc" else fit.predict_survival(p.new, p.time)


@joins(READINGS)
def prediction(fit, p):
    if p.model != "roc":
        return fit.get_prediction(p.new, "survival", time=p.time).summary_frame()


@joins(READINGS)
def effects(fit, p):
    if p.model == "orm":
        return fit.get_margeff(time=p.time, variables="x0").summary_frame().iloc[:, :2]


@joins(READINGS)
def margins(fit, p):
    if p.model == "orm":
        return fit.margins(time=p.time).tidy()[["estimate", "std_error"]]


@joins(READINGS)
def validation(fit, p):
    if p.model != "roc" and not p.has("sampling_weights"):
        return fit.validate(p.data.query("keep") if p.has("subset") else p.data).tidy().estimate


@joins(READINGS)
def parallel(fit, p):
    return fit.test_parallel() if p.model == "orm" else None


@joins(READINGS)
def links(fit, p):
    return fit.compare_links().llf if p.model == "orm" else None


@joins(READINGS)
def wins(fit, p):
    if p.model == "pim":
        found = fit.win_odds("x0")
        return np.r_[found.probability, found.se]


@joins(READINGS)
def areas(fit, p):
    if p.model == "roc":
        whole = fit.auc, fit.auc_se, *fit.auc_conf_int()
        return [*whole, fit.partial_auc(0.3), *fit.partial_auc_conf_int(0.3)]


@joins(READINGS)
def curve(fit, p):
    return fit.curve([0.1, 0.5]) if p.model == "roc" else None


@dataclass(frozen=True)
class Twin:
    """Another form of a problem. It shares all readings but the `changed`, and the `sign` of its
    coefficients may differ."""

    problem: Problem
    changed: tuple = ()
    sign: int = 1


def all_but(*kept):
    return tuple(reading for reading in READINGS if reading not in kept)


@joins(TWINS)
def shuffled_rows(p, rng):
    return Twin(replace(p, data=p.data.sample(frac=1, random_state=rng)))


@joins(TWINS)
def cubed_response(p, rng):
    cubed = p.with_columns(t=1e3 * p.data.t**3, start=1e3 * p.data.start**3)
    return Twin(replace(cubed, time=1e3 * p.time**3))


@joins(TWINS)
def rows_outside_a_subset(p, rng):
    if not p.has("sampling_weights"):  # a survey's other rows still count in its design
        extra = p.data.sample(30, random_state=rng).assign(t=p.data.t.max(), seen=True, keep=False)
        data = pd.concat([p.data.assign(keep=True), extra], ignore_index=True)
        return Twin(replace(p, data=data).with_options(subset="keep"))


@joins(TWINS)
def rescaled_sampling_weights(p, rng):
    if p.has("sampling_weights"):
        return Twin(p.with_columns(pweight=p.data.pweight * rng.choice([1e-6, 1e6])))


@joins(TWINS)
def repeated_rows(p, rng):
    if p.has("weights"):
        data = p.data.loc[p.data.index.repeat(p.weights)].reset_index(drop=True)
        return Twin(replace(p, data=data.assign(count=1)))


@joins(TWINS)
def other_units(p, rng):
    numeric = p.data.filter(regex=r"^x[1-9]").select_dtypes("number")
    factors = {name: rng.choice([1e-7, 1e7]) for name in numeric}
    if factors and p.model != "roc":
        columns = {name: lambda d, name=name: d[name] * factors[name] for name in factors}
        return Twin(p.with_predictors(**columns), (params, bse))


@joins(TWINS)
def mirrored_response(p, rng):
    other = {"none": "none", "right": "left", "left": "right"}.get(p.censoring)
    if other and p.model != "roc" and not p.has("nominal", "dispersion"):
        p = replace(p.with_columns(t=p.data.t.max() + 2 - p.data.t), censoring=other)
        if "known" in p.data:
            p = p.with_predictors(known=lambda d: -d.known)
        if p.options.get("link") in MIRRORED_LINKS:
            p = p.with_options(link=MIRRORED_LINKS[p.options["link"]])
        return Twin(p, all_but(params, bse, pvalues, concordance), -1)


def takes_any_censoring(p):
    plain = p.model == "orm" and not p.has("nominal", "dispersion") and "(1 | unit)" not in p.terms
    return plain and p.censoring in ("none", "right")


@joins(TWINS)
def as_intervals(p, rng):
    if takes_any_censoring(p):
        p = p.with_columns(start=p.data.t, t=p.data.t.where(p.data.seen))
        return Twin(replace(p, censoring="interval"), (parallel, validation))


@joins(TWINS)
def entry_at_zero(p, rng):
    if takes_any_censoring(p):
        return Twin(replace(p.with_columns(start=0.0), censoring="entry"), (parallel, validation))


@joins(TWINS)
def split_follow_up(p, rng):
    if takes_any_censoring(p) and not p.has("penalty"):  # a penalty is so much for each row
        long = p.data.t > p.time + 1
        early = p.data[long].assign(start=0.0, t=p.time + 1, seen=False)
        late = p.data.assign(start=np.where(long, p.time + 1, 0))
        p = replace(p, data=pd.concat([early, late], ignore_index=True), censoring="entry")
        return Twin(p, all_but(params, survival, links))


def above(fit, rows, time):
    return fit.predict_survival(rows, time).to_numpy()[:, 0]


def within(values, least, most):
    return values, np.nan_to_num(np.clip(values, least, most))


@joins(LAWS)
def survival_falls(fit, p):
    curves = fit.predict_survival(p.new, np.unique(p.data.t.dropna())).ffill(axis=1).fillna(1)
    return curves, curves.clip(0, 1).cummin(axis=1)


@joins(LAWS)
def prediction_has_the_estimate(fit, p):
    return prediction(fit, p).predicted, above(fit, p.new, p.time)


@joins(LAWS)
def pickle_predicts_alike(fit, p):
    return above(pickle.loads(pickle.dumps(fit)), p.new, p.time), above(fit, p.new, p.time)


@joins(LAWS)
def saved_model_predicts_alike(fit, p):
    return sweep.changed_by_saving(fit, p.new, p.time), False


@joins(LAWS)
def margin_is_the_mean_prediction(fit, p):
    found = fit.margins(time=p.time, n_boot=2).params.iloc[0]
    return found, np.average(above(fit, p.data, p.time), weights=p.weights)


@joins(LAWS)
def pooled_refits_give_the_fit(fit, p):
    pooled = rr.pool([fit, fit.refit(p.data)])
    return [np.r_[f.params, f.bse, above(f, p.new, p.time)] for f in (pooled, fit)]


@joins(LAWS)
def residuals_are_bounded(fit, p):
    return within(fit.resid.dropna() if p.censoring == "entry" else fit.resid, -1, 1)


@joins(LAWS)
def reports_are_made(fit, p):
    reports = fit.summary(), fit.tidy(), rr.cross_validate(fit, cv=2)
    return within([len(str(report)) for report in reports], 1, np.inf)


@joins(LAWS)
def bootstrap_is_near_the_sandwich(fit, p):
    regular = np.isfinite(fit.bse).all() and p.options.get("link") != "cauchit"
    if regular and len(p.data) >= 300 and not (p.data.x0 == "~rare").any():
        low, high = np.quantile(
            fit.bootstrap(25, progress=False).replicates.dropna(), [0.25, 0.75], 0
        )
        return within(np.median((high - low) / 1.35 / fit.bse), 0.2, 4)


@joins(LAWS)
def parallel_statistic_is_modest(fit, p):
    if p.model == "orm":
        rows = p.weights.sum() if p.has("weights") else len(p.data)
        return within(fit.test_parallel().query("df > 0").statistic, 0, 20 * rows)


@joins(LAWS)
def equal_arms_give_kaplan_meier(fit, p):
    if p.model == "orm" and p.censoring in ("none", "right", "entry"):
        kept = {k: v for k, v in p.options.items() if k not in ("strata", "nominal", "dispersion")}
        d, weights = p.data, p.weights
        arms = pd.concat([d.assign(arm=0), d.assign(arm=1)], ignore_index=True)
        twice = replace(p, data=arms, terms=("arm",), options=kept).fit()
        deaths = weights[d.seen & (d.t <= p.time)].groupby(d.t).sum()
        start = d.start if p.censoring == "entry" else 0
        at_risk = [weights[(start < t) & (t <= d.t)].sum() for t in deaths.index]
        return above(twice, {"arm": [0]}, p.time)[0], np.prod(1 - deaths / at_risk)


@joins(LAWS)
def effect_is_a_change_in_predictions(fit, p):
    if p.data.x0.dtype == "category":
        levels = p.data.x0.cat.remove_unused_categories().cat.categories
        curves = [above(fit, p.data.assign(x0=level), p.time) for level in levels]
        changes = np.average(curves[1:] - curves[0], axis=1, weights=p.weights)
        found = fit.get_margeff(time=p.time, variables="x0", n_boot=2).margeff.to_numpy()
        return found, np.where(np.isnan(changes), found, changes)


@joins(LAWS)
def score_is_the_concordance(fit, p):
    return None if p.has("sampling_weights") else (fit.score(p.data), fit.concordance)


@joins(LAWS)
def probabilities_sum_to_one(fit, p):
    if p.censoring == "none":
        return fit.predict_proba(p.new).sum(axis=1), np.ones(len(p.new))


def outcome(function, *arguments):
    """What a function returns, or else raises."""
    try:
        return function(*arguments)
    except Exception as error:
        return error


def crash(found):
    """The words for an exception that is no refusal; otherwise an empty text."""
    crashed = isinstance(found, Exception) and not isinstance(found, rr.InputError)
    return f"a crash: {found!r:.110}" if crashed else ""


def difference(first, second):
    """How two outcomes differ, or an empty text."""
    if refusals := [each for each in (first, second) if isinstance(each, Exception)]:
        alone = f"one alone is refused: {refusals[0]!s:.90}" if len(refusals) == 1 else ""
        return crash(first) or crash(second) or alone
    first, second = (np.asarray(each, dtype=float) for each in (first, second))
    if first.shape != second.shape:
        return f"the shapes are {first.shape} and {second.shape}"
    apart = ~np.isclose(first, second, rtol=2e-3, atol=1e-4, equal_nan=True)
    return f"{first[apart][0]:.5g} against {second[apart][0]:.5g}" if apart.any() else ""


def checks(problem, rng):
    """Yield the name of each check that applies, and how it fails or else an empty text."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        fit = outcome(problem.fit)
    if isinstance(fit, Exception):
        yield "refusal", crash(fit)
        return
    found = {reading: outcome(reading, fit, problem) for reading in READINGS}
    found = {reading: value for reading, value in found.items() if value is not None}
    for reading, value in found.items():
        yield reading.__name__, crash(value)
    if problem.model != "roc":
        for law in LAWS:
            if (pair := outcome(law, fit, problem)) is not None:
                yield (
                    law.__name__,
                    crash(pair) if isinstance(pair, Exception) else difference(*pair),
                )
        if not (np.isfinite(fit.bse).all() or problem.has("penalty")):
            warned = any(issubclass(each.category, rr.RankregWarning) for each in heard)
            yield "missing_errors_warn", "" if warned else "there is no warning"
            return  # a coefficient that runs off may stop anywhere
    for make in TWINS:
        if (twin := make(problem, rng)) is not None:
            yield make.__name__, "; ".join(disagreements(found, twin))


def disagreements(found, twin):
    fit = outcome(twin.problem.fit)
    if isinstance(fit, Exception):
        yield difference(0, fit)
        return
    for reading, value in found.items():
        if reading not in twin.changed and not crash(value):
            expected = twin.sign * value if reading is params else value
            if how := difference(expected, outcome(reading, fit, twin.problem)):
                yield f"{reading.__name__}: {how}"


def simulated(rng, n=500):
    """A table with factors, a skewed predictor, and a response that may have ties or a heap."""
    columns = [
        pd.Categorical(rng.integers(rng.integers(2, 5), size=n)),
        rng.normal(size=n),
        rng.lognormal(size=n),
        pd.Categorical(rng.random(n) < 0.2),
    ]
    chosen = [columns[j] for j in rng.permutation(4)[: rng.integers(1, 5)]]
    x = pd.DataFrame({f"x{j}": column for j, column in enumerate(chosen)})
    y = x.astype(float) @ rng.normal(0, 0.6, x.shape[1]) + rng.logistic(size=n)
    forms = y, (y / 2).round(), y.clip(lower=y.quantile(0.7)), 1.0 * (y > y.median())
    return pd.concat([forms[rng.integers(4)].rename("y"), x], axis=1)


def problems(count, seed, real):
    """Yield the name of a table, a problem, and its own generator, so that it can run alone."""
    if not real:
        for number in range(count):
            rng = np.random.default_rng([seed, number])
            yield f"simulated {number}", draw(simulated(rng), rng), rng
        return
    for name, table in sweep.tables(count, np.random.default_rng(seed)):
        key = [seed, zlib.crc32(name.encode())]
        for number, (formula, data) in enumerate(sweep.designs(table, np.random.default_rng(key))):
            rng = np.random.default_rng([*key, number])
            yield f"{name}: {formula:.60}", draw(data, rng), rng


def failures(count, seed, tally, real=True, only=""):
    """Yield each failure, and count the problems and the checks in the `tally`."""
    for name, problem, rng in problems(count, seed, real):
        if problem is not None and only in name:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                found = dict(checks(problem, rng))
            failed = any(found.values())
            tally["failed" if failed else "refused" if "refusal" in found else "passed"] += 1
            tally.update(found.keys())
            yield from ([name, problem, check, how] for check, how in found.items() if how)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--simulated", action="store_true")
    parser.add_argument("--only", default="", help="a part of the table's name")
    given, tally = parser.parse_args(), Counter()
    lines = failures(given.tables, given.seed, tally, not given.simulated, given.only)
    show("Failures", ["table", "problem", "check", "fault"], lines)
    print("\n" + ", ".join(f"{tally[end]} {end}" for end in ("passed", "refused", "failed")))
