"""The caller's names stay text in every format."""

import csv
import io

import pandas as pd
import pytest

import rankreg as rr
from rankreg.report._text import csv_rows


def cells(text):
    return list(csv.reader(io.StringIO(text, newline="")))


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", "\uff1dA1", "-1+2"])
def test_no_name_is_a_formula_in_csv(mroz, name):
    data = mroz[["inlf", "educ", "age"]].rename(columns={"age": name})
    fit = rr.tgqr("inlf ~ .", data, scale="log-odds")
    rows = {row[0]: row for row in cells(fit.summary().as_csv()) if row}
    assert float(rows["'" + name][1]) == pytest.approx(fit.params[name], abs=5e-5)
    assert fit.params[name] < 0
    table = cells(rr.compare({name: fit}, title=name).as_csv())
    assert (table[0][0], table[1][1]) == ("'" + name,) * 2


def test_numbers_stay_numbers_and_a_carriage_return_starts_no_row():
    numbers = ["-0.5", "+2", "-1.2e-07", "-inf"]
    assert cells(csv_rows([numbers, ["a\r=1", "b"]])) == [numbers, ["a\n=1", "b"]]


def test_a_note_is_one_cell(mroz):
    data = mroz[["inlf", "educ"]].assign(**{"a,=1\n=2": 1.0 * (mroz.index % 400 == 50)})
    notes = [row for row in cells(rr.tgqr("inlf ~ .", data).summary().as_csv()) if len(row) == 1]
    assert any("inform a,=1 =2;" in note for (note,) in notes)


def test_each_block_of_csv_has_its_title(mroz):
    mroz["pay"] = pd.qcut(mroz.wage, 3, labels=["low", "middle", "high"])
    text = rr.tgqr("pay ~ educ", mroz).get_margeff(n_boot=2).summary().as_csv()
    titles = [cells(block)[0][0] for block in text.split("\n\n")[1:4]]
    assert all(f"P(pay = {c})" in t for c, t in zip(mroz.pay.cat.categories, titles, strict=True))


@pytest.mark.parametrize("brk", ["\r\n", "\r", "\n", "\u2028"])
def test_a_line_break_in_a_label_stays_in_its_row(mroz, brk):
    broken, plain = (
        rr.tgqr("wage ~ educ + g", mroz.assign(g=mroz.city.map({0: "a", 1: f"in{gap}town"})))
        for gap in (brk, " ")
    )
    for form in ("as_markdown", "as_latex", "as_text"):
        assert getattr(broken.summary(), form)() == getattr(plain.summary(), form)()


def test_tables_of_tests_keep_mathjax_off(mroz):
    small, large = (rr.tgqr(f"wage ~ educ + exper{more}", mroz) for more in ("", " + age"))
    for table in (large.wald_test_terms(), rr.anova(small, large)):
        assert "mathjax_ignore" in table._repr_html_().partition(">")[0]
