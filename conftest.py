"""Fixtures for the tests and the docstring examples."""

import os
import sys
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# The matrices here are small, so BLAS threads would only fight the test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """Start with the labs and the manual, so that no worker is left with a long test at the end."""
    items.sort(key=lambda item: item.path.name != "test_documentation.py")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of publishers' files, which may not be redistributed with the project."""
    folder = Path(__file__).resolve().parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent: its files belong to their publishers")
    return folder


@pytest.fixture(scope="session")
def paper_returns(shared_data):
    """The paper's sample: 100 x log returns of the S&P 500, June 2021 to June 2026."""
    import numpy as np
    import pandas as pd

    prices = pd.read_csv(shared_data / "sp500_paper_window.csv", index_col=0, parse_dates=True)
    return 100 * np.log(prices["close"]).diff().dropna()


@pytest.fixture(scope="session")
def sp500():
    from hgmfam import example_returns

    return example_returns("sp500")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
