import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from hgmfam import RiskModel

pytestmark = pytest.mark.filterwarnings("ignore::hgmfam.HGMWarning")


def refits_and_fits(returns, window, **options):
    rolled = RiskModel(returns, **options).rolling(0.01, start=window, window=window).var[0.01]
    days = range(window, len(returns), 20)
    fits = [RiskModel(returns[day - window : day], **options).fit() for day in days]
    return rolled.to_numpy()[::20], np.array([fit.value_at_risk() for fit in fits])


def test_a_refit_leaves_a_maximum_that_another_has_overtaken(sp500):
    returns = sp500[:"2017-11-17"][-801:]
    rolled, fitted = refits_and_fits(returns, 500, volatility="garch", distribution="normal")
    assert rolled == pytest.approx(fitted, rel=1e-9)


@pytest.mark.parametrize(
    ("volatility", "distribution", "window"),
    [
        ("garch", "hgm", 250),
        ("gjr", "skewt", 250),
        ("gjr", "evt", 1100),
        ("garch", "normal", 1100),
        ("ewma", "genhgm", 250),
        ("constant", "t", 250),
    ],
)
def test_refits_agree_with_fits_where_the_likelihood_is_flat(volatility, distribution, window):
    returns = np.random.default_rng(1).standard_t(5, window + 100)
    options = {"volatility": volatility, "distribution": distribution}
    rolled, fitted = refits_and_fits(returns, window, **options)
    assert rolled == pytest.approx(fitted, rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_is_as_good_as_archs_from_any_start(seed):
    returns = np.random.default_rng(seed).standard_t(4, 300)
    ours = RiskModel(returns, volatility="garch", distribution="normal").fit()
    model = arch_model(returns, rescale=False)
    for alpha, beta in [(0.002, 0.995), (0.05, 0.9), (0.2, 0.05)]:
        start = np.array([0, returns.var() * (1 - alpha - beta), alpha, beta])
        assert ours.llf > model.fit(starting_values=start, disp="off").loglikelihood - 1e-3


def test_a_refit_on_a_longer_window_finds_the_maximum_that_an_outlier_creates(shared_data):
    returns = pd.read_csv(shared_data / "panel" / "crypto_eth.csv")["ret"][1824:2866]
    rolled, fitted = refits_and_fits(returns, 1001, volatility="garch", distribution="normal")
    assert rolled == pytest.approx(fitted, rel=1e-3)
    # arch gives 8.468 at the higher maximum, and 7.026 at one that is 13 lower in log-likelihood.
    assert rolled[-1] == pytest.approx(8.468, rel=1e-3)


@pytest.mark.parametrize("volatility", ["egarch", "aparch"])
def test_a_kink_does_not_shrink_the_standard_error_of_the_mean(volatility, sp500):
    fit = RiskModel(sp500, volatility=volatility, distribution="normal").fit()
    weighted_mean_error = np.sum(fit.conditional_volatility**-2.0) ** -0.5
    assert fit.bse["mu"] == pytest.approx(weighted_mean_error, rel=0.25)


def test_a_maximum_on_a_cusp_is_found(sp500):
    ours = RiskModel(sp500[-1000:], volatility="aparch", distribution="normal").fit()
    assert ours.converged and ours.params["delta"] < 1
    theirs = arch_model(sp500[-1000:], vol="APARCH", o=1).fit(disp="off")
    assert ours.llf == pytest.approx(theirs.loglikelihood, abs=0.02)
