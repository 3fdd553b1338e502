"""
The rules that every forecast must obey, crossed with every forecaster and its options.

To test a new option of `RiskModel` against all the rules, add it to `OPTIONS`. Volatility models
and distributions are taken from the registry.
"""

import json
import pickle
import warnings
from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats

import hgmfam
from hgmfam import HGMWarning, RiskModel, garch_diagnostics, rolling_risk, screen_assets
from hgmfam.cli import main
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES
from hgmfam.risk.estimation.fitting import find_optimum

SIZE, START, DAY = 330, 300, 312  # The first refit is on START, and DAY is before the second.
P, PATHS = 0.05, 1000


def simulate(size=SIZE, seed=7):
    """Two correlated GARCH series, with the other inputs that a model can take."""
    generator = np.random.default_rng(seed)
    shocks = generator.standard_t(7, (size, 2)) * np.sqrt(5 / 7) @ [[1, 0.6], [0, 0.8]]
    variance, level = np.empty((size, 2)), np.ones(2)
    for day in range(size):
        variance[day] = level
        level = 0.05 + (0.12 * shocks[day] ** 2 + 0.83) * level
    data = pd.DataFrame(
        np.sqrt(variance) * shocks, pd.bdate_range("2021", periods=size), ["a", "b"]
    )
    data["signal"] = data["b"].shift(fill_value=0.0)
    data["monday"] = (data.index.day_of_week == 0).astype(float)
    data["proxy"] = variance[:, 0] * (0.3 * shocks[:, 0] ** 2 + generator.gamma(7, 0.1, size))
    return data


DATA = simulate()

# "x", "variance_proxy" and the keys of "weights" name columns of the data.
OPTIONS = {
    "default": {},
    "no priors": {"prior": None},
    "garch": {"volatility": "garch", "distribution": "hgm"},
    "gjr": {"volatility": "gjr", "distribution": "skewt", "lags": 2},
    "egarch": {"volatility": "egarch", "distribution": "normal"},
    "ewma": {"volatility": "ewma", "distribution": "t"},
    "historical": {"volatility": "constant", "distribution": "empirical"},
    "evt": {"distribution": "evt"},
    "cornish-fisher": {"volatility": "ewma", "decay": 0.97, "distribution": "cornish-fisher"},
    "short": {"position": "short"},
    "portfolio": {"weights": {"a": 1.0, "b": -0.5}},
    "lagged regressor": {"x": ["signal"], "known_in_advance": False, "lags": 1},
    "proxy": {"variance_proxy": "proxy"},
    "proxy, short, with regressors": {
        "variance_proxy": "proxy",
        "position": "short",
        "lags": 1,
        "x": ["signal"],
        "known_in_advance": False,
    },
    "two kinds of regressor": {"x": ["signal", "monday"], "known_in_advance": ["monday"]},
}
# The registry's first names are the defaults. Any other that is not above gets a row, which a
# volatility model shares with a distribution to save time.
untested = [
    [name for name in [*names][1:] if all(row.get(key) != name for row in OPTIONS.values())]
    for key, names in {"volatility": VOLATILITIES, "distribution": DISTRIBUTIONS}.items()
]
for volatility, distribution in zip_longest(*untested):
    row = {"volatility": volatility or "garch", "distribution": distribution or "t"}
    OPTIONS[", ".join(row.values())] = row
every_option = pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)


def inputs_of(options, data, rows=slice(None)):
    """The returns on `rows`, and the other data. Those always have all their rows."""
    returns = data[list(options["weights"])] if "weights" in options else data["a"]
    others = {name: data[options[name]] for name in ("x", "variance_proxy") if name in options}
    return returns.iloc[rows], others


def model_of(options, data=DATA, rows=slice(None)):
    returns, others = inputs_of(options, data, rows)
    return RiskModel(returns, **{**options, **others})


FITS, OPTIMA = {}, {}


