import json
import math

import joblib
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import ARX, EGARCH, GARCH, ConstantMean, StudentsT

from hgmfam import HGMWarning, compare_garch, garch_diagnostics
from hgmfam.cli import main
from hgmfam.garch.diagnostics.specification import failed_tests
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES
from hgmfam.risk.selection import candidates

FEW = {"volatility": ["garch", "gjr"], "distribution": ["normal", "t"]}


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[-1200:]


@pytest.fixture(scope="module")
def comparison(returns):
    return compare_garch(returns, **FEW)


def test_the_sp500_needs_asymmetry_and_skew(sp500):
    table = compare_garch(sp500, distribution=["normal", "skewt"]).table
    assert table.loc[0, ["volatility", "distribution", "lags"]].tolist() == ["egarch", "skewt", 0]
    default = table.query("volatility == 'garch' and distribution == 'normal'").iloc[0]
    assert default["bic"] - table.loc[0, "bic"] == pytest.approx(439, abs=1)
    assert "Sign bias" in default["failed_tests"]
    assert table["bic"].is_monotonic_increasing and (table["failure"] == "").all()
    assert set(table["volatility"]) == {"component", "garch", "gjr", "egarch"}


def test_every_distribution_with_a_likelihood_is_compared_as_arch_fits_it(returns):
    table = compare_garch(returns, volatility="garch").table.set_index("distribution")
    assert set(table.index) == {name for name, each in DISTRIBUTIONS.items() if not each.is_quasi}
    for name, llf in table["llf"].items():
        model = ConstantMean(returns, volatility=GARCH())
        model.distribution = DISTRIBUTIONS[name].arch_distribution()
        fit = model.fit(disp="off", backcast=float(np.var(returns)))
        assert llf == pytest.approx(fit.loglikelihood, abs=0.01)


@pytest.mark.parametrize(
    "volatility",
    [
        pytest.param(name, marks=[pytest.mark.slow] if entry.has_cusp else [])
        for name, entry in VOLATILITIES.items()
    ],
)
def test_every_row_is_garch_diagnostics_of_that_model_on_the_same_rows(volatility, returns):
    result = compare_garch(returns / 100, volatility=volatility, distribution="t", lags=[0, 2])
    for row in result.table.itertuples():
        options = {"volatility": volatility, "distribution": "t", "lags": row.lags or None}
        alone = garch_diagnostics(returns / 100, **options, hold_back=2, innovations="model")
        assert alone.garch.nobs == result.nobs == returns.size - 2
        assert [row.llf, row.aic] == pytest.approx([alone.llf, alone.aic], abs=0.01)
        assert row.bic == pytest.approx(len(alone.params) * math.log(result.nobs) - 2 * row.llf)
        assert list(row.failed_tests) == failed_tests(alone._fit)
        if row.Index == 0:
            assert result.best.llf == row.llf == alone.llf
            assert result.best.value_at_risk() == alone.value_at_risk()


def test_the_best_models_var_comes_from_its_own_distribution(comparison):
    fit = comparison.best.garch
    ahead, quantile = fit.forecast(), StudentsT().ppf(0.01, fit.params[["nu"]])
    expected = -(ahead.mean + quantile * np.sqrt(ahead.variance)).iloc[-1, 0]
    assert comparison.best.value_at_risk(0.01) == pytest.approx(expected, rel=1e-6)


def test_a_simulated_model_is_found():
    model = ARX(lags=1, volatility=EGARCH(1, 1, 1), distribution=StudentsT(seed=0))
    simulated = model.simulate([0, 0.2, 0, 0.15, -0.15, 0.95, 5], 2000)["data"]
    options = FEW | {"volatility": ["garch", "egarch"], "lags": range(2)}
    assert compare_garch(simulated, **options).table.iloc[0, :3].tolist() == ["egarch", "t", 1]


def test_the_workers_and_the_criterion_change_no_figure(comparison, returns):
    with joblib.parallel_backend("threading"):
        other = compare_garch(returns, **FEW, criterion="aic", n_jobs=2)
    assert other.table["aic"].is_monotonic_increasing and "AIC chooses" in str(other.summary())
    pd.testing.assert_frame_equal(
        other.table.sort_values("bic", ignore_index=True), comparison.table
    )


