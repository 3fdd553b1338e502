"""The specification tests, against published values, statsmodels and formulas written out."""

import re

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch import univariate as au
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from hgmfam import RiskModel, example_returns, garch_diagnostics
from hgmfam.findings import in_command
from hgmfam.garch.diagnostics.specification import SpecificationTests, failed_tests, nyblom_pvalue
from hgmfam.garch.fitting.volatility_fit import ArchFit

ROWS = ["Ljung-Box", "Ljung-Box, squares", "Li-Mak", "ARCH-LM", "Sign bias", "Nyblom"]
ROWS += ["Pearson", "Smooth"]
SIGNS = ["Sign bias, sign", "Sign bias, negative size", "Sign bias, positive size", "Sign bias"]
R = example_returns("sp500")[-600:]


@pytest.fixture(scope="module")
def default(sp500):
    return garch_diagnostics(sp500)


def specification_tests(fit):
    return SpecificationTests(fit).table()


def simulated(volatility, params, seed, distribution=au.Normal, nobs=2000):
    model = au.ZeroMean(None, volatility=volatility, distribution=distribution(seed=seed))
    return model.simulate(params, nobs)["data"]


def test_the_dem_gbp_benchmark(shared_data):
    diag = garch_diagnostics(pd.read_csv(shared_data / "dem2gbp.csv"))
    found = diag.specification_tests(details=True)["statistic"]
    assert_allclose(found[SIGNS], [1.320, 0.248, 0.670, 2.886], atol=1e-3)
    assert found["Pearson"] == pytest.approx(109.93, abs=0.01)
    nyblom = found[["Nyblom, alpha[1]", "Nyblom, beta[1]", "Nyblom"]]
    assert_allclose(nyblom, [0.26, 0.33, 0.66], atol=0.005)
    # The benchmark's quasi-maximum-likelihood standard errors
    assert_allclose(diag.bse, [0.00918935, 0.00649319, 0.0535317, 0.0724614], rtol=2e-3)


class ARMA(au.ConstantMean):
    """rugarch's ARMA(1,1) about a mean, which arch lacks."""

    num_params = 3

    def parameter_names(self):
        return ["mu", "ar", "ma"]

    def starting_values(self):
        return np.zeros(3)

    def _r2(self, params, resids=None):
        return np.nan

    def resids(self, params, y=None, regressors=None):
        return signal.lfilter([1, -params[1]], [1, params[2]], self._fit_y - params[0])


@pytest.mark.filterwarnings("ignore:overflow")  # the optimiser tries an MA term beyond -1
def test_the_example_of_rugarchs_vignette(shared_data):
    returns = pd.read_csv(shared_data / "backtests" / "rugarch_sp500ret.csv").iloc[:, -1]
    published = [0.0522, 0.870609, -0.897805, 0.0136, 0.087714, 0.904955]  # for percent returns
    model = ARMA(100 * returns, volatility=au.GARCH())
    result = model.fit(disp="off", starting_values=published, backcast=model.y.var(), tol=1e-10)
    fit = ArchFit(result, True)
    assert fit.llf + returns.size * np.log(100) == pytest.approx(17902.41, abs=0.2)
    found = specification_tests(fit)["statistic"]
    assert_allclose(found[SIGNS], [0.430, 2.948, 2.393, 28.98], rtol=0.005, atol=0.01)
    assert found["Pearson"] == pytest.approx(179.0, rel=0.01)
    assert_allclose(found[["Nyblom, alpha[1]", "Nyblom, beta[1]"]], [0.1345, 0.1130], rtol=0.02)
    # rugarch prints 174.67, apparently from a numerical step that is many times omega.
    assert found["Nyblom"] == pytest.approx(1.41, rel=0.02)


def test_nybloms_pvalues():
    for statistic, count in [(0.47, 1), (1.24, 4), (1.68, 6)]:
        assert nyblom_pvalue(statistic, count) == pytest.approx(0.05, abs=0.003)
    terms = np.arange(1, 200)
    for statistic in (0.03, 0.3, 1, 5, 12):  # two parameters have a closed form
        exact = 2 * np.sum((-1.0) ** (terms + 1) * np.exp(-((terms * np.pi) ** 2) * statistic / 2))
        assert nyblom_pvalue(statistic, 2) == pytest.approx(exact, rel=1e-6)


def test_the_portmanteau_tests_allow_for_the_fitted_terms(sp500):
    diag = garch_diagnostics(sp500, lags=1)
    z, tests = diag.filtered.sample.values, diag.specification_tests(lags=7)
    assert diag.residual_tests.loc["Ljung-Box", "pvalue"] == pytest.approx(0.047, abs=5e-4)
    assert list(diag.residual_tests) == ["statistic", "pvalue", "lags"]
    assert list(tests.index) == ROWS
    expected = acorr_ljungbox(z, [7], model_df=1).iloc[0]
    assert tests.loc["Ljung-Box", ["statistic", "pvalue"]].tolist() == pytest.approx(list(expected))
    squares = z**2 - np.mean(z**2)
    li_mak = z.size * sum(
        (squares[k:] @ squares[:-k] / (squares @ squares)) ** 2 for k in range(3, 8)
    )
    assert tests.loc["Li-Mak", "pvalue"] == pytest.approx(stats.chi2.sf(li_mak, 5))


