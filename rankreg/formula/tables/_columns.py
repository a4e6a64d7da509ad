"""One column at a time: what it holds, where it is missing, its numbers and its levels."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Bools, Floats, Ints

#: A numpy array, or a pandas extension array of text, categories or times.
Column = Any
#: The tolerance of R's survival::aeqSurv. Here it is relative to each time and not to their mean,
#: so that neither the unit nor one very long time merges the short ones.
_TOLERANCE = float(np.sqrt(np.finfo(np.float64).eps))
#: A time near zero has the rounding of what it was computed from, so it counts as this share of
#: the median.
_LEAST_SIZE = 1e-3


#: From here on, a float cannot hold every whole number.
EXACT = 2**53
#: The same for single precision, whose decimals have at most nine digits and always keep six.
_EXACT_SINGLE, _SINGLE_DIGITS = 2**24, range(6, 10)
_POWERS = np.array([float(f"1e{power}") for power in range(-1, 22)])
#: Decimals are found for this many values at a time, so that they stay in the cache.
_BLOCK = 16_384
#: Text with no more distinct values than this may well be labels, such as "5 mg" or "<20".
_FEW_LABELS = 12
#: Text with more distinct values is identifiers, whose spelling is not checked.
_MOST_SPELT = 5_000
_KINDS = {
    **dict.fromkeys(["floating", "integer", "mixed-integer-float", "decimal", "empty"], "number"),
    **dict.fromkeys(["datetime", "datetime64", "date", "time", "period"], "time"),
    **dict.fromkeys(["timedelta", "timedelta64"], "time"),
    "boolean": "boolean",
}
_PLAIN = re.compile(r"\s*[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)\s*", re.IGNORECASE)
_DRESSED = re.compile(
    r"\s*[<>=≤≥~$€£¥(+\N{MINUS SIGN}-]*\s*[.,]?\d[\d.,' ]*([eE][+-]?\d+)?[%$€£)*\s]*"
)
_WITH_UNIT = re.compile(r"\s*[<>+-]?\s*\d[\d.,]*\s*[^\W\d][\w/]{0,7}\s*")
#: The options of pd.read_csv that read each way of writing a number.
_NUMBER_FORMS = {
    "thousands=','": re.compile(r"[+-]?[1-9]\d{0,2}(,\d\d\d?)*,\d{3}(\.\d*)?"),
    "decimal=','": re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?"),
    **{
        f"thousands={mark!r}, decimal={point!r}": re.compile(
            rf"[+-]?\d{{1,3}}([{mark}]\d{{3}})*([{point}]\d+)?"
        )
        for mark, point in (".,", " ,", "\xa0,", "\u202f,", " .", "'.")
    },
}
_DATE = re.compile(
    r"\s*(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d)([ T].*)?"
)


def show(values: Iterable[object], limit: int = 5) -> str:
    """The first few values, quoted for a message."""
    shown = [repr(value) for value in values]
    more = f" and {len(shown) - limit:,} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more


def kind_of(column: Column) -> str:
    """One of "number", "boolean", "category", "time" and "text"."""
    if column.dtype.kind in "fiu":
        return "number"
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "category"
    if column.dtype == object:
        return _KINDS.get(pd.api.types.infer_dtype(column, skipna=True), "text")
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return "time"
    return "boolean" if column.dtype.kind == "b" else "text"


def tidy(values: Any, name: str) -> Column:
    """Turn any sequence into a Column, with nullable and Arrow numbers as plain numpy."""
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(values, np.ndarray) and values.dtype.names:
        raise records(name, values.dtype)
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub":
        return np.asarray(values)
    if isinstance(values, np.ndarray):
        check_unit(values.dtype, name)
    if isinstance(values, list | tuple) and any(value is None for value in values):
        values = pd.Series(values, dtype=object)  # pandas would round large integers
    series = values if isinstance(values, pd.Series) else pd.Series(values)
    if isinstance(series.dtype, pd.ArrowDtype) and "string_view" in str(series.dtype):
        series = pd.Series(_without_views(series.array.__arrow_array__()))
    dtype = series.dtype
    if dtype.kind == "c":
        raise InputError(f"{name!r} holds complex numbers; use its real part or its modulus.")
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered"):
        return series.array.__arrow_array__().to_pandas().array
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        return series.to_numpy()
    column = series.to_numpy(dtype=object) if dtype.kind == "O" else series.array
    if isinstance(dtype, pd.CategoricalDtype | pd.StringDtype | pd.PeriodDtype):
        return series.array
    kind = kind_of(column)
    if kind not in ("number", "boolean"):
        return column
    absent = np.asarray(series.isna())
    if kind == "boolean":
        truths = series.to_numpy(dtype=object, na_value=None)
        return truths if absent.any() else truths.astype(bool)
    numbers = np.full(len(series), np.nan)
    numbers[~absent] = np.asarray(column[~absent], dtype=np.float64)
    if dtype.kind != "f" and (np.abs(numbers) >= EXACT).any():
        return series.astype(object).to_numpy(dtype=object, na_value=None)
    return numbers.astype(np.float32) if column.dtype.kind == "f" and _is_single(dtype) else numbers


def check_unit(dtype: Any, name: str) -> None:
    """Refuse numpy's durations that have no fixed length."""
    if dtype.kind == "m" and np.datetime_data(dtype)[0] in ("Y", "M", "generic"):
        raise InputError(
            f"{name!r} is a duration in months, in years or with no unit, which has no fixed "
            "length. Give it in days, as in pd.Timedelta(days=365)."
        )


