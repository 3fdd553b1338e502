import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

from hgmfam import absolute_moment, characteristic_function, hgm, quantile_ratio, tail_ratio


@pytest.mark.parametrize("c", [1.5 + 1e-8, 1.6, 2.5, 8.0, 101.5])
def test_characteristic_function_matches_tricomis_form(c):
    t = np.array([1e-6, 0.01, -0.5, 1, 3, 10, 25])
    with mp.workdps(40):
        shape, halves = mp.mpf(c), [mp.mpf(v) ** 2 / 2 for v in t]
        expected = [
            mp.gamma(shape - 0.5) * mp.exp(-h) * mp.hyperu(shape - 1.5, 0, h) for h in halves
        ]
    assert_allclose(characteristic_function(t, c), np.array(expected, dtype=float), rtol=1e-12)


def test_characteristic_function_at_its_edges():
    assert_array_equal(characteristic_function([0, 1e200, np.inf], 2.0), [1, 0, 0])
    assert characteristic_function(2.0, 1.5) == np.exp(-2)


@pytest.mark.parametrize(("r", "c"), [(-0.5, 2), (0, 3), (1, 1.6), (1.5, 2.5), (4, 1.5)])
def test_absolute_moments_match_quadrature(r, c):
    parts = [
        integrate.quad(lambda z: 2 * z**r * hgm.pdf(z, c), *r_)[0] for r_ in ((0, 1), (1, np.inf))
    ]
    assert absolute_moment(r, c) == pytest.approx(sum(parts), rel=1e-7)


def test_absolute_moments_that_diverge():
    assert_array_equal(absolute_moment([-1, 2, 3], 1.6), np.inf)


def test_the_papers_correction_factors():
    published = [
        [1.300, 1.583, 2.108, 2.584],
        [1.785, 2.538, 3.958, 5.277],
        [3.491, 5.910, 10.553, 14.960],
        [11.181, 21.167, 40.591, 59.337],
        [56.071, 110.428, 217.086, 321.133],
    ]
    ours = tail_ratio(np.arange(2, 4.1, 0.5)[:, None], [1.55, 1.6, 1.7, 1.8])
    assert_array_equal(ours.round(3), published)


def test_the_papers_var_ratios():
    q = [0.99, 0.995, 0.999]
    assert_array_equal(hgm.ppf(q, 1.8).round(3), [4.031, 5.579, 12.291])
    assert_array_equal(quantile_ratio(q, 1.8).round(2), [1.73, 2.17, 3.98])
    assert quantile_ratio(0.5, 2) == pytest.approx(quantile_ratio(0.5 + 1e-7, 2))


@pytest.mark.parametrize(
    "function", [characteristic_function, absolute_moment, tail_ratio, quantile_ratio]
)
def test_invalid_shapes_labels_and_text(function):
    values = function(0.3, pd.Series({"bad": 1.4, "good": 2.0}))
    assert np.isnan(values["bad"])
    assert values["good"] == function(0.3, 2.0)
    with pytest.raises(TypeError, match="real number"):
        function("0.3", 2)
