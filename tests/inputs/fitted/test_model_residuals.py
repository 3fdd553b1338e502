import copy
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from arch.univariate import ConstantMean, EWMAVariance, FixedVariance
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.regression.rolling import RollingOLS
from statsmodels.sandbox.regression.gmm import IV2SLS
from statsmodels.tsa import api as tsa
from statsmodels.tsa.forecasting.theta import ThetaModel

import hgmfam
from hgmfam import ReliabilityWarning, hgm_test
from hgmfam.inputs.fitted.arch_convergence import has_converged
from hgmfam.inputs.leverage import column_basis, predicted_size
from hgmfam.inputs.sample import prepare

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ModelWarning",
    "ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning",
)

N = 120
DATES = pd.date_range("2010", periods=N, freq="MS")
RNG = np.random.default_rng(0)
E = RNG.standard_normal(N)
X = sm.add_constant(pd.DataFrame(RNG.standard_normal((N, 2)), DATES, ["a", "b"]))
Y = (50 + X["a"] + E).rename("y")
WALK = pd.Series(100 + E.cumsum(), DATES, name="y")
WIDE = np.c_[np.ones(N), RNG.standard_normal((N, 11))]
DUMMIES = np.eye(N)[:, :10] + 1e-3 * WIDE[:, :10]
GROUPS = np.arange(N) // 6
SIGMA = 0.8 ** np.abs(np.subtract.outer(np.arange(N), np.arange(N)))
BOTH = pd.DataFrame({"y": Y, "a": X["a"]})


def sample_of(result):
    return prepare(result, ["lr"])


def with_gaps(series, *rows):
    return series.mask(np.isin(np.arange(N), rows))


@pytest.mark.parametrize(
    ("fit", "count"),
    [
        (lambda: sm.OLS(Y, X).fit(), 3),
        (lambda: sm.OLS(Y, X).fit().get_robustcov_results(), 3),
        (lambda: sm.WLS(Y, X, 1 + GROUPS).fit(), 3),
        (lambda: sm.GLS(Y, X, 1.0 + GROUPS).fit(), 3),
        (lambda: sm.GLS(Y, X, SIGMA).fit(), 3),
        (lambda: sm.GLSAR(Y, X, 2).iterative_fit(), 3),
        (lambda: tsa.AutoReg(Y, 2).fit(), 3),
        (lambda: tsa.ARDL(Y, 2, X[["a"]], 2).fit(), 6),
        (lambda: tsa.ARIMA(with_gaps(Y, 0, 50, 51), order=(1, 0, 1)).fit(), 4),
        (lambda: tsa.ARIMA(WALK, order=(1, 1, 0)).fit(), 2),
        (lambda: tsa.SARIMAX(WALK, order=(1, 1, 0), concentrate_scale=True).fit(disp=0), 2),
        (lambda: tsa.ETSModel(Y).fit(disp=0), 2),
        (lambda: tsa.ETSModel(Y, error="mul").fit(disp=0), 2),
    ],
)
def test_the_sample_gives_back_the_models_data_and_likelihood(fit, count):
    result = fit()
    sample = sample_of(result)
    normal = stats.norm.logpdf(sample.values, scale=np.sqrt(np.mean(sample.values**2))).sum()
    assert normal + sample.log_jacobian == pytest.approx(result.llf, abs=1e-3)
    assert sample.n_estimated == count
    assert_allclose(sample.endog, result.model.data.orig_endog.loc[sample.index])
    if sample.exog is not None:
        assert_allclose(sample.exog @ sample.coefficients, sample.fitted)


def test_an_autoregressions_errors_are_exact_at_the_start_and_after_gaps():
    phi = 0.98
    y = pd.Series(lfilter([1], [1, -phi], E) + 15 * phi ** np.arange(N), DATES)
    result = tsa.SARIMAX(with_gaps(y, 0, 60, 61)).filter([phi, 4.0])
    expected = y - phi * y.shift()
    expected.iloc[1] = y.iloc[1] * np.sqrt(1 - phi**2)
    expected.iloc[62] = (y.iloc[62] - phi**3 * y.iloc[59]) / np.sqrt(1 + phi**2 + phi**4)
    sample = sample_of(result)
    assert sample.dropped == 3
    assert_allclose(sample.series(), expected.drop(DATES[[0, 60, 61]]))


