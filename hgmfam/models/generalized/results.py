"""The result of a likelihood fit of the wider family."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from hgmfam._checks import check_numbers
from hgmfam._typing import Array, Numbers
from hgmfam.distribution.fitting import unless_by_chance
from hgmfam.distribution.generalized import kernels
from hgmfam.distribution.generalized.family import genhgm
from hgmfam.distribution.generalized.likelihood import Fit
from hgmfam.distribution.likelihood import standardize
from hgmfam.findings import Finding, note, option
from hgmfam.inference import generalized
from hgmfam.inference.asymptotics import SMALLEST_PVALUE
from hgmfam.inference.calibration import Calibration
from hgmfam.inference.generalized import RANGES, SHAPES, Covariance, Profile, shapes_of
from hgmfam.inference.shape_tests import hill_estimate, symmetry
from hgmfam.inputs.containers import like
from hgmfam.models import summary_tables as tables
from hgmfam.models.base import HGMModel, require_data
from hgmfam.models.parameter_results import ESTIMATED, FIXED, ON_BOUND, UNIDENTIFIED
from hgmfam.models.results import LikelihoodResults, critical_z
from hgmfam.normality.result import (
    NormalityTestResult,
    SymmetryTestResult,
    describe_test,
    pvalue_phrase,
)
from hgmfam.normality.runs import default_result
from hgmfam.normality.verdicts import SampleShape, shape_of
from hgmfam.output.tables import Table, number, percent, probability

PARAMETERS = ("scale", *SHAPES)
#: The source of a sample whose regression coefficients are fitted with the distribution.
JOINT = "errors of the regression"


class GenHGMLikelihoodResults(LikelihoodResults):
    """
    What `GenHGMLikelihood.fit` returns.

    `params` holds ``loc`` or the coefficients, then ``scale``, ``mixing``, ``nu`` and ``skew``.
    A parameter whose `status` is not "estimated" has a NaN standard error. The intervals for
    mixing and nu come from the profile likelihood.

    In a regression `loc` is 0, and `dist` and the risk figures describe the errors.

    Examples
    --------
    >>> from hgmfam import GenHGMLikelihood, genhgm
    >>> res = GenHGMLikelihood(genhgm.rvs(0.8, 4, -0.2, size=2000, random_state=0)).fit()
    >>> lower, upper = res.conf_int().loc["nu"]
    >>> lower < 4 < upper, res.symmetry_test().pvalue < 0.01
    (True, True)
    """

    _family, _column_heading = genhgm, "fitted"
    _standard_risk = staticmethod(generalized.standard_risk)

    def __init__(
        self, model: HGMModel, found: Fit, cov_type: str, lags: int, stored: dict | None = None
    ) -> None:
        sample, self._is_regression = model.sample, model.sample.source == JOINT
        if self._is_regression:
            fitted = np.asarray(sample.exog) @ found.coefficients
            coefficients = pd.Series(found.coefficients, model.data.param_names[:-4])
            errors = np.asarray(sample.endog) - fitted
            sample = replace(sample, values=errors, fitted=fitted, coefficients=coefficients)
        free_shapes = 1 + sum(value is None for value in model.options.values())
        count = sample.parameter_count(free_shapes, loc=not self._is_regression)
        super().__init__(model, [*found.coefficients, *found[1:5]], sample, count, stored)
        self._best, self._held, self._shapes = found, model.options, shapes_of(found)
        self._profile_ends: dict[float, dict[str, list[Fit]]] = {}
        self.converged, self.cov_type, self._lags = found.converged, cov_type, lags
        self.loc = 0.0 if self._is_regression else float(found.coefficients[0])
        self.scale = found.scale
        #: From 0, the normal, to 1, Student's t.
        self.mixing = found.mixing
        #: The tail index. It is NaN where mixing is 0, at which every value fits equally.
        self.nu = math.nan if "nu" in found.unidentified else found.nu
        #: Negative for a longer left side.
        self.skew = found.skew
        odds = found.mixing / (1 - found.mixing) if found.mixing < 1 else math.inf
        #: 1.5 + nu mixing / (2 (1 - mixing)), which at nu = 2 is the paper's c.
        self.c = 1.5 + found.nu / 2 * odds
        self._ranges = {"scale": (0.0, math.inf), **RANGES, "skew": (-1.0, 1.0)}
        self._title = f"GenHGM {'regression by ' if self._is_regression else ''}maximum likelihood"
        self._legend = "GenHGM" + ("" if math.isnan(self.nu) else f", nu = {self.nu:.2f}")

    @classmethod
    def _from_saved(cls, model: HGMModel, saved: dict, stored: dict | None) -> LikelihoodResults:
        found = Fit(**saved["estimates"])
        found = found._replace(coefficients=np.array(found.coefficients, dtype=float))
        res = cls(model, found, saved["cov_type"], saved["lags"], stored)
        # These are cached properties, which could not be computed without the sample.
        res.statistic, res.hill = saved["statistic"], saved["hill"] or math.inf
        res._signed_root_lr, res._unidentified_shapes = float(saved["symmetry"]), saved["flat"]
        res._covariance = Covariance(*(np.array(saved[key], float) for key in Covariance._fields))
        res._coefficient_units = np.array(saved["coefficient_units"], dtype=float)
        return res

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name):.4g}" for name in PARAMETERS)
        return f"<{type(self).__name__}: {shown}, nobs={self.nobs}; see summary()>"

    @property
    def status(self) -> pd.Series:
        """For each parameter: "estimated", "fixed", "on a bound" or "not identified"."""
        has_error = np.isfinite(np.diag(self._standardized_cov()))
        status = pd.Series(np.where(has_error, ESTIMATED, UNIDENTIFIED), self.params.index, object)
        status[list(self._best.on_bound)] = ON_BOUND
        status[[name for name, value in self._held.items() if value is not None]] = FIXED
        return status

    @property
    def weights(self) -> pd.Series:
        """
        The weight of each observation in the fit, from 1 at the mode to near 0 for an outlier.

        It is the expected precision given the residual, relative to its value at the mode.
        """
        z = standardize(self._data.values, self.loc, self.scale)
        precision = kernels.weights(np.append(z, 0.0), *self._shapes)
        return self.sample.series(np.minimum(precision[:-1] / precision[-1], 1)).rename("weight")

    @cached_property
    def hill(self) -> float:
        """Hill's estimate of the tail index, from the sqrt(n) values farthest from the median."""
        return hill_estimate(self._data.ordered)[0]

    @cached_property
    def statistic(self) -> float:  # type: ignore[override]
        """The likelihood ratio of `boundary_test`."""
        ordered = require_data(self.model.sample).ordered
        return default_result(self.model.method.test, ordered, "finite").statistic

    def boundary_test(self, calibration: Calibration | None = None) -> NormalityTestResult:
        """
        The test of normality: `genhgm_lr_test`, or `hgm_lr_test` if nu is held at 2.

        It allows no skew, and in a regression it tests the least-squares residuals, since those
        are the statistics whose null distribution is known. `calibration` can only be "finite".
        """
        ordered = self.model.sample.ordered
        return self.model.method.result(self.statistic, math.nan, self.nobs, calibration, ordered)

    def symmetry_test(self) -> NormalityTestResult:
        """
        The likelihood-ratio test of ``skew = 0``, whether or not this fit holds the skew.

        Returns
        -------
        NormalityTestResult
            The statistic and its p-value, from chi-squared with one degree of freedom. With HAC
            errors, the statistic is divided by the factor by which they raise the skew's variance.
        """
        statistic = self._signed_root_lr**2
        pvalue = max(float(special.chdtrc(1, statistic)), SMALLEST_PVALUE)
        name, is_bound = "Symmetry likelihood ratio", pvalue == SMALLEST_PVALUE
        return SymmetryTestResult(statistic, pvalue, name, is_bound)

    def profile(self, nu: ArrayLike | None = None, *, mixing: ArrayLike | None = None) -> Numbers:
        """
        The likelihood ratio against ``mixing = 0``, with nu or mixing fixed at each given value.

        Parameters
        ----------
        nu, mixing : array_like
            Give one of them: tail indices from 1 to 60, or mixings from 0 to 1.

        Returns
        -------
        float or ndarray
            The profile likelihood, whose peak is at the estimate.
        """
        if (nu is None) == (mixing is None):
            raise ValueError("Give either nu or mixing, as in profile(nu=[2, 3, 4]).")
        name, given = ("nu", nu) if mixing is None else ("mixing", mixing)
        values, (low, high) = check_numbers(name, given), RANGES[name]
        if not np.all((values >= low) & (values <= high)):
            raise ValueError(f"{name} must be from {low:g} to {high:g}; got {given!r}.")
        return like(given, self._profile().lr_statistics(name, values, global_search=True))

    def _profile(self) -> Profile:
        require_data(self.sample)
        return Profile(self.model.endog, self.model.exog, self._held, self._best)

    @property
    def _design(self) -> Array:
        return self.model.exog if self._is_regression else np.ones((self.nobs, 1))

    @cached_property
    def _covariance(self) -> Covariance:
        return self._covariance_at(self._best, self._held)

    def _covariance_at(self, fit: Fit, held: Mapping[str, float | None]) -> Covariance:
        not_free = {*fit.on_bound, *fit.unidentified}
        free = [name for name in SHAPES if held.get(name) is None and name not in not_free]
        z = standardize(self.model.endog, self._design @ fit.coefficients, fit.scale)
        return generalized.sandwich(z, self._design, shapes_of(fit), free, self._lags)

    def _inflation(self, errors: Covariance, name: str) -> float:
        """The factor by which serial dependence inflates the likelihood ratio for one shape."""
        own, of_scale = errors.inflation[[SHAPES.index(name) - 3, -4]]
        factor = of_scale if math.isnan(own) else own
        return float(factor) if self._lags and factor > 0 else 1.0

    @cached_property
    def _signed_root_lr(self) -> float:
        """The square root of the likelihood ratio for symmetry, with the sign of the skew."""
        profile, held = self._profile(), self._held["skew"]
        symmetric = self._best if held == 0 else profile.global_fit(skew=0.0)
        free = self._best if held is None else profile.global_fit(skew=None)
        statistic = 2 * max(free.loglikelihood - symmetric.loglikelihood, 0.0)
        if self._lags:
            errors = self._covariance_at(free, {**self._held, "skew": None})
            statistic /= self._inflation(errors, "skew")
        return math.copysign(math.sqrt(statistic), free.skew)

    @cached_property
    def _unidentified_shapes(self) -> list[str]:
        """The shapes whose 95% profile interval is their whole range."""
        critical = critical_z(0.05) * math.sqrt(self._inflation(self._covariance, "nu"))
        return self._profile().unidentified_shapes(critical)

    def _interval_ends(self, critical: float) -> dict[str, list[Fit]]:
        """The fits at the ends of the profile intervals."""
        if critical not in self._profile_ends:
            profile, errors, ends = self._profile(), self.bse, {}
            for name in RANGES:
                if self._held.get(name) is None:
                    factor = math.sqrt(self._inflation(self._covariance, name))
                    ends[name] = profile.ends(name, critical * factor, errors[name] / factor)
            self._profile_ends[critical] = ends
        return self._profile_ends[critical]

    def _confidence_limits(self, critical: float) -> Array:
        offsets = critical * np.sqrt(np.diag(self._covariance.cov))[:, None] * [-1, 1]
        limits = self.params.to_numpy()[:, None] + self._units()[:, None] * offsets
        limits[-4] = self.scale * np.exp(np.minimum(offsets[-4], 700))
        limits[-1] = np.tanh(math.atanh(self.skew) + offsets[-1] / (1 - self.skew**2))
        for name, ends in self._interval_ends(critical).items():
            limits[SHAPES.index(name) - 3] = [getattr(end, name) for end in ends]
        return limits

    def _risk_limits(self, p: Array, critical: float) -> tuple[Array, Array, Array]:
        ends = [end for pair in self._interval_ends(critical).values() for end in pair]
        cov, has_loc = self._covariance.cov, not self._is_regression
        return generalized.risk_intervals(p, self._best, ends, cov, critical, has_loc)

    @cached_property
    def _coefficient_units(self) -> Array:
        return self.scale / np.abs(self._design).max(axis=0)

    def _units(self) -> Array:
        return np.array([*self._coefficient_units, self.scale, 1.0, 1.0, 1.0])

    def _standardized_cov(self) -> Array:
        cov, flat = self._covariance.cov.copy(), self.params.index.isin(self._unidentified_shapes)
        cov[flat] = cov[:, flat] = math.nan
        return cov

    def _extra_statistics(self) -> dict[str, Any]:
        test = describe_test(self.symmetry_test())
        return {"c": self.c, "hill": self.hill, "symmetry_test": test}

    def _fit_data(self) -> dict[str, Any]:
        return {
            "estimates": self._best._asdict(),
            "cov_type": self.cov_type,
            "lags": self._lags,
            "statistic": self.statistic,
            "symmetry": self._signed_root_lr,
            "flat": self._unidentified_shapes,
            "hill": self.hill,
            "coefficient_units": self._coefficient_units,
            **self._covariance._asdict(),
        }

    def _fit_findings(self, for_risk: bool = False) -> list[Finding]:
        found = self._best.findings(no_skew=f"Or pass {option('skew', 0)}.")
        if "skew" in self._best.on_bound and self.sample.values.size and not for_risk:
            # The likelihood ratio rejects symmetry too often in the short samples that matter here.
            is_skewed = symmetry(self.sample.ordered)[1] <= 0.01
            found[-1] = unless_by_chance(found[-1], is_skewed)
        return found

    def _notes(self, tests: Sequence[NormalityTestResult], alpha: float) -> Iterator[Finding]:
        if self.mixing in (0, 1):
            names = ["the normal", "a two-piece normal"], ["Student's t", "a skewed Student's t"]
            name = names[int(self.mixing)][self.skew != 0]
            bound = f"its bound of {self.mixing:g}"
            message = f"mixing is on {bound}: the fitted distribution is {name}."
            yield note("mixing_at_bound", message, ["mixing"])
        gap = self.scale * float(genhgm.mean(*self._shapes))
        if gap and math.isfinite(gap):
            centre = "Each fitted value" if self._is_regression else "loc"
            distance = f"{number(abs(gap))} {'higher' if gap > 0 else 'lower'}"
            message = f"{centre} is the mode of the distribution; the mean is {distance}."
            yield note("mode_differs_from_mean", message)
        if self._is_regression and not self.sample.has_intercept:
            message = "With no constant, a nonzero mean of the errors can look like skewness."
            yield note("regression_without_constant", message)

    def _estimates_table(self, alpha: float) -> Table:
        estimates = {**self.params, "nu": self.nu}
        columns = self.bse, self.pvalues, self.status, self.conf_int(alpha).to_numpy()
        rows = []
        for name, error, pvalue, status, limits in zip(estimates, *columns, strict=True):
            spread = number(error) if status == ESTIMATED else status
            test = "" if math.isnan(pvalue) else probability(pvalue)
            interval = ["" if status == FIXED else number(limit) for limit in limits]
            rows.append([name, number(estimates[name]), spread, test, *interval])
        header = ["", "estimate", "std err", "p-value", *tables.interval_header(alpha)]
        hint = "mixing 0 is the normal, and 1 is Student's t"
        return Table(rows, header, tables.estimates_title(self.cov_type, self._lags, hint))

    def _verdict(self, tests: Sequence[NormalityTestResult], alpha: float) -> list[str]:
        shape, ordered = shape_of(self.sample.ordered, alpha), self.sample.ordered
        side, held = "left" if self._signed_root_lr < 0 else "right", self._held
        limits = None if held["nu"] else self.conf_int(alpha).loc["nu"]
        heavy = _whether_heavy(tests, shape, alpha)
        skewed = _whether_skewed(self.symmetry_test(), side, held["skew"], shape, alpha)
        return [
            f"Are the tails heavier than the normal's? {heavy}",
            f"How heavy? {_how_heavy(self.nu, limits, ordered, alpha)}",
            f"Is the distribution skewed? {skewed}",
        ]

    def _profile_curve(self) -> tuple[str, Array, Array]:
        name = "nu" if self._held["nu"] is None and self.mixing > 0 else "mixing"
        estimate, ends = self.params[name], self.conf_int().loc[name].to_numpy()
        low, high = np.clip(estimate + 1.6 * (ends - estimate), *RANGES[name])
        values = (np.geomspace if name == "nu" else np.linspace)(low, high, 25).clip(low, high)
        return name, values, self._profile().lr_statistics(name, values, global_search=False)