def _is_single(dtype: Any) -> bool:
    return getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", None)) == np.float32


def _without_views(array: Any) -> Any:
    """Arrow's string_view, which pandas cannot work with, as ordinary strings."""
    import pyarrow as pa

    text, own = pa.large_string(), array.type
    plain = pa.dictionary(own.index_type, text, own.ordered) if hasattr(own, "ordered") else text
    return pd.arrays.ArrowExtensionArray(array.cast(plain))


def records(name: str, dtype: Any) -> InputError:
    """The error for a structured array, such as scikit-survival's response, used as a column."""
    ordered = sorted(dtype.names, key=lambda field: dtype[field].kind != "b")
    event, time = ordered[0], ordered[-1]
    return InputError(
        f"{name} holds records with the fields {show(dtype.names)}. Make each field a column of "
        f"the data. For a censored response, then write '{time} ~ ...' with event={event!r}."
    )


def as_decimals(column: Column) -> Column:
    """Single precision as the shortest decimals that round to it, so that 3.3 is 3.3 again."""
    if column.dtype == np.float16:
        distinct, codes = np.unique(column, return_inverse=True)
        return distinct.astype(str).astype(np.float64)[codes]
    if column.dtype != np.float32:
        return column
    result = column.astype(np.float64)
    for start in range(0, len(result), _BLOCK):
        block = result[start : start + _BLOCK]
        size = np.abs(block)
        # Below 1e-14, the powers of ten that are needed are no longer exact.
        tiny = (size > 0) & (size < 1e-14)
        block[tiny] = block[tiny].astype(np.float32).astype(str).astype(np.float64)
        left = np.flatnonzero((size >= 1e-14) & (size < _EXACT_SINGLE) & (block != np.rint(block)))
        scale = _POWERS[_SINGLE_DIGITS[0] - np.floor(np.log10(size[left])).astype(int)]
        for _ in _SINGLE_DIGITS:
            values = block[left]
            rounded = np.rint(values * scale) / scale
            fits = rounded.astype(np.float32) == values
            block[left[fits]] = rounded[fits]
            left, scale = left[~fits], scale[~fits] * 10
    return result


def check_spelling(labels: Any, name: str) -> None:
    """Warn of distinct labels that differ only in case, in spaces or in Unicode form."""
    spellings: dict[str, list[str]] = {}
    for label in labels if len(labels) <= _MOST_SPELT else ():
        if isinstance(label, str):
            key = "".join(unicodedata.normalize("NFKC", label).casefold().split())
            spellings.setdefault(key, []).append(str(label))
    if alike := [sorted(group) for group in spellings.values() if len(group) > 1]:
        shown = "; ".join(map(show, alike[:3]))
        if unusual := not unicodedata.is_normalized("NFKC", shown):  # they may print alike
            shown = shown.encode("ascii", "backslashreplace").decode()
        form, step = (", or in Unicode form", ".str.normalize('NFKC')") if unusual else ("", "")
        warn(
            f"{name!r} has labels that differ only in case or spaces{form}, and count as "
            f"different: {shown}. Merge them with {step}.str.strip().str.lower(), or if they do "
            "differ, declare them with .astype('category')."
        )


def is_missing(column: Column) -> Bools:
    """Where a column, or any entry in a row of a matrix, is missing."""
    floats = type(column) is np.ndarray and column.dtype.kind == "f"
    absent = np.isnan(column) if floats else np.asarray(pd.isna(column))
    return np.asarray(absent.any(axis=1)) if absent.ndim == 2 else absent


