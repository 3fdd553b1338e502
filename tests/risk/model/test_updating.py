import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

from hgmfam import ReliabilityWarning, RiskModel, backtest, load
from hgmfam.output.labels import encode_index


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500["2009":"2018-11"]


def fitted(returns, **options):
    return RiskModel(returns, volatility="ewma", distribution="normal", **options).fit()


def test_months_of_single_days_passes_weekends_and_holidays_quietly(returns):
    result = first = fitted(returns[:"2017"])
    for day in range(first.nobs, first.nobs + 65):
        result = result.append(returns.iloc[day : day + 1])
    variance = (returns**2).ewm(alpha=0.06, adjust=False).mean().iloc[day]
    assert result.value_at_risk() == pytest.approx(stats.norm.isf(0.01) * variance**0.5)
    assert first.model.returns.index[-1].year == 2017
    assert any("fitted up to 2017-12-29" in note for note in result.summary().notes)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (lambda r: r[-6:], "must begin after"),
        (lambda r: r[:3], "must begin after"),
        (lambda r: r[-6:].shift(18, "60min"), "must begin after"),
        (lambda r: r[-5:][::-1], "ascending dates"),
        (lambda r: r[-5:].to_numpy(), "without labels"),
        (lambda r: r[-5:].tz_localize("UTC"), "same kind of index"),
        (lambda r: r[-5:].reset_index(drop=True), "same kind of index"),
        (lambda r: r[:0], "nothing to append"),
        (lambda r: r[-5:] * np.inf, "infinite"),
        (lambda r: pd.DataFrame({"a": r[-5:], "b": r[-5:]}), "one series"),
    ],
)
def test_rows_that_do_not_continue_the_returns_are_refused(new, message, returns):
    with pytest.raises(ValueError, match=message):
        fitted(returns[:-5]).append(new(returns))


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (lambda r: r[-4:], "have a gap"),
        (lambda r: r[-5:].iloc[[0, 4]], "have a gap"),
        (lambda r: r[-6:].asfreq("D", fill_value=0)[1:], "2018-11-24 does not fit the dates"),
        (lambda r: r[-5:] / 100, "multiply them by 100"),
        (lambda r: r[-5:] * 100, "far beyond the others"),
        (lambda r: r[-5:].where(np.arange(5) < 4), "latest 1 day"),
    ],
)
def test_doubtful_rows_give_a_warning_that_the_summary_keeps(new, message, returns):
    with pytest.warns(ReliabilityWarning) as caught:
        result = fitted(returns[:-5]).append(new(returns))
    assert any(message in str(each.message) for each in caught)
    assert any(message in note for note in result.model.notes)


@pytest.mark.parametrize("frequency", ["W-FRI", "MS", "30min"])
def test_a_gap_is_found_at_any_frequency(frequency, returns):
    series = returns[:200].set_axis(pd.date_range("2000", periods=200, freq=frequency))
    result = fitted(series[:-2])
    assert result.append(series[-2:]).nobs == 200
    with pytest.warns(ReliabilityWarning, match="have a gap"):
        result.append(series[-1:])


def test_days_appended_to_months_give_a_warning(sp500):
    months = sp500[:"2017"].resample(pd.offsets.MonthEnd()).sum()
    with pytest.warns(ReliabilityWarning, match="counts as a whole month"):
        fitted(months).append(sp500["2018-01-02":"2018-01-05"])


def test_decimals_that_are_appended_one_at_a_time_give_a_warning(returns):
    result = fitted(returns[:-3]).append(returns[-3:-2] / 100).append(returns[-2:-1] / 100)
    with pytest.warns(ReliabilityWarning, match="multiply them by 100"):
        result.append(returns[-1:] / 100)


def test_text_dates_continue_from_may_into_june(returns):
    series = returns["2018":"2018-06-01"].rename(lambda day: day.strftime("%d-%b-%Y"))
    assert fitted(series[:-1]).append(series[-1:]).as_of == "01-Jun-2018"


def test_a_late_return_can_be_supplied_afterwards(returns):
    with pytest.warns(ReliabilityWarning, match="latest 1 day"):
        result = fitted(returns.where(np.arange(returns.size) < returns.size - 1))
    assert result.append(returns[-1:]).model.notes == []


@pytest.mark.filterwarnings("ignore::hgmfam.exceptions.HGMWarning")
def test_values_without_labels_continue_from_the_last_return(returns):
    rows, weights = np.c_[returns[-300:], returns[-600:-300]], [0.5, 0.5]
    late = fitted(rows[:-1], weights=weights).append([rows[-1, 0], np.nan]).append(rows[-1])
    assert late.value_at_risk() == pytest.approx(fitted(rows, weights=weights).value_at_risk())
    assert late.as_of == 299 and not late.model.findings
    blank = fitted(rows[:-1, 0]).append(np.nan).append(np.nan).append(1.5)
    assert (blank.as_of, blank.to_dict(horizon=1)["n_missing"]) == (299, 2)


def test_a_late_return_can_be_supplied_under_a_multiindex(returns):
    series = pd.concat({"sp500": returns[-300:]})
    with pytest.warns(ReliabilityWarning, match="latest 1 day"):
        late = fitted(series[:-1]).append(series[-1:] * np.nan)
    assert late.append(series[-1:]).value_at_risk() == fitted(series).value_at_risk()