def _whether_heavy(tests: Sequence[NormalityTestResult], shape: SampleShape, alpha: float) -> str:
    """What the likelihood ratio and the classical tests say of the tails."""
    ratio, *omnibus = tests
    evidence = f"at {percent(alpha)} (finite-sample {pvalue_phrase(ratio)})"
    if ratio.pvalue <= alpha and shape.heavy_tails:
        which = f", at least the {shape.heavy_side} one" if shape.heavy_side else ""
        return f"Yes{which}: normality is rejected {evidence}."
    if ratio.pvalue <= alpha:
        cause = "skewness alone" if shape.skewed_to else "something other than the tails"
        return f"Unclear. Normality is rejected {evidence}, but {cause} may be the cause."
    if ratio.pvalue_is_bound:
        return (
            f"Unclear: {pvalue_phrase(ratio)}, but smaller p-values cannot be computed, so there "
            f"is no verdict at {percent(alpha)}."
        )
    if others := ", ".join(test.name for test in omnibus if test.pvalue <= alpha):
        return f"Unclear: normality is not rejected {evidence}, but it is rejected by {others}."
    return f"No evidence: normality is not rejected {evidence}."


def _how_heavy(nu: float, limits: Iterable[float] | None, ordered: Array, alpha: float) -> str:
    """The tail index in words, beside Hill's estimate. A fixed nu has no `limits`."""
    (low, high), (hill, count) = RANGES["nu"], hill_estimate(ordered)
    hill_text = f"Hill's estimate, from the {count} most extreme values, is {hill:.3g}"
    if limits is None:
        return f"The tail index nu is fixed at {nu:g}. {hill_text}."
    if math.isnan(nu) or tuple(limits) == (low, high):
        return (
            f"The tail index nu is not identified: any value from {low:g} to {high:g} fits. "
            f"{hill_text}, but it is finite even for the normal."
        )
    bottom, top = limits
    lower = f"{bottom:.3g}" + (" or less" if bottom == low else "")
    upper = f"{top:.3g}" + (" or more" if top == high else "")
    variance = "finite" if bottom > 2 else "infinite" if top <= 2 else "in doubt"
    return (
        f"The tail index nu is {nu:.3g} ({percent(1 - alpha)} profile interval "
        f"{lower} to {upper}), so the variance is {variance}. {hill_text}."
    )


def _whether_skewed(
    test: NormalityTestResult, side: str, held: float | None, shape: SampleShape, alpha: float
) -> str:
    """What the likelihood ratio says of the skew, which is to `side` unless it is `held`."""
    evidence = f"at {percent(alpha)} (likelihood ratio {pvalue_phrase(test)})"
    fixed = "" if held is None else f" This fit holds skew at {held:g}."
    if test.pvalue > alpha:
        answer = f"No evidence: symmetry is not rejected {evidence}."
        if shape.skewed_to:
            answer += f" But a distribution-free test finds it {shape.skewness}."
        return answer + fixed
    # The skew parameter can also fit other features, such as one of two equal modes, so a
    # distribution-free test must confirm it.
    if shape.skewed_to != side:
        return (
            f"Perhaps, to the {side}: skew = 0 is rejected {evidence}, but a "
            f"distribution-free test does not confirm it.{fixed}"
        )
    return f"Yes, to the {side}: symmetry is rejected {evidence}.{fixed}"