@pytest.mark.parametrize("gaps", [(), (0,), (0, 1, 2), (2,), (1, 6, 70)])
def test_a_gap_puts_off_a_diffuse_start(gaps):
    options = {"order": (0, 1, 0), "seasonal_order": (0, 1, 0, 4)}
    approximate, exact = (
        sample_of(tsa.SARIMAX(with_gaps(WALK, *gaps), use_exact_diffuse=e, **options).filter([1.0]))
        for e in (False, True)
    )
    assert exact.values.size == N - len(gaps) - 5
    assert approximate.index.equals(exact.index)
    assert_allclose(approximate.values, exact.values, atol=1e-2)


def test_a_fit_that_saved_memory_gives_the_same_errors():
    model = tsa.SARIMAX(with_gaps(Y - 50, 0, 9), order=(1, 0, 1))
    lean = model.fit(disp=0, low_memory=True)
    assert_allclose(sample_of(lean).values, sample_of(model.filter(lean.params)).values)


def test_recursive_residuals():
    result = sm.RecursiveLS(Y, X).fit()
    assert_allclose(
        stats.zscore(sample_of(result).values), stats.zscore(result.resid_recursive[3:])
    )


def test_rows_that_say_nothing_of_the_errors_are_left_out():
    assert sample_of(sm.WLS(Y, X, GROUPS).fit()).index.equals(DATES[6:])
    median = sm.QuantReg(Y, X).fit()
    on_the_line = median.resid.abs().nsmallest(3)
    assert on_the_line.max() < 1e-3
    assert sample_of(median).series().equals(median.resid.drop(on_the_line.index))


@pytest.mark.parametrize(
    "exog",
    [WIDE, DUMMIES, np.eye(N // 2).repeat(2, axis=0)],
    ids=["wide", "ten", "pairs"],
)
def test_the_predicted_size_tells_the_designs_that_distort(exog):
    basis = column_basis(exog)
    errors = np.random.default_rng(1).standard_normal((3000, N))
    pvalues = hgm_test(errors - errors @ basis @ basis.T, axis=1, calibration="finite").pvalue
    assert predicted_size([basis]) == pytest.approx(np.mean(pvalues < 0.05), rel=0.3)


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: sm.OLS(E, DUMMIES).fit(), "high leverage"),
        (lambda: tsa.AutoReg(E, 1, exog=np.eye(N)[:, 5:15]).fit(), "high leverage"),
        (lambda: tsa.AutoReg(E, 35).fit(), "36 parameters for 85"),
        (lambda: sm.RLM(E, WIDE).fit(), "robust regression with 12"),
        (lambda: sm.QuantReg(E, WIDE).fit(), "quantile regression with 12"),
        (lambda: sm.MixedLM(WALK, X, np.arange(N) // 2).fit(), "few rows per random effect"),
        (lambda: sm.GEE(Y, X, GROUPS).fit(), "within groups"),
        (lambda: IV2SLS(Y, X, X).fit(), "weak instruments"),
        (lambda: tsa.MarkovRegression(E, 2).smooth([0.9, 0.1, -1, 1, 1]), "mix the regimes"),
        (lambda: tsa.AutoReg(with_gaps(WALK, 9).values, 1, missing="drop").fit(), "closed gaps"),
        (lambda: tsa.ExponentialSmoothing(Y, use_boxcox=0.5).fit(), "Box-Cox"),
        (lambda: tsa.Holt(Y, initialization_method="heuristic").fit(), "initial trend"),
        (lambda: tsa.ARIMA(1e3 * WALK, order=(1, 1, 0)).filter([0.5, 1e5]), "too small for data"),
    ],
)
def test_residuals_that_would_mislead_get_a_warning_and_a_note(fit, message):
    result = fit()
    with pytest.warns(ReliabilityWarning, match=message):
        hgm_test(result)
    with pytest.warns(ReliabilityWarning):
        assert message in " ".join(map(str, sample_of(result).findings))


def test_regressors_given_as_exog_get_the_same_warning():
    with pytest.warns(ReliabilityWarning, match="high leverage"):
        hgmfam.HGMMinDist(E, DUMMIES)


def test_a_class_from_elsewhere_is_tested_with_a_warning():
    class Result:
        model, params, resid = object(), {"order": (1, 2)}, Y

    with pytest.warns(ReliabilityWarning, match="not known"):
        sample = sample_of(Result())
    assert sample.series().equals(Y)
    assert sample.coefficients is None


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: sm.Poisson(Y.round(), X).fit(disp=0), "counts or categories"),
        (lambda: sm.Logit(E > 0, X).fit(disp=0), "counts or categories"),
        (lambda: sm.GEE(Y, X, GROUPS, family=sm.families.Poisson()).fit(), "Poisson family"),
        (lambda: sm.PHReg(Y, X[["a"]]).fit(), "does not assume normal errors"),
        (lambda: sm.OLS(Y, X).fit_regularized(alpha=0.1), "shrunk"),
        (lambda: RollingOLS(Y, X, 20).fit(), "each window"),
        (lambda: ThetaModel(Y).fit(), "keeps no residuals"),
        (lambda: tsa.STL(Y).fit(), "two-sided smoother"),
        (lambda: tsa.STLForecast(Y, tsa.ARIMA).fit(), "two-sided smoother"),
        (lambda: sm.OLS(BOTH, X[["const"]]).fit(), "several variables"),
        (lambda: tsa.VAR(BOTH).fit(1), "one column"),
        (lambda: tsa.VECM(BOTH).fit(), "one column"),
        (lambda: (m := tsa.VARMAX(BOTH)).filter(m.start_params), "one row"),
        (lambda: sm.OLS(with_gaps(Y, 3), X).fit(), "not finite"),
        (lambda: sm.OLS(X["a"], X).fit(), "fits perfectly"),
    ],
)
def test_models_that_are_refused(fit, message):
    result = fit()
    with pytest.raises((TypeError, ValueError), match=message):
        hgm_test(result)


