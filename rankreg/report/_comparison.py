"""One table of several fits."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from rankreg.report._page import Page
from rankreg.report._text import count, number, pvalue

_SHOWN = {"se": {"std_error": "se"}, "ci": {"conf_low": "lower", "conf_high": "upper"}, None: {}}
#: A ratio that is nearer to 1 than this many decimals show needs other units.
_MOST_DIGITS = 10

Rows = list[list[str]]


class Entry(NamedTuple):
    """A fit as a table needs it: `tidy()` indexed by term, its statistics by label, and whether
    the estimates are ratios."""

    tidy: pd.DataFrame
    statistics: dict[str, float]
    ratios: bool = False


class Comparison(Page):
    """The table that `compare` returns. It prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    tables : list of statsmodels.iolib.table.SimpleTable
        The table of text, and then that of any `differences`.
    extra_txt : str or None
        The notes under it, one a line.
    """

    def __init__(
        self,
        entries: Mapping[str, Entry],
        *,
        layout: str,
        show: str | None,
        stars: Sequence[float],
        digits: int,
        title: str,
        notes: Sequence[str],
        differences: pd.DataFrame | None = None,
        framed: bool = False,
    ):
        from rankreg.report._table import TextTable

        self._entries, self._layout, self._show = dict(entries), layout, show
        self._stars, self._digits = stars, digits
        self._differences, self._framed = differences, framed
        self._terms = list(dict.fromkeys(t for entry in entries.values() for t in entry.tidy.index))
        self._labels = list(dict.fromkeys(s for e in entries.values() for s in e.statistics))
        arrange = {"columns": self._columns, "rows": self._rows, "stacked": self._stacked}[layout]
        self._header, self._body, rules = arrange()
        aligns = "l" + ("r" if layout == "stacked" else "c") * (len(self._header) - 1)
        tables = [TextTable(self._body, self._header, aligns, title=title, rules=rules)]
        if differences is not None and len(differences):
            rows = [
                [
                    name,
                    number(value, digits),
                    f"[{number(a, digits)}, {number(b, digits)}]",
                    pvalue(p),
                ]
                for name, value, _, p, a, b in differences.itertuples()
            ]
            header = ["", "difference", "interval", "p"]
            tables.append(TextTable(rows, header, "lrrr", title="Held-out concordance, paired"))
        super().__init__(tables, notes)

    @property
    def differences(self) -> pd.DataFrame | None:
        """With `cv` or `newdata`, each fit's held-out concordance less the first fit's: the
        `estimate`, `std_error`, `p_value`, `conf_low` and `conf_high`."""
        return None if self._differences is None else self._differences.copy()

    def to_frame(self, formatted: bool = False) -> pd.DataFrame:
        """The table as a DataFrame, laid out as it prints.

        Parameters
        ----------
        formatted : bool
            Give the printed cells, as text, in place of numbers.

        Returns
        -------
        pandas.DataFrame
            The estimates, what `show` asked for, and the statistics. With `newdata`, the
            `differences` follow them.

        Examples
        --------
        >>> import rankreg as rr
        >>> table = rr.compare([rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())])
        >>> list(table.to_frame().index[:2])
        ['educ', 'educ (se)']
        """
        if formatted:
            cells = [row[1:] for row in self._body]
            return pd.DataFrame(cells, [row[0] for row in self._body], self._header[1:])
        shown = _SHOWN[self._show]
        if self._layout == "stacked":
            frame = self.tidy().set_index(["fit", "term"])
            return frame[["estimate", *shown, "p_value"]].rename(columns=shown)
        suffixes = {"estimate": ""} | {column: f" ({name})" for column, name in shown.items()}
        columns = {}
        for name, (tidy, statistics, _) in self._entries.items():
            tidy = tidy.reindex(self._terms)
            values = {t + end: tidy.at[t, c] for t in self._terms for c, end in suffixes.items()}
            numbers = [*values.values(), *(statistics.get(s, math.nan) for s in self._labels)]
            columns[name] = pd.Series(numbers, [*values, *self._labels], dtype=float)
        frame = pd.DataFrame(columns)
        if self._framed and self._differences is not None and len(self._differences):
            for column, suffix in (
                {"estimate": "", "conf_low": " (lower)", "conf_high": " (upper)"}
            ).items():
                frame.loc[f"Held-out difference{suffix}"] = self._differences[column]
        return frame if self._layout == "columns" else frame.T

    def tidy(self) -> pd.DataFrame:
        """Every fit's `tidy()` on the common scale, one under another.

        Returns
        -------
        pandas.DataFrame
            The columns of `tidy()`, after one named `fit`.

        Examples
        --------
        >>> import rankreg as rr
        >>> table = rr.compare([rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())])
        >>> table.tidy()["term"].tolist()
        ['educ', 'exper']
        """
        frames = {name: entry.tidy for name, entry in self._entries.items()}
        return pd.concat(frames, names=["fit", "term"]).reset_index()

    def _columns(self) -> tuple[list[str], Rows, list[int]]:
        body = []
        for term in self._terms:
            cells = [self._cells(entry, term) for entry in self._entries.values()]
            body.append([term, *(estimate + stars for estimate, stars, _ in cells)])
            if self._show:
                body.append(["", *(spread for _, _, spread in cells)])
        rule = len(body)
        for label in self._labels:
            body.append([label, *(self._statistic(e, label) for e in self._entries.values())])
        return ["", *self._entries], body, [rule]

    def _rows(self) -> tuple[list[str], Rows, list[int]]:
        body = []
        for name, entry in self._entries.items():
            cells = [self._cells(entry, term) for term in self._terms]
            statistics = [self._statistic(entry, label) for label in self._labels]
            body.append([name, *("{}{} {}".format(*cell).strip() for cell in cells), *statistics])
        return ["", *self._terms, *self._labels], body, []

    def _stacked(self) -> tuple[list[str], Rows, list[int]]:
        shown = _SHOWN[self._show]
        header = ["", "estimate", *shown.values(), *([""] if self._stars else [])]
        body: Rows = []
        rules = []
        for name, entry in self._entries.items():
            rules.append(len(body))
            body.append([name])
            for term, row in entry.tidy.iterrows():
                values = [self._number(entry, row, column) for column in ("estimate", *shown)]
                stars = [self._cells(entry, term)[1]] if self._stars else []
                body.append([term, *values, *stars])
            body += [[label, self._statistic(entry, label)] for label in entry.statistics]
        return header, [row + [""] * (len(header) - len(row)) for row in body], rules[1:]

    def _cells(self, entry: Entry, term: str) -> tuple[str, str, str]:
        """A coefficient's estimate, stars, and standard error or interval."""
        if term not in entry.tidy.index:
            return "", "", ""
        row = entry.tidy.loc[term]
        spread = ", ".join(self._number(entry, row, column) for column in _SHOWN[self._show])
        if not self._show or math.isnan(row["p_value"]):
            spread = ""
        else:
            spread = f"({spread})" if self._show == "se" else f"[{spread}]"
        stars = "*" * sum(row["p_value"] < level for level in self._stars)
        return self._number(entry, row, "estimate"), stars, spread

    def _number(self, entry: Entry, row: pd.Series, column: str) -> str:
        digits = self._digits
        while entry.ratios and digits < _MOST_DIGITS and _rounds_away(row, digits):
            digits += 1
        return number(row[column], digits, row["std_error"])

    def _statistic(self, entry: Entry, label: str) -> str:
        if label not in entry.statistics:
            return ""
        value = entry.statistics[label]
        return count(value) if label == "N" else number(value, self._digits)


def _rounds_away(row: pd.Series, digits: int) -> bool:
    """Whether a ratio would print with equal limits, or as 1 where its interval excludes 1."""
    value, low, high = row["estimate"], row["conf_low"], row["conf_high"]
    if not low < high or value < 10.0**-digits:
        return False
    return round(low, digits) == round(high, digits) or (
        round(value, digits) == 1 and not low <= 1 <= high
    )