@pytest.mark.filterwarnings("ignore::hgmfam.exceptions.HGMWarning")
def test_a_holding_resumes_after_a_gap_in_a_model_with_regressors(returns):
    frame = pd.DataFrame({"a": returns, "b": returns + returns.to_numpy()[::-1] / 2})[-400:]
    frame.iloc[-12:-2, 1] = np.nan
    x = pd.DataFrame({"wave": np.cos(np.arange(400))}, frame.index)
    options = {"weights": [1, 1], "x": x, "volatility": "ewma", "distribution": "normal"}
    first = RiskModel(frame[:-12], **options).fit()
    result = first.append(frame[-12:-2]).append(frame[-2:-1])
    whole = RiskModel(frame[:-1], **options).fix(first.params)
    assert result.nobs == whole.nobs
    assert result.value_at_risk() == pytest.approx(whole.value_at_risk())


def test_every_form_of_one_row_of_a_portfolio(returns):
    frame = pd.DataFrame({"a": returns, "idle": np.nan, "b": returns.to_numpy()[::-1]})
    options = {"weights": [2, 0, -1], "position": "short"}
    expected = fitted(frame, **options).value_at_risk()
    result, undated = fitted(frame[:-1], **options), fitted(frame[:-1].to_numpy(), **options)
    for new in (frame[-1:], frame.iloc[-1], frame[-1:][["b", "a"]]):
        assert result.append(new).value_at_risk() == pytest.approx(expected)
    assert undated.append(frame.to_numpy()[-1]).value_at_risk() == pytest.approx(expected)
    assert fitted(returns[:-1].to_numpy()).append(returns.iloc[-1]).nobs == returns.size
    with pytest.raises(ValueError, match=r"lacks the columns \['b'\]"):
        result.append(frame[-1:][["a"]])


def test_new_regressors_come_from_x_or_from_the_model(returns):
    x = pd.DataFrame({"wave": np.cos(np.arange(returns.size))}, returns.index)
    ahead, blind = fitted(returns[:-5], x=x), fitted(returns[:-5], x=x[:-5])
    expected = ahead.append(returns[-5:-2]).value_at_risk()
    assert blind.append(returns[-5:-2], x=x).value_at_risk() == expected
    by_position = blind.append(returns[-5:-2], x=x[-5:-2].to_numpy())
    assert by_position.value_at_risk(x=x) == expected
    with pytest.raises(ValueError, match="Pass their rows"):
        blind.append(returns[-5:])
    with pytest.raises(ValueError, match="must have the columns"):
        blind.append(returns[-5:], x=x.rename(columns={"wave": "other"}))
    with pytest.raises(ValueError, match="no regressors"):
        fitted(returns[:-5]).append(returns[-5:], x=x)


@pytest.mark.filterwarnings("ignore:The regressors .* are not treated as known")
@pytest.mark.parametrize("known", [None, ["monday"]])
def test_a_regressor_that_is_not_yet_known_may_end_before_the_others(known, returns, tmp_path):
    past, days = returns[-300:-10], returns.index[-300:]
    x = pd.DataFrame({"monday": days.day_of_week == 0, "lagged": returns.shift(3)[days]}, days)
    expected = fitted(past, x=x, known_in_advance=known).value_at_risk(horizon=10)
    x.loc[days[-9] :, "lagged"] = np.nan
    fitted(past, x=x, known_in_advance=known).save(tmp_path / "risk.json")
    result = load(tmp_path / "risk.json")
    assert result.value_at_risk(horizon=10) == expected
    with pytest.raises(ValueError, match="Pass their rows"):
        result.append(returns[-10:-8])
    with pytest.raises(ValueError, match="x has 1 of them"):
        fitted(past, x=x, known_in_advance=True).value_at_risk(horizon=10)


def test_an_earlier_file_with_weekend_regressors_forecasts_monday(returns, tmp_path):
    past, days = returns["2018":"2018-06-08"], pd.date_range("2018", "2018-06-12")
    x = pd.DataFrame({"z": np.random.default_rng(0).standard_normal(days.size)}, days)
    result, path = fitted(past, x=x), tmp_path / "risk.json"
    result.save(path)
    document, rows = json.loads(path.read_text()), pd.concat([x.loc[past.index], x[-4:]])
    document["x"].update(index=encode_index(rows.index), values=rows.to_numpy().tolist())
    del document["fitted_size"]
    path.write_text(json.dumps(document))
    assert load(path).value_at_risk() == result.value_at_risk(x=x.loc["2018-06-11"].to_numpy())


def test_fixed_parameters_give_what_they_do_in_arch(returns):
    values = [0.05, 0.04, 0.03, 0.2, 0.8, 6.0]
    ours = RiskModel(returns, volatility="gjr", distribution="t").fix(values)
    theirs = arch_model(returns, o=1, dist="t").fix(values)
    assert ours.llf == pytest.approx(theirs.loglikelihood)
    quantile = stats.t.ppf(0.025, 6) * np.sqrt(4 / 6)
    expected = -0.05 - quantile * theirs.conditional_volatility
    pd.testing.assert_series_equal(ours.conditional_var(0.025), expected.rename("var"))
    assert ours.bse.isna().all() and "not estimated" in str(ours.summary())
    with pytest.raises(ValueError, match=r"made for p = 0\.025"):
        backtest(returns, ours.conditional_var(0.025), p=0.01)


def test_bad_parameters(returns):
    model = RiskModel(returns, volatility="garch", distribution="t")
    for params, message in [
        ([0, 0.1], "finite values of"),
        ({"mu": 0}, "must have the names"),
        ([0, 0.1, 0.1, 0.8, 1.5], "nu in"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fix(params)
    with pytest.warns(ReliabilityWarning, match="break the constraints"):
        model.fix([0, 0.01, 0.15, 0.86, 6])
    with pytest.warns(ReliabilityWarning, match="units of these returns"):
        RiskModel(returns / 100, volatility="garch", distribution="t").fix([0, 0.02, 0.1, 0.88, 6])
    with pytest.raises(ValueError, match="at least one tail probability"):
        fitted(returns).conditional_var([])
