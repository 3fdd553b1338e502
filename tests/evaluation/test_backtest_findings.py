"""The findings of backtests and comparisons: what they hold, and when they are given."""

import numpy as np
import pandas as pd
import pytest

from hgmfam import ReliabilityWarning, backtest, compare_forecasts, rolling_risk
from hgmfam.findings import collected

DAYS = pd.bdate_range("2020", periods=600)
RETURNS = pd.Series(np.random.default_rng(0).standard_normal(600), DAYS)
VAR = pd.Series(2.326, DAYS)
# Each uses the return of its own date, until it is shifted.
WINDOWS = {
    "quantile": lambda x: -x.rolling(250).quantile(0.01),
    "lower quantile": lambda x: -x.rolling(500).quantile(0.01, "lower"),
    "rounded quantile": lambda x: -x.rolling(250).quantile(0.01).round(2),
    "expanding quantile": lambda x: -x.expanding(250).quantile(0.01),
    "worst loss": lambda x: -x.rolling(100).min(),
    "standard deviation": lambda x: 2.33 * x.rolling(250).std(),
    "EWMA": lambda x: 2.33 * x.pow(2).ewm(alpha=0.06, min_periods=50).mean() ** 0.5,
}


def codes(findings):
    return [each.code for each in findings]


def test_the_faults_are_plain_text_and_also_among_all_findings():
    var = VAR / 2
    var.iloc[:3] = 0
    with pytest.warns(ReliabilityWarning) as caught:
        result = backtest(RETURNS, var)
    fault, data = result.all_findings[-1], result.to_dict()
    assert (fault.code, fault.severity) == ("var_too_low", "note")
    assert result.findings == data["findings"] == [fault.message]
    assert pd.DataFrame(result.findings, columns=["text"])["text"].item() == fault.message
    assert result.all_findings == result.summary().findings == [caught[0].message.finding, fault]
    assert result.all_findings[0].labels == tuple(DAYS[:3])
    assert [each["code"] for each in data["all_findings"]] == ["var_not_positive", "var_too_low"]
    brief = result.summary(brief=True).as_text()
    assert brief.count("Too many") == brief.count("zero or negative") == 1
    assert f"Exceptions: {result.exceptions} " in brief and len(brief.splitlines()) <= 20


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("name", WINDOWS)
def test_a_window_that_is_not_shifted_looks_ahead(sp500, name, horizon):
    returns = sp500["2010":]
    var = WINDOWS[name](returns) * horizon**0.5
    for shift in (0, 1):
        with collected(silent=True) as found:
            backtest(returns, var.shift(shift).dropna(), horizon=horizon)
        assert ("var_looks_ahead" in codes(found)) == (shift == 0)


def test_a_var_that_rises_for_scheduled_events_does_not_look_ahead():
    scale = np.where(np.arange(600) % 20, 1.0, 5.0)
    assert not backtest(RETURNS * scale, VAR * scale).all_findings


def test_a_comparison_names_the_forecasts_that_a_finding_concerns():
    stale = RETURNS.mask(RETURNS.index.isin(DAYS[100:110]), 0.0)
    with pytest.warns(ReliabilityWarning) as caught:
        ours = rolling_risk(stale, window=400, refit_every=200, distribution="normal")
    own = VAR.mask(VAR.index == DAYS[500], 0.0)
    with pytest.warns(ReliabilityWarning, match="^own: The VaR is zero"):
        result = compare_forecasts(stale, {"ours": ours, "own": own}, p=0.01, loss="quantile")
    repeated, zero = (each for each in result.findings if each.severity == "warning")
    assert (repeated.code, repeated.labels[0]) == (caught[0].message.finding.code, "ours")
    assert zero.labels == ("own", DAYS[500])
    assert [each["code"] for each in result.to_dict()["findings"]] == codes(result.findings)
    assert "Mean losses: " in result.summary(brief=True).as_text()


def test_a_sample_without_exceptions_is_a_warning_only_if_chance_cannot_explain_it():
    high, options = {"a": 2 * VAR, "b": 3 * VAR}, {"p": 0.01, "loss": "quantile"}
    short = {name: var[:250] for name, var in high.items()}
    assert codes(compare_forecasts(RETURNS[:250], short, **options).findings) == [
        "comparison_is_rough"
    ]
    with pytest.warns(ReliabilityWarning, match="No forecast has an exception"):
        compare_forecasts(RETURNS, high, **options)


@pytest.mark.parametrize("own", [{"notes": "my model"}, {"findings": ["checked"]}])
def test_a_users_own_attrs_are_not_read_as_findings(own):
    var = VAR.copy()
    var.attrs.update(own, p=0.01)
    assert not backtest(RETURNS, var).all_findings


@pytest.mark.parametrize(
    ("var", "expected"), [(1.96, "default_level_used"), (1.28, "forecast_level_assumed")]
)
def test_the_default_level_is_a_warning_only_if_the_exceptions_contradict_it(var, expected):
    forecasts = {"a": 0 * VAR + var, "b": 0 * VAR + 1.2}
    levels = {"default_level_used", "forecast_level_assumed"}
    with collected(silent=True):
        for p, found in ((None, {expected}), (0.025, set())):
            result = compare_forecasts(RETURNS, forecasts, p=p, loss="quantile")
            assert levels.intersection(codes(result.findings)) == found


def test_forecasts_stamped_with_a_time_are_for_that_day():
    stamped = VAR.shift(17, "h")[50:]
    assert backtest(RETURNS, stamped).data.equals(backtest(RETURNS, VAR[50:]).data)
    with pytest.raises(ValueError, match="must share at least 10 rows"):
        backtest(RETURNS.tz_localize("UTC"), stamped)
