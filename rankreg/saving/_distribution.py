"""A fitted distribution as plain data. docs/file-format.md has the fields."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from rankreg.core._roles import DISPERSION, LOCATION
from rankreg.cumulative._cdf import ConditionalCdf
from rankreg.cumulative._distribution import Distribution, LinearDistribution
from rankreg.cumulative._links import LINKS
from rankreg.cumulative._nominal_dispersion_distribution import NominalDispersionDistribution
from rankreg.cumulative._second_stage import GroupDistribution, SplineDistribution
from rankreg.cumulative.random_intercept._averaged import AveragedCdf, AveragedDistribution
from rankreg.formula.plain._checks import (
    NONE,
    expect,
    fields,
    list_of,
    read_floats,
    rises,
    write_floats,
)
from rankreg.utils._types import Floats

_ROLES = {LOCATION: "location", DISPERSION: "dispersion"}
#: The time that a prediction takes grows with a random intercept's standard deviation.
_MOST_SD = 1000


def distribution_to_data(distribution: Distribution) -> dict[str, Any]:
    """What predictions need of a distribution, and nothing that only their errors need."""
    cdf, own = distribution.cdf, dict[str, Any]()
    if isinstance(distribution, NominalDispersionDistribution):
        kind, beta = "nominal and dispersion", distribution.coefficients
        cdf = replace(cdf, thresholds=distribution.thresholds)
        own = {
            "roles": [_ROLES.get(role, "nominal") for role in distribution.roles.tolist()],
            "origin": write_floats(distribution.origin),
            "shares": write_floats(distribution.loading[:, distribution.roles >= 0].T),
        }
    elif isinstance(distribution, SplineDistribution):
        kind, beta = "spline", distribution.beta
        own = {
            "knots": write_floats(distribution.knots),
            "slopes": write_floats(distribution.slopes),
            "quartiles": write_floats(distribution.quartiles),
        }
    elif isinstance(distribution, GroupDistribution):
        kind, beta, own = "groups", distribution.beta, {"index": write_floats(distribution.values)}
    elif isinstance(distribution, AveragedDistribution):
        kind, beta = "random intercept", distribution.beta
        own = {"sd": float(distribution.cdf.sd), "intercepts": write_floats(distribution.modes)}
    else:
        assert isinstance(distribution, LinearDistribution)
        kind, beta = "linear", distribution.beta
    horizons = distribution.horizons.reshape(len(cdf.sizes), -1)
    curves = [
        {
            "observations": float(size),
            "values": write_floats(cdf.values[first:end]),
            "floors": None if cdf.floors is None else write_floats(cdf.floors[first:end]),
            "thresholds": write_floats(cdf.thresholds[first:end]),
            "follow_up": write_floats(horizon),
        }
        for size, horizon, (first, end) in zip(
            cdf.sizes, horizons, pairwise(cdf.starts), strict=True
        )
    ]
    return {
        "kind": kind,
        "link": cdf.link,
        "coefficients": write_floats(beta),
        "parameters": own,
        "curves": curves,
    }


def distribution_from_data(data: Any, k: int, n_strata: int) -> Distribution:
    """The distribution of a model that has `k` columns. It gives no standard errors."""
    kind, link, beta, own, curves = fields(
        data, "a distribution", kind=str, link=str, coefficients=list, parameters=dict, curves=list
    )
    expect(kind in _READERS, f"there is no distribution of the kind {kind!r:.60}")
    expect(link in LINKS, f"there is no link {link!r:.60}")
    beta = read_floats(beta, "the distribution's coefficients", size=k)
    cdf, horizons = _read_curves(link, curves)
    distribution = _READERS[kind](own, cdf, beta, horizons)
    each = len(distribution.values) if isinstance(distribution, GroupDistribution) else 1
    expect(len(cdf.sizes) == n_strata * each, "the curves do not match the strata")
    bands = len(distribution.quartiles) + 1 if isinstance(distribution, SplineDistribution) else 1
    expect(horizons.shape[1] == bands, "follow_up has the wrong length")
    return distribution


def _read_curves(link: str, curves: list[Any]) -> tuple[ConditionalCdf, Floats]:
    """The cdf, and the (curves, bands) ends of follow-up."""
    expect(curves, "a distribution has no curve")
    sizes, values, floors, thresholds, horizons = zip(*map(_read_curve, curves), strict=True)
    expect(len({each is None for each in floors}) == 1, "only some curves have floors")
    cdf = ConditionalCdf(
        link,
        np.concatenate(thresholds),
        np.concatenate(values),
        np.cumsum([0, *map(len, values)]),
        np.array(sizes, dtype=np.float64),
        None if floors[0] is None else np.concatenate(floors),
    )
    return cdf, read_floats(list(horizons), "follow_up", 2, finite=False)


def _read_curve(data: Any) -> tuple[float, Floats, Floats | None, Floats, Any]:
    size, values, floors, thresholds, horizons = fields(
        data,
        "a curve",
        observations=float,
        values=list,
        floors=(list, NONE),
        thresholds=list,
        follow_up=list,
    )
    values = read_floats(values, "a curve's values", missing=True)
    thresholds = read_floats(thresholds, "a curve's thresholds", finite=False, size=len(values))
    expect(size >= 0 and len(values) > 1 and horizons, "a curve is empty")
    expect(
        values[0] == -np.inf and rises(values[1 : -1 if np.isnan(values[-1]) else None], 0),
        "a curve's values do not rise",
    )
    expect(not np.isnan(values[:-1]).any(), "a curve lacks a value")
    ordered = (thresholds[1:] >= thresholds[:-1]).all()
    expect(ordered and thresholds[-1] == np.inf == -thresholds[0], "the thresholds do not rise")
    if floors is not None:
        floors = read_floats(floors, "a curve's floors", missing=True, size=len(values))
        expect(not (floors > values).any(), "a floor lies above its value")
    return size, values, floors, thresholds, horizons


def _linear(data: Any, cdf: ConditionalCdf, beta: Floats, horizons: Floats) -> Distribution:
    fields(data, "the parameters")
    return LinearDistribution(cdf, beta, horizons[:, 0])


def _spline(data: Any, cdf: ConditionalCdf, beta: Floats, horizons: Floats) -> Distribution:
    parts = fields(data, "the parameters", knots=list, slopes=list, quartiles=list)
    knots, slopes, quartiles = (read_floats(part, "the spline") for part in parts)
    expect(rises(knots) and slopes.shape == knots.shape, "the spline's knots are not in order")
    expect((slopes >= 0).all() and (np.diff(quartiles) >= 0).all(), "the spline does not rise")
    return SplineDistribution(
        cdf, beta, len(knots), knots, slopes, np.nan, beta * np.nan, quartiles, horizons
    )


def _groups(data: Any, cdf: ConditionalCdf, beta: Floats, horizons: Floats) -> Distribution:
    index = read_floats(fields(data, "the parameters", index=list)[0], "the groups' index")
    expect(rises(index), "the groups are not in order")
    return GroupDistribution(cdf, beta, index, horizons[:, 0])


def _averaged(data: Any, cdf: ConditionalCdf, beta: Floats, horizons: Floats) -> Distribution:
    sd, modes = fields(data, "the parameters", sd=float, intercepts=list)
    expect(0 <= sd <= _MOST_SD, f"the intercepts' sd is not from 0 to {_MOST_SD}")
    parts = cdf.link, cdf.thresholds, cdf.values, cdf.starts, cdf.sizes, cdf.floors
    modes = read_floats(modes, "the intercepts")
    return AveragedDistribution(AveragedCdf(*parts, sd=sd), beta, horizons[:, 0], modes)


def _nominal(data: Any, cdf: ConditionalCdf, beta: Floats, horizons: Floats) -> Distribution:
    names, origin, shares = fields(data, "the parameters", roles=list, origin=list, shares=list)
    codes = {"nominal": 0} | {name: role for role, name in _ROLES.items()}
    known = codes.keys() >= set(list_of(str, names, "the roles"))
    expect(known and len(names) == len(beta), "the roles do not match the coefficients")
    roles, origin = np.array([codes[name] for name in names]), read_floats(origin, "origin", 2)
    expect(origin.shape == (len(cdf.sizes), len(beta)), "origin has the wrong shape")
    expect(len(shares) == np.sum(roles >= 0), "the shares do not match the nominal columns")
    loading = np.tile(1.0 * (roles == LOCATION), (len(cdf.values), 1))
    for column, each in zip(np.flatnonzero(roles >= 0), shares, strict=True):
        loading[:, column] = read_floats(each, "a column's shares", size=len(loading))
    return NominalDispersionDistribution(
        cdf, origin, cdf.thresholds, beta, roles, loading, loading * np.nan, horizons[:, 0]
    )


_READERS = {
    "linear": _linear,
    "spline": _spline,
    "groups": _groups,
    "random intercept": _averaged,
    "nominal and dispersion": _nominal,
}
