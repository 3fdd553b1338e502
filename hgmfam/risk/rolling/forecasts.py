"""Out-of-sample forecasts, as `RiskModel.rolling` returns them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hgmfam._checks import check_level
from hgmfam._typing import Data
from hgmfam.findings import Finding
from hgmfam.inputs.history.calendar import Calendar
from hgmfam.inputs.history.position import Position
from hgmfam.output.results import result_dict
from hgmfam.output.tables import percent
from hgmfam.risk.rolling.fingerprints import fingerprints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class RiskForecasts:
    """
    What `RiskModel.rolling` returns. Pass it to `backtest` or `compare_forecasts` as it is.

    A row is indexed by the first day that it is for, and uses earlier returns only.

    Examples
    --------
    >>> from hgmfam import RiskModel, example_returns
    >>> forecasts = RiskModel(example_returns("sp500")[-600:]).rolling()
    >>> forecasts.var.shape, list(forecasts.es.columns)
    ((100, 2), [0.01, 0.025])
    """

    #: The VaR as positive losses, with a row for each day and a column for each tail probability.
    var: pd.DataFrame
    #: The ES, laid out as `var`.
    es: pd.DataFrame
    #: The forecast probability of a return at or below `realized`.
    pit: pd.Series
    #: The log of the forecast density at `realized`; higher is better.
    log_score: pd.Series
    #: The standard deviation over the horizon. If there is none: the scale for one day, else NaN.
    volatility: pd.Series
    #: The position's return over the horizon; NaN where that runs past the data.
    realized: pd.Series
    #: The number of days that each forecast sums.
    horizon: int = 1
    #: The side and the weights that were forecast.
    position: Position = field(default_factory=Position)
    #: The model, in words.
    description: str = ""
    #: The days on which a refit failed or a forecast blew up, and a fallback took over.
    failed_refits: tuple[Hashable, ...] = ()
    #: The standard errors that simulation gives `var` and `es`; 0 for one day.
    var_error: pd.DataFrame | None = None
    es_error: pd.DataFrame | None = None
    #: The length of the returns as they were given, missing values included.
    n_returns: int | None = None
    #: The notes and warnings about the returns and the refits. `backtest` repeats them.
    findings: Sequence[Finding] = ()

    def __post_init__(self) -> None:
        # pandas hands these on to a column, so that `backtest` knows what it is given.
        made_with = {
            "levels": tuple(self.var.columns),
            "horizon": self.horizon,
            "position": self.position.side,
            "n_returns": self.n_returns,
        }
        for part in (self.var, self.es, self.pit):
            part.attrs.update(made_with, fingerprints=fingerprints(part))
        self.var.attrs["measure"], self.es.attrs["measure"] = "var", "es"

    def __repr__(self) -> str:
        count = Calendar(self.var.index).periods(len(self.var))
        return (
            f"<RiskForecasts: {count}, p = {self.var.columns.tolist()}, "
            f"horizon {self.horizon}; see var, es and backtest()>"
        )

    def to_dict(self) -> dict[str, Any]:
        """
        The forecasts as plain data that is valid JSON.

        ``dates`` lists the rows. ``realized``, ``pit``, ``log_score`` and ``volatility`` are lists
        of the same length. ``risk`` has a record for each tail probability ``p``, with such lists
        for ``var``, ``es`` and their simulation errors.
        """
        by_level = {name: getattr(self, name) for name in ("var", "es", "var_error", "es_error")}
        by_date = ("realized", "pit", "log_score", "volatility")
        fields = {
            **{name: getattr(self, name) for name in ("description", "horizon", "failed_refits")},
            "position": self.position.side,
            "weights": self.position.weights,
            "dates": self.var.index.tolist(),
            **{name: getattr(self, name).tolist() for name in by_date},
            "risk": [
                {"p": p, **{k: v[p].tolist() for k, v in by_level.items() if v is not None}}
                for p in self.var.columns
            ],
        }
        return result_dict(fields, self.findings)

    def plot(self, ax: Axes | None = None, p: float | None = None) -> Figure:
        """
        Plot the realised returns against the VaR, and mark the exceptions.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        p : float, optional
            One of the tail probabilities that were forecast; by default the smallest.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        from hgmfam import plotting

        levels = self.var.columns.tolist()
        p = min(levels) if p is None else check_level(p, "p")
        if p not in levels:
            raise ValueError(f"p must be one of the forecast levels {levels}; got {p!r}.")
        label = f"{percent(p)} VaR"
        if self.horizon > 1:
            label += f", horizon {self.horizon}"
        return plotting.plot_exceptions(self.realized, self.var[p], ax=ax, label=label)

    def outcomes(self, returns: Data) -> pd.Series:
        """The position's return over the horizon from each day on, given the assets' daily ones."""
        return summed_ahead(self.position.returns(returns), self.horizon)


def summed_ahead(daily: pd.Series, horizon: int) -> pd.Series:
    """The sum of `horizon` returns from each day on; NaN where that runs past the data."""
    if horizon == 1:
        return daily.copy()
    present = daily.dropna()
    padded = np.append(present, np.full(horizon, np.nan))
    sums = np.convolve(padded, np.ones(horizon), "valid")[: present.size]
    return pd.Series(sums, present.index, name=daily.name)
