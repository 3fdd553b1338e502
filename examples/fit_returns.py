"""Test daily returns for heavy tails, then estimate their risk."""

from hgmfam import HGMLikelihood, HGMMinDist, compare_distributions, example_returns

returns = example_returns("sp500")["2003":"2007"]

# The paper's test.
print(HGMMinDist(returns).fit().summary())

# Risk figures need a consistent estimator, and errors that allow for dependence.
res = HGMLikelihood(returns).fit(cov_type="HAC")
print(res.risk_table([0.025, 0.01])[["var", "var_lower", "var_upper", "es", "exceedances"]])

print(compare_distributions(returns).summary())