@pytest.mark.parametrize(
    ("model", "df"),
    [(au.MAMean(R, lags=2), 8), (au.ARX(R, lags=[1, 22]), 9), (au.HARX(R, lags=[1, 5]), 8)],
)
def test_ljung_box_counts_the_terms_within_its_lags(model, df):
    result = model.fit(disp="off")
    assert specification_tests(ArchFit(result, True)).at["Ljung-Box", "df"] == df
    assert specification_tests(ArchFit(model.fix(result.params), True)).at["Ljung-Box", "df"] == 10


def test_the_smooth_test_is_the_regression_written_out():
    diag = garch_diagnostics(R, distribution="t")
    nu = diag.params["nu"]

    def terms(z):
        def logpdf(loc=0.0, scale=1.0, nu=nu):
            return stats.t.logpdf(z, nu, loc, scale * np.sqrt(1 - 2 / nu))

        shifted = [logpdf(loc=1e-6), logpdf(scale=1 + 1e-6), logpdf(nu=nu + 1e-6)]
        u = 2 * stats.t.cdf(z / np.sqrt(1 - 2 / nu), nu) - 1
        scores = [(each - logpdf()) / 1e-6 for each in shifted]
        return legendre.legvander(u, 4)[:, 3:], np.column_stack([np.ones(z.size), *scores])

    y, x = terms(stats.t.ppf((np.arange(40_000) + 0.5) / 40_000, nu) * np.sqrt(1 - 2 / nu))
    slopes = np.linalg.lstsq(x, y, rcond=None)[0]
    observed, scores = terms(diag.filtered.sample.values)
    parts = R.size * np.mean(observed - scores @ slopes, axis=0) ** 2 / (y - x @ slopes).var(axis=0)
    found = diag.specification_tests(details=True)["statistic"]
    assert_allclose(found[["Smooth, skew", "Smooth, tails", "Smooth"]], [*parts, sum(parts)], 5e-3)


def test_a_test_that_cannot_be_made_gives_its_reason(default):
    diag = garch_diagnostics(R, lags=10, distribution="evt")
    tests = diag.specification_tests()
    missing = tests.index[tests["pvalue"].isna()]
    assert list(missing) == ["Ljung-Box", "Pearson", "Smooth"]
    assert tests.index[tests["reason"] != ""].equals(missing)
    (finding,) = (each for each in diag.findings if each.code == "specification_test_omitted")
    assert finding.labels == tuple(missing)
    assert diag.specification_tests(lags=12).at["Ljung-Box", "df"] == 2
    assert "802 residuals" in diag.specification_tests(lags=400).at["ARCH-LM", "reason"]
    for options, error in [({"lags": 0}, ValueError), ({"details": "yes"}, TypeError)]:
        with pytest.raises(error, match=next(iter(options))):
            default.specification_tests(**options)


def test_the_tests_do_not_depend_on_the_units_or_the_route():
    options = {"volatility": "gjr", "distribution": "t", "prior": None}
    percent, decimal = (RiskModel(unit * R, **options).fit() for unit in (1, 0.01))
    of_arch = ArchFit(arch_model(R, o=1, dist="t").fit(disp="off"), True)
    expected = specification_tests(of_arch)["statistic"][ROWS]
    for res in (percent, decimal):
        assert_allclose(garch_diagnostics(res).specification_tests()["statistic"], expected, 0.02)


def test_a_short_position_with_a_variance_proxy():
    from arch.data import sp500

    res = RiskModel.from_prices(sp500.load()[-700:], position="short").fit()
    diag = garch_diagnostics(res)
    tests = diag.specification_tests()
    assert tests["pvalue"].between(0, 1).all()
    expected = acorr_ljungbox(res.std_resid**2, [10]).iloc[0, 0]
    assert tests.at["Ljung-Box, squares", "statistic"] == pytest.approx(expected)
    assert diag.value_at_risk() == pytest.approx(res.value_at_risk())
    assert "narrowed by priors" in diag.to_dict()["standard_errors"]
    assert 0.5 ** (1 / diag.half_life) == pytest.approx(res.persistence)
    assert all("Position: short" in " ".join(str(diag.summary(brief=b)).split()) for b in (0, 1))
    with pytest.raises(ValueError, match="no model of the variance proxy"):
        garch_diagnostics(res, calibration="bootstrap")


def test_the_verdict_names_the_faults_and_the_next_model(default):
    verdict = default.summary().verdict
    assert verdict.startswith("Heavy tails survive the filter")
    assert "falls raise volatility more than rises do" in verdict
    assert "garch_diagnostics(returns, volatility='gjr', distribution='skewt', lags=5)" in verdict
    assert default.to_dict()["failed_tests"] == failed_tests(default._fit)
    brief = str(default.summary(brief=True))
    assert len(brief.splitlines()) <= 20
    assert "Try next" in brief


