"""If one of these fails, arch has changed a private attribute: mend hgmfam/_arch_private.py."""

import ast
import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch.univariate import (
    ARX,
    GARCH,
    HARX,
    LS,
    ConstantMean,
    Distribution,
    SkewStudent,
    StudentsT,
    ZeroMean,
)
from arch.univariate.volatility import VolatilityProcess

from hgmfam import ComponentGARCH, GenHGMDistribution, HGMDistribution, _arch_private

Y = np.random.default_rng(0).standard_normal(200)
HOOKS = {
    VolatilityProcess: {"_analytic_forecast", "_simulation_forecast", "_check_forecasting_method"},
    Distribution: {"_simulator"},
}


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name != "_abc_impl"


def test_arch_still_keeps_the_hold_back_in_model_hold_back():
    assert _arch_private.hold_back(ARX(Y, lags=[1, 4])) == 4
    assert _arch_private.hold_back(ARX(Y, lags=1, hold_back=7)) == 7


def test_arch_still_keeps_the_transformed_backcast_in_model_backcast():
    result = ConstantMean(Y, volatility=GARCH(power=1.0)).fit(disp="off", backcast=9.0)
    assert _arch_private.fitted_backcast(result.model) == pytest.approx(3.0)


def test_arch_still_keeps_the_spans_of_lags_in_model_lags():
    assert _arch_private.lag_spans(HARX(Y, lags=[1, 5])).tolist() == [[0, 1], [0, 5]]
    assert _arch_private.lag_spans(ARX(Y, lags=[1, 5])).tolist() == [[0, 1], [4, 5]]
    assert _arch_private.lag_spans(ConstantMean(Y)).size == 0


def test_arch_still_draws_from_distribution_generator():
    original = StudentsT(seed=1)
    seeded = _arch_private.drawing_from(original, np.random.default_rng(5))
    np.testing.assert_array_equal(seeded.simulate([6.0])(4), StudentsT(seed=5).simulate([6.0])(4))
    np.testing.assert_array_equal(original.simulate([6.0])(4), StudentsT(seed=1).simulate([6.0])(4))


def test_arch_still_keeps_the_regressors_as_given_in_model_x_original():
    x = pd.Series(Y**2)[::-1]
    assert _arch_private.regressor_labels(LS(Y, x)).equals(x.index)
    assert _arch_private.regressor_labels(LS(Y, Y**2)) is None


def test_arch_still_reads_future_regressors_in_model_reformat_forecast_x():
    model = LS(Y, np.column_stack([Y[::-1], Y**2]))
    ahead = _arch_private.future_regressors(model, {"x1": [4.0, 5, 6], "x0": [1.0, 2, 3]}, 3)
    assert ahead.tolist() == [[1, 4], [2, 5], [3, 6]]


@pytest.mark.parametrize("ours", [ComponentGARCH, HGMDistribution, GenHGMDistribution])
def test_arch_still_has_the_private_hooks_that_our_plug_ins_fill(ours):
    base = VolatilityProcess if ours is ComponentGARCH else Distribution
    hooks = HOOKS[base]
    assert {name for name in base.__abstractmethods__ if is_private(name)} == hooks
    own = {name for each in ours.__mro__[: ours.__mro__.index(base)] for name in vars(each)}
    assert {name for name in own if is_private(name) and hasattr(base, name)} == hooks
    for hook in hooks:
        theirs = list(inspect.signature(getattr(base, hook)).parameters)
        assert list(inspect.signature(getattr(ours, hook)).parameters)[: len(theirs)] == theirs


def test_arch_still_hands_an_asymmetric_process_the_share_of_variance_below_zero():
    model = ZeroMean(Y, volatility=ComponentGARCH(), distribution=SkewStudent())
    left, right = (
        model.fix([0.1, 0.2, 0.0, 1.0, 0.98, 0.8, 6, skew]).forecast(horizon=2).variance.iloc[-1]
        for skew in (-0.5, 0.5)
    )
    assert left["h.1"] == right["h.1"]
    assert left["h.2"] > right["h.2"]


def test_no_other_file_reads_archs_private_attributes():
    result = ARX(Y, lags=1, volatility=GARCH(), distribution=StudentsT()).fit(disp="off")
    parts = (result, result.model, result.model.volatility, result.model.distribution)
    private = {name for part in parts for name in dir(part) if is_private(name)}
    found = []
    for path in Path(_arch_private.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and node.attr in private:
                if ast.unparse(node.value) != "self" and path.name != "_arch_private.py":
                    found.append(f"{path.name}: {ast.unparse(node)}")
            elif isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "arch":
                names = [*node.module.split("."), *(alias.name for alias in node.names)]
                found += [f"{path.name}: {name}" for name in names if is_private(name)]
    assert not found


def test_the_recursion_gives_a_fits_residuals_and_variances():
    result = ARX(Y, lags=1, volatility=ComponentGARCH()).fix(
        [0.1, 0.2, 1, 0.3, 0.1, 0.4, 0.97, 0.8]
    )
    backcast = _arch_private.fitted_backcast(result.model)
    residuals, variance = _arch_private.recursion(result.model, slice(1, len(Y)), backcast)(
        result.params.to_numpy()
    )
    assert np.allclose(residuals / variance**0.5, np.asarray(result.std_resid)[1:])
