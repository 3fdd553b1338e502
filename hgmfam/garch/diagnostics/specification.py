"""The specification tests of a volatility model, and which of them it fails."""

from __future__ import annotations

import math
from collections.abc import Iterator
from inspect import signature
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from arch.univariate import APARCH, EGARCH, GARCH, NGARCH, MAMean
from arch.univariate.base import ARCHModel
from scipy import special, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import het_arch
from statsmodels.tsa.stattools import acf, q_stat

from hgmfam import _arch_private
from hgmfam._typing import Array
from hgmfam.findings import Finding, note
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inference.multiple_tests import holm
from hgmfam.normality.runs import default_result

ALPHA, DEFAULT_LAGS = 0.05, 10
#: The highest chance that the verdict finds any fault in a right model with normal innovations.
_NORMAL_ERROR_RATE = 0.07
#: The tests for volatility clustering that the filter has left.
CLUSTERING_TESTS = ("Ljung-Box, squares", "Li-Mak", "ARCH-LM")
RANK_TEST = "Ljung-Box, squares, ranks"
_CELLS, _FEWEST_PER_CELL = 20, 5
_SIGN_BIAS_PARTS = ("sign", "negative size", "positive size")
# Newer versions of statsmodels warn unless the type of the result is chosen.
_AS_TUPLE = dict.fromkeys(signature(het_arch).parameters.keys() & {"result_object"}, False)


class Row(NamedTuple):
    """A test, or the `reason` that it has no p-value. A part names the test that it belongs to."""

    test: str
    statistic: float = math.nan
    pvalue: float = math.nan
    df: float = math.nan
    reason: str = ""
    part_of: str = ""

    @property
    def part_name(self) -> str:
        """The name without that of the whole test."""
        return self.test.removeprefix(f"{self.part_of}, ")


def fewest_residuals(lags: int) -> int:
    """The shortest sample in which the regression of ARCH-LM has a degree of freedom left."""
    return 2 * lags + 2


class SpecificationTests(dict[str, Row]):
    """The tests of a fit by name, each followed by its parts."""

    def __init__(self, fit: ArchFit, lags: int = DEFAULT_LAGS) -> None:
        rows = [*_dependence(fit, lags), *_sign_bias(fit), *_nyblom(fit)]
        if fit.is_quasi_likelihood:
            reason = f"the {fit.innovations.label} distribution is not part of the likelihood"
            rows += [Row("Pearson", reason=reason), Row("Smooth", reason=reason)]
        else:
            rows += [_pearson(fit), *_smooth(fit)]
        super().__init__((row.test, row) for row in rows)

    def table(self) -> pd.DataFrame:
        """The tests and their parts, with the columns of `Row`."""
        return pd.DataFrame(list(self.values())).set_index("test")

    def parts(self, test: str = "") -> list[Row]:
        """The parts of `test` that have a p-value; by default, the whole tests that have one."""
        return [row for row in self.values() if row.part_of == test and row.pvalue >= 0]

    def rejected(self, level: float) -> list[str]:
        """
        The tests that Holm's method rejects; a right model fails any with at most that chance.

        With heavy tails, one pair of large residuals can give a test of their squares a tiny
        p-value. So those tests count only if the ranks of the squares are autocorrelated too.
        """
        pvalues = {row.test: row.pvalue for row in self.parts()}
        if RANK_TEST in self and self[RANK_TEST].pvalue > ALPHA:
            pvalues |= dict.fromkeys(pvalues.keys() & CLUSTERING_TESTS, 1.0)
        adjusted = holm(list(pvalues.values()))
        return [name for name, pvalue in zip(pvalues, adjusted, strict=True) if pvalue <= level]

    def findings(self) -> Iterator[Finding]:
        """A note on the tests that have no p-value, with the reasons."""
        reasons = {row.test: row.reason for row in self.values() if row.reason}
        if reasons:
            groups = groupby(reasons, reasons.get)
            parts = (f"{' or '.join(names)}, as {reason}" for reason, names in groups)
            message = f"There is no p-value for {'; nor for '.join(parts)}."
            yield note("specification_test_omitted", message, reasons)


def verdict_level(fit: ArchFit, tails_pvalue: float | None = None) -> float:
    """
    The level that the specification tests share, given the p-value of the test of normal tails.

    That test is made first, at 5%. In a normal model it tests the model itself, so by Bonferroni's
    inequality the others get what is left of the error rate. Once it rejects, it passes its level
    on to them, which does not raise the chance of a false fault.
    """
    if fit.distribution_name != "normal":
        return ALPHA
    if tails_pvalue is None:
        tails_pvalue = default_result("lr", np.sort(fit.likelihood.z), "finite").pvalue
    return ALPHA if tails_pvalue <= ALPHA else _NORMAL_ERROR_RATE - ALPHA