def test_following_the_advice_ends(sp500):
    tried, options = [], {"distribution": "hgm"}
    while options:
        assert options not in tried
        tried.append(options)
        verdict = garch_diagnostics(sp500[-1500:], innovations="model", **options).summary().verdict
        call = re.search(r"garch_diagnostics\(returns, (.*?)\)", verdict)
        options = dict(re.findall(r"(volatility|distribution)='(\w+)'", call[1])) if call else {}
    assert [each.get("volatility") for each in tried][:2] == [None, "gjr"]


@pytest.mark.parametrize(
    "options", [{"vol": "HARCH", "p": [1, 5]}, {"mean": "HAR", "lags": [1, 5]}, {"lags": [1, 3]}]
)
def test_the_advice_keeps_a_model_that_it_cannot_name(options):
    verdict = garch_diagnostics(R, **options).summary().verdict
    assert "Try next: distribution='t', with any other options as before" in verdict


def test_a_normal_model_shares_its_error_rate_with_the_test_of_the_tails():
    z = np.random.default_rng(0).standard_normal(1001)
    returns = z[1:] + 0.14 * z[:-1]
    normal, t = (
        garch_diagnostics(returns, volatility="constant", distribution=name)
        for name in ("normal", "t")
    )
    assert normal.boundary_test().pvalue > 0.05
    assert 0.02 < 8 * normal.residual_tests.at["Ljung-Box", "pvalue"] < 0.05
    assert normal.to_dict()["failed_tests"] == failed_tests(normal._fit) == []
    assert "no fault at 2%" in normal.summary().verdict
    assert t.to_dict()["failed_tests"] == ["Ljung-Box"]
    assert "faults at 5%" in garch_diagnostics(R).summary().verdict  # its tails are rejected


def test_the_command_is_told_flags(sp500):
    token = in_command.set(True)
    try:
        text = " ".join(str(garch_diagnostics(sp500).summary()).split())
    finally:
        in_command.reset(token)
    assert "--volatility gjr --distribution skewt --ar 5" in text
    assert "--innovations model" in text
    assert "='" not in text


def test_a_wrong_filter_is_not_blamed_on_the_tails_and_the_advice_mends_it():
    returns = simulated(au.ARCH(5), [0.5, 0, 0, 0, 0, 0.5], seed=0)
    verdict = garch_diagnostics(returns, innovations="model").summary().verdict
    assert "Heavy tails survive" not in verdict
    assert "distribution misses" not in verdict
    assert "distribution='normal', p=5)" in verdict
    assert "find no fault" in garch_diagnostics(returns, p=5).summary().verdict


def test_a_right_t_is_told_so_and_a_skewed_one_what_to_fit():
    right = simulated(au.GARCH(), [0.03, 0.08, 0.89, 6], 0, au.StudentsT)
    verdict = garch_diagnostics(right, distribution="t", innovations="model").summary().verdict
    assert "own distribution is not rejected" in verdict
    skewed = simulated(au.GARCH(), [0.03, 0.08, 0.89, 6, -0.25], 0, au.SkewStudent)
    verdict = garch_diagnostics(skewed, distribution="t", innovations="model").summary().verdict
    assert "misses the skew" in verdict
    assert "distribution='skewt'" in verdict


def test_one_pair_of_large_residuals_is_not_called_clustering():
    returns = np.random.default_rng(1).standard_t(5, 1000)
    returns[[500, 504]] = 9
    fit = ArchFit(arch_model(returns, vol="Constant", dist="t").fit(disp="off"), True)
    assert specification_tests(fit).at["ARCH-LM", "pvalue"] < 1e-6
    assert failed_tests(fit) == []


def test_a_change_of_the_parameters_is_dated():
    days = pd.bdate_range("2015", periods=1000)
    returns = pd.Series(np.random.default_rng(0).standard_normal(1000), days)
    returns.iloc[400:] += 0.3
    verdict = garch_diagnostics(returns, volatility="constant").summary().verdict
    assert "above all mu" in verdict
    start = pd.Timestamp(verdict.split("returns from ")[1][:10])
    assert abs(days.get_loc(start) - 400) < 50


def test_the_plots_show_the_autocorrelations_and_the_news_impact():
    diag = garch_diagnostics(R / 100, volatility="gjr")
    levels, _, news, _ = diag.plot_specification(lags=5).axes
    z = diag.filtered.sample.values - diag.filtered.sample.values.mean()
    assert levels.containers[0][0].get_height() == pytest.approx(z[1:] @ z[:-1] / (z @ z))
    _, omega, alpha, gamma, beta = diag.params
    variance = diag.garch.forecast().variance.iloc[-1, 0] / diag.garch.model.scale**2
    shocks, volatility = news.lines[0].get_data()
    expected = omega + (alpha + gamma * (shocks < 0)) * shocks**2 + beta * variance
    assert_allclose(volatility**2, expected, rtol=1e-6)
    with pytest.raises(ValueError, match="lags must be below"):
        diag.plot_specification(lags=600)
