import pytest

from hgmfam import example_returns


@pytest.fixture(scope="session")
def sp500():
    return example_returns("sp500")
