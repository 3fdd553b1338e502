"""Choosing rows with `where`, and rows of one date that must not be merged."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest

from hgmfam import ReliabilityWarning
from hgmfam.reading import ReadError, read_file, read_panel

DAYS = pd.bdate_range("2021-01-04", periods=40, name="date")
GAINS = np.random.default_rng(0).normal(size=40).round(4)


def forecasts(**keys):
    """A row for each date and each combination of `keys`; the VaR numbers the combination."""
    blocks = [
        pd.DataFrame({**dict(zip(keys, values, strict=True)), "var": 1.5 + at, "gain": GAINS}, DAYS)
        for at, values in enumerate(itertools.product(*keys.values()))
    ]
    frame = pd.concat(blocks)
    frame["var"] += np.abs(frame["gain"]) / 100
    return frame


def read(frame, **options):
    return read_file(io.StringIO(frame.to_csv()), "gain", extra_columns="var", **options)


@pytest.mark.parametrize("by_date", [False, True])
@pytest.mark.parametrize(
    "keys",
    [
        {"confidence": [0.95, 0.99]},
        {"VaR level": ["95%", "97.5%", "99%"]},
        {"horizon": [1, 10]},
        {"method": ["a", "b"], "confidence": [0.95, 0.99]},
        {"method": ["a", "b", "c"], "alpha": [0.05, 0.01]},
    ],
)
def test_the_error_names_the_columns_and_where_chooses_by_them(keys, by_date):
    frame = forecasts(**keys)
    expected = frame["var"].iloc[-len(DAYS) :]
    frame = frame.sort_index(kind="stable") if by_date else frame
    with pytest.raises(ReadError) as caught:
        read(frame)
    assert all(repr(name) in str(caught.value) for name in keys)
    reading = read(frame, where={name: values[-1] for name, values in keys.items()})
    np.testing.assert_allclose(reading.extra["var"], expected)
    np.testing.assert_array_equal(reading.returns, GAINS)
    assert sum(reading.source.rows_dropped.values()) == len(frame) - len(DAYS)


def test_the_remedy_leaves_out_a_flag_that_would_lose_rows():
    frame = forecasts(confidence=[0.95, 0.99])
    frame.insert(0, "exception", np.where(frame["confidence"] == 0.95, frame["gain"] < 0, False))
    with pytest.raises(ReadError, match=r"where=\{'confidence': VALUE\}"):
        read(frame)


def test_a_missing_forecast_differs_from_a_given_one():
    frame = forecasts(confidence=[0.95, 0.99])
    frame.loc[frame["confidence"] == 0.95, "var"] = np.nan
    with pytest.raises(ReadError, match="'confidence'"):
        read(frame)


def test_duplicates_warns_of_the_column_that_it_ignores():
    with pytest.warns(ReliabilityWarning, match="where=.*'confidence': VALUE"):
        read(forecasts(confidence=[0.95, 0.99]), duplicates="first")


def test_columns_that_are_not_read_may_differ():
    text = forecasts(confidence=[0.95, 0.99]).to_csv()
    assert read_file(io.StringIO(text), "gain").source.rows_dropped == {"repeated date": 40}


@pytest.mark.parametrize("value", [0.99, "0.990", "0,99", np.float64(0.99)])
def test_numbers_are_compared_as_numbers(value):
    text = forecasts(Level=[0.95, 0.99]).to_csv(sep=";", decimal=",")
    reading = read_file(io.StringIO(text), "gain", extra_columns="var", where={"level": value})
    assert reading.extra["var"].min() > 2.5


def test_a_panel_does_not_take_the_column_for_an_asset():
    frame = forecasts(level=[0.95, 0.99]).assign(var=np.tile(GAINS[::-1], 2))
    assert [*read_panel(io.StringIO(frame.to_csv()), where={"level": 0.99})] == ["var", "gain"]


def test_bad_conditions_are_explained():
    frame = forecasts(confidence=[0.95, 0.99])
    with pytest.raises(ReadError, match=r"No row has '0.9' .* one of '0.95', '0.99'"):
        read(frame, where={"confidence": 0.9})
    with pytest.raises(ReadError, match=r"No column is called 'level'; .*'confidence'"):
        read(frame, where={"level": 0.99})
    for where in ("confidence=0.99", {"confidence": [0.95, 0.99]}):
        with pytest.raises(TypeError, match="where must map"):
            read(frame, where=where)
