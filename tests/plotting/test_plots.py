import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import hgmfam
from hgmfam.plotting.canvas import as_png, off_screen

RETURNS = hgmfam.example_returns()[-600:].rename(r"US$ \frac{ in $")


@pytest.mark.parametrize(
    ("make", "panels"),
    [
        (lambda: hgmfam.HGMMinDist(RETURNS, standardize="moments").fit().plot_diagnostics, 4),
        (lambda: hgmfam.HGMLikelihood(RETURNS, c_max=100).fit().plot_diagnostics, 4),
        (lambda: hgmfam.compare_distributions(RETURNS[:150]).plot, 2),
        (lambda: hgmfam.garch_diagnostics(RETURNS.to_numpy(), mean="AR", lags=1).plot, 4),
        (lambda: hgmfam.backtest(RETURNS.to_period("D"), np.full(600, 2.0)).plot, 2),
        (lambda: hgmfam.power_study([2, 3, 4, 5], [20, 40], replications=20, seed=0).plot, 4),
    ],
)
@pytest.mark.filterwarnings("ignore::hgmfam.exceptions.UpperBoundWarning")
def test_plots_draw_on_new_or_given_axes(make, panels):
    plot = make()
    assert len(plot().axes) == panels
    figure, axes = pyplot.subplots(panels)
    assert plot(axes) is figure
    assert all(ax.has_data() for ax in figure.axes)
    assert as_png(figure).startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="Axes"):
        plot("axes")


def test_the_lines_are_the_fitted_law_and_the_exceptions():
    res = hgmfam.HGMMinDist(RETURNS).fit()
    x, y = res.plot_diagnostics().axes[0].lines[1].get_data()
    assert_allclose(y, res.dist.pdf(x))
    result = hgmfam.backtest(RETURNS, pd.Series(2.0, RETURNS.index))
    assert_allclose(result.plot().axes[0].lines[2].get_ydata(), RETURNS[RETURNS < -2])


def test_the_panels_of_a_report_are_arranged_without_overlap():
    left, right = off_screen(2)
    figure = hgmfam.backtest(RETURNS, np.full(600, 2.0)).plot([left, right])
    assert as_png(figure).startswith(b"\x89PNG")
    assert not left.get_tightbbox().overlaps(right.get_tightbbox())
