"""Predictions and effects where a textbook has the answer, for results/prediction.md.

    python -m benchmarks.calibration.plain_designs [groups] [weak] [strata] [intervals] [size]

All the data are simulated, and `mrc` is smoothed.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.special import expit
from statsmodels.duration.survfunc import SurvfuncRight

import rankreg as rr
from benchmarks._tables import show
from benchmarks._timing import peak_of, timed

SAMPLES, REPLICATES, TIME = 400, 100, 0.7
MODELS = {"mrc": partial(rr.mrc, method="smoothed"), "tgqr": rr.tgqr, "orm": rr.orm}
#: From an index, a response and its true mean, or its chance of passing `TIME`.
RESPONSES = {
    "binary": (lambda v, rng: 1 * (v + rng.logistic(size=len(v)) > 0), expit),
    "normal": (lambda v, rng: v + rng.normal(size=len(v)), lambda v: v),
    "lognormal": (lambda v, rng: rng.lognormal(v, 0.7), lambda v: np.exp(v + 0.245)),
    "censored": (lambda v, rng: rng.exponential(np.exp(v)), lambda v: np.exp(-TIME / np.exp(v))),
}


def sample(kind, index, rng, **columns):
    """A table, and the left side of its formula."""
    data = pd.DataFrame({"y": RESPONSES[kind][0](index, rng), **columns})
    if kind != "censored":
        return data, "y"
    end = rng.uniform(0, 4, len(data))
    return data.assign(y=np.minimum(data.y, end), event=data.y <= end), "Surv(y, event)"


def textbook(rows):
    """A group's mean or Kaplan-Meier estimate, and its standard error."""
    if "event" not in rows:
        return rows.y.mean(), rows.y.sem()
    curve = SurvfuncRight(rows.y, rows.event)
    last = np.searchsorted(curve.surv_times, TIME) - 1
    return curve.surv_prob[last], curve.surv_prob_se[last]


def predicted(fit, kind, new):
    asked = {"kind": "survival", "time": TIME} if kind == "censored" else {}
    return fit.get_prediction(new, **asked).summary_frame()


def effect(fit, kind, name, rng, n_boot=REPLICATES):
    time = TIME if kind == "censored" else None
    return fit.get_margeff(time=time, variables=name, n_boot=n_boot, seed=rng, progress=False)


def groups():
    def line(kind, size, strata):
        rng, found, truth = np.random.default_rng(0), [], RESPONSES[kind][1]
        arm, site = np.arange(300) % 2, np.arange(300) * strata // 300
        true = np.mean(truth(site / 2 + size) - truth(site / 2))
        while len(found) < SAMPLES:
            data, left = sample(kind, size * arm + site / 2, rng, arm=arm, site=site)
            fit, cells = MODELS["mrc"](f"{left} ~ arm | site", data), data.groupby(["site", "arm"])
            own, se = np.transpose([textbook(rows) for _, rows in cells])
            ours = predicted(fit, kind, cells.head(1)).predicted
            change = effect(fit, kind, "arm", rng)
            low, high = change.conf_int().iloc[0]
            ratio = change.margeff_se.iloc[0] * strata / np.linalg.norm(se)
            found.append([np.max(abs(ours - own) / se), ratio, low <= true <= high])
        gap, ratio, covered = np.transpose(found)
        ends = "{:.2f} to {:.2f}".format(*np.quantile(ratio, [0.01, 0.99]))
        return [kind, size, strata, f"{gap.max():.2f}", ends, f"{covered.mean():.1%}"]

    header = ["response", "shift", "strata", "largest gap, in se", "se / textbook's", "coverage"]
    designs = [(kind, *rest) for kind in RESPONSES for rest in ((0, 1), (0.2, 1), (1, 1), (0.2, 3))]
    show("Two arms of 150", header, (line(*design) for design in designs))


