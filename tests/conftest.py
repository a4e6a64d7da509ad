import os
import signal
import threading
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import rankreg as rr

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared" / "data" / "st_textbook.csv"


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_works():
    """A shell starts its background jobs with Ctrl-C ignored, and the interrupt tests need it."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def st_path():
    path = Path(os.environ.get("RANKREG_ST_CSV", SHARED))
    if not path.exists():
        pytest.skip("st_textbook.csv has no licence and is not shipped; set RANKREG_ST_CSV")
    return path


@pytest.fixture
def st(st_path):
    return pd.read_csv(st_path)


@pytest.fixture
def mroz():
    return rr.datasets.load_mroz()


@pytest.fixture
def pancreas():
    return rr.datasets.load_pancreas()


@pytest.fixture
def alzheimer():
    return rr.datasets.load_alzheimer_csf()
