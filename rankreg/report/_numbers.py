"""Numbers as tables print them."""

import math


def number(value: float, digits: int = 4, error: float = 0.0) -> str:
    """Fixed decimals, or an exponent where those would hide the value; nothing for NaN.

    Decimals that show the value's standard `error` hide nothing of it that is known.
    """
    if math.isnan(value):
        return ""
    least = 10.0**-digits
    if abs(value) >= 1e6 or (0 < abs(value) < least and not error >= least):
        return f"{value:.{max(digits - 2, 1)}e}"
    return f"{value + 0.0:.{digits}f}"


def count(value: float) -> str:
    """A count with thousands marked; weights can make it fractional."""
    return f"{int(value):,}" if float(value).is_integer() else f"{value:,.2f}"


def pvalue(value: float) -> str:
    """A p-value in a table; nothing for NaN."""
    return "<0.0001" if value < 1e-4 else number(value)


def interval(low: float, high: float) -> str:
    """Two limits in brackets, or "none" for NaN."""
    return "none" if math.isnan(low) else f"[{number(low)}, {number(high)}]"
