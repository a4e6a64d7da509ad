"""A survey's design, from the options that describe it."""

from collections.abc import Mapping

import numpy as np

from rankreg.core._survey import Survey
from rankreg.formula.language._expression import Value
from rankreg.formula.tables._columns import factorize, native
from rankreg.formula.tables._options import group_codes
from rankreg.utils._errors import InputError
from rankreg.utils._types import Ints


def read_survey(
    n: int, clusters: Mapping[str, Value], strata: Mapping[str, Value], used: Ints
) -> tuple[Survey, Ints]:
    """The design, and the unit of each row `used`, from the options' values on all `n` rows.

    Units are counted before any subset, and are nested in their strata whatever their labels.
    """
    gaps = [value.missing for value in (*clusters.values(), *strata.values())]
    known = np.flatnonzero(~np.logical_or.reduce([np.zeros(n, dtype=bool), *gaps]))

    def codes(values: Mapping[str, Value], role: str) -> Ints:
        return group_codes({name: value.column[known] for name, value in values.items()}, role)

    layer = codes(strata, "sampling_strata") if strata else 0 * known
    unit = codes(clusters, "cluster") if clusters else np.arange(len(known))
    unit = factorize(layer * len(known) + unit, "cluster")[0]
    of_unit = np.empty(unit.max() + 1, dtype=np.int64)
    of_unit[unit] = layer
    present, codes_used = np.unique(unit[np.searchsorted(known, used)], return_inverse=True)
    survey = Survey(of_unit[present], np.bincount(of_unit))
    if len(lonely := survey.layer[survey.sizes[survey.layer] == 1]) and strata:
        row = known[np.argmax(layer == lonely[0])]
        label = ", ".join(f"{name} = {native(v.column[row])!r}" for name, v in strata.items())
        raise InputError(
            f"The sampling stratum {label} has a single unit, so its variance is unknown. Merge it "
            "with a like stratum. To analyse a part of a survey, give the whole table and subset=."
        )
    if survey.df < 1:
        raise InputError("No sampling stratum has two units among the rows used.")
    return survey, codes_used
