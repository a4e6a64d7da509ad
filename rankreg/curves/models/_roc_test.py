"""roc_test: tests on the areas under ROC curves."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rankreg.base._result import as_count
from rankreg.core._sample import Sample
from rankreg.curves.models._pairing import Places, shared_units
from rankreg.curves.numerics._area import Area, Influence, Strip
from rankreg.curves.numerics._chance import against_chance
from rankreg.curves.numerics._mle import influence_of_units
from rankreg.curves.results._binormal import ALTERNATIVE_RESAMPLES, MLE_METHODS, BinormalRocResult
from rankreg.curves.results._comparison import RocTestResult
from rankreg.curves.results._empirical import RocResult
from rankreg.inference.resampling._resample import Estimator, Resampler
from rankreg.inference.resampling._schemes import Units
from rankreg.utils._errors import FitError, InputError, check_choice, warn
from rankreg.utils._types import Floats


def of_empirical(
    a: RocResult, b: RocResult, areas: tuple[Area, Area], strip: Strip, shared: Places
) -> tuple[float, float]:
    """DeLong's standard error, and its degrees of freedom."""
    if not len(shared[0]):
        variance = sum(area.se**2 for area in areas)
        spread = sum(
            area.se**4 / (curve.nobs - 1 if curve._cohort.plain else area.df)
            for curve, area in zip((a, b), areas, strict=True)
        )
        return math.sqrt(variance), variance**2 / spread if spread else math.inf
    both = _less(a._influence(strip), b._influence(strip), shared)
    se = both.se if both.se > 1e-12 * areas[0].se else 0.0
    return se, min(a._cohort.df, b._cohort.df)


def of_fitted(
    a: BinormalRocResult,
    b: BinormalRocResult,
    areas: tuple[Area, Area],
    strip: Strip,
    shared: Places,
) -> tuple[float, float]:
    """The fits' own standard errors, joined by the correlation of their areas."""
    first, second = (area.se for area in areas)
    df = min(a._spec.df, b._spec.df)
    if not len(shared[0]):
        return math.hypot(first, second), df
    if {a.method, b.method} <= {*MLE_METHODS}:
        one, other = _influence(a, strip), _influence(b, strip)
        apart = _less(one, other, shared).se
        correlation = (one.se**2 + other.se**2 - apart**2) / (2 * one.se * other.se)
    elif a._spec.independent and a._regression is None and b._regression is None:
        correlation = _resampled_correlation(a, b, strip, shared)
    else:
        raise InputError(
            'With clusters, strata or covariates, a paired test of two fits needs method="mle" '
            "in both."
        )
    variance = (first - second) ** 2 + 2 * (1 - correlation) * first * second
    return math.sqrt(variance) if variance > 1e-12 * first * second else 0.0, df


def _less(a: Influence, b: Influence, shared: Places) -> Influence:
    """The influence on the first estimate less the second, of each unit of either."""
    terms = a.terms.copy()
    terms[shared[0]] -= b.terms[shared[1]]
    return Influence(
        np.append(terms, -np.delete(b.terms, shared[1])),
        np.append(a.counts, np.delete(b.counts, shared[1])),
    )


def _influence(fit: BinormalRocResult, strip: Strip) -> Influence:
    cohort = fit.empirical._cohort
    if fit._regression is not None:
        return cohort.by_unit(fit._regression.influence() @ fit._gradient(strip))
    return influence_of_units(cohort, fit.link, fit._estimate, fit._gradient(strip)[None])[0]


@dataclass(frozen=True, eq=False)
class _BothAreas(Estimator):
    """Column j of a sample is the marker of fit j, and NaN for a subject that it does not have."""

    estimators: tuple[Estimator, ...]
    measures: tuple[partial[Floats], ...]

    def refit(self, sample: Sample, seed: int) -> Floats:
        areas = []
        for x, estimator, measure in zip(sample.x.T, self.estimators, self.measures, strict=True):
            own = Sample(x[:, None], sample.y, sample.weights)
            areas.append(measure(estimator.refit(own.reweighted(own.weights * ~np.isnan(x)), seed)))
        return np.array(areas)

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        raise FitError("Two fits have no joint analytic covariance.")


