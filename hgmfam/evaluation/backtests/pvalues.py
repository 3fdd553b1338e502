"""The result of one test, and the seeded simulations that give Monte Carlo p-values."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from hgmfam._typing import Array
from hgmfam.inference.asymptotics import SMALLEST_PVALUE

#: With this many exceptions expected, a limiting distribution replaces simulation.
EXCEPTIONS_FOR_LIMIT = 2000
#: With this many consecutive pairs of exceptions expected, chi-squared is accurate.
PAIRS_FOR_LIMIT = 25
_EXCEPTIONS_AT_ONCE = 400_000
#: What a rejection is evidence about. "bunching" and "low ES" also give its direction.
Subject: TypeAlias = Literal["count", "timing", "bunching", "low ES", "tail", "distribution"]


class TestResult(NamedTuple):
    """A test's statistic and p-value, or the reason why it could not be computed."""

    statistic: float = math.nan
    pvalue: float = math.nan
    #: Whether the p-value is only an upper bound, because no simulated statistic was larger.
    is_bound: bool = False
    #: Why the test could not be computed; empty if it was.
    reason: str = ""
    subject: Subject = "tail"
    #: What a rejection shows, in words that cover every fault to which the test reacts.
    meaning: str = ""

    def about(self, subject: Subject, meaning: str) -> TestResult:
        """This result, with the `subject` and `meaning` of a rejection."""
        return self._replace(subject=subject, meaning=meaning)


TOO_FEW_EXCEPTIONS = TestResult(reason="needs 2 exceptions")


def monte_carlo_test(statistic: float, null: Array) -> TestResult:
    """The Monte Carlo p-value, in which ties count against rejection."""
    larger = int(np.sum(null >= statistic - 1e-9 * abs(statistic)))
    return TestResult(float(statistic), (larger + 1) / (null.size + 1), larger == 0)


def chi_squared_test(statistic: float, df: int) -> TestResult:
    """The asymptotic p-value, from the chi-squared distribution."""
    pvalue = max(float(special.chdtrc(df, statistic)), SMALLEST_PVALUE)
    return TestResult(float(statistic), pvalue, pvalue == SMALLEST_PVALUE)


def number_of_draws(exceptions: float, fewest: int = 2000) -> int:
    """The number of samples to simulate, which is larger when each has few exceptions."""
    return int(np.clip(_EXCEPTIONS_AT_ONCE // max(exceptions, 1), fewest, 10_000)) - 1


def batch_sizes(exceptions: int) -> list[int]:
    """The number of samples in each batch, so that the memory used is bounded."""
    draws, most = number_of_draws(2 * exceptions, 1000), max(1, _EXCEPTIONS_AT_ONCE // exceptions)
    return [min(most, draws - start) for start in range(0, draws, most)]


def random_exception_days(days: int, count: int, generator: np.random.Generator) -> Iterator[Array]:
    """Batches of samples with `count` exceptions on random days. Each row holds sorted days."""
    for size in batch_sizes(count):
        # Multinomial counts with flat Dirichlet shares make every set of gaps equally likely.
        shares = generator.dirichlet(np.ones(count + 1), size)
        yield np.cumsum(generator.multinomial(days - count, shares)[:, :-1] + 1, axis=1) - 1


def independent_exceptions(days: int, p: float, generator: np.random.Generator) -> Array:
    """The positions of the exceptions, when each day is one independently with probability `p`."""
    expected = days * p
    positions = np.cumsum(generator.geometric(p, int(expected + 10 * expected**0.5) + 30)) - 1
    return positions[positions < days]
