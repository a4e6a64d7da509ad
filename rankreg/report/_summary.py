"""The summary of one fit. Imported on first use, since statsmodels is slow to load."""

import math
from collections.abc import Sequence
from itertools import zip_longest

import pandas as pd
from statsmodels.iolib.summary import Summary

from rankreg.report._page import Page
from rankreg.report._table import TextTable
from rankreg.report._text import number

Facts = Sequence[tuple[str, str]]
LEAST_WIDTH = 78


class FitSummary(Page, Summary):
    """A statsmodels Summary in which names stay text."""


def make_summary(
    title: str,
    left: Facts,
    right: Facts,
    tables: Sequence[TextTable],
    notes: Sequence[str],
    *,
    simulated: bool = False,
) -> Summary:
    """Two columns of labelled facts, then the tables, then the notes."""
    rows = [
        [cell for label, text in facts for cell in (label and f"{label}:", text)]
        for facts in zip_longest(left, right, fillvalue=("", ""))
    ]
    head = TextTable(rows, None, "lrlr", title=f"{title} (simulated data)" if simulated else title)
    return FitSummary([head, *tables], notes, least_width=LEAST_WIDTH)


def coefficient_table(
    tidy: pd.DataFrame, alpha: float, title: str, letter: str, first: str = "coef"
) -> TextTable:
    """The table of a tidy frame, or of its first two columns alone. `letter` is z or t. Any
    further columns hold shares."""
    header = [
        "",
        first,
        "std err",
        letter,
        f"P>|{letter}|",
        f"[{alpha / 2:g}",
        f"{1 - alpha / 2:g}]",
        *tidy.columns[7:],
    ]
    rows = []
    for name, estimate, *inference in tidy.itertuples(index=False):
        cells = [name, number(estimate, error=inference[0] if inference else 0.0)]
        if inference:
            se, z, p, low, high, *shares = inference
            if math.isnan(z):
                cells += ["" if math.isnan(se) else "(fixed)", "", "", "", ""]
            else:
                cells += [number(se), f"{z:.3f}", f"{p:.3f}"]
                cells += [number(low, error=se), number(high, error=se)]
            cells += ["" if math.isnan(share) else f"{share:.2f}" for share in shares]
        rows.append(cells)
    width = tidy.shape[1]
    return TextTable(rows, header[:width], "l" + "r" * (width - 1), title=title)


def estimates_table(
    keys: pd.DataFrame, tidy: pd.DataFrame, alpha: float, title: str, letter: str | None
) -> TextTable:
    """A table whose rows are labelled by several `keys`. With no `letter`, it shows no tests."""
    tests = [] if letter is None else [letter, f"P>|{letter}|"]
    header = [*keys, "estimate", "std err", *tests, f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    rows = []
    for key, (value, se, z, p, low, high) in zip(keys.to_numpy(), tidy.to_numpy(), strict=True):
        tested = ["" if math.isnan(each) else f"{each:.3f}" for each in (z, p)[: len(tests)]]
        estimate, *limits = (number(each, error=se) for each in (value, low, high))
        rows.append([*key, estimate, number(se), *tested, *limits])
    aligns = "l" * keys.shape[1] + "r" * (len(header) - keys.shape[1])
    return TextTable(rows, header, aligns, title=title)
