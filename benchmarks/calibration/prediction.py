"""Prediction on real tables, held out, for results/prediction.md.

    python -m benchmarks.calibration.prediction [part ...]

The parts are loss, intervals, scores, concordance, noise and speed.

Each split trains on 400 random rows, and tests on up to 2,000 others. It is drawn again if
its training rows lack a level or a class. `mrc` is fitted by "smoothed" unless a column says
otherwise.
"""

import sys
import time
import tracemalloc
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
import patsy
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

import rankreg as rr
from benchmarks._real_tables import EVENTS, PREDICTED, PREDICTED_TUNED, load
from benchmarks._tables import show

TRAINING, TESTING, SPLITS, SLOW_SPLITS = 400, 2000, 20, 10


@cache
def coded(name):
    """A table with its response as `y`, coded from 0 if it has classes, and any `event`."""
    source, kind, response, _ = PREDICTED[name]
    data = load(source, name)
    y = data[response]
    if name == "WVS":
        y = y.map({"Too Little": 0, "About Right": 1, "Too Much": 2})
    if kind in ("ordinal", "binary"):
        y = pd.factorize(y, sort=True)[0]
    return data.assign(y=y, event=data[EVENTS[name]] == 1 if name in EVENTS else True)


def tables(*kinds):
    """Each table's name, its heading with a star if it was used in development, and its formula."""
    for name, (_, kind, _, predictors) in PREDICTED.items():
        if kind in kinds:
            left = "Surv(y, event)" if kind == "censored" else "y"
            yield name, name + "*" * (name in PREDICTED_TUNED), f"{left} ~ {predictors}"


def splits(name, count=SPLITS, rows=TRAINING):
    """Training and test rows, and their designs with no intercept."""
    data = coded(name)
    x = patsy.dmatrix(PREDICTED[name][3], data, return_type="dataframe").iloc[:, 1:]
    data, x = data.loc[x.index], ((x - x.mean()) / x.std()).to_numpy()
    rng = np.random.default_rng(0)
    while count:
        train, test = np.split(rng.permutation(len(data))[: rows + TESTING], [rows])
        whole = np.linalg.matrix_rank(x[train] - x[train[0]]) == x.shape[1]
        if whole and data.y.iloc[train].nunique() >= min(data.y.nunique(), 10):
            count -= 1
            yield data.iloc[train], data.iloc[test], x[train], x[test]


def ones(x):
    return sm.add_constant(x, has_constant="add")


def cox(rows, x):
    """By BFGS, since Newton's method fails where a rare level has no event."""
    model = sm.PHReg(rows.y.to_numpy(), x, status=rows.event.to_numpy())
    return model.fit(method="bfgs", maxiter=500, disp=False).params


def in_thirds(values, index):
    parts = [slice(None), *np.array_split(np.argsort(np.asarray(index)), 3)]
    return [np.mean(np.asarray(values)[rows]) for rows in parts]


def covered(found):
    return [f"{found[0]:.1%}", f"{found[1:4].min():.1%}"]


def loss():
    """The check loss at nine levels, as a share of that of the training rows' own quantiles."""
    levels = np.array([0.05, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.95])

    def share(name, formula, rows):
        found = []
        for train, test, _, _ in splits(name, rows=rows):
            ours = rr.mrc(formula, train, method="smoothed").predict_quantiles(test, levels)
            gaps = [test[["y"]].to_numpy() - np.array(q) for q in (ours, train.y.quantile(levels))]
            found.append([np.mean(gap * (levels - (gap < 0))) for gap in gaps])
        return f"{np.divide(*np.mean(found, axis=0)):.4f}"

    sizes = 100, 400, 1000
    rows = (
        [heading, *(share(name, formula, n) if n < len(coded(name)) else "" for n in sizes)]
        for name, heading, formula in tables("continuous")
    )
    show("Quantile loss", ["table", *(f"{n:,} rows" for n in sizes)], rows)


def continuous_intervals(name, formula):
    for train, test, x, new in splits(name):
        fit, y = rr.mrc(formula, train, method="smoothed"), test.y.to_numpy()
        ols = sm.OLS(train.y.to_numpy(), ones(x)).fit().get_prediction(ones(new))
        model = sm.QuantReg(train.y.to_numpy(), ones(x))
        quantiles = np.column_stack([model.fit(q).predict(ones(new)) for q in (0.05, 0.95)])
        row = []
        for limits in (fit.predict_interval(test).to_numpy(), ols.conf_int(True, 0.1), quantiles):
            low, high = limits.T
            row.append(
                [*in_thirds((low <= y) & (y <= high), fit.predict(test)), np.mean(high - low)]
            )
        yield row


