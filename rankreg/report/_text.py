"""Numbers, names and facts as tables print them. A label is text, whatever it looks like."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from rankreg.core._sample import Sample
from rankreg.formula._design import Design
from rankreg.utils._types import Bools, Ints

#: A summary names so many of the columns whose missing values cost rows.
_MOST_MISSING = 3
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}
_BREAK = re.compile("\r\n|[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|inf)", re.ASCII)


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


def one_line(text: str) -> str:
    """Text with a space for each line break, of any system."""
    return _BREAK.sub(" ", text)


def csv_rows(rows: Iterable[Iterable[str]]) -> str:
    """Comma-separated values in which text stays text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_escape_csv, row) for row in rows)
    return text.getvalue()


def _escape_csv(text: str) -> str:
    """Text that a spreadsheet does not take for a formula. A number stays as it is."""
    text = re.sub("\r\n?", "\n", text)  # csv does not always quote a lone carriage return
    formula = unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if formula and not _NUMBER.fullmatch(text) else text


def escape_latex(text: str) -> str:
    """Text for LaTeX, with no package needed."""
    text = one_line(text).translate(str.maketrans(_LATEX))
    return "{}" + text if text.startswith(("[", "*")) else text  # these would extend a \\


def escape_markdown(text: str) -> str:
    """Text for a cell or a paragraph of Markdown."""
    text = re.sub(r"([\\`*_|$~]|\](?=[(\[]))", r"\\\1", one_line(text))
    # What would open a heading or a list.
    text = re.sub(r"^(\s*)(?:(?=#+\s|[-+]\s)|(\d+)(?=[.)]\s))", r"\1\2\\", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def escape_plot(text: object) -> str:
    """Text for matplotlib, which reads dollars as maths and hides legend entries led by _."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def sample_facts(design: Design, cluster: Ints | None = None) -> list[tuple[str, str]]:
    """What a summary says of the response and the rows, which lie in the design's clusters unless
    others are given."""
    cluster = design.cluster if cluster is None else cluster
    response, sample = design.response, design.sample
    facts = [("Dep. Variable", response.name)]
    if response.labels is not None:
        label = "Higher class" if response.kind == "binary" else "Highest level"
        facts.append((label, str(response.labels[-1])))
    weights = sample.weights if design.survey is None else np.ones(len(sample.y))
    facts.append(("No. Observations", count(weights.sum())))
    if design.weighted:
        facts.append(("Weighted rows", count(len(sample.y))))
    if design.n_dropped:
        facts.append(("Dropped (missing)", count(design.n_dropped)))
        costliest = list(design.missing_counts.items())[:_MOST_MISSING]
        facts += [(f"Missing {name}", count(rows)) for name, rows in costliest]
    if design.n_strata is not None:
        facts.append(("Strata", count(design.n_strata)))
    if design.survey is not None:
        facts.append(("Sampling strata", count(design.survey.n_strata)))
        facts.append(("Sampling units", count(len(design.survey.stratum))))
    elif cluster is not None and not np.array_equal(cluster, np.asarray(design.groups)):
        facts.append(("Clusters", count(cluster.max() + 1)))
    if design.grouping is not None:
        facts.append((f"Groups of {design.grouping.name}", count(len(design.grouping.labels))))
    return facts + [(label, count(weights[rows].sum())) for label, rows in _kinds(sample).items()]


def outcome_of(design: Design) -> str:
    """What a positive coefficient makes likelier."""
    response = design.response
    if design.sample.event is not None:
        return "a longer time"
    if response.kind == "binary" and response.labels is not None:
        return f"{response.name} = {response.labels[1]}"
    return f"a higher {response.name}"


def _kinds(sample: Sample) -> dict[str, Bools]:
    """The rows of each kind of observation that is worth a count."""
    if sample.floor is None:
        kinds = {} if sample.event is None else {"Censored": ~sample.event}
        if sample.entry is not None:
            kinds["Entered late"] = sample.entry >= sample.y[sample.exact].min()
        return kinds
    left, wide = sample.floor == -np.inf, sample.floor < sample.y
    kinds = {
        "Observed exactly": sample.exact,
        "Left-censored": left & wide,
        "Interval-censored": ~left & wide,
        "Right-censored": ~sample.exact & ~wide,
    }
    return {label: rows for label, rows in kinds.items() if rows.any()}