def test_a_failed_fit_is_a_row_with_its_reason(returns, monkeypatch):
    monkeypatch.setattr(candidates, "is_invertible", lambda filtered: False)
    result = compare_garch(returns, volatility=["egarch", "garch"], distribution="t")
    assert result.table["volatility"].tolist() == ["garch", "egarch"]
    assert "not invertible" in result.table.loc[1, "failure"] and result.table["bic"].count() == 1
    assert [(f.code, f.labels) for f in result.findings] == [
        ("candidate_fit_failed", (("egarch", "t", 0),))
    ]
    assert result.to_dict()["table"][1]["bic"] is None and "no fit" in str(result.summary())
    with pytest.raises(ValueError, match=r"No model could be fitted.*not invertible"):
        compare_garch(returns, volatility="egarch", distribution="t")


def test_a_warning_about_the_data_is_given_once_and_kept(returns):
    gappy = returns.mask(returns.index >= returns.index[-2])
    with pytest.warns(HGMWarning) as caught:
        result = compare_garch(gappy, **FEW)
    assert [each.message.finding.code for each in caught] == ["latest_rows_missing"]
    assert caught[0].message.finding in result.findings
    assert caught[0].message.finding in result.summary(brief=True).findings


def test_the_summary_names_the_call_and_the_limit(comparison):
    full, brief = (" ".join(str(comparison.summary(brief=b)).split()) for b in (False, True))
    assert "volatility='gjr', distribution='t', innovations='model'" in full
    assert "need not forecast best: compare_forecasts" in brief
    assert max(map(len, str(comparison.summary()).splitlines())) <= 79
    marks = np.concatenate(
        [each.get_offsets()[:, 0] for each in comparison.plot().axes[0].collections]
    )
    assert sorted(marks) == pytest.approx([*comparison.table["bic"] - comparison.best.bic])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volatility": "egrach"}, "Did you mean 'egarch'"),
        ({"volatility": []}, "at least one value"),
        ({"distribution": ["t", "evt"]}, "no likelihood"),
        ({"lags": [0, -1]}, "lags must be at least 0"),
        ({"lags": 500}, "fewer lags"),
        ({"criterion": "hqic"}, "criterion must be"),
    ],
)
def test_bad_options_are_refused(options, message, returns):
    with pytest.raises(ValueError, match=message):
        compare_garch(returns, **options)


def test_the_command_takes_the_order_of_the_arch_terms(returns, tmp_path, capsys):
    returns.to_csv(tmp_path / "r.csv")
    command = ["garch", str(tmp_path / "r.csv"), "--kind", "returns", "--arch-lags", "2"]
    assert main([*command, "--json"]) == 0
    expected = arch_model(returns, p=2).fit(disp="off", backcast=float(np.var(returns))).params
    found = json.loads(capsys.readouterr().out)["result"]["params"]
    assert found == pytest.approx(expected.to_dict(), abs=1e-3)
    for flags in (["--volatility", "component"], ["--compare"]):
        assert main([*command, *flags]) == 1 and "has no effect" in capsys.readouterr().err


def test_the_command_gives_the_same_table(comparison, returns, tmp_path, capsys):
    returns.to_csv(tmp_path / "r.csv")
    flags = [word for name, values in FEW.items() for v in values for word in (f"--{name}", v)]
    command = ["garch", str(tmp_path / "r.csv"), "--kind", "returns", *flags]
    assert main([*command, "--compare", "--json", "--report", str(tmp_path / "r.html")]) == 0
    result = json.loads(capsys.readouterr().out)["result"]
    table = pd.DataFrame(result["table"])
    assert table["bic"].tolist() == pytest.approx(comparison.table["bic"], abs=1e-4)
    assert "hgmfam compare" in result["verdict"]
    assert (tmp_path / "r.html").read_text("utf-8").count("<img") == 3
    assert main(command) == 1 and "add --compare" in capsys.readouterr().err
    assert main([*command, "--compare", "--innovations", "hgm"]) == 1
    assert "no effect with --compare" in capsys.readouterr().err