def class_intervals(name, formula):
    """Coverage, and the same with each end class counted for only its share inside the 90%."""
    for train, test, _, _ in splits(name):
        fit, y = rr.mrc(formula, train, method="smoothed"), test.y.to_numpy()
        low, high = fit.predict_interval(test).to_numpy().T
        shares = fit.predict_proba(test).to_numpy()
        upto, own = (part[np.arange(len(y)), y] for part in (shares.cumsum(axis=1), shares))
        inside = (np.clip(upto, 0.05, 0.95) - np.clip(upto - own, 0.05, 0.95)) / (own + 1e-300)
        inside = np.where(own > 0, inside, (upto > 0.05) & (upto < 0.95))
        yield [in_thirds(v, fit.predict(test)) for v in ((low <= y) & (y <= high), inside)]


def censoring_curve(rows):
    """The Kaplan-Meier chance of being followed to a time."""
    curve = sm.SurvfuncRight(rows.y, ~rows.event)
    return lambda t, side: np.append(1, curve.surv_prob)[np.searchsorted(curve.surv_times, t, side)]


def censored_intervals(name, formula):
    """A hidden limit counts as no limit. Misses are weighted for censoring."""
    for train, test, _, _ in splits(name):
        fit, y = rr.mrc(formula, train, method="smoothed"), test.y.to_numpy()
        low, high = fit.predict_interval(test).to_numpy().T
        followed = censoring_curve(test)
        early = test.event.to_numpy() * (y < low) / followed(y, "left")
        late = (y > high) / np.maximum(followed(np.nan_to_num(high), "right"), 1e-9)
        shown = ~np.isnan(low)
        yield [
            *in_thirds(1 - early - late, fit.predict(test)),
            shown.mean(),
            early[shown].mean(),
            np.mean(~np.isnan(high)),
        ]


def intervals():
    def continuous():
        for name, heading, formula in tables("continuous"):
            found = np.mean(list(continuous_intervals(name, formula)), axis=0)
            yield [heading, *(f"{', '.join(covered(f))}, {f[4]:,.1f}" for f in found)]

    def classes():
        for name, heading, formula in tables("ordinal", "binary"):
            found = np.mean(list(class_intervals(name, formula)), axis=0)
            yield [heading, *(", ".join(covered(f)) for f in found)]

    def censored():
        for name, heading, formula in tables("censored"):
            found = np.mean(list(censored_intervals(name, formula)), axis=0)
            yield [heading, ", ".join(covered(found)), *(f"{share:.1%}" for share in found[4:])]

    header = ["table", "rankreg", "OLS", "quantile regression"]
    show("90% intervals: coverage, that of the worst third, and width", header, continuous())
    show("Classes: coverage, and the worst third", ["table", "whole", "ends in part"], classes())
    header = ["table", "coverage", "lower shown", "events below it", "upper shown"]
    show("Censored", header, censored())


def ranked_probability_scores(name, formula):
    for train, test, x, new in splits(name):
        ours = rr.mrc(formula, train, method="smoothed").predict_proba(test).to_numpy()
        logit = OrderedModel(train.y.to_numpy(), x, distr="logit")
        theirs = logit.fit(method="bfgs", maxiter=500, disp=False).predict(new)
        truth = test.y.to_numpy()[:, None] <= np.arange(ours.shape[1])
        yield [np.sum((p.cumsum(axis=1) - truth) ** 2, axis=1).mean() for p in (ours, theirs)]


def brier_scores(name, formula):
    """Weighted for censoring, and averaged over the quartiles of the event times."""
    times = coded(name).query("event").y.quantile([0.25, 0.5, 0.75]).to_numpy()
    for train, test, x, new in splits(name):
        ours = rr.mrc(formula, train, method="smoothed").predict_survival(test, times).to_numpy()
        slopes = cox(train, x)
        events = train.y[train.event].to_numpy()
        steps = 1 / ((train.y.to_numpy() >= events[:, None]) @ np.exp(x @ slopes))  # Breslow's
        theirs = np.exp(-np.outer(np.exp(new @ slopes), (events <= times[:, None]) @ steps))
        y, followed = test.y.to_numpy()[:, None], censoring_curve(test)
        weights = np.where(
            y > times,
            1 / followed(times, "right"),
            test.event.to_numpy()[:, None] / followed(y, "left"),
        )
        yield [np.mean(weights * (p - (y > times)) ** 2) for p in (ours, theirs)]


def scores():
    def rows():
        for name, heading, formula in tables("ordinal", "binary", "censored"):
            censored = PREDICTED[name][1] == "censored"
            score = brier_scores if censored else ranked_probability_scores
            ours, theirs = np.mean(list(score(name, formula)), axis=0)
            rival = "Cox" if censored else "ordered logit"
            yield [heading, rival, f"{ours:.4f}", f"{theirs:.4f}", f"{ours / theirs - 1:+.1%}"]

    show("Ranked probability and Brier scores", ["table", "rival", "ours", "its", "gap"], rows())


