"""The outliers of the simulated ST stocks, and the results quoted from the real file."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.papers import st_stocks as study
from rankreg.datasets import load_st_stocks, make_st_stocks

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("seed", "digest"), [(0, "d756bd8c03ebfec3"), (1, "24e7e1449b42fabc"), (7, "2c9f6f918c215e9f")]
)
def test_released_calls_keep_their_data(seed, digest):
    """The digests are from 0.1.0, at six decimals since the last bits vary between platforms."""
    text = make_st_stocks(seed).to_csv(float_format="%.6f", lineterminator="\n")
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == digest


@pytest.mark.parametrize("count", [1, 2, 7])
def test_outliers_are_the_safest_of_the_most_profitable(count):
    clean, stocks = make_st_stocks(3, outliers=0), make_st_stocks(3, outliers=count)
    assert stocks.drop(columns="ST").equals(make_st_stocks(3).drop(columns="ST"))
    assert stocks.groupby("year")["ST"].sum().tolist() == [38, 49]
    stocks["index"] = stocks[study.RATIOS] @ pd.Series(stocks.attrs["true_direction"])
    for _, firms in stocks.groupby("year"):
        added = firms.index[firms["ST"] > clean["ST"][firms.index]]
        assert set(added) == set(firms.nlargest(7, "ROA").nsmallest(count, "index").index)


def test_outliers_pull_the_logit_further_than_mrc():
    def weights(count):
        samples = [study.years(make_st_stocks(seed, outliers=count))[0] for seed in range(30)]
        found = [[study.direction(s, m)["ROA"] for m in ("MRC-IMO", "Logit")] for s in samples]
        return np.median(found, axis=0)

    mrc, logit = weights(2) - weights(0)
    assert abs(mrc) < 0.1 and logit > 0.2


def test_the_design_has_the_summary_statistics_of_the_textbook(st_path):
    def distance(firms):
        return ((firms["ROA"] - firms["ROA"].mean()) / firms["ROA"].std())[study.outliers(firms)]

    stocks = load_st_stocks(st_path)
    real, later = map(distance, study.years(stocks))
    assert (len(real), len(later)) == (2, 0)
    drawn = [distance(study.years(make_st_stocks(s, outliers=2))[0]).mean() for s in range(20)]
    assert np.mean(drawn) == pytest.approx(real.mean(), abs=0.5)

    slopes = study.direction(stocks.drop(real.index), "Logit")
    truth = make_st_stocks(outliers=2).attrs["true_direction"]
    assert truth == pytest.approx(slopes.to_dict(), abs=0.01)


def quoted(text):
    """The rows of a page's Markdown tables, as pairs of a label and the other cells."""
    rows = (
        [cell.strip() for cell in row.split("|")] for row in re.findall(r"(?m)^\|(.*)\|$", text)
    )
    return [(label, cells) for label, *cells in rows]


def test_the_quoted_results_are_those_of_the_real_file(st_path):
    train, test = study.years(load_st_stocks(st_path))
    # The slack is in units of the last digit. Over seven seeds of the default search, its figures
    # in the ablations spread by up to 7 units; the other methods' figures do not move.
    ours = {label: (cells, [5, 1, 1, 1, 1]) for label, *cells in study.table_1(train, test)}
    ours |= {label: (cells, [10, 1, 10, 1]) for label, *cells in study.ablations(train, test)}
    text = (ROOT / "docs" / "papers" / "wang.md").read_text(encoding="utf-8")
    rows = [(label, cells) for label, cells in quoted(text) if label in ours]
    assert len(rows) == len(ours)
    for label, cells in rows:
        for cell, found, slack in zip(cells, *ours[label], strict=True):
            (shown, *printed), (value, *wang) = cell.split(), found.split()
            assert printed == wang, label
            digits = [int(number.replace(".", "")) for number in (shown, value)]
            assert abs(digits[0] - digits[1]) <= slack, (label, shown, value)


def test_the_notebooks_stored_results_are_those_of_the_real_file(st_path):
    ours = study.results(*study.years(load_st_stocks(st_path)))
    stored = pd.read_csv(ROOT / "vignettes" / "st-results.csv", index_col=[0, 1])
    # The default search may end in a neighbouring cell, where a firm or two change places.
    gaps = (ours - stored).abs()
    assert gaps.notna().all(axis=None)
    assert gaps.drop(index="MRC", level="method").max(axis=None) < 1e-4
    assert gaps.filter(like="AUC").max(axis=None) < 0.005
    assert gaps.max(axis=None) < 0.06
