"""A `RiskModel`'s data and options."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hgmfam._typing import Array
from hgmfam.findings import Finding, issue, option, warning
from hgmfam.garch.registry import DISTRIBUTIONS, EWMA, VOLATILITIES, ComponentWithProxy
from hgmfam.inputs.history import History
from hgmfam.inputs.history.appending import Given
from hgmfam.inputs.history.position import Position
from hgmfam.risk.estimation.posterior import Specification
from hgmfam.risk.estimation.priors import Priors, daily_priors

FEWEST_RETURNS, _RETURNS_PER_SLOPE = 100, 10


@dataclass(frozen=True, eq=False)
class ModelInputs:
    """The data and options of a model. All of them are saved with a result."""

    #: The position's gains, with their regressors.
    history: History
    #: The same rows as they were given, including those without a return.
    given: Given
    volatility: str
    distribution: str
    lags: int
    #: The priors of a long position; empty for plain maximum likelihood.
    priors: Priors
    #: Which priors are used and why, as the summary says it.
    prior_reason: str
    n_missing: int
    findings: tuple[Finding, ...]
    #: The findings that `append` keeps, because `data_findings` cannot work them out again.
    kept: tuple[Finding, ...]
    #: Whether the user said which regressors are known in advance.
    states_what_is_known: bool = False
    #: The decay of "ewma"; None for the other volatility models.
    decay: float | None = None
    #: Whether `RiskModel.from_prices` computed the returns, so that prices can be appended.
    from_prices: bool = False
    #: Whether the reader made the returns from prices, so that they are 100 times log returns.
    log_percent: bool = False

    @property
    def returns(self) -> pd.Series:
        """The position's gains, without missing values."""
        return self.history.returns

    @property
    def position(self) -> Position:
        """Long or short and, for a portfolio, the weights."""
        return self.history.position

    @cached_property
    def specification(self) -> Specification:
        """The model to estimate."""
        count = 0 if self.history.x is None else self.history.x.shape[1]
        volatility, distribution = VOLATILITIES[self.volatility], DISTRIBUTIONS[self.distribution]
        if self.history.variance_proxy is not None:
            volatility = ComponentWithProxy()
        if self.decay is not None:
            volatility = EWMA(self.decay)
        return Specification(volatility, distribution, self.lags, count, self.priors)

    def check_empirical_level(self, p: Array, window: int) -> None:
        """Refuse a tail probability that is too small for an empirical distribution of `window`."""
        if self.distribution == "empirical" and p.min() * (window - self.lags) < 1 - 1e-9:
            raise ValueError(
                f"p must be at least 1/{window - self.lags} for the empirical distribution of "
                f"that many residuals; got {p.min():g}. Use a longer sample or window, or "
                f"{option('distribution', 'evt')}."
            )

    @property
    def fewest_returns(self) -> int:
        """The length of the shortest window that can be fitted."""
        return FEWEST_RETURNS + _RETURNS_PER_SLOPE * (self.lags + self.specification.regressors)

    @property
    def parameter_names(self) -> list[str]:
        """The names of the mean's parameters, then arch's names for the volatility and shapes."""
        specification = self.specification
        return [
            *(["mu"] if specification.mean_count else []),
            *(f"lag[{lag}]" for lag in range(1, self.lags + 1)),
            *([] if self.history.x is None else map(str, self.history.x.columns)),
            *specification.volatility.process().parameter_names(),
            *specification.distribution.arch_distribution().parameter_names(),
        ]

    @property
    def description(self) -> str:
        """The model in words."""
        specification = self.specification
        parts = [f"AR({self.lags})"] if self.lags else []
        if count := specification.regressors:
            parts.append("1 regressor" if count == 1 else f"{count} regressors")
        innovations = f"{specification.distribution.label} innovations"
        return ", ".join([*parts, specification.volatility.label, innovations])


def chosen_priors(
    prior: str | None, volatility: str, distribution: str, history: History
) -> tuple[Priors, str]:
    """The priors that the option `prior` stands for, and the summary's words for them."""
    frequency, priors = history.calendar.frequency, daily_priors(history.variance_proxy is not None)
    if prior not in ("auto", "daily", None):
        raise ValueError(f"prior must be 'auto', 'daily' or None; got {prior!r}.")
    if prior == "daily":
        coordinates = {**VOLATILITIES[volatility].bounds, **DISTRIBUTIONS[distribution].bounds}
        if not coordinates.keys() & priors.keys():
            raise ValueError(
                f"{option('prior', 'daily')} has no effect on {option('volatility', volatility)} "
                f"with {option('distribution', distribution)}: the priors are for 'component', "
                "'genhgm', 't' and 'skewt'. Omit it."
            )
        if frequency not in ("daily", None):
            message = (
                f"{option('prior', 'daily')} describes daily returns, but these dates have another "
                "frequency. Omit it, unless the dates mislead."
            )
            issue(warning("prior_not_for_frequency", message))
    elif prior is None or volatility != "component":
        return {}, "none (plain maximum likelihood)"
    elif frequency not in ("daily", None):
        return {}, "none (plain maximum likelihood), as the dates are not daily"
    elif frequency is None:
        return priors, "daily, as returns without dates are taken for daily"
    return priors, "daily"
