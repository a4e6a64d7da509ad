"""A model of each kind, fitted to one simulated table, and all that each one predicts.

    PYTHONPATH=tests python tests/saving/models.py

writes the files of the present format that are not yet in its folder, with their predictions. A
file that has been committed is never written again.
"""

import functools
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rankreg as rr
from rankreg.saving._file import FORMAT_VERSION

GRADES = ["poor", "fair", "good", "très bon"]
START = pd.Timestamp("2020-01-01")


def with_responses(table, latent, exam):
    time = np.exp(latent / 2).round(1) + 0.1
    return table.assign(
        y=latent.round(1),
        ill=np.where(latent > 0.5, "yes", "no"),
        grade=pd.cut(latent, [-np.inf, -1, 0.5, 2, np.inf], labels=GRADES),
        day=START + pd.to_timedelta(latent.round(), "D"),
        stay=pd.to_timedelta(time.round(), "h"),
        time=np.minimum(time, exam),
        died=time <= exam,
        entry=np.where(table.z > 1, 0.05 + time.clip(max=exam) / 2, 0),
        low=np.floor(time),
        high=np.floor(time) + 1,
    )


@functools.cache
def simulated(n=150):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "z": rng.lognormal(0, 0.5, n),
            "arm": rng.choice(["a", "b", "c"], n),
            "site": rng.choice(["north", "south"], n),
            "id": np.arange(n) % 15,
            "count": rng.integers(1, 4, n),
        }
    )
    latent = table.x + table.z / 2 + (table.arm == "b") + rng.normal(size=15)[table.id]
    return with_responses(table, (latent + rng.logistic(size=n)).to_numpy(), rng.integers(1, 6, n))


#: The files' expected predictions are for these rows, so they must not change.
NEW = with_responses(
    pd.DataFrame(
        {
            "x": [-4.0, -0.5, 0.2, np.nan, 1.0, 3.5],
            "z": [0.3, 1.0, 2.0, 1.0, 0.7, 6.0],
            "arm": ["a", "b", "c", "a", "b", "a"],
            "site": ["north", "south"] * 3,
            "id": [0, 3, 14, 1, 3, 7],
            "count": [1, 2, 1, 1, 3, 1],
        }
    ),
    np.array([-2.0, 1.0, 0.0, 0.3, -1.5, 3.0]),
    np.array([3, 3, 3, 1, 3, 2]),
)

MODELS = {
    "orm_continuous": lambda d: rr.orm("y ~ rcs(x, 4) + log(z) + arm", d, link="probit"),
    "orm_binary": lambda d: rr.orm("ill ~ x * arm + offset(z / 2)", d, weights="count"),
    "orm_strata": lambda d: rr.orm("grade ~ poly(x, 2) + winsorize(z)", d, strata="site"),
    "orm_dates": lambda d: rr.orm("day ~ bs(x, df=4) + addNA(arm)", d, cluster="id"),
    "orm_null": lambda d: rr.orm("grade ~ 1", d),
    "orm_hazards": lambda d: rr.orm(
        "Surv(time, died) ~ x + arm", d, link="cloglog", scale="log-hazard"
    ),
    "orm_delayed_entry": lambda d: rr.orm("Surv(entry, time, died) ~ x", d),
    "orm_intervals": lambda d: rr.orm("Surv(low, high, type='interval2') ~ x + z", d),
    "orm_left_censored": lambda d: rr.orm("Surv(time, died, type='left') ~ x", d),
    "orm_survey": lambda d: rr.orm("grade ~ x", d, sampling_weights="z", sampling_strata="site"),
    "orm_nominal": lambda d: rr.orm("grade ~ x", d, nominal="site", dispersion="z"),
    "orm_smooth_nominal": lambda d: rr.orm("y ~ x", d, nominal="site"),
    "orm_lasso": lambda d: rr.orm("grade ~ x + z + arm + site", d, penalty=0.05, l1_ratio=1),
    "orm_random_intercept": lambda d: rr.orm("grade ~ x + arm + (1 | id)", d),
    "orm_bootstrap": lambda d: rr.orm("grade ~ x + z", d).bootstrap(40),
    "pim": lambda d: rr.pim("y ~ x + arm", d),
    "mrc": lambda d: rr.mrc("ill ~ x + z", d),
    "mrc_censored": lambda d: rr.mrc("Surv(time, died) ~ x + z", d, strata="site", anchor="x"),
    "tgqr_durations": lambda d: rr.tgqr("stay ~ x + scale(z)", d, strata="site"),
    "eqr_groups": lambda d: rr.eqr("y ~ arm", d),
    "spearmax": lambda d: rr.spearmax("grade ~ x + z", d),
    "mrss": lambda d: rr.mrss("ill ~ x + z", d),
    "best_subset": lambda d: rr.best_subset("ill ~ x + z + site", d, size=1),
}


@functools.cache
def fitted(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        return MODELS[name](simulated())


def outputs(model, new=NEW):
    """By name, all that a model gives for the new rows, and its coefficients. None is a refusal."""
    response = (getattr(model, "formula", None) or model.model.formula).split(" ~")[0]
    time = new[response][1] if response in new else 1.5
    calls = {
        "default": lambda: model.predict(new),
        **{
            kind: functools.partial(model.predict, new, kind)
            for kind in ("index", "response", "mean", "median", "class")
        },
        "restricted mean": lambda: model.predict(new, "mean", time=time),
        "unknown stratum": lambda: model.predict(new.drop(columns="site"), "response"),
        "proba": lambda: model.predict_proba(new),
        "quantiles": lambda: model.predict_quantiles(new),
        "interval": lambda: model.predict_interval(new, 0.2),
        "survival": lambda: model.predict_survival(new, time),
        "score": lambda: pd.Series([model.score(new)]),
        "tidy": model.tidy,
        "ratios": lambda: model.tidy(0.1, exponentiate=True),
        "covariance": model.cov_params,
    }
    if "|" in repr(model):
        calls["conditional"] = lambda: model.predict_proba(new, conditional=True)
        calls["conditional index"] = lambda: model.predict(new, conditional=True)
    found = dict.fromkeys(calls)
    for name, call in calls.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                found[name] = pd.DataFrame(call())
            except rr.InputError:
                continue
    return found


def plain(table):
    """The labels and cells of a table, as numbers, text and None."""
    cells = [*table.columns, *table.astype(object).to_numpy().ravel()]
    return [None if pd.isna(v) else v if type(v) is float else str(v) for v in cells]


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format_{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    for name in MODELS:
        if not (path := folder / f"{name}.json").exists():
            fitted(name).save(path)
            found = outputs(fitted(name)).items()
            lines = (f"{json.dumps(k)}: {json.dumps(plain(v))}" for k, v in found if v is not None)
            path.with_suffix(".expected").write_text("{" + ",\n".join(lines) + "}\n")
