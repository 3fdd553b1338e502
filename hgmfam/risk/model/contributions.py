"""Splitting a portfolio's VaR and ES among its holdings, by Euler's rule."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hgmfam._typing import Array
from hgmfam.inputs.history import History

# The shares are the mean of those from a short and a long exponentially weighted covariance.
_DECAYS = np.array([0.96, 0.995])
_MOST_ROWS = 12  # in a summary or a plot


def why_no_contributions(history: History) -> str:
    """Why the risk cannot be split among holdings; empty if it can."""
    if history.position.weights is None:
        return (
            "There are no contributions, as this is one series and not a portfolio. Give "
            "RiskModel a column of returns for each asset, and weights=."
        )
    if history.assets is None:
        return (
            "There are no contributions, as this portfolio was saved by an earlier release, which "
            "did not keep the returns of its assets. Fit RiskModel to those returns again."
        )
    return ""


def split_risk(history: History, lags: int, var: float, es: float) -> pd.DataFrame:
    """
    Each holding's weight, its share of the variance, and its part of the next day's VaR and ES.

    A part is the holding's expected loss, given that the portfolio loses `var` or `es`. That is
    its share of the portfolio's unexpected loss, less its own expected gain. Any regressors in
    `history` must reach the next day.
    """
    position = history.position
    assert history.assets is not None and position.weights is not None
    held = position.held
    gains = history.assets.to_numpy()[lags:] * held.to_numpy()
    design = [np.ones(len(gains) + 1), *history.predictors(lags, len(history) + 1)]
    shares, means = shares_and_means(gains, np.column_stack(design))
    shares[np.abs(shares) < 1e-14] = 0.0  # the rounding error of an asset with a constant return
    var_parts, es_parts = (shares * (loss + means.sum()) - means for loss in (var, es))
    table = pd.DataFrame({"weight": held, "share": shares, "var": var_parts, "es": es_parts})
    # Adding zero turns -0.0 into 0.0.
    table = table.reindex(position.weights.index, fill_value=0.0) + 0.0
    if np.isnan(var):  # The fit failed.
        table[["share", "var"]] = np.nan
    if np.isnan(es):
        table["es"] = np.nan
    return table if table.index.nlevels > 1 else table.rename_axis("holding")


def shares_and_means(gains: Array, design: Array) -> tuple[Array, Array]:
    """
    Each holding's share of the portfolio's variance, and its expected gain, for the next day.

    `gains` has a column for each holding. `design` holds the regressors of their means, with one
    more row for the next day. A share is the covariance of a holding's residual with that of
    the portfolio, over the portfolio's variance. So no covariance matrix is needed.
    """
    design = design / np.linalg.norm(design, axis=0)  # so that their units do not matter
    coefficients = np.linalg.pinv(design[:-1]) @ gains
    residuals = gains - np.dot(design[:-1], coefficients)
    weights = _DECAYS[:, None] ** np.arange(len(gains))[::-1]
    covariances = (weights * residuals.sum(axis=1)) @ residuals
    shares = covariances / covariances.sum(axis=1, keepdims=True)
    return shares.mean(axis=0), design[-1] @ coefficients


def _holding_names(index: pd.Index) -> list[str]:
    """The holdings as text. A bare number would be mistaken for a figure."""
    if index.nlevels > 1:
        return [" ".join(map(str, levels)) for levels in index]
    return [f"asset {name}" if isinstance(name, int) else str(name) for name in index]


def largest_parts(contributions: pd.DataFrame) -> pd.DataFrame:
    """The holdings in order of their VaR. If there are many, the smallest parts share one row."""
    held = contributions[contributions["weight"] != 0]
    held = held.set_axis(_holding_names(held.index))
    if len(held) <= _MOST_ROWS:
        return held.sort_values("var", ascending=False)
    by_size = held.sort_values("var", ascending=False, key=abs)
    shown, rest = by_size.iloc[: _MOST_ROWS - 1], by_size.iloc[_MOST_ROWS - 1 :]
    others = rest.sum(skipna=False).to_frame(f"{len(rest)} others").T
    return pd.concat([shown.sort_values("var", ascending=False), others])
