"""Run the notebooks, whose simulations and resamples take a minute."""

import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import st_path  # noqa: F401 - a fixture

HERE = Path(__file__).parent
NOTEBOOKS = sorted(HERE.glob("*.ipynb"))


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


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.stem)
def test_notebooks_run_and_are_stored_with_outputs(path, monkeypatch):
    monkeypatch.delenv("RANKREG_ST_CSV", raising=False)
    assert "RankregWarning" not in execute(path)
    stored = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert all(cell.outputs for cell in stored)


def test_the_stocks_notebook_takes_the_real_file(st_path, monkeypatch):  # noqa: F811
    monkeypatch.setenv("RANKREG_ST_CSV", str(st_path))
    text = execute(HERE / "2-st-stocks.ipynb")
    assert "Real data" in text
    assert "imulated" not in text
    assert re.search(r"Concordance +0\.79[45]", text)
