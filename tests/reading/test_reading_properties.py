"""Known series written in random layouts, and files damaged at random."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from hgmfam.reading import ReadError
from hgmfam.reading.rows import asset_columns, fast_paths

DATE_FORMATS = [
    "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%Y%m%d", "%d %b %Y", "%B %d, %Y",
    "%a %d-%b-%y", "%Y/%m/%d %H:%M:%S",
]  # fmt: skip
MARKS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ",")]


def random_file(rng):
    """Return the content of a file, the returns in it, and its number of rows of data."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    size = int(rng.integers(40, 80))
    dates = pd.bdate_range(f"{rng.integers(1975, 2024)}-{rng.integers(1, 13)}-01", periods=size)
    is_prices, values = pick(True, False), rng.standard_t(5, size)
    if is_prices:
        values = pick(3, 950, 40_000) * np.exp(values.cumsum() / 100)
    series = pd.Series(values.round(2), dates).mask(rng.random(size) < 0.05)
    (group, decimal), date_format = pick(*MARKS), pick(*DATE_FORMATS)
    unit = pick("{}", "${}", "{} €", " {} ") if is_prices else pick("{}", "{}%")
    marks, missing = {ord(","): group, ord("."): decimal}, pick("", "N/A", ".", "null")
    cells = [missing if np.isnan(x) else unit.format(f"{x:,.2f}".translate(marks)) for x in series]
    rows = [[f"{date:{date_format}}", cell] for date, cell in zip(dates, cells, strict=True)]
    rows = pick(rows, rows[::-1], [rows[at] for at in rng.permutation(size)])
    header = pick(None, ["Date", "X"], ["", "Clôture" if is_prices else "Return"])
    if header and pick(True, False):
        header, rows = [*header, "Volume"], [[*row, rng.integers(10**7, 10**8)] for row in rows]
    order = pick(1, -1)
    rows = [row[::order] for row in [header] * bool(header) + rows]
    rows.insert(rng.integers(len(rows)), [])
    titles = pick([], [["Fund 7, daily"], []], [["Created", "2024-05-06"], ["By", "me"], []])
    notes = pick([], [[], ["Source: made up, 2024"]])
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=pick(",", ";", "\t"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    writer.writerows(titles + rows + notes)
    expected = (100 * np.log(series.dropna()).diff() if is_prices else series).dropna()
    return text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")), expected, size


@pytest.mark.parametrize("seed", range(120))
def test_a_series_survives_any_layout(read, seed):
    content, expected, size = random_file(np.random.default_rng(seed))
    returns = read(content)
    assert returns.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(returns, expected, atol=1e-10)
    source = returns.attrs["source"]
    assert source["rows_used"] + source["rows_dropped"].get("missing", 0) == size


@pytest.mark.parametrize("seed", range(120))
def test_damage_gives_returns_or_one_line(read, seed):
    rng = np.random.default_rng(seed)
    content = bytearray(random_file(rng)[0])
    for at in rng.integers(len(content), size=rng.integers(1, 9)):
        content[at] = rng.choice(list(b'\n\n,;"\t .-09e%x\xff'))
    try:
        returns = read(bytes(content[: rng.integers(2 * len(content))]), bad_rows="drop")
    except ReadError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert np.isfinite(returns).all()
        assert returns.index.is_monotonic_increasing and returns.index.is_unique


@pytest.mark.parametrize(
    ("row", "is_plain"),
    [("2021-06-01,100.25", True), ("2021-06-01,.", True), ("2021-06-01,-3.5", True),
     ("2020-01-05,7.5", True), ("2021-06-01,inf", True), ("2021-06-01", True), ("", False),
     ("2021-06-01,1,100.5", False), ("2021-06-01,x", False), ("today,100.5", False),
     ("2021-02-30,100.5", False), ("2021,100.5", False), ("0021-06-01,100.5", False),
     (",100.5", False), ("2021-06-01 00:00:00+01:00,100.5", False), ("date,close", False)],
)  # fmt: skip
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_the_short_cut_agrees_with_the_long_way(read, monkeypatch, row, is_plain, line_end):
    lines = [
        f"{np.datetime64('2020-01-01') + np.timedelta64(n, 'D')},{100.5 + n}" for n in range(30)
    ]
    text = line_end.join(["Title", "date,close", *lines[:20], row, *lines[20:], "", ""])

    def outcome():
        try:
            returns = read(text)
        except ReadError as error:
            return str(error)
        return returns.round(10).to_dict(), returns.index.dtype, returns.attrs

    long_way, short_cuts = outcome(), []
    original = fast_paths.read_regular_columns

    def recorded(*arguments):
        short_cuts.append(original(*arguments))
        return short_cuts[-1]

    monkeypatch.setattr(fast_paths, "SMALLEST_BYTES", 0)
    monkeypatch.setattr(asset_columns, "read_regular_columns", recorded)
    assert outcome() == long_way
    assert (short_cuts[0] is not None) == is_plain
