import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from hgmfam.inference.multiple_tests import holm


@pytest.mark.parametrize("count", [1, 10, 500])
def test_it_is_statsmodels_holm(count):
    pvalues = np.random.default_rng(count).random(count) ** 12
    pvalues[1:5] = [0.0, 1e-300, 1.0, 1.0][: count - 1]
    assert_allclose(holm(pvalues), multipletests(pvalues, method="holm")[1], rtol=1e-13)


@pytest.mark.parametrize("count", [2, 4, 5, 8, 10])
def test_a_pvalue_on_the_boundary_stays_there(count):
    assert holm([0.05 / count] + [0.9] * (count - 1)).tolist() == [0.05] + [
        min(0.9 * (count - 1), 1)
    ] * (count - 1)