def weak():
    def line(kind, size):
        rng, found = np.random.default_rng(0), []
        for _ in range(SAMPLES):
            x, z = rng.normal(size=(2, 500))
            data = sample(kind, size * x, rng, x=x, z=z)[0]
            if kind == "binary":
                theirs = smf.logit("y ~ x + z", data).fit(disp=False).get_margeff().margeff[0]
            else:
                theirs = smf.ols("y ~ x + z", data).fit().params["x"]
            fits = [model("y ~ x + z", data) for model in MODELS.values()]
            found.append([theirs, *(effect(f, kind, "x", rng, 2).margeff.iloc[0] for f in fits)])
        theirs, *ours = np.mean(found, axis=0)
        return [kind, size, *(f"{each / theirs:.2f}" for each in ours)]

    designs = [(kind, size) for kind in list(RESPONSES)[:3] for size in (0.1, 0.3)]
    title = "A slope's mean effect, over that of OLS or the logit"
    show(title, ["response", "slope", *MODELS], (line(*design) for design in designs))


def strata():
    def line(size):
        rng, found, site = np.random.default_rng(0), [], np.arange(600) // size
        for _ in range(SAMPLES // 4):
            x, z = rng.normal(size=(2, 600))
            index, row = (x + z) / 2 + rng.normal(size=600)[site] / 2, []
            for kind, true in (("normal", 1), ("binary", np.mean(expit(index) * expit(-index)))):
                data = sample(kind, index, rng, x=x, z=z, site=site)[0]
                for model in (MODELS["mrc"], rr.orm):
                    fit = model("y ~ x + z | site", data)
                    row.append(2 * effect(fit, kind, "x", rng, 2).margeff.iloc[0] / true)
            found.append(row)
        return [size, *(f"{ratio:.2f}" for ratio in np.mean(found, axis=0))]

    header = ["rows in a stratum", "normal, mrc", "normal, orm", "binary, mrc", "binary, orm"]
    show("The mean effect, over the truth", header, map(line, (2, 4, 10, 30, 100)))


def intervals():
    new = pd.DataFrame({"x": [-1, 0, 1, 1], "z": [-1, 0, -1, 1]})
    index = (0.6 * new.x + 0.3 * new.z).to_numpy()

    def line(kind, median=False):
        rng, found = np.random.default_rng(0), []
        true = np.exp(index) if median else RESPONSES[kind][1](index)
        for _ in range(SAMPLES):
            x, z = rng.normal(size=(2, 300))
            data, left = sample(kind, 0.6 * x + 0.3 * z, rng, x=x, z=z)
            link = {"binary": "logit", "censored": "cloglog"}.get(kind, "probit")
            for model in (MODELS["mrc"], partial(rr.orm, link=link)):
                fit = model(f"{left} ~ x + z", data)
                got = fit.get_prediction(new, "median") if median else None
                frame = got.summary_frame() if got else predicted(fit, kind, new)
                found.append((frame.ci_lower <= true) & (true <= frame.ci_upper))
        covered = np.reshape(found, (SAMPLES, 2, -1)).mean(axis=0)
        return [kind + ", median" * median, *(f"{c.mean():.1%} ({c.min():.1%})" for c in covered)]

    lines = (line(*each) for each in [*zip(RESPONSES), ("lognormal", True)])
    show("95% intervals at four points: mean (worst)", ["response", "mrc", "orm"], lines)


def size():
    rng, n = np.random.default_rng(0), 100_000
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    data = data.assign(g=rng.integers(100, size=n).astype(str), s=rng.integers(1000, size=n))
    data["y"] = data.x + data.z + rng.normal(size=n)

    def memory(name):
        fit = MODELS[name]("y ~ x + z + g", data)
        peak, seconds, _ = peak_of(partial(fit.get_margeff, n_boot=2))
        return [name, f"{seconds:.0f}", f"{peak:.0f}", f"{peak * 1e6 / (8 * n * 101):.1f}"]

    header = ["model", "seconds", "peak MB", "times the design"]
    show("Effects with 100,000 rows and 100 levels", header, map(memory, ("tgqr", "orm")))

    def first(strata, call):
        fits = (rr.tgqr("y ~ x + z", data, strata=strata) for _ in range(3))
        return min(timed(partial(call, fit))[0] for fit in fits)

    calls = {
        "mean": lambda fit: fit.predict(data, "mean"),
        "interval": lambda fit: fit.predict_interval(data),
        "survival": lambda fit: fit.predict_survival(data, [-1, 0, 1]),
    }
    lines = ([name, f"{first('s', call) / first(None, call):.1f}"] for name, call in calls.items())
    show("The first prediction for 100,000 rows", ["kind", "1,000 strata over none"], lines)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (groups, weak, strata, intervals, size):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
