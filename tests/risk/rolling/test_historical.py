import numpy as np
import pytest

from hgmfam import ConvergenceWarning, RiskModel
from hgmfam.risk.rolling import risk_model

pytestmark = pytest.mark.filterwarnings("ignore::hgmfam.ReliabilityWarning")
HISTORICAL = {"volatility": "constant", "distribution": "empirical"}
SCHEDULE = {"p": (0.01, 0.025), "start": 120, "window": 110, "refit_every": 1}


def test_historical_simulation_is_the_windows_quantile_without_an_optimiser(sp500, monkeypatch):
    monkeypatch.delattr(risk_model, "find_optimum")
    returns = sp500[:300]
    forecasts = RiskModel(returns, **HISTORICAL).rolling(**SCHEDULE)
    expected = -returns.rolling(110).quantile(0.025).shift()[120:]
    assert forecasts.var[0.025].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12)


@pytest.mark.parametrize("decimals", [0, 8])
def test_it_gives_what_the_general_loop_does(sp500, monkeypatch, decimals):
    model = RiskModel(sp500[:160].round(decimals), **HISTORICAL)
    quick = model.rolling(**SCHEDULE)
    monkeypatch.setattr(risk_model, "_historical_simulation", lambda *arguments: None)
    general = model.rolling(**SCHEDULE)
    for name in ("var", "es", "var_error", "pit", "log_score", "volatility"):
        assert getattr(quick, name).to_numpy() == pytest.approx(getattr(general, name).to_numpy())


def test_a_window_of_equal_returns_is_still_reported(sp500):
    returns = np.r_[sp500[:20], np.zeros(112), sp500[20:30]]
    with pytest.warns(ConvergenceWarning, match="refit.? failed"):
        forecasts = RiskModel(returns, **HISTORICAL).rolling(**SCHEDULE)
    assert forecasts.failed_refits[0] == 130
