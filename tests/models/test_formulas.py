import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from hgmfam import GenHGMLikelihood, HGMLikelihood

RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2020", periods=200)
DATA = pd.DataFrame({"y": RNG.standard_t(4, 200), "x": RNG.standard_normal(200)}, DAYS)
DATA["sector"] = RNG.choice(list("abc"), 200)
DATA.loc[DAYS[5], "x"] = DATA.loc[DAYS[9], "sector"] = np.nan
dated = pd.Series(RNG.standard_normal(200), DAYS)
plain = RNG.standard_normal(200)


def assert_same(ours, theirs):
    pd.testing.assert_series_equal(ours.regression_params, theirs.params)
    assert_allclose(ours.sample.values, theirs.resid, atol=1e-10)
    assert ours.resid.index.equals(theirs.resid.index)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ C(y.index.month)",
        "y ~ x * C(DATA.index.day_of_week)",
        "y ~ I(y.index >= '2020-06-01')",
        "y ~ dated",
        "y ~ dated.shift() + plain + sector",
        "dated ~ x",
        "y ~ y.shift() + np.abs(x)",
        "y ~ y.rolling('7D').mean().shift()",
        "y ~ y.groupby(y.index.month).transform('std')",
        "I(y - dated) ~ 0 + C(sector, Treatment('b')):x",
        "y ~ bs(plain, df=4) + center(dated)",
        "y ~ 1",
    ],
)
def test_formulas_agree_with_statsmodels(formula):
    assert_same(HGMLikelihood.from_formula(formula, DATA).fit(), smf.ols(formula, DATA).fit())


@pytest.mark.parametrize(
    ("formula", "data", "subset"),
    [
        ("y ~ x + C(y.index.month)", DATA, DAYS.month < 6),
        ("y ~ x + C(y.index.month)", DATA.set_axis(DAYS[:100].repeat(2)), None),
        ("y ~ X", {"y": DATA["y"], "X": RNG.standard_normal((200, 2))}, None),
        ("y ~ I(k * dated)", {"y": DATA["y"], "k": 3}, None),
    ],
)
@pytest.mark.filterwarnings("ignore:Using dict data")  # from statsmodels
def test_other_forms_of_data_agree_with_statsmodels(formula, data, subset):
    ours = HGMLikelihood.from_formula(formula, data, subset).fit()
    assert_same(ours, smf.ols(formula, data, subset).fit())


@pytest.mark.parametrize("model", [HGMLikelihood, GenHGMLikelihood])
def test_predictions_see_the_dates_of_the_new_rows(model):
    res = model.from_formula("y ~ C(x.index.month % 2) + x", DATA).fit()
    for result in (res, pickle.loads(pickle.dumps(res))):
        predicted = result.predict(DATA[["x"]][::5])
        assert_allclose(predicted, res.fittedvalues.reindex(DAYS[::5]))


def test_a_matrix_in_a_dict_predicts():
    matrix = np.column_stack([plain, dated])
    res = HGMLikelihood.from_formula("y ~ X", {"y": DATA["y"], "X": matrix}).fit()
    assert_allclose(res.predict({"X": matrix[:3]}), res.fittedvalues[:3])


def test_an_outside_series_on_other_dates_is_refused_with_a_remedy():
    backwards = dated[::-1]
    with pytest.raises(ValueError, match=r"data\.assign"):
        HGMLikelihood.from_formula("y ~ backwards", DATA)
    res = HGMLikelihood.from_formula("y ~ backwards", DATA.assign(backwards=backwards)).fit()
    assert_allclose(res.regression_params, smf.ols("y ~ dated", DATA).fit().params)
    with pytest.raises(ValueError, match="variables of"):
        HGMLikelihood.from_formula("y ~ dated", DATA).fit().predict(DATA.shift(200, freq="B"))


def test_an_outside_series_numbered_from_zero_is_matched_by_position():
    numbered = pd.Series(plain)  # noqa: F841
    res = HGMLikelihood.from_formula("y ~ numbered", DATA).fit()
    assert_allclose(res.regression_params, smf.ols("y ~ plain", DATA).fit().params)
    assert res.resid.index.equals(DAYS)
