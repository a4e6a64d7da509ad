"""Names and labels are text, whatever markup they look like."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable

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