@pytest.fixture(autouse=True)
def search_once_for_each_objective(monkeypatch):
    """Many routes lead to one objective. The key holds all its data, so any change is searched."""

    def remembered(posterior, earlier=None, is_refit=False):
        if (key := pickle.dumps((posterior, earlier, is_refit))) not in OPTIMA:
            OPTIMA[key] = find_optimum(posterior, earlier, is_refit)
        return OPTIMA[key]

    for module in ("model.model", "rolling.risk_model"):
        monkeypatch.setattr(f"hgmfam.risk.{module}.find_optimum", remembered)


def fit_of(options, days=DAY):
    """The fit to the first `days` of the data, which the tests share to save time."""
    if (key := (repr(options), days)) not in FITS:
        FITS[key] = model_of(options, rows=slice(days)).fit()
    return FITS[key]


def rolled(model, horizon=1):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There is no (finite ES|forecast for)|The simulation err")
        return model.rolling(P, horizon, START, simulations=PATHS)


def risk_of(result, horizon=1):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"The (\d+-\w+ ES|simulation error)")
        return result.risk_table(P, horizon, simulations=PATHS)[["var", "es"]].to_numpy()[0]


def messages_of(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments)
    return result, " ".join(str(w.message) for w in caught if issubclass(w.category, HGMWarning))


def screened(returns):
    row = screen_assets(pd.DataFrame({"a": returns}), p=P).iloc[0]
    if row["warning"]:
        warnings.warn(row["warning"], HGMWarning, stacklevel=1)
    return row["var"]


# Each takes a Series of returns, and gives its last VaR.
FORECASTERS = {
    "RiskModel": lambda returns: RiskModel(returns).fit().value_at_risk(P),
    "rolling_risk": lambda returns: rolling_risk(returns, p=P, window=250, refit_every=90)[
        "var"
    ].iloc[-1],
    "garch_diagnostics": lambda returns: garch_diagnostics(returns).value_at_risk(P),
    "compare_garch": lambda returns: hgmfam.compare_garch(
        returns, volatility="garch", distribution="normal"
    ).best.value_at_risk(P),
    "screen_assets": screened,
}
every_forecaster = pytest.mark.parametrize("forecast", FORECASTERS.values(), ids=FORECASTERS)


@pytest.fixture
def command(tmp_path, capsys):
    """Run a command on a file of returns. Give its output and its warnings."""

    def run(name, returns, *flags):
        returns.rename_axis("date").to_csv(tmp_path / "returns.csv")
        status = main([name, str(tmp_path / "returns.csv"), "--kind", "returns", *flags])
        out, err = (" ".join(text.split()) for text in capsys.readouterr())
        assert status == 0, err
        return json.loads(out)["result"] if "--json" in flags else out, err

    return run


# Past only


def with_another_future(data, day):
    """The data with other values in everything that is not known before `day`."""
    changed = data.copy()
    for column, first in {"a": day, "b": day, "proxy": day, "signal": day + 1}.items():
        changed.loc[data.index[first] :, column] *= 1.5 if column == "a" else 2.5
    return changed


@every_option
def test_no_forecast_depends_on_the_future(options):
    changed = with_another_future(DATA, DAY)
    other_fit = model_of(options, changed, slice(DAY)).fit()
    for horizon in (1, 4):
        before, after = (rolled(model_of(options, data), horizon) for data in (DATA, changed))
        for part in ("var", "es", "volatility"):
            a, b = (getattr(each, part).iloc[: DAY - START + 1] for each in (before, after))
            assert_allclose(a, b, rtol=1e-12)
        assert not before.var.equals(after.var)
        assert_allclose(risk_of(fit_of(options), horizon), risk_of(other_fit, horizon), rtol=1e-12)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_rolling_risk_does_not_depend_on_the_future(distribution):
    a, b = (
        rolling_risk(data["a"], p=P, window=START, refit_every=30, distribution=distribution)
        for data in (DATA, with_another_future(DATA, DAY))
    )
    assert a.iloc[: DAY - START + 1].equals(b.iloc[: DAY - START + 1]) and not a.equals(b)


def test_the_diagnostics_of_a_result_do_not_use_later_regressors():
    result = model_of(OPTIONS["lagged regressor"] | {"prior": None}, rows=slice(DAY)).fit()
    with pytest.raises(TypeError, match="x must give"):
        garch_diagnostics(result).value_at_risk(P, 4)


