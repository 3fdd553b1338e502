"""A fitted volatility model as the diagnostics see it, in the units of the returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult, ARCHModelResult
from scipy import special

from hgmfam._typing import Array
from hgmfam.findings import Finding
from hgmfam.forecast.filtering import Filter, Filtered
from hgmfam.forecast.innovations import HGMInnovations, Innovations
from hgmfam.garch.distribution import HGMDistribution
from hgmfam.garch.fitting import arch_results, refitting, stationarity
from hgmfam.garch.fitting.arch_results import fitted_rows, model_returns, split_parameters
from hgmfam.garch.fitting.likelihood import Likelihood
from hgmfam.garch.registry import ArchInnovations, distribution_of
from hgmfam.inference.information_criteria import information_criteria

# A shape is on a bound within the first distance. Any other parameter is within the second share
# of its range.
_SHAPE_TOLERANCE, _TOLERANCE = 1e-3, 1e-7


class ArchFit:
    """
    An arch result, with what the diagnostics need to know about how it was fitted.

    `starts_at_variance` says that its backcast was the sample variance, not arch's default.
    `residual_distribution` builds the innovations from the standardised residuals, in place of
    arch's. `is_estimated` says that parameters given to arch's ``fix`` come from these returns.
    """

    #: Whether `RiskModel` made the fit, so that advice must name its options.
    is_risk_model = False
    #: The position whose gains were fitted, in words; empty if they are the returns as given.
    position = ""
    #: How the way of fitting affects tests of the residuals, as priors do.
    findings: tuple[Finding, ...] = ()
    #: The warnings about the data that were given when the model was fitted.
    data_findings: tuple[Finding, ...] = ()

    def __init__(
        self,
        result: ARCHModelFixedResult,
        converged: bool,
        starts_at_variance: bool = False,
        residual_distribution: Callable[[Array], Innovations] | None = None,
        is_estimated: bool = False,
    ) -> None:
        self.arch_result, self.converged = result, converged
        self.is_estimated = is_estimated or isinstance(result, ARCHModelResult)
        self._starts_at_variance = starts_at_variance
        #: All the returns in the model's data, and the rows that enter the likelihood.
        self.returns, self.rows = model_returns(result), fitted_rows(result)
        model = result.model
        self.description = f"{model.name}, {model.volatility}, {model.distribution.name}"
        self.is_quasi_likelihood = residual_distribution is not None
        shapes = split_parameters(result).shapes
        if residual_distribution is not None:
            self.innovations = residual_distribution(np.asarray(result.std_resid)[self.rows])
            self.description += f" (quasi-likelihood), {self.innovations.label} innovations"
        elif isinstance(model.distribution, HGMDistribution):
            self.innovations = HGMInnovations(0.0, 1.0, max(shapes[0], 1.5))
        else:
            self.innovations = ArchInnovations(model.distribution, shapes)
        self._is_robust = getattr(result, "cov_type", "robust") == "robust"
        #: The kind of the standard errors, in words.
        self.error_kind = "robust (sandwich)" if self._is_robust else "classic (inverse Hessian)"
        self.params = arch_results.unscaled_parameters(result)
        self.persistence = stationarity.persistence(result)
        self.llf = float(result.loglikelihood + result.nobs * math.log(model.scale))
        self.aic, self.bic = information_criteria(self.llf, len(self.params), result.nobs).values()

    @property
    def distribution_name(self) -> str:
        """The name of the likelihood's distribution; empty for a user's own or a quasi one."""
        entry = distribution_of(self.arch_result.model.distribution)
        return entry.name if entry and not self.is_quasi_likelihood else ""

    @cached_property
    def long_run(self) -> stationarity.LongRun:
        """The half-life and the long-run volatility, under the innovations that the fit assumes."""
        z, weights, _ = self.likelihood.quadrature
        if self.is_risk_model or self.is_quasi_likelihood:  # as for RiskModel's persistence
            z = self.likelihood.z
            weights = np.full(z.size, 1 / z.size)
        return stationarity.long_run(self.arch_result, z, weights, self.innovations.tail_index)

    def volatility_after(self, shocks: Array) -> Array:
        """The volatility two days after the fit ends, for each residual of the day between."""
        result, past, model = self.arch_result, self.likelihood.residuals, self.arch_result.model
        parameters = split_parameters(result).volatility
        recursion = Filter(model.volatility, parameters, arch_results.fitted_backcast(result))
        paths = (recursion.run(np.append(past, shock)) for shock in shocks * model.scale)
        return np.sqrt([path.variance[-1] for path in paths]) / model.scale

    def refitted_residuals(self, samples: Array) -> Iterator[Array | None]:
        """The standardised residuals of the same fit to each row; None where that fit fails."""
        return refitting.refitted_residuals(self.arch_result, samples, self._starts_at_variance)

    @cached_property
    def filtered(self) -> Filtered:
        """The continued recursion. Raises `NoForecastError` if the model cannot forecast."""
        return arch_results.continued_filter(self.arch_result)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The residuals and the scores, in the units of `arch_result`."""
        return Likelihood(self.arch_result)

    @cached_property
    def undefined_shapes(self) -> Array:
        """Which parameters are shapes on a bound, or shapes that are not identified."""
        shapes = split_parameters(self.arch_result).shapes
        bounds = np.reshape(self.arch_result.model.distribution.bounds(np.empty(0)), (-1, 2))
        undefined = np.abs(bounds - shapes[:, None]).min(axis=1) < _SHAPE_TOLERANCE
        names = self.params.index[self.params.size - shapes.size :]
        if (shapes[names == "mixing"] < _SHAPE_TOLERANCE).any():  # the normal does not depend on nu
            undefined |= names == "nu"
        return np.concatenate([np.zeros(self.params.size - shapes.size, bool), undefined])

    @cached_property
    def on_bound(self) -> Array:
        """Which estimates are on a bound of the fit, or are shapes that are not identified."""
        model, parts = self.arch_result.model, split_parameters(self.arch_result)
        bounds = np.reshape(model.volatility.bounds(self.likelihood.residuals), (-1, 2))
        ranges = np.nan_to_num(bounds[:, 1] - bounds[:, 0], posinf=1.0)
        distances = np.abs(bounds - parts.volatility[:, None]).min(axis=1)
        near = np.pad(distances < _TOLERANCE * ranges, (parts.mean.size, parts.shapes.size))
        return (near | self.undefined_shapes) & self.is_estimated

    @cached_property
    def bse(self) -> pd.Series:
        """Standard errors; NaN for fixed parameters and for shapes on a bound or unidentified."""
        free, errors = ~self.undefined_shapes, np.full(self.params.size, np.nan)
        if self.converged and self.is_estimated and free.any():
            covariance = self.likelihood.covariance(free, self._is_robust)
            errors = arch_results.unscaled_errors(self.arch_result, covariance)
        return pd.Series(errors, self.params.index, name="bse")

    def intervals(self, alpha: float) -> pd.DataFrame:
        """Wald intervals, with the shapes within their bounds; NaN for an estimate on a bound."""
        margin = special.ndtri(1 - alpha / 2) * np.where(self.on_bound, np.nan, self.bse)
        ends = self.params.to_numpy()[:, None] + margin[:, None] * [-1, 1]
        bounds = np.reshape(self.arch_result.model.distribution.bounds(np.empty(0)), (-1, 2))
        shapes = slice(len(ends) - len(bounds), None)
        ends[shapes] = np.clip(ends[shapes], bounds[:, :1], bounds[:, 1:])
        return pd.DataFrame(ends, self.params.index, ["lower", "upper"])
