"""Draw the README's picture into diagnostics.png."""

from hgmfam import HGMLikelihood, example_returns, garch_diagnostics

residuals = garch_diagnostics(example_returns("sp500")).garch.std_resid
res = HGMLikelihood(residuals.rename("S&P 500 GARCH residual")).fit()
res.plot_diagnostics().savefig("diagnostics.png", dpi=85)
