"""load_st_stocks, on simulated firms saved as people and spreadsheets save them."""

import re

import pandas as pd
import pytest

from rankreg import InputError
from rankreg.datasets import load_st_stocks, make_st_stocks

FIRMS = make_st_stocks(1).groupby(["year", "ST"]).head(3).round(5).reset_index(drop=True)
TEXT = FIRMS.to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)


def saved(table=FIRMS, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


def with_cell(name, text):
    """The file with another value on its third line."""
    table = FIRMS.astype(object)
    table.loc[1, name] = text
    return saved(table)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "股票 (copy 2).CSV"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_st_stocks(path)

    return load


SAME = {
    "plain": TEXT,
    **{f"separator {sep!r}": saved(sep=sep) for sep in ";\t| "},
    **{f"line end {end!r}": saved(lineterminator=end) for end in ("\r\n", "\r")},
    **{
        name: saved(FIRMS.assign(名称="東方億")).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk")
    },
    "cp1252": saved(FIRMS.assign(société="é"), sep=";").encode("cp1252"),
    "Excel's Unicode text": saved(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "aligned columns": FIRMS.to_string(index=False),
    "decimal commas": saved(sep=";", decimal=","),
    "quoted decimal commas": saved(decimal=","),
    "exponents": saved(float_format="%.8E"),
    "whole numbers with a point": saved(FIRMS.astype(float)),
    "typographic minus": TEXT.replace("-", "\N{MINUS SIGN}"),
    "full-width digits": TEXT.replace("2", "\N{FULLWIDTH DIGIT TWO}"),
    "all quoted": saved(quoting=1),
    "spaces around fields": TEXT.replace(",", " , "),
    "a line break in a text": saved(FIRMS.assign(name="Two\nlines")),
    "header case": f"{HEADER.swapcase()}\n{BODY}",
    "column order": saved(FIRMS.iloc[:, ::-1]),
    "row numbers": saved(index=True),
    "title": f"ST firms, by year\n\n{TEXT}",
    "Excel's separator line": "sep=;\n" + saved(sep=";"),
    "empty rows": f"{HEADER}\n  \n{BODY},,,,,,,,\n\n",
    "trailing separators": TEXT.replace("\n", ",\n"),
    "a trailing separator in the header": f"{HEADER},\n{BODY}",
    "no final line end": TEXT.rstrip(),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_table(load, form):
    pd.testing.assert_frame_equal(load(SAME[form]), FIRMS, check_exact=True)


@pytest.mark.parametrize("text", ["", "NA", "n/a", "NaN"])
def test_a_ratio_may_be_missing(load, text):
    expected = FIRMS.assign(ROA=FIRMS["ROA"].drop(1))
    pd.testing.assert_frame_equal(load(with_cell("ROA", text)), expected)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(
            ("ROA", text)
            for text in ("inf", "1e999", "#DIV/0!", "about 0.1", "(0.1)", "0.1-", "5%")
        ),
        *(("year", text) for text in ("", "Total", "2,000", "1999.5")),
        *(("ST", text) for text in ("", "2", "yes")),
    ],
)
def test_a_wrong_value_is_named_with_its_line(load, name, text):
    with pytest.raises(InputError, match=re.escape(f"line 3 has {text!r} for {name},")):
        load(with_cell(name, text))


REFUSED = {
    "no column named LEV, ST.": saved(FIRMS.drop(columns=["LEV", "ST"]), sep=";"),
    "needs a header line": BODY,
    "no column named year, ARA": "",
    "two columns named ROA": saved(FIRMS.assign(roa=0)),
    "a header but no rows": HEADER,
    "line 15 has 1: '```'": f"```\n{TEXT}```",
    "9 fields, but line 2 has 16": f"{HEADER}\n{BODY.replace('.', ',')}",
    "line 2 has a misplaced quotation mark": f"{HEADER},name\n" + BODY.replace("\n", ',"A\n', 1),
    "Save the table as a CSV file": b"PK\x03\x04\x14\x00",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_wrong_file_is_refused_with_its_cause(load, message):
    with pytest.raises(InputError, match=rf"Cannot read .*\.CSV: .*{re.escape(message)}"):
        load(REFUSED[message])


def test_a_wrong_path_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        load_st_stocks(str(tmp_path / "absent.csv"))
    with pytest.raises(InputError, match="path must be the name of a file; got NoneType"):
        load_st_stocks(None)


def test_the_real_file_reads_as_in_pandas(st_path):
    stocks = load_st_stocks(st_path)
    pd.testing.assert_frame_equal(stocks, pd.read_csv(st_path), rtol=1e-12)
    assert not stocks.attrs