def failed_tests(fit: ArchFit) -> list[str]:
    """The names of the tests that the default verdict on `fit` calls rejected."""
    return SpecificationTests(fit).rejected(verdict_level(fit))


def autocorrelations(z: Array, lags: int = DEFAULT_LAGS) -> Array:
    """The autocorrelations of `z` and of its square in two rows, from lag 1."""
    scaled = z / np.abs(z).max()  # the squares of a filter that has collapsed could overflow
    return np.array([acf(values, nlags=lags)[1:] for values in (scaled, scaled * scaled)])


def _chi_square(test: str, statistic: float, df: int, part_of: str = "") -> Row:
    return Row(test, float(statistic), float(special.chdtrc(df, statistic)), df, part_of=part_of)


def _dependence(fit: ArchFit, lags: int) -> list[Row]:
    """Ljung-Box for z and its square, Li-Mak, and Engle's ARCH-LM."""
    z = fit.likelihood.z
    if z.size < (fewest := fewest_residuals(lags)):
        reason = f"{lags} lags need at least {fewest} residuals, and there are {z.size}"
        return [Row(test, reason=reason) for test in ("Ljung-Box", *CLUSTERING_TESTS)]
    of_z, of_squares = autocorrelations(z, lags)
    model = fit.arch_result.model
    in_mean, in_variance = _fitted_terms(model, lags) if fit.is_estimated else (0, 0)

    def net_of(fitted: int, part: str, test: str, statistic: float) -> Row:
        if fitted < lags:
            return _chi_square(test, statistic, lags - fitted)
        return Row(test, reason=f"the {part}'s fitted terms need more lags than {lags}")

    arch_lm = het_arch(z / z.std(), nlags=lags, **_AS_TUPLE)[0]
    of_ranks = acf(stats.rankdata(np.abs(z)), nlags=lags)[1:]
    levels, squares, ranks = (q_stat(r, z.size)[0][-1] for r in (of_z, of_squares, of_ranks))
    return [
        net_of(in_mean, "mean", "Ljung-Box", levels)._replace(statistic=levels),
        _chi_square("Ljung-Box, squares", squares, lags),
        _chi_square(RANK_TEST, ranks, lags, "Ljung-Box, squares"),
        net_of(in_variance, "volatility", "Li-Mak", z.size * np.sum(of_squares[in_variance:] ** 2)),
        _chi_square("ARCH-LM", arch_lm, lags),
    ]


def _fitted_terms(model: ARCHModel, lags: int) -> tuple[int, int]:
    """
    The number of AR and MA terms that act within the first `lags`, and of ARCH and GARCH terms.

    For a process without orders, the second is the number of its dynamic parameters.
    """
    in_mean = sum(int(start < lags) for start, _ in _arch_private.lag_spans(model))
    if isinstance(model, MAMean):
        in_mean = int(model.num_params - model.constant)
    if isinstance(process := model.volatility, GARCH | EGARCH | APARCH | NGARCH):
        return in_mean, max(process.p, process.o) + process.q
    return in_mean, len(set(process.parameter_names()) - {"omega", "sigma2", "scale"})


def _sign_bias(fit: ArchFit) -> list[Row]:
    """Engle and Ng's regression of the squared z on the sign and size of the previous residual."""
    z, residuals = fit.likelihood.z, fit.likelihood.residuals
    before = residuals[:-1] / np.abs(residuals).mean()
    fell = before < 0
    if min(fell.sum(), np.sum(~fell)) < 3:
        return [Row("Sign bias", reason="it needs at least three residuals of each sign")]
    design = np.column_stack([np.ones(fell.size), fell, fell * before, ~fell * before])
    regression = OLS((z[1:] / np.abs(z).max()) ** 2, design, hasconst=True).fit()
    rows = [_chi_square("Sign bias", 3 * regression.fvalue, 3)]
    for name, t in zip(_SIGN_BIAS_PARTS, np.abs(regression.tvalues[1:]), strict=True):
        rows.append(Row(f"Sign bias, {name}", t, 2 * special.ndtr(-t), part_of="Sign bias"))
    return rows


