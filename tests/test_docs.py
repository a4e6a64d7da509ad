import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for glob in ("*.md", "data/*.md", "docs/**/*.md", "benchmarks/**/*.md")
    for page in sorted(ROOT.glob(glob))
]
NOTEBOOKS = sorted((ROOT / "vignettes").glob("*.ipynb"))


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def execute(path):
    """The text of a notebook's outputs, run in a real kernel."""
    beside = {"metadata": {"path": path.parent}}
    notebook = NotebookClient(nbformat.read(path, 4), timeout=600, resources=beside).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return "\n".join(o.get("text") or o["data"]["text/plain"] for o in outputs)


@pytest.fixture(autouse=True)
def own_kernel(monkeypatch):
    """Notebooks run on this interpreter, with their own plotting backend."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("MPLBACKEND", raising=False)


@pytest.mark.filterwarnings("error::rankreg.RankregWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_code_runs_without_a_warning(page):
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


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.stem)
def test_notebooks_run_and_are_stored_with_outputs(path, monkeypatch):
    monkeypatch.delenv("RANKREG_ST_CSV", raising=False)
    assert "RankregWarning" not in execute(path)
    stored = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert all(cell.outputs for cell in stored)


def test_the_stocks_notebook_takes_the_real_file(st_path, monkeypatch):
    monkeypatch.setenv("RANKREG_ST_CSV", str(st_path))
    text = execute(ROOT / "vignettes" / "2-st-stocks.ipynb")
    assert "Real data" in text
    assert "imulated" not in text
    assert re.search(r"Concordance +0\.79[45]", text)
