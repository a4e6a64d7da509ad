"""The scale on which an index model is shown, and the words in which a summary explains it."""

import difflib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rankreg.formula._design import Design
from rankreg.inference._scale import Anchored, Scale, UnitLength, column_spread
from rankreg.inference._uncertainty import Uncertainty
from rankreg.solvers._problem import Region
from rankreg.utils._errors import InputError, check_choice
from rankreg.utils._types import Floats

Anchor = str | Mapping[str, float] | None


def check_scale(scale: object, anchor: object, own: str = "log-odds") -> None:
    """Refuse an unknown scale, or two at once. A model may have one of its `own`."""
    if scale == "log-hazard" and own != scale:
        raise InputError("Only orm with link='cloglog' has the scale 'log-hazard'.")
    check_choice("scale", scale, dict.fromkeys(("unit", "log-odds", own)))
    if scale != "unit" and anchor is not None:
        raise InputError(
            f"anchor and scale={scale!r} each set the scale. Give one of them; rescale() shows "
            "the same fit on the other."
        )


def read_anchor(design: Design, anchor: Anchor) -> Region:
    """The directions that an anchor, with or without its sign, allows."""
    if anchor is None:
        return Region()
    if not isinstance(anchor, Mapping):
        return Region(find_column(design, anchor, "anchor"))
    if len(anchor) != 1 or next(iter(anchor.values())) not in (1, -1):
        raise InputError(f"anchor must fix one coefficient at 1 or -1; got {anchor!r}.")
    ((name, sign),) = anchor.items()
    return Region(find_column(design, name, "anchor"), (int(sign),))


def direction_scale(design: Design, estimate: Floats, region: Region) -> Scale:
    """Unit length, or multiples of the region's anchor."""
    spread = column_spread(design.sample.x)
    if region.anchor is None:
        return UnitLength(spread)
    name, sign = design.names[region.anchor], int(np.sign(estimate[region.anchor]))
    if sign not in region.signs:
        found = "0" if sign == 0 else f"of the other sign, {sign:+d}"
        raise InputError(
            f"The coefficient of the anchor {name!r} comes out {found}, so it cannot be fixed as "
            "asked. Give the anchor without a sign, or take another."
        )
    bounds = None if region.lower is None else np.array([region.lower, region.upper])
    if bounds is not None:  # a term left out of a best subset is 0, whatever its bounds
        bounds[:, estimate == 0] = [[-np.inf], [np.inf]]
    return Anchored(spread, region.anchor, sign, bounds)


def find_column(design: Design, name: object, option: str) -> int:
    """The place of the coefficient that an option names."""
    if name in design.names:
        return design.names.index(str(name))
    near = difflib.get_close_matches(str(name), design.names, n=1)
    hint = f"Did you mean {near[0]!r}?" if near else f"They are {', '.join(design.names[:30])}."
    raise InputError(f"{option} names {name!r}, which is not one of the coefficients. {hint}")


class Meaning(NamedTuple):
    """What a link's coefficients are called, then their exponentials, and what a unit more does."""

    labels: tuple[str, ...]
    effect: str

    def sentence(self, noun: str) -> str:
        return f"{self.labels[0].capitalize()}: a one-unit increase {self.effect.format(noun)}."


MEANINGS = {
    "logit": Meaning(
        ("cumulative log odds", "cumulative odds ratio"),
        "multiplies the odds of {} above any given value by exp(coef)",
    ),
    "probit": Meaning(
        ("probit units",),
        "raises {} by coef error SDs, on the transformed scale where the errors are normal",
    ),
    "cloglog": Meaning(
        ("negative log hazard", "inverse hazard ratio"),
        "multiplies the hazard by exp(-coef), so a positive coefficient means a later event",
    ),
    "loglog": Meaning(
        ("log reverse hazard", "reverse hazard ratio"),
        "raises the probability of {} up to any given value to the power exp(coef)",
    ),
    "cauchit": Meaning(
        ("cauchit units",),
        "raises {} by coef, on the transformed scale where the errors are standard Cauchy",
    ),
}


LOG_HAZARD = Meaning(
    ("log hazard ratio", "hazard ratio"),
    "multiplies the hazard by exp(coef), so a positive coefficient means an earlier event",
)


def direction_note(
    scale: Scale, names: Sequence[str], uncertainty: Uncertainty | None, tested: str, alpha: float
) -> str:
    """How to read coefficients at unit length or anchored, which are tested as the `tested`."""
    note = "Coefficients have unit length, so they show the direction only."
    if isinstance(scale, Anchored):
        name = names[scale.anchor]
        note = f"Coefficients are relative to {name}, which is fixed at {scale.sign:+d}."
        if (
            uncertainty is not None
            and uncertainty.pvalue(np.eye(len(names))[scale.anchor]) >= alpha
        ):
            note += " Its effect may be zero, so the ratios are unreliable: take another anchor."
    if uncertainty is not None:
        note += f" The tests are made on the {tested}, so they are not coef / std err."
    return note


def odds_reading(design: Design) -> str:
    """How to read the log odds of a pair."""
    if design.response.kind == "binary" and design.sample.event is None:
        return (
            "Log odds, as in a logit: a one-unit increase multiplies the odds of the higher class "
            "by exp(coef)."
        )
    outcome = "the higher response" if design.sample.event is None else "the longer time"
    return (
        "Log odds: if two subjects differ only by one unit of a predictor, exp(coef) is the odds "
        f"that the one with the larger value has {outcome}."
    )
