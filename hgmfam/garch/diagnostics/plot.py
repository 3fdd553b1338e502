"""The two figures of GARCH diagnostics, with four panels each."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np
import pandas as pd
from arch.univariate import FixedVariance
from matplotlib.figure import Figure
from scipy import stats

from hgmfam import plotting
from hgmfam._typing import Array, Panels
from hgmfam.distribution.location_scale import mean_and_sd
from hgmfam.forecast.innovations import Innovations
from hgmfam.garch.diagnostics.forecasting import hgm_shape
from hgmfam.garch.diagnostics.specification import autocorrelations
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.plotting.risk import plot_autocorrelations, plot_news_impact


def plot_diagnostics(
    days: pd.DataFrame, ordered: Array, fitted: Innovations, axes: Panels | None
) -> Figure:
    """`days` has the columns returns, volatility and var; `ordered` holds the sorted residuals."""
    figure, (top_left, top_right, tail, qq) = plotting.panels(axes, 2, 2)
    plotting.plot_volatility(days["volatility"], ax=top_left)
    plotting.plot_exceptions(days["returns"], days["var"], ax=top_right, label="1% VaR, in sample")
    c = hgm_shape(fitted)
    label = fitted.label if c is None else f"HGM, c = {c:.3f}"
    distributions = {
        "Gaussian": stats.norm(*mean_and_sd(ordered)),
        label: SimpleNamespace(cdf=fitted.cdf, sf=lambda z: 1 - fitted.cdf(z), ppf=fitted.ppf),
    }
    plotting.plot_tail(ordered, distributions, ax=tail)
    plotting.plot_qq(ordered, distributions, ax=qq)
    tail.set_title("Tails of the standardised residuals")
    qq.set_title("Quantiles of the standardised residuals")
    return figure


def plot_specification(fit: ArchFit, lags: int, axes: Panels | None) -> Figure:
    """The autocorrelations of z and of its square, the news impact curve and a Q-Q plot."""
    figure, (levels, squares, news, qq) = plotting.panels(axes, 2, 2)
    z, model = fit.likelihood.z, fit.arch_result.model
    of_z, of_squares = autocorrelations(z, lags)
    plot_autocorrelations(of_z, z.size, "Standardised residuals", ax=levels)
    plot_autocorrelations(of_squares, z.size, "Squared standardised residuals", ax=squares)
    if isinstance(model.volatility, FixedVariance):
        news.set(title="No news impact: the variances are given", xticks=[], yticks=[])
    else:
        shocks = np.linspace(-4, 4, 41) * fit.likelihood.volatility[-1] / model.scale
        plot_news_impact(shocks, fit.volatility_after(shocks), ax=news)
    plotting.plot_qq(z, {fit.innovations.label: fit.innovations}, ax=qq)
    qq.set_title("Quantiles under the model's distribution")
    return figure