def _resampled_correlation(
    a: BinormalRocResult, b: BinormalRocResult, strip: Strip, shared: Places
) -> float:
    one, other = a._design.sample, b._design.sample
    alone = np.delete(np.arange(len(other.y)), shared[1])
    x = np.full((len(one.y) + len(alone), 2), np.nan)
    x[: len(one.y), 0] = one.x[:, 0]
    x[shared[0], 1], x[len(one.y) :, 1] = other.x[shared[1], 0], other.x[alone, 0]
    everyone = Sample(
        x, np.append(one.y, other.y[alone]), np.append(one.weights, other.weights[alone])
    )
    both = _BothAreas(
        (a._estimator, b._estimator), (partial(a._area, strip), partial(b._area, strip))
    )
    resampler = Resampler(both, both.refit(everyone, 0), Units.of(everyone, True, None))
    cov = resampler.bootstrap(ALTERNATIVE_RESAMPLES, 0, "normal").uncertainty.cov
    return float(cov[0, 1] / math.sqrt(cov[0, 0] * cov[1, 1]))


def roc_test(
    a: RocResult | BinormalRocResult,
    b: RocResult | BinormalRocResult | None = None,
    *,
    paired: bool | None = None,
    alternative: str = "two-sided",
    max_fpr: float | None = None,
    min_tpr: float | None = None,
    min_fpr: float | None = None,
    max_tpr: float | None = None,
) -> RocTestResult:
    """Test whether two ROC curves have the same area, or one is that of chance.

    Two empirical curves get DeLong's test, from each subject's placement among the other class, in
    O(n log n). Two binormal fits get a Wald test of their fitted areas. Subjects in both curves add
    their covariance, so samples that overlap in part need lose no rows. A single curve gets Mann
    and Whitney's test, which is exact or by permutation where a class is small.

    Parameters
    ----------
    a, b : RocResult or BinormalRocResult
        Two of one kind. Without `b`, the curve `a` is tested against the diagonal; for a binormal
        fit, that is the test of its empirical curve.
    paired : bool, optional
        Curves made with ``id=`` or ``cluster=`` are paired by those labels. For others, True
        matches rows by label, or else in order; by default equal labels are paired where the data
        show them to be the same subjects, and a doubtful case gets a warning or an error. False
        says that no subject is in both.
    alternative : {"two-sided", "greater", "less"}
        "greater" is that `a` has the larger area.
    max_fpr, min_tpr, min_fpr, max_tpr : float, optional
        Compare this partial area instead, as `RocResult.partial_auc` defines it.

    Returns
    -------
    RocTestResult
        The areas, their difference with its interval, and the p-value.

    See Also
    --------
    compare_roc : Compare several markers.

    Examples
    --------
    >>> import rankreg as rr
    >>> pancreas = rr.datasets.load_pancreas()
    >>> rr.roc_test(rr.roc("status ~ ca199", pancreas), rr.roc("status ~ ca125", pancreas))
    DeLong's test, paired
    Cases: status = 1
    AUC: ca199 0.8614, ca125 0.7056
    difference 0.1559, 95% interval 0.0436 to 0.2681
    z = 2.7221, p = 0.006488 (two-sided)
    """
    check_choice("alternative", alternative, ("two-sided", "greater", "less"))
    limits = max_fpr, min_tpr, min_fpr, max_tpr
    strip = Strip() if all(limit is None for limit in limits) else Strip.of(*limits)
    first = _empirical(a)
    if b is None:
        if paired is not None:
            raise InputError("paired= needs two curves.")
        return _against_chance(first, strip, alternative)
    second = _empirical(b)
    if (a is first) != (b is second):
        raise InputError(
            "roc_test compares two empirical curves or two binormal fits. To compare one of each, "
            "pass the fit's .empirical."
        )
    areas = area_to_test(a, strip), area_to_test(b, strip)
    shared, doubt = shared_units(first._subjects, second._subjects, paired)
    _warn(first, second, doubt)
    _warn(first, second, _in_sample_warning(first, second, paired=len(shared[0]) > 0))
    return compare_two(a, b, areas, strip, shared, alternative)


def _in_sample_warning(a: RocResult, b: RocResult, paired: bool) -> str:
    """A warning if either curve is that of a model's own training rows."""
    one, other = a._subjects.trained_on, b._subjects.trained_on
    if one is None and other is None:
        return ""
    if paired and one is not None and other is not None and (one < other or other < one):
        return (
            "DeLong's test is not valid for nested fits on their training data, whose curves are "
            "in-sample. Use rankreg.anova(small, large), which is, or compare them on new rows."
        )
    which = "The first curve is" if other is None else "The second curve is"
    if one is not None and other is not None:
        which = "Each curve is"
    return (
        f"{which} in-sample: its model was fitted to these rows, so its area is optimistic and "
        "the test is not valid. Compare curves of new rows, or those of cross_validate."
    )