# Same gains, same risk


@every_option
def test_every_way_to_write_a_position_has_the_same_risk(options):
    sign = -1 if options.get("position") == "short" else 1
    held = {name: sign * weight for name, weight in options.get("weights", {"a": 1}).items()}
    data = DATA.assign(cash=0.0, idle=DATA["b"])
    ways = [
        {"weights": {**held, "cash": cash, "idle": 0}, "position": "long"} for cash in (0, 2, -2)
    ]
    negated = {name: -weight for name, weight in reversed(held.items())}
    ways.append({"weights": {"cash": 3, **negated}, "position": "short"})
    expected = risk_of(fit_of(options))
    for way in ways:
        if "variance_proxy" in options:  # a portfolio takes none
            continue
        assert_allclose(risk_of(model_of(options | way, data, slice(DAY)).fit()), expected, 1e-6)


def test_the_direction_of_the_priors_comes_from_the_past_too():
    hedge = {"weights": {"a": 1.0, "b": -DATA["a"][:DAY].std() / DATA["b"][:DAY].std() * 0.97}}
    changed = DATA.copy()
    changed.loc[DATA.index[DAY] :, "b"] *= 3
    models = model_of(hedge), model_of(hedge, changed)
    assert [model.inputs.history.is_net_short for model in models] == [False, True]
    assert_allclose(*(rolled(model).var.iloc[: DAY - START + 1] for model in models), rtol=1e-12)


# Units


@every_option
def test_risk_scales_with_the_returns_alone(options, request):
    if VOLATILITIES[options.get("volatility", "component")].has_cusp:
        reason = "rounding can decide at which cusp of the likelihood the search ends"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=False))
    factors = pd.Series({"a": 1e4, "b": 1e4, "signal": 1e-3, "monday": 50, "proxy": 1e-5})
    scaled = model_of(options, DATA * factors, slice(DAY)).fit()
    for horizon in (1, 4):
        assert_allclose(risk_of(scaled, horizon), 1e4 * risk_of(fit_of(options), horizon), 1e-4)


@every_forecaster
def test_every_forecaster_scales_with_the_returns(forecast):
    assert forecast(DATA["a"] / 100) == pytest.approx(forecast(DATA["a"]) / 100, rel=1e-4)


# One answer by every route


@every_option
def test_a_saved_result_is_the_same_model(options, tmp_path):
    result = fit_of(options, START)
    result.save(tmp_path / "result.json")
    loaded = hgmfam.load(tmp_path / "result.json")
    for horizon in (1, 4):
        assert_allclose(risk_of(loaded, horizon), risk_of(result, horizon), rtol=1e-12)
    assert_allclose(risk_of(loaded.model.fit()), risk_of(result), rtol=1e-9)


def appended(result, options, rows, **keywords):
    returns, others = inputs_of(options, DATA, rows)
    return result.append(returns, **others, **keywords)


@every_option
def test_append_and_fix_agree_with_rolling_and_fit(options, tmp_path):
    forecasts, first = rolled(model_of(options)), fit_of(options, START)
    assert_allclose(risk_of(first), [forecasts.var.iloc[0, 0], forecasts.es.iloc[0, 0]], 1e-6)
    appended(first, options, slice(START, START + 5)).save(tmp_path / "result.json")
    result = hgmfam.load(tmp_path / "result.json")
    for day in range(START + 5, DAY):
        result = appended(result, options, slice(day, day + 1))
    row = DAY - START
    assert_allclose(risk_of(result), [forecasts.var.iloc[row, 0], forecasts.es.iloc[row, 0]], 1e-6)
    assert_allclose(result.conditional_var(P)[-row:], forecasts.var[P][:row], rtol=1e-6)
    at_once = appended(first, options, slice(START, DAY))
    assert_allclose(risk_of(at_once, 4), risk_of(result, 4), rtol=1e-9)
    assert_allclose(at_once.bse, first.bse)

    refit = appended(first, options, slice(START, DAY), refit=True)
    whole = model_of(options, rows=slice(DAY))
    assert_allclose(risk_of(refit), risk_of(fit_of(options)), rtol=1e-6)
    assert_allclose(risk_of(whole.fix(refit.params[::-1]), 4), risk_of(refit, 4), rtol=1e-9)


