"""From returns to a tested and backtested VaR."""

from hgmfam import backtest, example_returns, garch_diagnostics, rolling_risk

returns = example_returns("nasdaq")["2011":]

diag = garch_diagnostics(returns, o=1, dist="hgm")
print(diag.summary())
print(f"Ten-day 1% VaR: {diag.value_at_risk(0.01, horizon=10):.2f}%")

risk = rolling_risk(returns, p=0.01, refit_every=100, model_options={"o": 1})
print(backtest(returns, risk, p=0.01).summary())
