"""The HGM fits beside the Gaussian, the Laplace, Student's t and the wider family."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from hgmfam._checks import check_numbers, check_tail_probability
from hgmfam._typing import Array, DataOrModel, Panels
from hgmfam.distribution.family import hgm
from hgmfam.distribution.fitting import bound_findings, convergence_findings
from hgmfam.distribution.generalized import likelihood as generalized_likelihood
from hgmfam.distribution.generalized.family import genhgm
from hgmfam.distribution.likelihood import DEFAULT_C_MAX, standardize
from hgmfam.distribution.location_scale import mean_and_sd, median_and_iqr_scale
from hgmfam.findings import Finding, issue, warning
from hgmfam.inference.information_criteria import information_criteria
from hgmfam.inference.risk import empirical_risk
from hgmfam.inputs.sample import OBSERVED, Sample, prepare
from hgmfam.models.summary_tables import criteria_findings
from hgmfam.normality.runs import Method
from hgmfam.output.results import Result
from hgmfam.output.tables import Summary, Table, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from scipy.stats.distributions import rv_frozen

_SMALLEST_DF, _LARGEST_DF = 0.2, 1e6
_SKEW_T = "Skew t"


class DistributionComparison(Result):
    """
    What `compare_distributions` returns.

    Attributes
    ----------
    params : DataFrame
        ``loc``, ``scale`` and ``shape`` (degrees of freedom, nu or c) of each model; with
        ``generalized=True``, also ``mixing`` and ``skew``.
    goodness_of_fit : DataFrame
        The mean log density ``log_score``, the paper's ``ks``, ``cvm`` and ``tail_cvm``
        distances, ``aic`` and ``bic``; the best log score first.
    quantiles : DataFrame
        Signed lower quantiles, a column for each probability.
    tail_probabilities : DataFrame
        The ``lower``, ``upper`` and ``two_sided`` probability of lying more than z IQR scales
        from the median, by model and z.
    distributions : dict
        The fits, as frozen scipy distributions.
    findings : list of Finding
        The notes and warnings about the data and the fits.

    Examples
    --------
    >>> from hgmfam import compare_distributions, hgm
    >>> comparison = compare_distributions(hgm.rvs(1.7, size=20_000, random_state=0))
    >>> comparison.goodness_of_fit.index[0]
    'HGM likelihood'
    """

    def __init__(self, sample: Sample, fits: dict[str, rv_frozen], p: Array, z: Array) -> None:
        self._sample, self.distributions = sample, fits
        self.findings: list[Finding] = [*sample.findings, *criteria_findings(sample)]
        ordered, models = sample.ordered, pd.Index(list(fits), name="model")
        self.params = pd.DataFrame([_parameters(fit) for fit in fits.values()], models)
        scores = pd.DataFrame([_goodness_of_fit(sample, *pair) for pair in fits.items()], models)
        self.goodness_of_fit = scores.sort_values("log_score", ascending=False, kind="stable")

        models = pd.Index([*fits, "Empirical"], name="model")
        quantiles = [*(fit.ppf(p) for fit in fits.values()), -empirical_risk(ordered, p)[0]]
        self.quantiles = pd.DataFrame(quantiles, models, pd.Index(p, name="p"))

        median, spread = median_and_iqr_scale(ordered)
        low, high = median - z * spread, median + z * spread
        tails = [(fit.cdf(low), fit.sf(high)) for fit in fits.values()]
        below, not_above = ordered.searchsorted(low), ordered.searchsorted(high, "right")
        lower, upper = np.hstack([*tails, (below / ordered.size, 1 - not_above / ordered.size)])
        self.tail_probabilities = pd.DataFrame(
            {"lower": lower, "upper": upper, "two_sided": lower + upper},
            pd.MultiIndex.from_product([models, z], names=["model", "z"]),
        )

    def _summary(self) -> Summary:
        fit = self.goodness_of_fit
        scores = (
            [model, *(f"{value:.5f}" for value in row[:4]), *(f"{value:.1f}" for value in row[4:])]
            for model, *row in fit.itertuples()
        )
        two_sided = self.tail_probabilities["two_sided"].to_numpy().reshape(len(self.quantiles), -1)
        distances = self.tail_probabilities.loc["Empirical"].index
        tails = pd.DataFrame(two_sided, self.quantiles.index, [f"z = {z:g}" for z in distances])
        tails_title = "Probability of a value over z IQR scales from the median"
        tables = [
            Table.from_frame(self.params, "Parameters"),
            Table(scores, ["model", "log score", "KS", "CvM", "tail CvM", "AIC", "BIC"], "Fit"),
            Table.from_frame(self.quantiles.rename(columns=percent), "Lower quantiles"),
            Table.from_frame(tails, tails_title, "{:.5f}".format),
        ]
        sample = self._sample
        what = "values" if sample.source == OBSERVED else sample.source
        title = f"Distributions fitted to {sample.label} ({sample.values.size} {what})"
        answer = [f"{model}: AIC {aic:.1f}" for model, aic in fit["aic"].sort_values().items()]
        verdict = f"{fit['aic'].idxmin()} has the lowest AIC."
        return Summary(title, tables, verdict, self.findings, answer=answer)

    def _fields(self) -> dict[str, Any]:
        return {
            "name": self._sample.label,
            "nobs": self._sample.values.size,
            "n_missing": self._sample.dropped,
            "params": self.params,
            "goodness_of_fit": self.goodness_of_fit,
            "quantiles": self.quantiles.melt(value_name="quantile", ignore_index=False),
            "tail_probabilities": self.tail_probabilities,
        }

    def plot(self, axes: Panels | None = None) -> Figure:
        """Plot the fitted densities and tails, on two `axes` or a new figure, and return it."""
        from hgmfam import plotting

        figure, (density, tail) = plotting.panels(axes, 1, 2)
        data = self._sample.ordered
        plotting.plot_density(data, self.distributions, ax=density, label=self._sample.label)
        plotting.plot_tail(data, self.distributions, ax=tail)
        return figure


def compare_distributions(
    x: DataOrModel,
    *,
    p: ArrayLike = (0.01, 0.005, 0.001),
    z: ArrayLike = (2, 3, 4),
    generalized: bool = False,
) -> DistributionComparison:
    """
    Fit the Gaussian, the Laplace, Student's t, and HGM by the robust plug-in and likelihood.

    Parameters
    ----------
    x : array_like or fitted model
        One series, or a statsmodels or arch result. Missing values are dropped.
    p : array_like
        The tail probabilities of the quantile table.
    z : array_like
        The thresholds of the tail-probability table, in IQR scales from the median.
    generalized : bool
        Add Hansen's skew-t and `genhgm`, both with nu from 1 to 60.

    Returns
    -------
    DistributionComparison
        The paper's tables, with AIC and BIC added. These assume a maximum-likelihood fit, which
        the robust HGM fit is not.

    Examples
    --------
    >>> import numpy as np
    >>> from hgmfam import compare_distributions
    >>> x = np.random.default_rng(0).standard_t(6, size=5000)
    >>> compare_distributions(x).summary().verdict
    'Student t has the lowest AIC.'
    """
    levels, distances = check_tail_probability(p).ravel(), check_numbers("z", z).ravel()
    if not (levels.size and distances.size and np.all(distances > 0)):
        raise ValueError(f"p and z must each hold positive numbers; got p={p!r} and z={z!r}.")
    sample = prepare(x, ["robust", "lr"])
    ordered = sample.ordered
    mean, sd = map(float, mean_and_sd(ordered))
    median = float(np.median(ordered))
    fits = {
        "Gaussian": stats.norm(loc=mean, scale=sd),
        "Laplace": stats.laplace(loc=median, scale=float(np.abs(ordered - median).mean())),
        "Student t": _fit_student(ordered),
    }
    problems: dict[str, list[Finding]] = {}
    if fits["Student t"].args[0] <= _SMALLEST_DF:
        message = (
            f"Its degrees of freedom stopped at {_SMALLEST_DF:g}, the lowest value searched, so "
            "its quantiles may be far too small. Look for gross errors in the data."
        )
        problems["Student t"] = [warning("student_df_at_lower_bound", message)]
    for name, test in (("HGM robust", "robust"), ("HGM likelihood", "lr")):
        loc, scale, c, statistic, converged = Method(test).estimate(ordered[None]).first()
        is_needed = bool(Method(test).rejects_clearly(statistic, ordered.size))
        problems[name] = bound_findings(c, DEFAULT_C_MAX, is_needed)
        problems[name] += convergence_findings(converged)
        fits[name] = hgm(c, loc=loc, scale=scale)
    if generalized:
        for name, mixing in ((_SKEW_T, 1.0), ("GenHGM", None)):
            best = generalized_likelihood.fit(ordered, mixing=mixing)
            problems[name] = best.findings()
            fits[name] = genhgm(*best[2:5], loc=float(best.coefficients[0]), scale=best.scale)
    for name, findings in problems.items():
        named = (replace(f, message=f"{name}: {f.message}", labels=(name,)) for f in findings)
        sample.findings += issue(*named)
    return DistributionComparison(sample, fits, levels, distances)


def _fit_student(ordered: Array) -> rv_frozen:
    """Fit Student's t with analytic gradients. scipy's own fit depends on the data's units."""
    median, spread = map(float, median_and_iqr_scale(ordered))
    data = standardize(ordered, median, spread)

    def loss(params: Array) -> tuple[float, Array]:
        loc, scale, df = params[0], math.exp(params[1]), 1 / params[2]
        z = (data - loc) / scale
        logs, score = np.log1p(z * z / df).mean(), (df + 1) * z / (df + z * z)
        value = special.betaln(df / 2, 0.5) + math.log(scale * df**0.5) + (df + 1) / 2 * logs
        d_log_scale = 1 - (score * z).mean()
        d_df = special.digamma(df / 2) - special.digamma((df + 1) / 2) + logs + d_log_scale / df
        return value, np.array([-score.mean() / scale, d_log_scale, -df * df * d_df / 2])

    bounds = [(None, None), (-30, 30), (1 / _LARGEST_DF, 1 / _SMALLEST_DF)]
    options = {"ftol": 1e-15, "gtol": 1e-9}
    found = optimize.minimize(loss, [0, -0.1, 0.2], jac=True, bounds=bounds, options=options)
    loc, log_scale, inverse_df = map(float, found.x)
    return stats.t(1 / inverse_df, loc=median + spread * loc, scale=spread * math.exp(log_scale))


def _parameters(fit: rv_frozen) -> dict[str, float]:
    if len(fit.args) == 3:
        mixing, nu, skew = fit.args
        return {**fit.kwds, "shape": nu if mixing else math.nan, "mixing": mixing, "skew": skew}
    return {**fit.kwds, "shape": fit.args[0] if fit.args else math.nan}


def _goodness_of_fit(sample: Sample, name: str, fit: rv_frozen) -> dict[str, float]:
    ordered, nobs = sample.ordered, sample.ordered.size
    shapes = 2 if name == _SKEW_T else len(fit.args)  # the skew t has its mixing fixed at 1
    positions = (np.arange(nobs) + 0.5) / nobs
    difference, llf = fit.cdf(ordered) - positions, fit.logpdf(ordered).sum() + sample.log_jacobian
    return {
        "log_score": llf / nobs,
        "ks": np.abs(difference).max(),
        "cvm": np.mean(difference**2),
        "tail_cvm": np.average(difference**2, weights=(positions * (1 - positions)) ** -0.5),
        **information_criteria(llf, sample.parameter_count(shapes), nobs),
    }
