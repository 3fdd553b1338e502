"""Fit arch's GJR with the paper's innovations, test it, and rank it among its rivals."""

from arch import arch_model

from hgmfam import HGMDistribution, compare_garch, example_returns, garch_diagnostics

returns = example_returns("nasdaq")["2011":]
model = arch_model(returns, o=1)
model.distribution = HGMDistribution()
diag = garch_diagnostics(model.fit(disp="off"))
print(diag.specification_tests().round(3))
print(diag.summary(brief=True))

# HGM is symmetric and these residuals are not, so compare it with a skewed distribution.
print(compare_garch(returns, volatility="gjr", distribution=["normal", "hgm", "skewt"]).summary())