def area_to_test(curve: RocResult | BinormalRocResult, strip: Strip) -> Area:
    """A curve's area, which must have a standard error."""
    if isinstance(curve, BinormalRocResult):
        return Area(strip.width, curve._partial(strip), curve._se(strip))
    area = curve._area(strip)
    if math.isnan(area.se):
        raise FitError(f"{curve._identity}: {area.caveat}")
    curve._warn(area.caveat)
    return area


def compare_two(
    a: Any, b: Any, areas: tuple[Area, Area], strip: Strip, shared: Places, alternative: str
) -> RocTestResult:
    """The test of two curves of one kind, given the units that they share."""
    first, second = _empirical(a), _empirical(b)
    se, df = (of_empirical if a is first else of_fitted)(a, b, areas, strip, shared)
    if se == 0 and abs(areas[0].value - areas[1].value) > (1e-12 if a is first else 1e-7):
        raise FitError(
            f"{first._identity} and {second._identity}: The difference in area has a standard "
            "error of zero, as when both curves run along the edge, so the test does not apply."
        )
    if se == 0:
        _warn(
            first, second, "The curves agree subject by subject, so there is no difference to test."
        )
    one, other = first._subjects, second._subjects
    clustered = one.cohort.cluster is not None
    n_shared = as_count(len(shared[0]) if clustered else one.cohort.weights[shared[0]].sum())
    sizes = {
        len(c.marker) if c.cluster is None else c.cluster.max() + 1
        for c in (one.cohort, other.cohort)
    }
    kind = "paired" if n_shared else "unpaired"
    if n_shared and sizes != {len(shared[0])}:
        units = "clusters" if clustered else "subjects"
        kind = f"partly paired ({n_shared:,} {units} in both curves)"
    name, allowances = "DeLong's test", max(one.allowances, other.allowances, key=len)
    if a is not first:
        name = "Wald test of fitted areas"
        allowances = ", allowing for clusters" if clustered else ""
    return RocTestResult(
        method=f"{name}, {kind}{allowances}",
        area=strip.label,
        names=(_name(a), _name(b)),
        _in_sample=one.in_sample or other.in_sample,
        estimates=(areas[0].value, areas[1].value),
        se=se,
        df=df,
        alternative=alternative,
        n_shared=n_shared,
        simulated=first._simulated or second._simulated,
        _cases=_cases(first, second),
    )


def _against_chance(curve: RocResult, strip: Strip, alternative: str) -> RocTestResult:
    clustered = curve._cohort.cluster is not None
    area = area_to_test(curve, strip) if clustered else curve._checked_area(strip)
    if curve._subjects.in_sample:
        curve._warn(
            "The curve is in-sample: its model was fitted to these rows, so it beats chance on "
            "them too often. Test the fit's coefficients, or its curve on new rows."
        )
    test = against_chance(curve._cohort, strip)
    return RocTestResult(
        method=f"{test.method}, against chance",
        area=strip.label,
        names=(_name(curve), "chance"),
        estimates=(area.value, strip.chance),
        se=area.se,
        df=area.df,
        alternative=alternative,
        n_shared=0,
        simulated=curve._simulated,
        _cases=curve._cases,
        _chance=test,
        _in_sample=curve._subjects.in_sample,
    )


def _empirical(curve: Any) -> RocResult:
    if isinstance(curve, BinormalRocResult):
        return curve.empirical
    if not isinstance(curve, RocResult):
        raise InputError(
            f"roc_test compares ROC curves; got {type(curve).__name__}. Pass the result of roc(), "
            "binormal_roc() or an index model's .roc()."
        )
    return curve


def _name(curve: RocResult | BinormalRocResult) -> str:
    """The marker, and what else tells this curve from another of the same marker."""
    empirical = _empirical(curve)
    if isinstance(curve, BinormalRocResult) and curve._setting is not None:
        return f"{empirical.name} at {curve._setting.label}"
    return f"{empirical.name} (adjusted)" if empirical._subjects.adjusted_for else empirical.name


def _cases(a: RocResult, b: RocResult) -> str:
    return " and ".join(dict.fromkeys((a._cases, b._cases)))


def _warn(a: RocResult, b: RocResult, message: str) -> None:
    if message:
        warn(f"{a.name!r} and {b.name!r} (cases: {_cases(a, b)}): {message}")
