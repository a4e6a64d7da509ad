"""The caller's table, whatever its library, as named columns that later edits cannot reach."""

import contextlib
import copy
import difflib
import itertools
import weakref
import zlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankreg.formula.tables._columns import Column, show, tidy
from rankreg.utils._errors import InputError
from rankreg.utils._types import Ints

#: Misplaced column names are looked for in so many rows of so many columns.
_TITLE_ROWS, _TITLE_COLUMNS = 10, 200
#: So many rows of so many columns tell tables apart, at a cost that does not grow with them.
_ROWS = 40
_COLUMNS = 12
#: A column with fewer values could agree between two studies by design.
_LEAST_DISTINCT = 5
#: From so many columns on, it pays to read them together.
_MANY_COLUMNS = 100
#: The latest copy of a table of each shape, for as long as some fit keeps it.
_COPIES: weakref.WeakValueDictionary[tuple[int, int], pd.DataFrame] = weakref.WeakValueDictionary()


def _library(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def _copies_on_write() -> bool:
    return int(pd.__version__.partition(".")[0]) >= 3 or pd.options.mode.copy_on_write is True


def _kept(data: pd.DataFrame) -> pd.DataFrame:
    """A copy that later edits cannot reach. Where pandas must copy the values for that, the fits
    of an unchanged table share one copy."""
    if _copies_on_write():
        return data.copy(deep=False)
    kept = _COPIES.get(data.shape)
    if kept is None or not _identical(data, kept):
        kept = _COPIES[data.shape] = data.copy()
    return kept


def _identical(data: pd.DataFrame, kept: pd.DataFrame) -> bool:
    """Stricter than `equals`, which overlooks the order of categories, and takes True for 1."""
    dtypes = data.dtypes.tolist()
    labelled_alike = data.index.identical(kept.index) and data.columns.identical(kept.columns)
    if not labelled_alike or dtypes != kept.dtypes.tolist():
        return False
    for place, dtype in enumerate(dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            if not dtype.categories.identical(kept.iloc[:, place].cat.categories):
                return False
        elif isinstance(dtype, np.dtype) and dtype.kind == "O":
            # A copy holds the same objects, so these bytes, which are their addresses, agree.
            new, old = (each.iloc[:, place].to_numpy().tobytes() for each in (data, kept))
            if new != old:
                return False
    try:
        return data.equals(kept)
    except (TypeError, ValueError, NotImplementedError):  # some column's values have no equality
        return False


def _from_polars(series: Any) -> Any:
    """Convert without pyarrow, which polars' own to_pandas needs."""
    dtype = series.dtype
    series, name = series.alias(""), dtype.base_type().__name__  # a name could be a pattern
    if name == "Enum":
        codes = series.to_physical().cast(int).fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(codes, dtype.categories.to_list(), ordered=True)
    if name == "Categorical":
        return pd.Categorical(series.cast(str).to_numpy())
    if name == "String":
        return series.to_numpy()
    if name == "Datetime" and dtype.time_zone:
        return pd.Series(series.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype.is_float() or name in ("Date", "Datetime", "Duration"):
        return series.to_numpy()
    if name == "Boolean" or (dtype.is_integer() and "128" not in name):
        values = series.fill_null(strategy="zero").to_numpy()
        if not series.null_count():
            return values
        masked = pd.arrays.BooleanArray if name == "Boolean" else pd.arrays.IntegerArray
        return masked(values, series.is_null().to_numpy())
    return pd.Series(series.to_list(), dtype=object)


def to_column(values: Any, name: str) -> Column:
    """A one-dimensional sequence from any library as a Column."""
    if not pd.api.types.is_list_like(values) or isinstance(values, Mapping | set | frozenset):
        raise InputError(f"{name!r} must have one value for each row; got {values!r:.60}.")
    if isinstance(values, np.ndarray) and values.shape[1:] == (1,):  # a model's scores
        values = np.asarray(values)[:, 0]
    if len(getattr(values, "shape", "1")) != 1:
        raise InputError(f"{name!r} must be one column; it has the shape {values.shape}.")
    if _library(values) == "polars":
        values = _from_polars(values)
    elif _library(values) == "pyarrow":
        if str(values.type) == "double":
            return values.to_numpy(zero_copy_only=False)
        values = pd.arrays.ArrowExtensionArray(values)
    return tidy(values, name)


class Table:
    """Columns by name, converted on first use. With `keep`, a snapshot that outlives edits.

    `index` labels the rows; `labelled` says whether the labels are the caller's own.
    `outside` holds the caller's variables that a formula uses as columns.
    """

    def __init__(self, data: Any, role: str = "data", *, keep: bool = False) -> None:
        self.role = role
        self.simulated = isinstance(data, pd.DataFrame) and bool(data.attrs.get("simulated"))
        self.labelled = isinstance(data, pd.DataFrame)
        self.outside: dict[str, Column] = {}
        if isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: data[name] for name in data.dtype.names}
        if isinstance(data, pd.DataFrame):
            data = _kept(data) if keep else data
            keys, self.index = data.columns.tolist(), data.index
        elif isinstance(data, Mapping):
            self.index = self._shared_index(data)
            data = {key: copy.copy(values) if keep else values for key, values in data.items()}
            keys = list(data)
        elif _library(data) == "polars" and hasattr(data, "get_column"):
            data = data.clone()
            keys, self.index = data.columns, pd.RangeIndex(data.height)
        elif _library(data) == "pyarrow" and hasattr(data, "column_names"):
            keys, self.index = data.column_names, pd.RangeIndex(data.num_rows)
        else:
            way_out = {"LazyFrame": " Call .collect() first.", "Series": " Use .to_frame().T."}
            raise InputError(
                f"{role} must be a pandas, polars or pyarrow table, or a dict of columns; "
                f"got {type(data).__name__}.{way_out.get(type(data).__name__, '')}"
            )
        self._source = data
        self._preloaded: dict[str, Column] = {}
        self._keys = keys
        self._places = {str(key): place for place, key in enumerate(keys)}
        self._repeated = {str(k) for place, k in enumerate(keys) if self._places[str(k)] != place}

    def _shared_index(self, data: Mapping[Any, Any]) -> pd.Index:
        lengths = {}
        for key, values in data.items():
            with contextlib.suppress(TypeError):
                lengths[key] = len(values)
            if key not in lengths or isinstance(values, str):
                raise InputError(
                    f"{self.role}[{key!r}] must be a column of values; for one row, "
                    f"write [{values!r:.40}]."
                )
        if len(set(lengths.values())) > 1:
            raise InputError(f"The columns of {self.role} differ in length: {lengths}.")
        indexes = [values.index for values in data.values() if isinstance(values, pd.Series)]
        if not all(index.equals(indexes[0]) for index in indexes):
            raise InputError(
                f"The Series in {self.role} have different indexes. Use pd.DataFrame({self.role}) "
                "to match them by label, or .to_numpy() on each to match them by position."
            )
        self.labelled = bool(indexes)
        return indexes[0] if indexes else pd.RangeIndex(max(lengths.values(), default=0))

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: object) -> bool:
        return name in self._places

    @property
    def names(self) -> list[str]:
        """The column names, as text."""
        return list(self._places)

    def column(self, name: str, rows: Ints | None = None) -> Column:
        """The named column, on the given rows. It may be a view: never write to it."""
        if name in self.outside:
            column = self.outside[name]
        elif name in self._preloaded:
            column = self._preloaded.pop(name)
        elif name not in self._places:
            raise self.absent(name)
        elif name in self._repeated:
            raise InputError(f"{self.role} has several columns named {name!r}; rename them.")
        else:
            column = to_column(self._raw(name), name)
        return column if rows is None else column[rows]

    def preload(self, names: Collection[str]) -> None:
        """Read many columns of numbers at once, for one later use: pandas is slow one by one."""
        if len(names) < _MANY_COLUMNS or not isinstance(self._source, pd.DataFrame):
            return
        dtypes, by_type = self._source.dtypes.tolist(), dict[Any, dict[str, int]]()
        for name in names:
            place = None if name in self._repeated else self._places.get(name)
            if place is not None and isinstance(dtypes[place], np.dtype):
                by_type.setdefault(dtypes[place], {})[name] = place
        for dtype, found in by_type.items():
            if dtype.kind in "fiub":
                block = self._source.iloc[:, list(found.values())].to_numpy()
                self._preloaded.update(zip(found, block.T, strict=True))

    def _raw(self, name: str) -> Any:
        place = self._places[name]
        if _library(self._source) == "polars":  # which would read "^g$" as a pattern
            return self._source.to_series(place)
        return self._source[self._keys[place]]

    def thinned(self, step: int, n_columns: int) -> "Table":
        """Every so many rows of the first columns, less any that their library cannot thin."""
        columns = {}
        for name in self.names[:n_columns]:
            with contextlib.suppress(NotImplementedError):  # Arrow's string_view
                columns[name] = self._raw(name)[::step]
        return Table(columns)

    def level(self, name: str) -> Any:
        """The row labels that a pandas query knows by this name, or None."""
        for place, own in enumerate(self.index.names):
            if name in (own, f"ilevel_{place}"):
                return self.index.get_level_values(place)
        return self.index if name == "index" else None

    def absent(self, name: str) -> InputError:
        """The error for a name that is not a column, with the cause if the file was misread."""
        start = f"{self.role} has no column {name!r}"
        for known, separator in itertools.product(self.names, ";\t|,"):
            parts = [part.strip(' "') for part in known.split(separator)]
            joined = len(self.names) == 1 or len(parts) > 2 or separator in ";\t"
            if name in parts and separator in known.strip() and joined:
                return InputError(
                    f"{start}, but one named {known!r:.80}: the file was read with the wrong "
                    f"separator. Read it with sep={separator!r}."
                )
        heads = [self.index.get_level_values(i)[:_TITLE_ROWS] for i in range(self.index.nlevels)]
        for known in self.names[:_TITLE_COLUMNS]:
            with contextlib.suppress(InputError, TypeError, KeyError):
                heads.append(to_column(self._raw(known)[:_TITLE_ROWS], known))
        rows = [
            [text for text in row if isinstance(text, str)] for row in zip(*heads, strict=False)
        ]
        places = [i for i, row in enumerate(rows) if name in map(str.strip, row)]
        if len(places) == 1 and len(rows[places[0]]) >= max(2, len(heads) // 2 + 1):
            header = places[0] + (self.names[:1] != ["0"])
            return InputError(
                f"{start}; the names are in row {places[0] + 1}, as if a title stood above them. "
                f"Read the file with header={header}, or pass over the title with skiprows=."
            )
        return no_such_column(name, self.names, self.role)


def no_such_column(name: str, names: list[str], role: str = "data") -> InputError:
    """The error for a name that is not a column, with the nearest that is."""
    for known in names:
        if known != name and known.split() == name.split():
            return InputError(
                f"{role} has no column {name!r}, but one named {known!r}, which differs in its "
                "spaces. Tidy the names with data.rename(columns=lambda c: ' '.join(c.split()))."
            )
    folded = {known.casefold().strip(): known for known in names}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    longer = [known for known in names if not known.isidentifier() and name in known.split()]
    if not nearest and not longer:
        return InputError(f"{role} has no column {name!r}. Its columns are {show(names, 12)}.")
    best = folded[nearest[0]] if nearest else longer[0]
    quoted = "" if best.replace(".", "_").isidentifier() else f" In a formula, write `{best}`."
    return InputError(f"{role} has no column {name!r}. Did you mean {best!r}?{quoted}")


class Digest(NamedTuple):
    """Checksums of the columns that identify a table, by name, and its number of rows."""

    columns: dict[str, int]
    n_rows: int


def digest(data: Any) -> Digest:
    """Checksums of some rows of the first columns, leaving out those that could agree by design.

    A class label, a dose or a row number is often the same in two separate studies, so a column
    counts only if it is numeric, out of order and has several values.
    """
    sums, n_rows = {}, 0
    with contextlib.suppress(TypeError, ValueError):
        n_rows = len(Table(data))
        step = 1 + n_rows // _ROWS
        table = Table(data).thinned(step, _COLUMNS)
        for name in table.names:
            column = table.column(name)
            if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
                values = column[np.isfinite(column)].astype(np.float64)
                if len(set(values)) >= _LEAST_DISTINCT and (np.diff(values) < 0).any():
                    sums[name] = zlib.crc32(values.tobytes())
    return Digest(sums, n_rows)
