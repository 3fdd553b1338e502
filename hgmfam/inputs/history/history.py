"""`History`, which keeps everything that a forecast rests on aligned in time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hgmfam._typing import Array, Data
from hgmfam.inputs.history.calendar import Calendar, label_text
from hgmfam.inputs.history.position import Position
from hgmfam.inputs.history.proxy.scaling import scaled_proxy
from hgmfam.inputs.history.regressors import forecast_regressors, future_regressors


@dataclass(frozen=True, eq=False)
class History:
    """
    Everything that a forecast rests on. Day t is row t, and day ``len(history)`` is the next one.

    Use `before` to take the past, so that the parts stay aligned and the future stays hidden.
    "Day" stands for one period of the returns, whose real name is in `calendar`.
    """

    #: The position's gains in time order, without missing values.
    returns: pd.Series
    #: A row of regressors for each return, followed by the rows of any later days. A day's row is
    #: known before that day's return.
    x: pd.DataFrame | None = None
    #: The columns of `x` whose rows are not known any earlier than that.
    uncertain: tuple[int, ...] = ()
    position: Position = field(default_factory=Position)
    #: For a portfolio, the returns of the assets that it holds.
    assets: pd.DataFrame | None = None
    #: A measure of the variance of each return, in any units; NaN where there is none. It is known
    #: at the same time as the return.
    variance_proxy: Array | None = None

    def __len__(self) -> int:
        return len(self.returns)

    @cached_property
    def calendar(self) -> Calendar:
        """The frequency of the returns, and the dates that come next."""
        return Calendar(self.returns.index)

    def predictors(self, lags: int, stop: int) -> list[Array]:
        """Each lag of the returns and then each regressor, on the days from `lags` up to `stop`."""
        returns = self.returns.to_numpy()
        lagged = [returns[lags - lag : stop - lag] for lag in range(1, lags + 1)]
        return lagged if self.x is None else [*lagged, *self.x.to_numpy()[lags:stop].T]

    @cached_property
    def scaled_proxy(self) -> Array:
        """The variance proxy in the units of the squared returns, with no missing values."""
        assert self.variance_proxy is not None
        return scaled_proxy(self.returns.to_numpy(), self.variance_proxy)

    @property
    def days_ahead(self) -> float:
        """The number of days after the last return that have the regressors known in advance."""
        if self.x is None:
            return np.inf
        known = np.delete(self.x.to_numpy()[len(self) :], self.uncertain, axis=1)
        return int(np.logical_and.accumulate(np.isfinite(known).all(axis=1)).sum())

    @property
    def is_net_short(self) -> bool:
        """Whether the short holdings outweigh the long ones, each counted by its volatility."""
        if self.position.weights is None:
            return self.position.sign < 0
        exposures = self.position.held.to_numpy()
        if self.assets is not None and exposures.min() < 0 < exposures.max():
            exposures = exposures * self.assets.to_numpy().std(axis=0)
        return bool(exposures.sum() < -1e-12 * np.abs(exposures).sum())

    def before(self, day: int, first: int = 0) -> History:
        """The history from row `first` on, with only what was known before the return of `day`."""
        x = None if self.x is None else self.x.iloc[first:]
        if x is not None and self.uncertain:
            values = x.to_numpy(copy=True)
            values[day - first + 1 :, self.uncertain] = np.nan
            x = pd.DataFrame(values, x.index, x.columns)
        assets = None if self.assets is None else self.assets.iloc[first:day]
        proxy = None if self.variance_proxy is None else self.variance_proxy[first:day]
        returns = self.returns.iloc[first:day]
        past = replace(self, returns=returns, x=x, assets=assets, variance_proxy=proxy)
        if proxy is not None and first == 0:
            # The scaling uses earlier rows only, so it need not be repeated at every refit.
            vars(past)["scaled_proxy"] = self.scaled_proxy[:day]
        return past

    def reaches(self, horizon: int) -> bool:
        """Whether there are enough rows of regressors for a forecast over `horizon` days."""
        all_uncertain = self.x is not None and len(self.uncertain) == self.x.shape[1]
        return self.days_ahead >= (1 if all_uncertain else horizon)

    def for_forecast(self, horizon: int, future: Data | None = None) -> History:
        """
        The history with regressors for `horizon` more days.

        They are the user's `future` rows, if given. Otherwise they are the history's own, with
        forecasts after the first day for the columns that are not known in advance.
        """
        if self.x is None:
            if future is not None:
                raise ValueError("x has no effect, as the model has no regressors. Omit it.")
            return self
        size, values = len(self), self.x.to_numpy()
        if future is not None:
            ahead = future_regressors(future, self.x.columns, self.calendar, horizon)
        elif not self.reaches(horizon):
            raise ValueError(
                f"The forecast needs the regressors of the next {self.calendar.periods(horizon)} "
                f"after {label_text(self.returns.index[-1])}, and the model's x has "
                f"{self.days_ahead} of them. Pass them as x=, with one row for each "
                f"{self.calendar.period} on which there will be a return."
            )
        else:
            ahead = values[np.minimum(size + np.arange(horizon), len(values) - 1)]
            past = values[: size + 1, self.uncertain]
            ahead[1:, self.uncertain] = forecast_regressors(past, horizon - 1)
        x = pd.DataFrame(np.vstack([values[:size], ahead]), columns=self.x.columns)
        return replace(self, x=x, uncertain=())
