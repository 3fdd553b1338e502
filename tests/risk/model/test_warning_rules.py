"""The three rules for a warning: it is true, it lasts as long as its cause, its remedy works."""

import json
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hgmfam import HGMWarning, RiskModel, example_prices, load, range_variance
from hgmfam.inputs.history.calendar import Calendar
from hgmfam.inputs.history.data_warnings import data_warnings

pytestmark = pytest.mark.filterwarnings("ignore::hgmfam.exceptions.HGMWarning")
PLAIN = {"volatility": "ewma", "distribution": "normal"}
GARCH = {"volatility": "garch", "distribution": "t"}
TRUE_PARAMS = [0, 0.02, 0.08, 0.9, 5]


def simulated(size, count, seed=0):
    """GARCH returns with t(5) innovations and a variance of 1, with one series in each column."""
    z = np.random.default_rng(seed).standard_t(5, (size, count)) * np.sqrt(3 / 5)
    variance = np.ones(count)
    for row in z:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    return z


@pytest.fixture
def assets(sp500):
    days = sp500["2016":"2018-10"].index
    return pd.DataFrame(simulated(days.size, 3), days, ["a", "b", "c"])


@pytest.fixture
def returns(assets):
    return assets["a"].copy()


def warned(result):
    return {each.code: each.labels for each in result.findings if each.severity == "warning"}


