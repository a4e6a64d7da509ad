"""Each sandwich against its brute-force twin, and against values that a 5% change would break."""

import numpy as np
import pytest
import sandwich_twins as twin
from scipy import stats
from twins import frame

import rankreg as rr
from rankreg.core._sample import Sample
from rankreg.core._sorting import midranks

INLF = "inlf ~ kidslt6 + educ + exper + age"
KINDS = ["continuous", "binary", "ordinal", "weighted", "strata"]


def simulated(kind, n=240):
    rng = np.random.default_rng(len(kind))
    x = np.column_stack([rng.normal(size=n), 50 * rng.gamma(4, size=n), rng.random(n) < 0.2])
    y = x @ [1, -0.006, 0.8] + rng.logistic(size=n) * np.exp(x[:, 0] / 4)
    y = {"binary": 1.0 * (y > -1), "ordinal": np.round(y / 2), "censored": np.round(y, 1)}.get(
        kind, y
    )
    return Sample(
        x,
        y,
        rng.integers(1, 4, n).astype(float) if kind == "weighted" else np.ones(n),
        np.arange(n) % 3 if kind == "strata" else None,
        rng.random(n) < 0.7 if kind == "censored" else None,
    )


def assert_agrees(fit, sample, cluster, parts, pairwise, tolerance):
    bread, scores, model = parts
    bread, scores = twin.in_log_odds(sample, fit._estimate, bread, scores)
    if cluster is None:
        cov = twin.row_cov(sample, bread, scores, model)
    else:
        flags = np.append(np.full(scores.shape[1] - 1, pairwise), True)
        cov = twin.cluster_cov(sample, bread, scores, model, cluster, flags)
    scale = np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
    np.testing.assert_allclose(fit.cov_params() / scale, cov / scale, atol=tolerance)


@pytest.mark.parametrize("clusters", [None, 20, 120])
@pytest.mark.parametrize(
    ("model", "kind"),
    [(rr.mrc, kind) for kind in [*KINDS, "censored"]] + [(rr.spearmax, k) for k in KINDS[2:]],
)
def test_shermans_sandwich_equals_its_twin(model, kind, clusters):
    sample = simulated(kind)
    data, options = frame(sample)
    cluster = clusters and np.arange(len(data)) % clusters
    fit = model("y ~ .", data, method="smoothed", scale="log-odds", cluster=cluster, **options)
    ranks, sizes = midranks(sample.y, sample.weights, sample.strata)
    scores = ranks / (sizes + 1) ** 2 if model is rr.spearmax else None
    *parts, gradient = twin.sherman(sample, fit._estimate, fit._fit.solution.bandwidth, scores)
    # The grid's kernel is within about 1% of the twin's, and a variance doubles that.
    assert_agrees(fit, sample, cluster, parts, True, 0.03)
    step = parts[0] @ gradient * fit._fit.log_odds.length
    assert (np.abs(step) < 0.03 * fit.bse).all()


@pytest.mark.parametrize("clusters", [None, 20, 120])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("truncate", [True, False])
def test_tgqrs_sandwich_equals_its_twin(truncate, kind, clusters):
    sample = simulated(kind)
    data, options = frame(sample)
    w, cluster = sample.weights, clusters and np.arange(len(data)) % clusters
    fit = rr.tgqr("y ~ .", data, truncate=truncate, scale="log-odds", cluster=cluster, **options)
    strata = np.zeros(len(w)) if sample.strata is None else sample.strata
    fellows = (strata[:, None] == strata) * w
    sizes = fellows.sum(axis=1)
    centre = lambda v: v - fellows / sizes[:, None] @ v  # noqa: E731
    above = (strata[:, None] == strata) * (1 + np.sign(sample.y - sample.y[:, None])) / 2
    z = stats.norm.ppf((w @ above + 0.5) / (sizes + 1))
    cut = np.sqrt(np.log(sizes) / 2) if truncate else np.inf
    rates = (np.abs(z) < cut) / stats.norm.pdf(z) / (sizes + 1)
    x = centre(sample.x)
    residuals = centre(np.clip(z, -cut, cut)) - x @ fit._estimate
    scores = x * residuals[:, None] + centre(above * w * rates @ x)
    model = x * np.sqrt(w @ residuals**2 / (w.sum() - 3 - len(set(strata))))
    parts = np.linalg.inv(x.T * w @ x), scores, model
    assert_agrees(fit, sample, cluster, parts, False, 1e-3 if clusters else 1e-6)


@pytest.mark.parametrize(
    ("model", "options", "tolerance"),
    [
        (rr.eqr, {"tol": 1e-10}, 0.05),
        (rr.tgqr, {"cov_x": np.diag([1.0, 2.0])}, 0.02),
        (rr.mrss, {"method": "mean"}, 0.01),
    ],
)
def test_the_other_sandwiches_equal_the_effects_of_reweighting(model, options, tolerance):
    """The twin knows no formula: it refits with each group of rows heavier, then lighter."""
    data = rr.datasets.make_gaussian(1500, seed=0)
    if model is rr.mrss:
        data = data.head(200).assign(y=lambda d: d["y"] + 2 * np.cos(np.arange(200)) > 0)
    fit = model("y ~ x1 + x2", data, anchor="x1", **options)
    estimator, sample = fit._fit.estimator, fit._design.sample
    groups = np.arange(len(data)) % 25 == np.arange(25)[:, None]
    refits = [
        [estimator.refit(sample.reweighted(1 + step * group), 0) for step in (0.9, -0.9)]
        for group in groups
    ]
    effects = np.diff(-np.array(refits) / np.array(refits)[..., :1], axis=1)[:, 0, 1] / 1.8
    sandwich, (first, second) = estimator.sandwich(sample, fit._fit.solution), fit._estimate
    expected = (
        groups[:, sandwich._rows]
        @ sandwich.scores
        @ sandwich.bread.T
        @ [-second / first**2, 1 / first]
    )
    assert np.corrcoef(effects, expected)[0, 1] > 0.97
    assert np.linalg.norm(effects) == pytest.approx(np.linalg.norm(expected), rel=tolerance)