def stability_scores(fit: ArchFit) -> tuple[pd.Index, Array]:
    """The parameters whose constancy can be tested, and their standardised scores in columns."""
    # The scores sum to zero only at an interior maximum of the likelihood. Centring them keeps a
    # constraint, a prior or a fixed value from being taken for a change over time.
    scores = fit.likelihood.scores - fit.likelihood.scores.mean(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    usable = np.isfinite(scores).all(axis=1) & ~fit.undefined_shapes
    return fit.params.index[usable], scores[usable].T


def _nyblom(fit: ArchFit) -> list[Row]:
    """Nyblom's test that the parameters are constant, jointly and one at a time."""
    names, scores = stability_scores(fit)
    if names.empty:
        return [Row("Nyblom", reason="the model has no parameters to test")]
    # An orthonormal basis of the scores leaves out any direction that is not identified.
    basis, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    basis = basis[:, sizes > 1e-5]
    joint, count = float(np.sum(basis.cumsum(axis=0) ** 2)) / len(basis), basis.shape[1]
    rows = [Row("Nyblom", joint, nyblom_pvalue(joint, count), count)]
    for name, value in zip(names, np.mean(scores.cumsum(axis=0) ** 2, axis=0), strict=True):
        rows.append(Row(f"Nyblom, {name}", value, nyblom_pvalue(value, 1), 1, part_of="Nyblom"))
    return rows


def nyblom_pvalue(statistic: float, count: int) -> float:
    """
    The chance that the integrated squares of `count` Brownian bridges exceed `statistic`.

    Their moment generating function is (w / sinh w) ** (count / 2), with w = sqrt(-2 s). It is
    inverted along a parabola round its poles, which begin at s = pi ** 2 / 2.
    """
    if statistic <= 0.01 * count:
        return 1.0
    u, step = np.linspace(0, 7 / math.sqrt(min(statistic, 1)), 500, retstep=True)
    u = u + step / 2
    # Starting near the saddle point keeps the relative error small far into the tail.
    start = float(np.clip(math.pi**2 / 2 - count / (2 * statistic), 1, 4.5))
    slope = 2 * math.sqrt(count)
    s = start + u * u + 1j * slope * u
    w = np.sqrt(-2 * s)
    log_transform = count / 2 * (np.log(2 * w) - w - np.log1p(-np.exp(-2 * w)))
    integrand = np.exp(log_transform - s * statistic) / s * (2 * u + 1j * slope)
    return float(np.clip(integrand.imag.sum() * step / math.pi, 0, 1))


def _pearson(fit: ArchFit) -> Row:
    """Pearson's test, with cells that are equally likely under the model's distribution."""
    z = fit.likelihood.z
    if z.size < (fewest := _CELLS * _FEWEST_PER_CELL):
        return Row("Pearson", reason=f"it needs at least {fewest} residuals, and has {z.size}")
    edges = fit.innovations.ppf(np.arange(1, _CELLS) / _CELLS)
    counts = np.bincount(np.searchsorted(edges, z), minlength=_CELLS)
    return _chi_square("Pearson", np.sum((counts - counts.mean()) ** 2) / counts.mean(), _CELLS - 1)


def _smooth(fit: ArchFit) -> list[Row]:
    """
    Neyman's smooth test of the model's distribution, allowing for estimation.

    It takes the Legendre polynomials of degrees 3 and 4 in 2 F(z) - 1, less their projections on a
    constant and on the scores for location, scale and shape. Errors in the estimates then have no
    first-order effect on their means.
    """
    likelihood, nodes = fit.likelihood, fit.likelihood.quadrature

    def terms(z: Array, scores: Array) -> tuple[Array, Array]:
        polynomials = np.polynomial.legendre.legvander(2 * nodes.cdf(z) - 1, 4)
        return polynomials[:, 3:], np.column_stack([np.ones(z.size), *scores])

    root = np.sqrt(nodes.weights)[:, None]
    polynomials, regressors = (root * part for part in terms(nodes.z, nodes.scores))
    observed, observed_regressors = terms(likelihood.z, likelihood.innovation_scores)
    if not (np.isfinite(regressors).all() and np.isfinite(observed_regressors).all()):
        return [Row("Smooth", reason="the scores of the distribution are not finite")]
    units = np.maximum(np.linalg.norm(regressors, axis=0), 1e-100)
    projection = np.linalg.lstsq(regressors / units, polynomials, rcond=1e-7)[0] / units[:, None]
    remainders = polynomials - regressors @ projection
    covariance = remainders.T @ remainders / likelihood.z.size
    means = np.mean(observed - observed_regressors @ projection, axis=0)
    rows = [_chi_square("Smooth", means @ np.linalg.solve(covariance, means), 2)]
    for name, value in zip(("skew", "tails"), means**2 / np.diag(covariance), strict=True):
        rows.append(_chi_square(f"Smooth, {name}", value, 1, "Smooth"))
    return rows
