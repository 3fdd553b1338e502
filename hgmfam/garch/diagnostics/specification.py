"""The specification tests of a volatility model, and which of them it fails."""

from __future__ import annotations

import math
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from arch.univariate import APARCH, EGARCH, GARCH, NGARCH, MAMean
from scipy import special, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import het_arch
from statsmodels.tsa.stattools import acf, q_stat

from hgmfam import _arch_private
from hgmfam._typing import Array
from hgmfam.findings import Finding, note
from hgmfam.garch.fitting.volatility_fit import ArchFit
from hgmfam.inference.multiple_tests import holm

ALPHA, DEFAULT_LAGS = 0.05, 10
#: The tests for volatility clustering that the filter has left.
CLUSTERING_TESTS = ("Ljung-Box, squares", "Li-Mak", "ARCH-LM")
RANK_TEST = "Ljung-Box, squares, ranks"
_CELLS, _FEWEST_PER_CELL = 20, 5


class Row(NamedTuple):
    """A test, or the `reason` that it has no p-value. A part names the test that it belongs to."""

    test: str
    statistic: float = math.nan
    pvalue: float = math.nan
    df: float = math.nan
    reason: str = ""
    part_of: str = ""


def fewest_residuals(lags: int) -> int:
    """The shortest sample in which the regression of ARCH-LM has a degree of freedom left."""
    return 2 * lags + 2


def specification_tests(fit: ArchFit, lags: int = DEFAULT_LAGS) -> pd.DataFrame:
    """Every test followed by its parts, with the columns of `Row`."""
    rows = [*_dependence(fit, lags), *_sign_bias(fit), *_nyblom(fit), _pearson(fit), *_smooth(fit)]
    index = pd.Index([row.test for row in rows], name="test")
    return pd.DataFrame([row[1:] for row in rows], index, Row._fields[1:])


def rejected(tests: pd.DataFrame) -> list[str]:
    """
    The tests that Holm's method rejects, so that a right model fails any in at most 5%.

    With heavy tails, one pair of large residuals can give a test of their squares a tiny p-value.
    So those tests count only if the ranks of the squares are autocorrelated too.
    """
    rows = zip(tests.index, tests["pvalue"].tolist(), tests["part_of"].tolist(), strict=True)
    pvalues = {name: pvalue for name, pvalue, whole in rows if not whole and pvalue >= 0}
    if not tests["pvalue"].get(RANK_TEST, 1) <= ALPHA:
        pvalues |= dict.fromkeys(pvalues.keys() & CLUSTERING_TESTS, 1.0)
    adjusted = holm(list(pvalues.values()))
    return [name for name, pvalue in zip(pvalues, adjusted, strict=True) if pvalue <= ALPHA]


def failed_tests(fit: ArchFit) -> list[str]:
    """The names of the tests that the verdict on `fit` calls rejected."""
    return rejected(specification_tests(fit))


def omitted_tests(tests: pd.DataFrame) -> list[Finding]:
    """A note on the tests that have no p-value, with the reasons."""
    if not any(tests["reason"]):
        return []
    reasons = tests["reason"][tests["reason"] != ""]
    parts = (f"{' or '.join(same.index)}, as {why}" for why, same in reasons.groupby(reasons))
    message = f"There is no p-value for {'; nor for '.join(parts)}."
    return [note("specification_test_omitted", message, reasons.index)]


def autocorrelations(z: Array, lags: int) -> Array:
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
    in_mean, in_variance = _mean_terms(fit, lags), _variance_terms(fit)

    def net_of(fitted: int, part: str, test: str, statistic: float) -> Row:
        if fitted < lags:
            return _chi_square(test, statistic, lags - fitted)
        return Row(
            test,
            reason=f"the {part} has {fitted} fitted terms, which use up the lags",
        )

    with warnings.catch_warnings():  # statsmodels is changing the type of this result
        warnings.filterwarnings("ignore", "acorr_lm", FutureWarning)
        arch_lm = next(iter(het_arch(z / z.std(), nlags=lags)))
    of_ranks = acf(stats.rankdata(np.abs(z)), nlags=lags)[1:]
    levels, squares, ranks = (q_stat(r, z.size)[0][-1] for r in (of_z, of_squares, of_ranks))
    return [
        net_of(in_mean, "mean", "Ljung-Box", levels)._replace(statistic=levels),
        _chi_square("Ljung-Box, squares", squares, lags),
        _chi_square(RANK_TEST, ranks, lags, "Ljung-Box, squares"),
        net_of(in_variance, "volatility", "Li-Mak", z.size * np.sum(of_squares[in_variance:] ** 2)),
        _chi_square("ARCH-LM", arch_lm, lags),
    ]