@every_option
def test_contributions_sum_to_the_risk_and_obey_the_same_rules(options, tmp_path):
    if "variance_proxy" in options:  # a portfolio takes none
        return
    options = options | {"weights": {"a": 1.0, "b": -0.5}}
    result = fit_of(options)
    parts = result.contributions(P)
    assert_allclose(parts[["share", "var", "es"]].sum(), [1, *risk_of(result)], rtol=1e-10)

    def assert_same(other, scale=1):
        found = other.contributions(P).loc[["a", "b"]] / [1, 1, scale, scale]
        assert_allclose(found, parts, rtol=1e-4, atol=1e-6)

    assert_same(model_of(options, with_another_future(DATA, DAY), slice(DAY)).fit())
    factors = pd.Series({"a": 1e4, "b": 1e4, "signal": 1e-9, "monday": 50, "proxy": 1})
    assert_same(model_of(options, DATA * factors, slice(DAY)).fit(), 1e4)
    side = "long" if options.get("position") == "short" else "short"
    mirrored = options | {"weights": {"cash": 2, "b": 0.5, "a": -1, "proxy": 0}, "position": side}
    assert_same(model_of(mirrored, DATA.assign(cash=0.0), slice(DAY)).fit())
    model_of(options, rows=slice(START)).fix(result.params).save(tmp_path / "result.json")
    later = appended(hgmfam.load(tmp_path / "result.json"), options, slice(START, DAY))
    assert_allclose(later.contributions(P)["share"], parts["share"], rtol=1e-10)
    assert_allclose(later.contributions(P)[["var", "es"]].sum(), risk_of(later), rtol=1e-10)


@every_option
def test_the_arch_result_is_the_same_model(options):
    result = fit_of(options, START)
    if "variance_proxy" in options:
        with pytest.raises(ValueError, match="arch has no model with a variance proxy"):
            result.arch_result  # noqa: B018
        return
    fixed = result.arch_result
    distribution, z = fixed.model.distribution, result.std_resid.to_numpy()
    shapes = fixed.params.to_numpy()[fixed.params.size - distribution.num_params :]
    assert_allclose(fixed.std_resid[-50:], z[-50:], rtol=1e-6)
    assert_allclose(
        distribution.ppf([0.01, P], shapes), result.innovations.ppf(np.array([0.01, P])), 1e-9
    )
    draws = distribution.simulate(shapes)(20_000)
    assert np.mean(draws < distribution.ppf(0.01, shapes)) == pytest.approx(0.01, abs=0.005)


def test_the_screen_and_the_commands_agree_with_the_functions(command):
    returns = DATA["a"]
    expected = RiskModel(returns).fit().value_at_risk(0.01)
    assert screen_assets(DATA[["a", "b"]]).loc["a", "var"] == pytest.approx(expected)
    risk, _ = command("risk", returns, "--json", "--no-backtest")
    assert risk["risk"][0]["var"] == pytest.approx(expected)
    screen, _ = command("screen", DATA[["a", "b"]], "--json")
    assert screen["assets"][0]["var"] == pytest.approx(expected)
    fitted = arch_model(returns).fit(disp="off", backcast=float(np.var(returns)))
    assert garch_diagnostics(fitted).value_at_risk() == pytest.approx(
        garch_diagnostics(returns).value_at_risk(), rel=1e-3
    )


# No row is lost silently


def with_gap(data, rows, column="a"):
    data = data.copy()
    data.loc[data.index[rows], column] = np.nan
    return data


