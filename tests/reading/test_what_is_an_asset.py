"""Which columns of a panel are assets, what they are called, and where the panel ends."""

import io

import numpy as np
import pandas as pd
import pytest

from hgmfam import ReliabilityWarning
from hgmfam.reading import ReadError, read_panel, read_panel_file, read_returns

N = 60
DAYS = pd.bdate_range("2021-01-04", periods=N, name="date")
MOVES = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (N, 2)), DAYS, ["AAA", "BBB"])
PRICES = 100 * np.exp(MOVES.cumsum())
RETURNS = 100 * MOVES.iloc[1:]


def file(data, **options):
    return io.StringIO(data if isinstance(data, str) else data.to_csv(**options))


def check(found, expected=RETURNS):
    assert [*found] == [*expected] and [*found.index] == [*expected.index]
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    "columns",
    [
        {"t": np.arange(1.0, N + 1)},
        {"obs": np.arange(5000 + N, 5000, -1)},
        {"elapsed": (DAYS - DAYS[0]).days},
        {"dow": DAYS.day_of_week + 1, "crisis": (DAYS.month == 2).astype(int)},
        {"event": np.arange(N) - 30, "sign": np.sign(MOVES["AAA"]).astype(int)},
        {"dom": DAYS.day, "stamp": 86_400 * (DAYS - DAYS[0]).days + 1_609_718_400},
        {"decimals": 4, "status": "A"},
        {"code": "EXR.D.A1", "tenor": "1D", "multiplier": 0, "comment": ""},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_counters_and_metadata_are_not_assets(columns):
    check(read_panel(file(PRICES.assign(**columns))))
    check(read_panel(file(MOVES.assign(**columns))), MOVES)


def test_a_skipped_column_is_recorded_and_can_be_asked_for():
    frame = PRICES.assign(CCC=100 + np.arange(N))
    source = read_panel_file(file(frame)).source
    assert source.skipped == ["CCC"] and "skipped as not assets: 'CCC'" in source.describe()
    assert read_panel(file(frame), ["CCC"]).iloc[0, 0] == pytest.approx(100 * np.log(1.01))


def test_a_whole_price_that_is_constant_at_the_top_of_the_file_is_an_asset():
    steps = np.random.default_rng(1).integers(-5, 6, (700, 2))
    steps[:600, 1] = 0
    prices = pd.DataFrame(750 + steps.cumsum(0), pd.bdate_range("2021", periods=700), ["A", "B"])
    check(read_panel(file(prices)), 100 * np.log(prices).diff().iloc[1:])


def test_cash_columns_may_outnumber_the_other_returns():
    frame = MOVES[["AAA"]].assign(CASH=np.linspace(1e-4, 2e-4, N), BILL=np.linspace(2e-4, 3e-4, N))
    check(read_panel(file(frame)), frame)


def test_a_repeated_header_of_tickers_and_fields_is_skipped():
    frame = PRICES.add_suffix(".Close").join(PRICES.add_suffix(".Open"))
    check(read_panel(file(frame.iloc[:30].to_csv() + frame.iloc[30:].to_csv())))


@pytest.mark.parametrize("form", ["X%Y.%m.%d", "Y%Y", "%Y [YR%Y]"])
def test_dates_along_a_row_that_were_made_into_names(form):
    years = pd.date_range("1961", periods=N, freq="YS")
    across = PRICES.set_axis([year.strftime(form) for year in years]).T
    check(read_panel(file(across)), RETURNS.set_axis(years[1:]))


def test_a_remedy_quotes_a_long_heading_in_full():
    name = "Total return index of large and medium companies in emerging markets"
    with pytest.raises(ReadError, match=f"column='{name}'"):
        read_returns(file(PRICES.rename(columns={"AAA": name})))


def test_assets_without_data_are_still_reported():
    frame = PRICES.assign(CCC="#N/A Invalid Security", DDD="", note="final")
    assert [*read_panel_file(file(frame)).source.failures] == ["CCC", "DDD"]


@pytest.mark.parametrize("cash", [0, 1e-4, 2e-4 + MOVES["AAA"].cumsum() / 5000])
@pytest.mark.parametrize("unit", [1, 100])
def test_cash_among_returns_is_an_asset(cash, unit):
    frame = unit * MOVES[["BBB"]].assign(deposit=cash)
    check(read_panel(file(frame)), frame)


def test_prices_among_returns_are_not_cash():
    assert [*read_panel_file(file(MOVES.assign(GOLD=PRICES["AAA"]))).source.failures] == ["GOLD"]
    yen = pd.DataFrame({"JPY": PRICES["AAA"] / 1e4, "move": 100 * MOVES["AAA"]})
    assert [*read_panel_file(file(yen)).source.failures] == ["move"]


def blocks():
    for name in PRICES:
        block = PRICES[name].rename("PX_LAST").reset_index()
        block.insert(0, "", [name] + [""] * (N - 1))
        yield block


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("header", [False, True])
def test_a_ticker_beside_the_first_row_names_its_block(axis, header):
    text = pd.concat(blocks(), axis=axis).to_csv(index=False, header=header)
    check(read_panel(file(text)))
    np.testing.assert_allclose(read_returns(file(text), ticker="BBB"), RETURNS["BBB"])
    check(read_panel(file(next(blocks()), index=False, header=header)), RETURNS[["AAA"]])


def test_a_note_beside_the_first_row_is_not_a_ticker():
    frame = PRICES.reset_index()
    frame.insert(0, "", ["start"] + [""] * (N - 1))
    check(read_panel(file(frame, index=False)))


@pytest.mark.parametrize("is_long", [False, True])
def test_one_split_stops_the_whole_panel_and_the_remedy_works(is_long):
    prices = PRICES.copy()
    prices.iloc[:30, 1] *= 2
    frame = pd.concat({"Close": prices, "Ret": np.expm1(MOVES)}, axis=1).swaplevel(axis=1)
    if is_long:
        frame = pd.concat({name: frame[name] for name in PRICES}, names=["ticker"])
    else:
        frame.columns = [*map(".".join, frame)]
    with pytest.raises(ReadError, match=r"'BBB'.* pass column='Ret', or column='Close'"):
        read_panel(file(frame))
    check(read_panel(file(frame), column="Ret"), np.expm1(MOVES))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d %b %Y", "%Y%m%d"])
@pytest.mark.parametrize("step", [1, -1])
def test_dates_along_a_row(form, step):
    across = PRICES.set_axis(DAYS.strftime(form)).iloc[::step].T
    check(read_panel(file(across)))
    across.insert(0, "ISIN", ["XX0000000001", "XX0000000002"])
    check(read_panel(file("Downloaded prices\n\n" + across.to_csv(sep=";", decimal=","))))
    np.testing.assert_allclose(read_returns(file(across), "XX0000000002"), RETURNS["BBB"])


def test_a_fault_in_a_row_of_dates_is_placed_by_its_column():
    across = PRICES.T.astype(object)
    across.iloc[0, 10] = "oops"
    with pytest.raises(ReadError, match=r"^Column 12: 'oops'"):
        read_returns(file(across), "AAA")


@pytest.mark.parametrize("data", [PRICES, MOVES], ids=["prices", "returns"])
def test_a_portfolio_does_not_lose_its_latest_days_quietly(data):
    data = data.copy()
    data.iloc[-2:, 1] = np.nan
    with pytest.warns(ReliabilityWarning, match=r"latest 2 dates .* 'BBB'.*carry_forward=True"):
        assert read_panel(file(data), common_dates=True).index[-1] == DAYS[-3]
    assert read_panel(file(data), common_dates=True, end=DAYS[-3]).index[-1] == DAYS[-3]
    expected = (RETURNS if data.iloc[0, 0] > 1 else MOVES).copy()
    expected.iloc[-2:, 1] = 0
    check(read_panel(file(data), common_dates=True, carry_forward=True), expected)


def test_a_jump_is_judged_against_the_frequency():
    moves = 5 * MOVES["AAA"].to_numpy()

    def read(ratio, frequency, name="index"):
        prices = 100 * np.exp(moves.cumsum() - moves[30] * (np.arange(N) >= 30))
        prices[30:] /= ratio
        return read_returns(
            file(pd.DataFrame({name: prices}, pd.date_range("2001", periods=N, freq=frequency)))
        )

    assert read(2, "MS").min() == pytest.approx(-100 * np.log(2))
    for arguments in [(2, "B"), (10, "MS"), (2, "MS", "PRC")]:
        with pytest.warns(ReliabilityWarning, match=f"near {arguments[0]}-for-1"):
            read(*arguments)
