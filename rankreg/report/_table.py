"""A table of text in every format. Imported on first use."""

import html
from collections.abc import Sequence
from typing import Any

from statsmodels.iolib.table import SimpleTable

from rankreg.report._text import csv_rows, escape_latex, escape_markdown, one_line


class TextTable(SimpleTable):
    """A SimpleTable whose cells stay text: statsmodels escapes no HTML and little LaTeX.

    `aligns` has an l, c or r for each column. `rules` lists the rows with a line above them.
    """

    def __init__(
        self,
        rows: Sequence[Sequence[str]],
        header: Sequence[str] | None,
        aligns: str,
        *,
        title: str = "",
        rules: Sequence[int] = (),
    ):
        super().__init__([list(row) for row in rows], headers=header and list(header), title=title)
        self._header, self._rows, self._aligns, self._rules = header, rows, aligns, rules

    def contents(self) -> dict[str, Any]:
        """The arguments that make this table again, but for its rules, as plain data."""
        header, rows = self._header and list(self._header), [list(row) for row in self._rows]
        return {"title": self.title, "aligns": self._aligns, "header": header, "rows": rows}

    @property
    def width(self) -> int:
        """The least width of the text form."""
        return max(sum(self._widths()) + 2 * (len(self._aligns) - 1), len(self.title))

    def as_text(self, width: int = 0, **_: Any) -> str:
        """Columns padded to fill at least `width` characters."""
        width, widths = max(width, self.width), self._widths()
        gaps = len(widths) - 1
        spare, odd = divmod(width - sum(widths), gaps)
        pad = {"l": str.ljust, "c": str.center, "r": str.rjust}

        def line(row: Sequence[str]) -> str:
            cells = (
                " " * (spare + (j <= odd) if j else 0) + pad[self._aligns[j]](cell, widths[j])
                for j, cell in enumerate(map(one_line, row))
            )
            return "".join(cells).rstrip()

        lines = [one_line(self.title).center(width).rstrip()] if self.title else []
        lines += self._lay_out(line, "=" * width, "-" * width, "=" * width)
        return "\n".join(lines)

    def as_html(self, **_: Any) -> str:
        """An HTML table that MathJax leaves alone."""
        side = {"l": "left", "c": "center", "r": "right"}

        def line(row: Sequence[str], tag: str, ruled: bool = False) -> str:
            rule = ";border-top:1px solid" if ruled else ""
            cells = (
                f'<{tag} style="text-align:{side[align]}{rule}">{html.escape(cell)}</{tag}>'
                for cell, align in zip(row, self._aligns, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        lines = ['<table class="simpletable tex2jax_ignore mathjax_ignore">']
        if self.title:
            lines.append(f"<caption>{html.escape(self.title)}</caption>")
        if self._header:
            lines.append(f"<thead>{line(self._header, 'th')}</thead>")
        body = [line(row, "td", i in self._rules) for i, row in enumerate(self._rows)]
        return "\n".join([*lines, "<tbody>", *body, "</tbody>", "</table>"])

    def as_latex_tabular(
        self, center: bool = True, *, booktabs: bool = False, titled: bool = True, **_: Any
    ) -> str:
        """A tabular environment that needs no package, unless with `booktabs`' rules."""
        lines = [rf"\begin{{tabular}}{{{self._aligns}}}"]
        if self.title and titled:
            lines.append(
                rf"\multicolumn{{{len(self._aligns)}}}{{c}}{{{escape_latex(self.title)}}} \\"
            )
        rules = [r"\toprule", r"\midrule", r"\bottomrule"] if booktabs else [r"\hline"] * 3
        lines += self._lay_out(lambda row: " & ".join(map(escape_latex, row)) + r" \\", *rules)
        text = "\n".join([*lines, r"\end{tabular}"])
        return f"\\begin{{center}}\n{text}\n\\end{{center}}" if center else text

    def as_markdown(self) -> str:
        """A pipe table."""
        marks = {"l": ":--", "c": ":-:", "r": "--:"}
        header, *rows = (
            [escape_markdown(cell) for cell in row]
            for row in [self._header or [""] * len(self._aligns), *self._rows]
        )
        rule = [marks[align] for align in self._aligns]
        table = "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])
        return f"**{escape_markdown(self.title)}**\n\n{table}" if self.title else table

    def as_csv(self, **_: Any) -> str:
        """Comma-separated values, under a row for the title if there is one."""
        title = [self.title, *[""] * (len(self._aligns) - 1)]
        return csv_rows([title, *self._all_rows()] if self.title else self._all_rows())

    def _repr_html_(self, **_: Any) -> str:
        return self.as_html()

    def _repr_latex_(self, *_: Any, **__: Any) -> str:
        return self.as_latex_tabular()

    def _all_rows(self) -> list[Sequence[str]]:
        return [self._header, *self._rows] if self._header else list(self._rows)

    def _widths(self) -> list[int]:
        return [
            max(len(one_line(cell)) for cell in column)
            for column in zip(*self._all_rows(), strict=True)
        ]

    def _lay_out(self, line: Any, top: str, inner: str, bottom: str) -> list[str]:
        lines = [top, line(self._header), inner] if self._header else [top]
        for i, row in enumerate(self._rows):
            lines += [inner, line(row)] if i in self._rules else [line(row)]
        return [*lines, bottom]