def native(value: Any) -> Any:
    """A label as plain Python, with 2.0 as 2 so that a missing value does not rename levels."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    whole = isinstance(value, float) and value.is_integer() and abs(value) < EXACT
    return int(value) if whole else value


def factorize(column: Column, name: str) -> tuple[Ints, Any]:
    """Codes in order of first appearance (-1 where missing), and the distinct values."""
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"{name!r} must hold one number or label in each row ({error}).") from None
    return codes.astype(np.int64, copy=False), distinct


def levels_of(column: Column, name: str) -> tuple[Ints, list[Any]]:
    """Codes (-1 where missing) of the levels that occur, in category order or else sorted."""
    codes, distinct = factorize(column, name)
    found = [native(value) for value in distinct]
    if column.dtype.kind == "O" and not isinstance(column, pd.Categorical):
        check_spelling(found, name)
    keys = list(distinct.codes) if isinstance(column, pd.Categorical) else found
    try:
        order = sorted(range(len(found)), key=keys.__getitem__)
    except TypeError:
        order = sorted(range(len(found)), key=lambda i: str(found[i]))
    return np.append(np.argsort(order), -1).astype(np.int64)[codes], [found[i] for i in order]


def codes_among(column: Column, levels: Sequence[Any], name: str, unknown: str) -> Ints:
    """Positions in `levels` (-1 where missing); `unknown` words the error for other values."""
    codes, distinct = factorize(column, name)
    place = {level: i for i, level in enumerate(levels)}
    found = [native(value) for value in distinct]
    if strangers := [value for value in found if value not in place]:
        raise InputError(
            f"{name!r} has {show(strangers)}, {unknown}; the levels are {show(levels, 10)}. "
            "Recode those rows or leave them out."
        )
    return np.array([*(place[value] for value in found), -1], dtype=np.int64)[codes]


def is_plain_number(value: object) -> bool:
    """Whether a value, or the text of it, is a number with nothing around it."""
    return _PLAIN.fullmatch(str(value)) is not None


def read_numbers(column: Column, name: str, *, advice: str = "", force: bool = False) -> Column:
    """Text as numbers where every value is one, or unchanged where the values are labels.

    Text that is mostly numbers is an error, and with `force` so is any other text.
    """
    codes, distinct = factorize(column, name)
    texts = [str(value) for value in np.asarray(distinct, dtype=object)]
    plain = np.array([_PLAIN.fullmatch(text) is not None for text in texts], dtype=bool)
    if plain.all():
        numbers = np.array([*map(float, texts), np.nan])
        if (np.abs(numbers) >= EXACT).any() and all(t.strip(" +-").isdigit() for t in texts):
            return np.array([*map(int, texts), None], dtype=object)[codes]
        return numbers[codes]
    others = [text for text, is_plain in zip(texts, plain, strict=True) if not is_plain]
    if 2 * sum(_DATE.fullmatch(text) is not None for text in others) > len(texts):
        raise InputError(
            f"{name!r} holds dates as text ({show(others, 2)}). Convert it with pd.to_datetime, "
            f"and a predictor then to days, as in (dates - dates.min()).dt.days{advice}."
        )
    patterns = [_DRESSED, _WITH_UNIT] if len(texts) > _FEW_LABELS else [_DRESSED]
    numeric = plain.copy()
    numeric[~plain] = [any(pattern.fullmatch(text) for pattern in patterns) for text in others]
    bounds = all(text.lstrip()[:1] in "<>=≤≥" for text in np.array(texts, dtype=object)[numeric])
    numeric &= not bounds or len(texts) > _FEW_LABELS  # with no number beside them, they are bands
    if force or 2 * numeric.sum() > len(texts) or (numeric.any() and _most(numeric, codes)):
        raise InputError(
            f"{name!r} should hold numbers, but has the text {show(others)}. "
            f"{_how_to_read(others)}{advice}."
        )
    return column


def _how_to_read(texts: list[str]) -> str:
    """Advice for text among numbers. It never makes a number missing."""
    texts = [text.strip() for text in texts if re.search(r"\d", text) and text != "#DIV/0!"]
    if not texts:
        return "Correct those values, or make them missing with pd.to_numeric(..., errors='coerce')"
    fitting = [how for how, form in _NUMBER_FORMS.items() if all(map(form.fullmatch, texts))]
    if fitting[:2] == ["thousands=','", "decimal=','"]:
        return "Read the file with thousands=',', or with decimal=',' for a decimal comma"
    if fitting:
        return f"Read the file with {fitting[0]}"
    return (
        "Correct those values, or remove their symbols and units with .str.replace(), and then "
        "call pd.to_numeric"
    )


def _most(flags: Bools, codes: Ints) -> bool:
    return bool(flags[codes[codes >= 0]].mean() > 0.5)


def as_floats(column: Column, name: str) -> Floats:
    """A column that must be numeric, as floats with NaN where it is missing. May be a view."""
    kind = kind_of(column)
    if kind == "time" and not is_missing(column).all():
        raise InputError(
            f"{name!r} holds dates or times. Make it numeric first: (dates - dates.min()).dt.days "
            "for a date, durations.dt.total_seconds() for a duration; or use C() for a factor."
        )
    if kind in ("text", "category", "time"):
        column = read_numbers(column, name, force=True)
    if column.dtype == object:
        column = np.where(pd.isna(column), np.nan, column)
    return np.asarray(column, dtype=np.float64)


def as_ordered_floats(column: Column, name: str) -> Floats:
    """Floats in exactly the column's order: times in days, and large integers kept distinct."""
    if kind_of(column) == "time":
        codes, distinct = pd.factorize(column, sort=True)
        return np.append(_separated(_days(distinct, name)), np.nan)[codes]
    numbers = as_floats(column, name)
    if column.dtype.kind == "f" or not (np.abs(numbers) >= EXACT).any():
        return numbers
    if kind_of(column) != "number":
        column = read_numbers(column, name, force=True)
    codes, distinct = pd.factorize(column, sort=True)
    return np.append(_separated(np.asarray(distinct, dtype=np.float64)), np.nan)[codes]


