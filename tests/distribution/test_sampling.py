import numpy as np
import pytest
from scipy import stats

from hgmfam import hgm
from hgmfam.distribution import sampling


@pytest.mark.parametrize("c", [1.5 + 1e-12, 1.55, 2.0, 50.0, 1e200])
@pytest.mark.parametrize("strips", [8, 2048])
def test_long_samples_follow_the_law(c, strips, monkeypatch):
    # With few strips the caps and tails hold much of the mass, so an error in them shows.
    monkeypatch.setattr(sampling, "_STRIPS", strips)
    u = hgm.cdf(hgm.rvs(c, size=(300, 1000), random_state=np.random.default_rng(0)), c)
    assert u.shape == (300, 1000)
    counts = np.bincount((u.ravel() * 4096).astype(int), minlength=4096)
    assert stats.chisquare(counts).pvalue > 1e-3
    assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-3


def test_the_two_samplers_agree_and_take_any_seed():
    strips = hgm.rvs(1.8, size=300_000, random_state=1)
    mixture = hgm.rvs(1.8, size=200_000, random_state=2)
    assert stats.ks_2samp(strips, mixture).pvalue > 1e-3
    assert np.array_equal(strips, hgm.rvs(1.8, size=300_000, random_state=1))
