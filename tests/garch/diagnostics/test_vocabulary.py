import numpy as np
import pytest

from hgmfam import ReliabilityWarning, RiskModel, example_returns, garch_diagnostics
from hgmfam.garch.registry import DISTRIBUTIONS, VOLATILITIES

R = example_returns("sp500")[-1000:]


@pytest.mark.parametrize(
    ("ours", "of_arch"),
    [
        ({"volatility": "garch"}, {}),
        ({"volatility": "gjr", "distribution": "t"}, {"o": 1, "dist": "t"}),
        ({"volatility": "egarch", "lags": 1}, {"vol": "EGARCH", "o": 1, "lags": 1}),
        ({"volatility": "ARCH", "p": 3}, {"vol": "ARCH", "p": 3}),
    ],
)
def test_both_vocabularies_give_one_result(ours, of_arch):
    assert garch_diagnostics(R, **ours).to_dict() == garch_diagnostics(R, **of_arch).to_dict()


@pytest.mark.parametrize(
    ("volatility", "distribution"),
    [(name, "normal") for name in VOLATILITIES]
    + [("garch", name) for name in DISTRIBUTIONS if name != "normal"],
)
@pytest.mark.filterwarnings("ignore:The Cornish-Fisher")
def test_each_name_is_the_model_that_riskmodel_fits(volatility, distribution):
    names = {"volatility": volatility, "distribution": distribution}
    res = RiskModel(R, prior=None, **names).fit()
    diag = garch_diagnostics(R, innovations="model", **names)
    assert diag.params.index.equals(res.params.index)
    # The two start their recursions differently.
    assert diag.value_at_risk(0.025) == pytest.approx(res.value_at_risk(0.025), rel=0.03)


def test_a_cornish_fisher_expansion_that_is_not_monotone_gets_a_warning():
    returns = np.random.default_rng(0).standard_t(2.5, 1000)
    diag = garch_diagnostics(returns, volatility="constant", distribution="cornish-fisher")
    assert "not monotone" in " ".join(diag.summary().notes)
    with pytest.warns(ReliabilityWarning, match="not monotone"):
        diag.value_at_risk()


def test_a_distribution_of_the_residuals_gives_the_risk_by_default():
    diag = garch_diagnostics(R, distribution="empirical")
    assert diag.params.equals(garch_diagnostics(R).params)
    assert diag.to_dict()["innovations_law"] == "empirical"
    assert [row["exceedances"] for row in diag.to_dict()["risk"]] == [25, 10]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"volatility": "gjr", "vol": "GARCH"}, TypeError, "Pass only volatility"),
        ({"distribution": "t", "dist": "t"}, TypeError, "Pass only distribution"),
        ({"volatility": "gjrr"}, ValueError, "volatility must be .* Did you mean 'gjr'"),
        ({"distribution": 3}, ValueError, "distribution must be one of"),
        ({"volatility": "gjr", "o": 0}, ValueError, "o cannot be 0"),
        ({"volatility": "component", "o": 1}, ValueError, "takes no o"),
        ({"distribution": "evt", "innovations": "hgm"}, ValueError, "Pass one of the two"),
        ({"volatilty": "gjr"}, TypeError, "Did you mean 'volatility'"),
    ],
)
def test_names_that_conflict_or_are_unknown(options, error, message):
    with pytest.raises(error, match=message):
        garch_diagnostics(R, **options)


def test_names_cannot_change_a_fitted_model():
    with pytest.raises(TypeError, match=r"\['volatility'\] cannot change"):
        garch_diagnostics(RiskModel(R).fit(), volatility="gjr")


def test_one_fit_has_one_persistence_and_the_other_definition_is_explained():
    res = RiskModel(R, volatility="gjr", prior=None).fit()
    for diag, figure in ((garch_diagnostics(res), 1), (garch_diagnostics(R, volatility="gjr"), 0)):
        alpha, gamma, beta = diag.params[["alpha[1]", "gamma[1]", "beta[1]"]]
        z = diag.filtered.sample.values
        both = [alpha + gamma * share + beta for share in (0.5, np.average(z < 0, weights=z**2))]
        assert diag.persistence == pytest.approx(both[figure])
        (note,) = (str(each) for each in diag.findings if each.code == "persistence_definitions")
        assert all(f"{value:.4f}" in note for value in both)
        assert note.endswith(("first.", "second.")[figure])
    assert garch_diagnostics(res).persistence == res.persistence
    assert "persistence" not in " ".join(garch_diagnostics(R).summary().notes)


def test_ewma_takes_the_decay_that_risk_model_takes():
    options = {"volatility": "ewma", "distribution": "normal", "decay": 0.97}
    found = garch_diagnostics(R, innovations="model", **options).value_at_risk(0.01)
    assert found == pytest.approx(2.326348 * (R**2).ewm(alpha=0.03).mean().iloc[-1] ** 0.5)
    assert found == pytest.approx(RiskModel(R, **options).fit().value_at_risk(0.01))
    with pytest.raises(ValueError, match="decay has no effect with the volatility model 'garch'"):
        garch_diagnostics(R, decay=0.97)
    with pytest.raises(ValueError, match="decay must be"):
        garch_diagnostics(R, volatility="ewma", decay=1)


@pytest.mark.parametrize("volatility", ["gjr", "component"])
def test_only_the_starting_variance_separates_the_fit_from_that_of_risk_model(volatility):
    returns = example_returns("sp500").loc["2007"]
    options = {"volatility": volatility, "distribution": "normal"}
    expected = RiskModel(returns, prior=None, **options).fit()
    from_default_start = garch_diagnostics(returns, **options).garch.model.fit(disp="off")
    assert from_default_start.loglikelihood == pytest.approx(expected.llf, abs=1e-3)
    found = garch_diagnostics(from_default_start, innovations="model").value_at_risk(0.01)
    assert found == pytest.approx(expected.value_at_risk(0.01), rel=1e-3)