def test_the_linear_programs_sandwich_equals_its_twin(pancreas):
    fit = rr.mrss("status ~ log(ca199) + log(ca125)", pancreas, method="lp", scale="log-odds")
    sample, beta = fit._design.sample, fit._estimate
    cases = sample.y == 1
    dx = sample.x[cases][:, None] - sample.x[~cases]
    pulls, density = dx * (dx @ beta < 1)[..., None], stats.norm.pdf(dx @ beta, 1, 51**-0.2)
    bread = np.linalg.inv(np.einsum("ij,ijk,ijl->kl", density, dx, dx) / density.size)
    scores = np.empty(sample.x.shape)
    for rows, terms in ((cases, pulls.mean(axis=1)), (~cases, pulls.mean(axis=0))):
        scores[rows] = (terms - terms.mean(axis=0)) / np.sqrt(len(terms) * (len(terms) - 1))
    bread, scores = twin.in_log_odds(sample, beta, bread, scores)
    np.testing.assert_allclose(fit.cov_params(), bread @ scores.T @ scores @ bread.T, rtol=1e-5)


# rankreg's own values, which the twins above vouch for. They are here to catch any drift.
@pytest.mark.parametrize(
    ("model", "options", "expected"),
    [
        (rr.mrc, {"method": "smoothed"}, [0.2242, 0.04573, 0.01432, 0.01448]),
        (rr.mrc, {"method": "smoothed", "cluster": "age"}, [0.2432, 0.04145, 0.01234, 0.01202]),
        (
            rr.spearmax,
            {"method": "smoothed", "strata": "city"},
            [0.2435, 0.04801, 0.01536, 0.01495],
        ),
        (rr.tgqr, {}, [0.1919, 0.03814, 0.01323, 0.01295]),
        (rr.tgqr, {"cluster": "age"}, [0.198, 0.03324, 0.01125, 0.01116]),
        (rr.eqr, {}, [0.1919, 0.03814, 0.01323, 0.01295]),
        (rr.mrss, {"method": "mean"}, [0.0009714, 0.004136, 0.01419, 0.01497]),
    ],
)
def test_pinned_standard_errors(model, options, expected, mroz):
    fit = model(INLF, mroz, scale="log-odds", **options)
    np.testing.assert_allclose(fit.bse, expected, rtol=0.01)


def test_the_exact_maximum_adds_its_step_from_the_smooth_one(alzheimer):
    exact, smooth = (
        rr.mrc("Ab_42 ~ age + male + tau + p_tau", alzheimer, method=method, scale="log-odds")
        for method in ("auto", "smoothed")
    )
    np.testing.assert_allclose(
        exact.bse, np.hypot(smooth.bse, exact.params - smooth.params), rtol=0.01
    )


@pytest.mark.parametrize("method", ["auto", "smoothed"])
def test_errors_shrink_with_the_root_of_the_weights_or_say_why_not(method, mroz):
    def fit(weight):
        weights = np.full(len(mroz), weight)
        return rr.mrc("inlf ~ nwifeinc + educ", mroz, weights=weights, method=method)

    once = fit(1).bse
    np.testing.assert_allclose(fit(10).bse * 10**0.5, once, rtol=0.2)
    if method == "smoothed":
        np.testing.assert_allclose(fit(10_000).bse * 100, once, rtol=0.2)
    else:
        with pytest.warns(rr.RankregWarning, match="not pinned down"):
            heavy = fit(10_000)
        assert (heavy.bse * 100 > once).all()
        assert "not pinned down" in " ".join(str(heavy.summary()).split())


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax, rr.tgqr, rr.eqr, rr.mrss])
@pytest.mark.filterwarnings("ignore:Few distinct rows")
def test_clusters_undo_copies_of_the_rows(model, mroz):
    copies = mroz.loc[mroz.index.repeat(3)].reset_index(names="woman")
    once, fit = model(INLF, mroz), model(INLF, copies, cluster="woman")
    np.testing.assert_allclose(fit.tvalues, once.tvalues, rtol=0.1)
    assert "753 clusters, t(752)" in fit.cov_type
    assert "753 clusters" in fit.bootstrap(5).cov_type
    assert "P>|t|" in str(fit.summary())


def test_clusters_need_to_be_several_and_leave_the_dot(mroz):
    with pytest.raises(rr.InputError, match="several clusters"):
        rr.tgqr("wage ~ educ + age", mroz, cluster="inlf")
    fit = rr.tgqr("wage ~ .", mroz[["wage", "educ", "age", "city"]], cluster="city")
    assert list(fit.params.index) == ["educ", "age"]
    assert "only 2 clusters" in " ".join(str(fit.summary()).split())
    with pytest.raises(rr.FitError, match="2 coefficients cannot be tested"):
        rr.tgqr("wage ~ educ + age + exper", mroz, cluster="city").wald_test("age, exper")