def is_duration(times: Column) -> bool:
    """Whether a column of times holds durations, and not dates."""
    return times.dtype.kind == "m" or "timedelta" in pd.api.types.infer_dtype(times)


def _days(times: Column, name: str) -> Floats:
    if isinstance(times.dtype, pd.PeriodDtype):
        times = times.to_timestamp()
    try:
        if is_duration(times):
            spans = pd.to_timedelta(np.asarray(times))
        else:
            try:
                dates = pd.to_datetime(times, utc=True).tz_localize(None).to_numpy()
            except pd.errors.OutOfBoundsDatetime:  # nanoseconds reach from 1677 to 2262
                dates = np.array([pd.Timestamp(time).asm8 for time in times], dtype="M8[us]")
            spans = dates - np.datetime64(0, "s")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name!r} holds times that cannot be ranked; make it numeric.") from error
    return np.asarray(spans / np.timedelta64(1, "D"), dtype=np.float64)


def _separated(rising: Floats) -> Floats:
    """Move values that rounding has tied up to the next floats, so that they rise strictly."""
    steps = np.arange(len(rising))
    places = np.abs(rising).view(np.int64) * np.where(rising < 0, -1, 1)
    places = np.maximum.accumulate(places - steps) + steps
    return np.abs(places).view(np.float64) * np.where(places < 0, -1.0, 1.0)


def _slack(times: Floats, rising: Floats) -> Floats:
    """How far rounding may have moved `times`, where `rising` are the distinct, finite ones.

    Neither a large offset, as in seconds since 1970, nor a long range merges whole numbers.
    """
    size = np.maximum(np.abs(times), _LEAST_SIZE * abs(rising[len(rising) // 2]))
    return np.minimum(_TOLERANCE * np.minimum(size, rising[-1] - rising[0]), 0.5)


def tie_times(times: Floats) -> tuple[Floats, Floats]:
    """Each time as the least of those that it is tied with, and the distinct finite results."""
    rising = np.unique(times)
    if len(rising := rising[np.isfinite(rising)]) < 2:
        return times, rising
    tied = np.diff(rising, prepend=-np.inf) <= _slack(rising, rising)
    if tied.any():
        least = rising[~tied][np.cumsum(~tied)[tied] - 1]
        places = pd.Index(rising[tied]).get_indexer(times)
        times = np.where(places < 0, times, least[places])
    return times, rising[~tied]


def snap_times(times: Floats, rising: Floats) -> Floats:
    """Each time as the one of `rising` that it differs from by rounding alone, if there is one."""
    if not len(rising):
        return times
    nearest = rising[np.searchsorted(rising[:-1] / 2 + rising[1:] / 2, times)]
    return np.where(np.abs(times - nearest) <= _slack(nearest, rising), nearest, times)