@pytest.mark.parametrize(
    "model",
    [sm.OLS(Y, X), sm.RLM(Y, X), sm.GLM(Y, X), tsa.AutoReg(Y, 1), tsa.ARIMA(Y)],
    ids=lambda model: type(model).__name__,
)
def test_a_result_without_its_data(model):
    result = copy.deepcopy(model).fit()
    result.remove_data()
    with pytest.raises(ValueError, match=r"remove_data\(\)"):
        hgm_test(result)


def test_a_holt_winters_result_saves_and_opens(tmp_path):
    result = tsa.ExponentialSmoothing(Y, trend="add", seasonal="add").fit(use_brute=False)
    res = hgmfam.HGMMinDist(result).fit()
    assert res.regression_params["smoothing_level"] == result.params["smoothing_level"]
    res.save(tmp_path / "fit.json")
    assert hgmfam.load(tmp_path / "fit.json").regression_params.equals(res.regression_params)


def test_our_own_result_stands_for_its_residuals():
    res = hgmfam.HGMMinDist(Y).fit()
    assert hgm_test(res).statistic == pytest.approx(res.statistic)


@pytest.mark.parametrize("unit", [1, 100])
def test_an_arch_result_in_the_users_units(unit):
    returns = hgmfam.example_returns()[:600] / unit
    result = arch_model(returns, mean="AR", lags=1, rescale=True).fit(disp="off", last_obs=500)
    sample = sample_of(result)
    llf = stats.norm.logpdf(sample.values).sum() + sample.log_jacobian
    assert llf == pytest.approx(result.loglikelihood + result.nobs * np.log(result.scale))
    assert_allclose(sample.endog, returns[1:500], atol=1e-12)
    assert (sample.n_estimated, sample.has_scale, sample.dropped) == (5, True, 0)


@pytest.mark.parametrize("unit", [1, 100])
def test_a_model_that_fits_badly_can_still_have_converged(unit):
    noise = np.random.default_rng(2).standard_normal(2000) / unit
    given = FixedVariance(np.full(2000, 9.0 / unit**2), unit_scale=True)
    models = [
        arch_model(0.3 / unit + noise, mean="Zero", rescale=True),
        arch_model(3 / unit + noise, mean="Zero", rescale=True),
        ConstantMean(noise, volatility=EWMAVariance(0.8), rescale=True),
        ConstantMean(noise, volatility=given, rescale=False),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert [has_converged(model.fit(disp="off")) for model in models] == [True] * 4


@pytest.mark.parametrize("options", [{}, {"vol": "EGARCH"}, {"power": 1.0}])
def test_a_fit_from_the_users_backcast_has_converged(options):
    model = arch_model(hgmfam.example_returns()[:600] / 10, rescale=False, **options)
    assert has_converged(model.fit(disp="off", backcast=0.2, tol=1e-10))


def test_a_risk_model_stands_for_its_standardised_residuals():
    returns = hgmfam.example_returns()[:600]
    result = hgmfam.RiskModel(returns, volatility="garch", distribution="t", lags=1).fit()
    assert tuple(hgm_test(result)) == tuple(hgm_test(result.std_resid))
    ours, archs = sample_of(result), sample_of(result.arch_result)
    assert (ours.source, ours.n_estimated, ours.has_scale) == (archs.source, 5, True)
    assert_allclose(ours.endog, returns[1:], atol=1e-12)
    assert ours.log_jacobian == pytest.approx(-np.log(result.conditional_volatility).sum())
