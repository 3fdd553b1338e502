"""Forecast a portfolio's VaR and ES, backtest the forecasts, and set them beside RiskMetrics."""

import pandas as pd

from hgmfam import RiskModel, backtest, compare_forecasts, example_returns

returns = pd.DataFrame({name: example_returns(name) for name in ("sp500", "nasdaq")})["2011":]
weights = {"sp500": 0.6, "nasdaq": 0.4}

model = RiskModel(returns, weights=weights)
print(model.fit().summary())

forecasts = model.rolling()
print(backtest(returns, forecasts).summary())

rival = RiskModel(returns, weights=weights, volatility="ewma", distribution="normal").rolling()
print(compare_forecasts(returns, {"default": forecasts, "RiskMetrics": rival}).summary())
