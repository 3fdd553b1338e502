"""Test daily returns for heavy tails, then estimate their risk."""

from hgmfam import GenHGMLikelihood, HGMMinDist, compare_distributions, example_returns

returns = example_returns("sp500")["2003":"2007"]

# The paper's test.
print(HGMMinDist(returns).fit().summary())

# Risk figures need a free tail index and skew, and errors that allow for dependence.
res = GenHGMLikelihood(returns).fit(cov_type="HAC")
print(res.risk_table([0.025, 0.01])[["var", "var_lower", "var_upper", "es", "exceedances"]])

print(compare_distributions(returns).summary())
