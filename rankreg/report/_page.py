"""What users print: tables with notes under them in every format, and a table of tests."""

import html
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from rankreg.report._text import (
    count,
    csv_rows,
    escape_latex,
    escape_markdown,
    number,
    one_line,
    pvalue,
)
from rankreg.utils._errors import InputError
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from rankreg.report._table import TextTable
_FORMATS: dict[str, Callable[[float], str]] = {
    "df": count,
    "concordance": number,
    "gain": "{:.4f}".format,
    "statistic": "{:.3f}".format,
    "chi2": "{:.3f}".format,
    "T2": "{:.3f}".format,
    "F": "{:.3f}".format,
    "P>F": pvalue,
    "df denom": "{:.1f}".format,
    "lr_statistic": "{:.3f}".format,
    "pvalue": pvalue,
    "lr_pvalue": pvalue,
    "P>chi2": pvalue,
    "P>T2": pvalue,
}


class Page(Versioned):
    """Prints as text, and shows as HTML in a notebook."""

    def __init__(self, tables: Sequence["TextTable"], notes: Sequence[str], least_width: int = 0):
        self.tables, self.extra_txt = list(tables), "\n".join(map(one_line, notes)) or None
        self._least_width = least_width

    @property
    def _notes(self) -> list[str]:
        return (self.extra_txt or "").splitlines()

    def as_text(self) -> str:
        """The page as plain text.

        Returns
        -------
        str
            The tables in fixed-width columns, then the notes.

        Examples
        --------
        >>> import rankreg as rr
        >>> table = rr.compare([rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())])
        >>> table.as_text() == str(table)
        True
        """
        width = max(self._least_width, *(table.width for table in self.tables))
        texts = [table.as_text(width) for table in self.tables]
        joined = (
            [  # neighbours share a rule, unless a title comes between them
                text if below.title else text.rsplit("\n", 1)[0]
                for text, below in zip(texts, self.tables[1:], strict=False)
            ]
            + texts[-1:]
        )
        notes = [
            textwrap.fill(note, max(width, 60), subsequent_indent="  ") for note in self._notes
        ]
        return "\n".join(joined + notes)

    def as_html(self) -> str:
        """The page as HTML.

        Returns
        -------
        str
            The tables, then a paragraph of notes.

        Examples
        --------
        >>> import rankreg as rr
        >>> table = rr.compare([rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())])
        >>> table.as_html()[:6]
        '<table'
        """
        notes = "<br>\n".join(map(html.escape, self._notes))
        foot = f'<p class="tex2jax_ignore mathjax_ignore" style="font-size:85%">{notes}</p>'
        return "\n".join([*(table.as_html() for table in self.tables), foot])

    def as_latex(self, *, label: str | None = None, booktabs: bool = False) -> str:
        """The page as LaTeX.

        Parameters
        ----------
        label : str, optional
            Make it a floating table with this label, and with the title as its caption.
        booktabs : bool
            Use the rules of the booktabs package. Without them, no package is needed.

        Returns
        -------
        str
            The tables, then the notes.

        Examples
        --------
        >>> import rankreg as rr
        >>> table = rr.compare([rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())])
        >>> "toprule" in table.as_latex(label="tab:wage", booktabs=True)
        True
        """
        floating = label is not None
        if floating and not re.fullmatch(r"[\w:./-]+", str(label), re.ASCII):
            raise InputError(f"label may hold letters, digits and : . / - _ only; got {label!r}.")
        parts = [
            table.as_latex_tabular(booktabs=booktabs, titled=bool(i) or not floating)
            for i, table in enumerate(self.tables)
        ]
        if self._notes:
            notes = " \\\\\n".join(map(escape_latex, self._notes))
            parts.append(f"{{\\footnotesize\\noindent {notes}\\par}}")
        if floating:
            caption = rf"\caption{{{escape_latex(self.tables[0].title)}}}\label{{{label}}}"
            parts = [r"\begin{table}[htbp]", caption, *parts, r"\end{table}"]
        return "\n".join(parts)

    def as_markdown(self) -> str:
        """The page as Markdown.

        Returns
        -------
        str
            Pipe tables, then a paragraph for each note.

        Examples
        --------
        >>> import rankreg as rr
        >>> table = rr.compare([rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())])
        >>> table.as_markdown().splitlines()[0]
        '|  | (1) |'
        """
        tables = [table.as_markdown() for table in self.tables]
        return "\n\n".join([*tables, *map(escape_markdown, self._notes)])

    def as_csv(self) -> str:
        """The page as comma-separated values.

        Text that a spreadsheet would read as a formula gets an apostrophe before it.

        Returns
        -------
        str
            Each table under its title, then a row for each note.

        Examples
        --------
        >>> import rankreg as rr
        >>> table = rr.compare([rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())])
        >>> table.as_csv().splitlines()[0]
        ',(1)'
        """
        notes = [csv_rows([note] for note in self._notes)] if self._notes else []
        return "\n".join([*(table.as_csv() for table in self.tables), *notes])

    def __str__(self) -> str:
        return self.as_text()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_latex_(self) -> str:
        return self.as_latex()


class TableOfTests(Versioned, pd.DataFrame):
    """It shows few decimals, whole labels, and blanks for NaN. Its values are not rounded, and
    what is computed from it is a plain DataFrame."""

    def __repr__(self) -> str:
        return self.to_string(**self._looks())

    def _repr_html_(self) -> str:
        return self.to_html(classes="tex2jax_ignore mathjax_ignore", **self._looks())

    def _looks(self) -> dict[str, Any]:
        return {"formatters": _FORMATS, "na_rep": "", "index_names": False}