@pytest.mark.parametrize("dated", [True, False])
@every_forecaster
def test_losing_the_latest_return_or_a_long_run_gives_a_warning(forecast, dated):
    data = DATA if dated else DATA.reset_index(drop=True)
    _, said = messages_of(forecast, with_gap(data, slice(-1, None))["a"])
    assert "no return for the latest 1" in said
    _, said = messages_of(forecast, with_gap(data, slice(200, 240))["a"])
    assert "no returns between" in said
    for harmless in (slice(3), slice(100, 102)):
        assert messages_of(forecast, with_gap(data, harmless)["a"])[1] == ""


@every_option
def test_missing_returns_are_counted(options):
    data = with_gap(DATA, [0, 100, SIZE - 1])
    model, said = messages_of(model_of, options, data)
    assert "latest 1" in said
    report = model.fit().to_dict(P, 1)
    assert (report["n_missing"], report["nobs"]) == (3, SIZE - 3 - options.get("lags", 0))
    assert any("latest 1" in note for note in report["notes"])


@pytest.mark.parametrize("row", [0, 100, SIZE - 1])
def test_a_missing_regressor_is_refused(row):
    with pytest.raises(ValueError, match="no missing values"):
        model_of(OPTIONS["lagged regressor"], with_gap(DATA, [row], "signal"))


@pytest.mark.parametrize("name", ["risk", "garch", "screen", "portfolio"])
def test_the_commands_warn_of_a_missing_last_return(name, command):
    returns = with_gap(DATA, [SIZE - 1])[["a", "b"]]
    if name == "portfolio":
        out, err = command("risk", returns, "--weights", "a=0.1,b=0.9", "--no-backtest")
    else:
        out, err = command(name, returns, *([] if name == "screen" else ["--column", "a"]))
    assert "warning" in err and ("latest" in out + err or "last row" in out + err)


def test_a_screen_judges_each_asset_by_its_own_calendar():
    days = pd.date_range("1995", "2022-04-10")  # a Sunday
    values = DATA["a"].to_numpy()
    frame = pd.DataFrame(index=days)
    frame["stock"] = pd.Series(values, days[days.day_of_week < 5][-SIZE:])
    months = days[days.is_month_end]
    frame["monthly"] = pd.Series(values[:300], months[-300:])
    frame["ended"] = pd.Series(values[:300], months[-307:-7])
    table, _ = messages_of(screen_assets, frame)
    assert table["period"].tolist() == ["day", "month", "month"]
    assert table["warning"].tolist()[:2] == ["", ""]
    assert "latest 7 months" in table.loc["ended", "warning"]


# The right period

CALENDARS = {
    "daily": (DATA.index, "day"),
    "7-day": (pd.date_range("2021", periods=SIZE), "day"),
    "weekly": (pd.date_range("2010", periods=SIZE, freq="W-FRI"), "week"),
    "monthly": (pd.date_range("1990", periods=SIZE, freq=pd.offsets.BMonthEnd()), "month"),
    "months": (pd.period_range("1990", periods=SIZE, freq="M"), "month"),
    "intraday": (pd.date_range("2021", periods=SIZE, freq="30min", tz="Asia/Tokyo"), "period"),
    "undated": (pd.RangeIndex(SIZE), "period"),
}


@pytest.mark.parametrize(("index", "period"), CALENDARS.values(), ids=CALENDARS)
def test_every_output_names_the_period(index, period):
    returns = DATA["a"].set_axis(index)
    result = RiskModel(returns, volatility="ewma").fit()
    texts = [str(result.summary()), str(garch_diagnostics(returns).summary())]
    assert result.to_dict(P, 1)["period"] == period
    assert screen_assets(returns.to_frame())["period"].item() == period
    for text in texts:
        assert period in text
        assert period == "day" or " day" not in text


@pytest.mark.parametrize("name", ["risk", "garch", "screen"])
def test_the_commands_name_the_period(name, command):
    returns = DATA[["a"]].set_axis(CALENDARS["monthly"][0])
    flags = ["--volatility", "ewma", "--burn-in", "100"] if name == "risk" else []
    out, _ = command(name, returns, *flags)
    assert "month" in out and " day" not in out and "-day" not in out


