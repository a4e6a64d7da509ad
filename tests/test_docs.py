import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for glob in ("*.md", "data/*.md", "docs/**/*.md", "benchmarks/**/*.md")
    for page in sorted(ROOT.glob(glob))
]
NOTEBOOKS = sorted((ROOT / "vignettes").glob("*.ipynb"))


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.filterwarnings("error::rankreg.RankregWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_code_runs_without_a_warning(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), namespace)
    plt.close("all")
    assert "rr" in namespace


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_quick_start_prints_the_readmes_table():
    printed = subprocess.check_output([sys.executable, ROOT / "vignettes/quickstart.py"], text=True)
    (shown,) = blocks(ROOT / "README.md", "text")
    number = r"-?\d[\d,]*\.?\d*"
    assert re.sub(number, "", printed).split() == re.sub(number, "", shown).split()
    ours, theirs = (
        [float(found.replace(",", "")) for found in re.findall(number, text)]
        for text in (printed, shown)
    )
    # On another processor the search may end in a neighbouring cell.
    assert ours == pytest.approx(theirs, rel=0.01)