def concordances(name, formula):
    kind = PREDICTED[name][1]
    for train, test, x, new in splits(name, SLOW_SPLITS):
        fits = [rr.mrc(formula, train), rr.mrc(formula, train, method="smoothed")]
        y, slopes = train.y.to_numpy(), [None, None]
        if kind == "censored":
            slopes[1] = -cox(train, x)
        else:
            fits += [rr.spearmax(formula, train, method="smoothed")]
            fits += [rr.tgqr(formula, train), rr.eqr(formula, train)]
            slopes[0] = sm.OLS(y, ones(x)).fit().params[1:]
        if kind in ("ordinal", "binary"):
            logit = OrderedModel(y, x, distr="logit").fit(method="bfgs", maxiter=500, disp=False)
            slopes[1] = logit.params[: x.shape[1]]
        left = formula.partition("~")[0]
        yield [
            *(fit.score(test) for fit in fits),
            *[np.nan] * (5 - len(fits)),
            *(
                np.nan
                if b is None
                else rr.concordance(f"{left} ~ s", test.assign(s=new @ b)).concordance
                for b in slopes
            ),
        ]


def concordance():
    def rows():
        for name, heading, formula in tables("continuous", "ordinal", "binary", "censored"):
            found = np.mean(list(concordances(name, formula)), axis=0)
            yield [heading, PREDICTED[name][1], *("" if np.isnan(c) else f"{c:.3f}" for c in found)]

    ours = ["`mrc`", "`mrc`, smoothed", "`spearmax`, smoothed", "`tgqr`", "`eqr`"]
    show("Held-out concordance", ["table", "response", *ours, "OLS", "logit or Cox"], rows())


def noise():
    models = {
        "`tgqr`": (200, lambda d: rr.tgqr("y ~ .", d)),
        "`mrc`, smoothed": (200, lambda d: rr.mrc("y ~ .", d, method="smoothed")),
        "`best_subset`, size 1 or 2": (40, lambda d: rr.best_subset("y ~ .", d, size=[1, 2], cv=3)),
    }

    def rows():
        for name, (samples, model) in models.items():
            rng, found = np.random.default_rng(0), []
            for _ in range(samples):
                fit = model(pd.DataFrame(rng.normal(size=(100, 9)), columns=[*"abcdefgh", "y"]))
                held_out = rr.cross_validate(fit, progress=False)
                found.append([fit.concordance, held_out.concordance, held_out.se])
            (inside, outside, se), sd = np.mean(found, axis=0), np.std(found, axis=0)[1]
            mean = f"{outside:.3f} ± {sd / np.sqrt(samples):.3f}"
            yield [name, samples, f"{inside:.3f}", mean, f"{se / sd:.2f}"]

    header = ["model", "samples", "in sample", "cross-validated", "se / sd"]
    show("Simulated noise: 100 rows, 8 predictors", header, rows())


def speed():
    def seconds(call):
        start = time.process_time()
        call()
        return time.process_time() - start

    def measure(n):
        rng = np.random.default_rng(0)
        data, new = (pd.DataFrame(rng.normal(size=(n, 5)), columns=list("abcde")) for _ in "12")
        data["y"] = np.exp(data.sum(axis=1) / 2 + rng.normal(size=n))
        data["grade"], data["seen"] = pd.qcut(data.y, 5, labels=False), rng.random(n) < 0.7
        right = " ~ a + b + c + d + e"
        ols = min(seconds(lambda: smf.ols("y" + right, data).fit()) for _ in range(7))
        for name, left, call in [
            ("mean", "y", lambda fit: fit.predict(new, "mean")),
            ("interval", "y", lambda fit: fit.predict_interval(new)),
            ("5 classes", "grade", lambda fit: fit.predict_proba(new)),
            (
                "survival at 5 times",
                "Surv(y, seen)",
                lambda fit: fit.predict_survival(new, range(5)),
            ),
        ]:
            fits = [rr.mrc(left + right, data, method="smoothed") for _ in range(4)]
            taken = min(seconds(partial(call, fit)) for fit in fits[1:])
            tracemalloc.start()
            call(fits[0])
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield [f"{n:,}", name, f"{taken:.3f}", f"{taken / ols:.1f}", f"{peak / 1e6:.0f}"]

    header = ["simulated rows", "prediction", "seconds", "times `smf.ols`", "peak MB"]
    show("The first prediction", header, measure(400_000))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (loss, intervals, scores, concordance, noise, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