def issued(call, *args, **options):
    """The result of the call, and the labels of each warning that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HGMWarning)
        result = call(*args, **options)
    found = [each.message.finding for each in caught if isinstance(each.message, HGMWarning)]
    return result, {finding.code: finding.labels for finding in found}


def evening(path, rows, **options):
    result, given = issued(load(path).append, rows, **options)
    result.save(path)
    assert load(path).model.findings == result.model.findings
    return result, given


# It is true.


def test_clean_samples_seldom_give_a_warning(sp500):
    days = sp500.index[-500:]
    samples = simulated(500, 400).T
    counts = Counter(each.code for r in samples for each in data_warnings(pd.Series(r, days)))
    assert max(counts.values(), default=0) <= 0.01 * len(samples)


@pytest.mark.parametrize("size", [150, 400])
def test_a_holiday_that_the_sample_has_not_shown_twice_is_no_gap(size, sp500):
    days = sp500[:"2017"].index
    ends = np.flatnonzero(np.diff(days) > pd.Timedelta(days=3))[-12:] + 1
    assert all(Calendar(days[end - size : end]).first_gap(days[[end]]) is None for end in ends)


@pytest.mark.parametrize("size", [120, 250, 500])
def test_any_forgotten_day_is_a_gap_if_the_market_never_closed(size):
    days = pd.bdate_range("2019", periods=size + 20)
    assert all(
        Calendar(days[:end]).first_gap(days[[end + 1]]) == 0 for end in range(size, size + 19)
    )


def test_heavy_tails_seldom_give_an_extreme_return():
    samples = np.random.default_rng(0).standard_t(4, (1000, 500))
    found = [each.code for r in samples for each in data_warnings(pd.Series(r))]
    assert found.count("extreme_return") <= 0.01 * len(samples)


def test_holidays_that_follow_no_rule_give_only_a_note():
    days = pd.bdate_range("2015", periods=1100)
    days = days.delete(np.random.default_rng(0).choice(1000, 30))
    series = pd.Series(simulated(days.size, 1)[:, 0], days)
    result = RiskModel(series[:-5], **PLAIN).fit()
    assert [(f.code, f.severity) for f in result.append(series[-4:]).model.findings] == [
        ("possible_holiday", "note")
    ]
    twice = result.append(series[-4:-3]).append(series[-2:])
    assert [each.labels for each in twice.model.findings] == [(days[-4], days[-2])]
    assert warned(result.append(series[-1:])) == {"appended_gap": (days[-1],)}


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (lambda r: r / 100, "tiny_returns"),
        (lambda r: r * 0, "stale_run"),
        (lambda r: r * np.nan, "latest_rows_missing"),
        (lambda r: r.where(r.index < r.index[-1], -40), "extreme_return"),
    ],
)
@pytest.mark.parametrize("position", ["long", "short"])
def test_one_fault_gives_one_warning_by_either_route(fault, code, position, returns):
    month, options = fault(returns[-21:]), {"position": position, **GARCH}
    result, given = issued(RiskModel(returns[:-21], **options).fix(TRUE_PARAMS).append, month)
    whole = RiskModel(pd.concat([returns[:-21], month]), **options).fix(TRUE_PARAMS)
    assert list(given) == [code] and given[code][-1] == month.index[-1]
    assert result.model.findings == whole.model.findings


def test_a_wild_month_in_decimals_after_a_calm_quarter(sp500):
    result = RiskModel(sp500["2016":"2018-01"], **PLAIN).fit()
    february = sp500["2018-02":"2018-02"]
    assert warned(result.append(february / 100)) == {"tiny_returns": tuple(february.index)}
    assert not warned(result.append(february))


@pytest.mark.parametrize("volatility", ["component", "garch"])
def test_parameters_in_other_units(volatility, returns, tmp_path):
    options, code = {"volatility": volatility, "distribution": "t"}, "parameters_in_other_units"
    params = RiskModel(returns, **options).fit().params
    assert not warned(RiskModel(returns[-150:], **options).fix(params))
    small, given = issued(RiskModel(returns[:-1] / 100, **options).fix, params)
    assert list(given) == [code] or small.failure
    large, given = issued(RiskModel(returns[:-1] * 100, **options).fix, params)
    assert list(given) == [code] and "by 0.01" in large.findings[0].message
    large.save(tmp_path / "risk.json")
    assert list(evening(tmp_path / "risk.json", returns[-1:] * 100)[1]) == [code]
    assert not warned(large.append(returns[-1:] * 100, refit=True))


def test_parameters_that_have_no_units_suit_any_returns(returns):
    assert not warned(RiskModel(returns * 100, **GARCH).fix([0, 0, 0.06, 0.94, 5]))


# It lasts as long as its cause.


def test_a_month_of_nightly_updates_with_faults(assets, tmp_path):
    path, days = tmp_path / "risk.json", assets.index[-22:]
    options = {"weights": [0.5, 0.3, 0.2], **GARCH}
    RiskModel(assets[:-22], **options).fix(TRUE_PARAMS).save(path)
    assets.loc[days[9], "a"] = -60
    assets.loc[days[12] :, "b"] = 0
    for night, day in enumerate(days):
        rows, expected, as_of = assets.loc[[day]], {}, day
        if 2 <= night < 7:  # one quote stops
            rows, as_of = rows.assign(c=np.nan), days[1]
            expected["latest_rows_missing"] = tuple(days[2 : night + 1])
        elif night == 7:  # and is supplied late
            rows = assets[days[2] : day]
        if night >= 9:
            expected["extreme_return"] = (days[9],)
        if night >= 18:
            expected["stale_holdings"] = ("b",)
        result, given = evening(path, rows)
        assert given == warned(result) == expected and result.as_of == as_of
    whole = RiskModel(assets, **options).fix(TRUE_PARAMS)
    assert result.value_at_risk() == pytest.approx(whole.value_at_risk())
    assert result.model.findings == whole.model.findings
    assert "latest 10 returns" in result.model.notes[-1]
    assert result.to_dict(horizon=1)["n_missing"] == 0


@pytest.mark.parametrize("form", [lambda r: r, lambda r: r.set_axis(r.index.strftime("%d/%m/%Y"))])
def test_missing_rows_are_counted_until_they_are_supplied(form, returns, tmp_path):
    path, returns = tmp_path / "risk.json", form(returns)
    RiskModel(returns[:-4], **PLAIN).fit().save(path)
    for row in (-4, -3, -2):
        result, given = evening(path, returns.iloc[[row]] * np.nan)
        assert given == {"latest_rows_missing": tuple(returns.index[-4 : row + 1])}
    assert "latest 3 days" in str(result.summary(horizon=1, brief=True))
    result, given = evening(path, returns[-4:-3])
    assert given == {"latest_rows_missing": tuple(returns.index[-3:-1])}
    result, given = evening(path, returns[-3:])
    assert not given and result.as_of == returns.index[-1] and result.nobs == returns.size


def test_the_default_filter_shows_every_evening_and_the_error_filter_stops_it(returns):
    result = RiskModel(returns.to_numpy(), **PLAIN).fit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(3):
            result = result.append(np.nan)
        assert [len(each.message.finding.labels) for each in caught] == [1, 2, 3]
        warnings.simplefilter("error")
        with pytest.raises(HGMWarning, match="latest 4 periods"):
            result.append(np.nan)


def test_an_old_case_neither_hides_a_new_one_nor_is_issued_again(returns):
    days = returns.index
    returns.iloc[100:112], returns.iloc[-100] = 0, -90
    result = RiskModel(returns[:-11], **PLAIN).fit()
    result, given = issued(result.append, returns[-11:-10])
    assert not given and set(warned(result)) == {"stale_run", "extreme_return"}
    result, given = issued(result.append, pd.Series([0.0] * 9 + [-30], days[-10:]))
    assert given["extreme_return"] == (days[-100], days[-1])
    assert given["stale_run"] == (*days[100:112], *days[-10:-1])
    for text, day in zip(result.model.notes, days[[-10, -1]], strict=True):
        assert str(day.date()) in text


def test_a_forgotten_day_is_reported_every_evening(returns, tmp_path):
    path, expected = tmp_path / "risk.json", {"appended_gap": (returns.index[-31],)}
    first = RiskModel(returns[:-32], **PLAIN).fit()
    first.save(path)
    for rows in (returns[-31:-30], returns[-30:-29], returns[-29:-1], returns[-1:]):
        result, given = evening(path, rows)
        assert given == warned(result) == expected
    assert warned(result.append(pd.Series(1.0, pd.to_datetime(["2018-11-01"])), refit=True))
    assert not warned(RiskModel(returns, **PLAIN).fix(first.params))


def test_a_gap_that_was_filled_is_not_reported(assets):
    result = RiskModel(assets[:-3], weights=[1, 1, 1], **PLAIN).fit()
    assert not warned(result.append(assets[-1:].assign(c=np.nan)).append(assets[-3:]))


def test_a_long_gap_is_reported_once(returns):
    result = RiskModel(returns[:-30], **PLAIN).fit().append(returns[-1:])
    assert list(warned(result)) == ["long_gap"]


@pytest.mark.parametrize("release", [2, 3])
def test_the_notes_of_an_earlier_release_give_way_to_findings(release):
    path = Path(__file__).with_name(f"saved_notes_release_{release}.json")
    result, notes = load(path), json.loads(path.read_text())["notes"]
    assert result.model.notes == notes and len(notes) >= release - 1
    days = pd.bdate_range(result.as_of, periods=4)[1:]
    late, given = issued(result.append, pd.Series(np.nan, days))
    assert given["latest_rows_missing"] == tuple(days) and "stale_run" in given
    later = late.append(pd.Series([1.0, -1.0, 0.5], days))
    # The third release also noted a gap between appended returns, and that is still there.
    assert [each.code for each in later.model.findings] == ["saved_note", "stale_run"][
        3 - release :
    ]


def test_a_portfolio_saved_without_its_assets_counts_missing_rows(tmp_path):
    path, result = tmp_path / "risk.json", load(Path(__file__).with_name("saved_portfolio_v1.json"))
    result.save(path)
    names, days = result.model.inputs.position.held.index, pd.bdate_range(result.as_of, periods=4)
    rows = pd.DataFrame(simulated(3, names.size), days[1:], names)
    assert not evening(path, rows[:1])[1]
    for row in (1, 2):
        given = evening(path, rows.iloc[[row]].assign(**{names[0]: np.nan}))[1]
        assert given == {"latest_rows_missing": tuple(days[2 : row + 2])}
    assert evening(path, rows[1:])[0].nobs == result.nobs + 3


# Its remedy works.


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        (lambda r: r.mask(r.index >= r.index[-9], 0), lambda r: r[r != 0]),
        (lambda r: r.mask(r.index == r.index[300], 50), lambda r: r[301:]),
        (lambda r: r.drop(r.index[200:240]), lambda r: r[201:]),
        (lambda r: r.mask(r.index < r.index[300], r * 40), lambda r: r[350:]),
        (lambda r: r.mask(r.index >= r.index[-3]), lambda r: r.dropna()),
    ],
)
def test_following_the_remedy_ends_the_warning(fault, remedy, returns):
    assert len(warned(RiskModel(fault(returns)))) == 1
    assert not warned(RiskModel(remedy(fault(returns))))


def test_a_holding_that_is_treated_as_unchanged_lets_the_others_count(assets):
    late, weights = assets[-5:].assign(a=-4.0, c=np.nan), [0.6, 0.35, 0.05]
    result = RiskModel(assets[:-5], weights=weights, **PLAIN).fit()
    right = result.append(late.fillna(assets)).value_at_risk()
    assert result.append(late).value_at_risk() < 0.7 * right
    mended, given = issued(result.append(late).append, late.fillna(0))
    assert not given and mended.value_at_risk() == pytest.approx(right, rel=0.03)


# Prices.


@pytest.fixture(scope="module")
def prices():
    return example_prices("sp500")[-600:]


@pytest.mark.parametrize("position", ["long", "short"])
def test_newer_downloads_give_what_fix_does(position, prices, tmp_path):
    path, options = tmp_path / "risk.json", {"position": position, "distribution": "t"}
    first = RiskModel.from_prices(prices[:-6], **options).fit()
    first.save(path)
    # The downloads are rescaled by dividends, newest first, or without a new day.
    for download in (prices[-7:-5], 0.98 * prices[-30:-3][::-1], prices[-9:-3], 0.5 * prices):
        result, given = evening(path, download)
        assert not given and result.as_of == download.index.max()
    whole = RiskModel.from_prices(prices, **options).fix(first.params)
    assert result.value_at_risk() == pytest.approx(whole.value_at_risk(), rel=1e-6)
    pd.testing.assert_series_equal(result.model.returns, whole.model.returns, check_freq=False)
    by_hand = first.append(
        100 * np.log(prices["close"]).diff()[-6:], variance_proxy=range_variance(prices)
    )
    assert by_hand.value_at_risk() == pytest.approx(result.value_at_risk())
    assert not warned(by_hand)


def test_faults_in_a_download(prices):
    result = RiskModel.from_prices(prices[:-3] / 1000, distribution="t").fit()
    with pytest.raises(ValueError, match="must include the close of 2018-12-26"):
        result.append(prices[-3:])
    blank = prices[-9:].copy()
    blank[-2:] = np.nan
    late = result.append(blank)
    assert warned(late) == {"latest_rows_missing": tuple(prices.index[-2:])}
    assert not warned(late.append(prices[-3:]))
    revised = prices[-9:].copy()
    revised.iloc[-4] *= 1.02
    assert warned(result.append(revised)) == {"prices_revised": (prices.index[-4],)}
    assert warned(result.append(revised[:-3])) == {"prices_revised": (prices.index[-4],)}


def test_prices_do_not_pass_as_returns(prices, assets):
    result = RiskModel.from_prices(prices[:-3], distribution="t").fit()
    new, proxy = prices[-3:] / 300, range_variance(prices)
    with pytest.raises(ValueError, match="has a variance proxy"):
        result.append(new["close"])
    with pytest.raises(ValueError, match="without variance_proxy"):
        result.append(new, variance_proxy=proxy)
    assert "extreme_return" in warned(result.append(prices["close"][-3:], variance_proxy=proxy))
    portfolio = RiskModel(assets[:-20], weights=[1, 1, 1], **PLAIN).fit()
    assert "looks_like_prices" in warned(portfolio.append(np.exp(assets.cumsum() / 100)[-20:]))


def test_a_split_in_a_download_is_reported_once(prices):
    split = prices.copy()
    split.attrs = {}  # as a download, which the reader has not yet seen
    split[-2:] /= 2
    result = RiskModel.from_prices(split[:-3], distribution="t").fit().append(split[-60:])
    whole = RiskModel.from_prices(split)
    assert warned(result.model) == warned(whole) == {"possible_split": (prices.index[-2],)}
