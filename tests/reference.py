"""The family in arbitrary precision, straight from the paper's definitions."""

import mpmath as mp


def _digits(z):
    # 1/2 - z * kappa * M cancels about 2 log10(z) + log10(1 / b) digits.
    return 60 + 2 * max(0, int(mp.log10(abs(z) + 1)))


def _kappa(c):
    return mp.gamma(c - 0.5) / (2 * mp.sqrt(2) * mp.gamma(c))


def pdf(z, c):
    with mp.workdps(60):
        z, c = mp.mpf(float(z)), mp.mpf(float(c))
        return _kappa(c) * mp.hyp1f1(1.5, c, -z * z / 2)


def sf(z, c):
    with mp.workdps(_digits(z)):
        z, c = mp.mpf(float(z)), mp.mpf(float(c))
        return 0.5 - z * _kappa(c) * mp.hyp1f1(0.5, c, -z * z / 2)


def quantile_error(z, p, c):
    """The relative error of z as the point with probability p below it, to first order."""
    with mp.workdps(_digits(z)):
        return float(abs((sf(-z, c) - mp.mpf(float(p))) / (pdf(z, c) * float(z))))