@pytest.mark.parametrize("calendar", ["daily", "weekly", "monthly"])
def test_regressors_on_a_finer_calendar_give_the_rows_of_the_next_periods(calendar):
    index = CALENDARS[calendar][0]
    returns = DATA["a"].set_axis(index)[:-4]  # daily, it ends on a Friday
    assert calendar != "daily" or returns.index[-1].day_name() == "Friday"
    days = pd.date_range(index[0], index[-1])
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=days.size)}, days)
    options = {"volatility": "ewma", "known_in_advance": True}
    fine, exact = (RiskModel(returns, x=rows, **options).fit() for rows in (x, x.loc[index]))
    for horizon in (1, 4):
        assert_allclose(risk_of(fine, horizon), risk_of(exact, horizon))
    assert exact.value_at_risk(x=x) == exact.value_at_risk(x=x.loc[index[-4]].to_numpy())
    diagnostics = garch_diagnostics(returns, x=x)
    assert diagnostics.value_at_risk(x=x) == diagnostics.value_at_risk(x=x.loc[index[-4:-3]])


@every_forecaster
def test_volatility_that_depends_on_the_time_of_day_gives_a_warning(forecast):
    _, said = messages_of(forecast, intraday_returns())
    assert "time of day" in said


def intraday_returns():
    days = pd.bdate_range("2021", periods=SIZE // 6).repeat(6)
    index = days + pd.to_timedelta(np.tile(np.arange(10, 16), SIZE // 6), "h")
    return DATA["a"].set_axis(index) * np.where(index.hour == 10, 3, 1)


@every_forecaster
def test_levels_do_not_pass_as_returns(forecast):
    profits = DATA["a"].cumsum()
    _, said = messages_of(forecast, 1000 * (profits - profits.mean()))
    assert "diff()" in said


# A remedy works


def test_filling_a_missing_last_quote_restores_the_risk():
    options = {"weights": {"a": 0.95, "b": 0.05}}
    data = DATA.copy()
    data.iloc[-1, :2] = -5.0
    gappy = with_gap(data, [SIZE - 1], "b")
    _, said = messages_of(model_of, options, gappy)
    assert "['b']" in said and "fillna(0)" in said
    right = risk_of(model_of(options, data).fit())
    assert_allclose(risk_of(model_of(options, gappy.fillna(0)).fit()), right, rtol=0.05)


def test_dropping_padded_weekends_restores_the_risk():
    padded = DATA["a"].asfreq("D", fill_value=0.0)
    _, said = messages_of(RiskModel, padded)
    assert "returns[returns != 0]" in said and "drop_stale=True" in said
    assert FORECASTERS["RiskModel"](padded[padded != 0]) == FORECASTERS["RiskModel"](DATA["a"])


def test_scaling_by_the_time_of_day_removes_its_warning():
    returns = intraday_returns()
    scaled = returns / returns.groupby(returns.index.time).transform("std")
    assert messages_of(RiskModel, scaled)[1] == ""


def test_a_regressor_of_unknown_kind_gives_a_warning_with_both_remedies():
    def var(**option):
        return rolled(model_of({"x": ["signal"], "volatility": "ewma", **option}), 4).var

    by_default, said = messages_of(var)
    assert "known_in_advance" in said
    assert by_default.equals(var(known_in_advance=False))
    assert not by_default.equals(var(known_in_advance=True))


def test_seasonal_dummies_need_no_option():
    def var(**option):
        return rolled(model_of({"x": ["monday"], "volatility": "ewma", **option}), 4).var

    assert var().equals(var(known_in_advance=True))


# A finding is true


def test_a_wrong_var_does_not_put_the_blame_on_a_right_es():
    p, days, generator = 0.025, 2000, np.random.default_rng(0)
    var, es = np.full((2, days), [[stats.norm.isf(p)], [stats.norm.pdf(stats.norm.isf(p)) / p]])
    verdicts = [
        hgmfam.backtest(generator.standard_normal(days), 0.7 * var, es=es, p=p).summary().verdict
        for _ in range(12)
    ]
    assert all("VaR is too low" in verdict for verdict in verdicts)
    assert sum("ES is too low" in verdict for verdict in verdicts) <= 2