def _mean_terms(fit: ArchFit, lags: int) -> int:
    """The number of estimated AR and MA terms that act within the first `lags`."""
    model = fit.arch_result.model
    if not fit.is_estimated:
        return 0
    if isinstance(model, MAMean):
        return int(model.num_params - model.constant)
    return sum(int(start < lags) for start, _ in _arch_private.lag_spans(model))


def _variance_terms(fit: ArchFit) -> int:
    """The number of estimated ARCH and GARCH terms; without orders, of dynamic parameters."""
    process = fit.arch_result.model.volatility
    if not fit.is_estimated:
        return 0
    if isinstance(process, GARCH | EGARCH | APARCH | NGARCH):
        return max(process.p, process.o) + process.q
    return len(set(process.parameter_names()) - {"omega", "sigma2", "scale"})


def _sign_bias(fit: ArchFit) -> list[Row]:
    """Engle and Ng's regression of the squared z on the sign and size of the previous residual."""
    z, residuals = fit.likelihood.z, fit.likelihood.residuals
    before = residuals[:-1] / np.abs(residuals).mean()
    fell = before < 0
    if min(fell.sum(), np.sum(~fell)) < 3:
        return [Row("Sign bias", reason="it needs at least three residuals of each sign")]
    design = np.column_stack([np.ones(fell.size), fell, fell * before, ~fell * before])
    regression = OLS((z[1:] / np.abs(z).max()) ** 2, design, hasconst=True).fit()
    parts = zip(("sign", "negative size", "positive size"), regression.tvalues[1:], strict=True)
    return [
        _chi_square("Sign bias", 3 * regression.fvalue, 3),
        *(
            Row(f"Sign bias, {name}", abs(t), 2 * special.ndtr(-abs(t)), part_of="Sign bias")
            for name, t in parts
        ),
    ]


def stability_scores(fit: ArchFit) -> pd.DataFrame:
    """The standardised scores of the parameters whose constancy can be tested, in columns."""
    # The scores sum to zero only at an interior maximum of the likelihood. Centring them keeps a
    # constraint, a prior or a fixed value from being taken for a change over time.
    scores = fit.likelihood.scores - fit.likelihood.scores.mean(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    usable = np.isfinite(scores).all(axis=1) & ~fit.undefined_shapes
    return pd.DataFrame(scores[usable].T, columns=fit.params.index[usable])


def _nyblom(fit: ArchFit) -> list[Row]:
    """Nyblom's test that the parameters are constant, jointly and one at a time."""
    scores = stability_scores(fit)
    if scores.empty:
        return [Row("Nyblom", reason="the model has no parameters to test")]
    # An orthonormal basis of the scores leaves out any direction that is not identified.
    basis, sizes, _ = np.linalg.svd(scores.to_numpy(), full_matrices=False)
    basis = basis[:, sizes > 1e-5]
    joint, count = float(np.sum(basis.cumsum(axis=0) ** 2)) / len(basis), basis.shape[1]
    single = np.mean(scores.to_numpy().cumsum(axis=0) ** 2, axis=0)
    return [
        Row("Nyblom", joint, nyblom_pvalue(joint, count), count),
        *(
            Row(f"Nyblom, {name}", value, nyblom_pvalue(value, 1), 1, part_of="Nyblom")
            for name, value in zip(scores.columns, single, strict=True)
        ),
    ]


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


def _has_no_likelihood(fit: ArchFit) -> str:
    if fit.is_quasi_likelihood:
        return f"the {fit.innovations.label} distribution is not part of the likelihood"
    return ""


def _pearson(fit: ArchFit) -> Row:
    """Pearson's test, with cells that are equally likely under the model's distribution."""
    z = fit.likelihood.z
    if reason := _has_no_likelihood(fit):
        return Row("Pearson", reason=reason)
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
    if reason := _has_no_likelihood(fit):
        return [Row("Smooth", reason=reason)]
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
    parts = zip(("skew", "tails"), means**2 / np.diag(covariance), strict=True)
    return [
        _chi_square("Smooth", means @ np.linalg.solve(covariance, means), 2),
        *(_chi_square(f"Smooth, {name}", value, 1, "Smooth") for name, value in parts),
    ]
