import csv
import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.iolib.summary import Summary

from hgmfam import HGMLikelihood, HGMMinDist, compare_distributions, example_returns, hgm_test

NORMAL = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(500) + 0.5) / 500))


def words(summary):
    return " ".join(str(summary).split())


def test_the_summary_fits_one_screen_and_says_what_matters():
    summary = HGMMinDist(example_returns()).fit().summary()
    lines = str(summary).splitlines()
    assert isinstance(summary, Summary)
    assert len(lines) <= 40
    assert max(map(len, lines)) < 80
    assert str(summary).isascii()
    for phrase in (
        "Normality is rejected",
        "asymptotic",
        "finite-sample p < 0.0001",
        "bias c and the VaR downwards",
        "For risk figures use GenHGMLikelihood",
        "volatility clustering",
        "The 5% VaR is too low: it has 406 exceedances, against 252 expected",
    ):
        assert phrase in words(summary)


def test_calm_normal_data_get_no_alarms():
    text = words(HGMLikelihood(NORMAL).fit().summary())
    assert "not rejected" in text
    assert "AIC" in text
    assert not any(
        phrase in text
        for phrase in ("clustering", "VaR is too", "skewed", "bias", "asymptotic", "But it is")
    )


def test_the_verdict_follows_the_finite_sample_pvalue():
    samples = np.random.default_rng(0).standard_normal((200, 25))
    asymptotic, finite = (
        hgm_test(samples, axis=1, calibration=c).pvalue for c in ("asymptotic", "finite")
    )
    x = samples[(asymptotic < 0.05) & (finite > 0.05)][0]
    assert "not rejected" in HGMMinDist(x).fit().summary().verdict


def test_the_verdict_mentions_what_the_directed_test_misses():
    verdict = HGMMinDist(np.random.default_rng(0).chisquare(3, 500) - 3).fit().summary().verdict
    assert "not rejected" in verdict
    assert "But it is rejected by Jarque-Bera" in verdict


@pytest.mark.parametrize("make", [lambda x: HGMMinDist(x).fit(), compare_distributions])
def test_a_users_text_stays_text(make):
    summary = make(pd.Series(NORMAL, name="=1+<b>S&P_500</b> 5% \\input{x} $\x1b[2J")).summary()
    assert "<b>" not in summary.as_html() + "".join(table.as_html() for table in summary.tables)
    assert "&lt;b&gt;S&amp;P_500" in summary._repr_html_()
    assert r"S\&P\_500" in summary.as_latex()
    assert r"5\% \textbackslash{}input\{x\} \$" in summary.as_latex()
    assert "\x1b" not in summary.as_text()
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert any("S&P_500" in cell for cell in cells)
    assert not any(cell.startswith(("=", "@", "'-")) for cell in cells)


def test_a_level_below_the_resolution_is_not_called_an_acceptance():
    verdict = HGMMinDist(example_returns()).fit().summary(alpha=1e-6).verdict
    assert "cannot be computed" in verdict
    assert "not rejected" not in verdict
