"""The package's warnings. Filter `HGMWarning` to act on all of them."""

from __future__ import annotations

from typing import Any


class HGMWarning(UserWarning):
    """
    Base class of every warning that hgmfam gives.

    Attributes
    ----------
    finding : Finding
        The warning as data, with its code and the labels that it concerns.

    Examples
    --------
    >>> import warnings
    >>> from hgmfam import HGMWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", HGMWarning)  # a doubtful result now raises
    """

    finding: Any = None


class PriceLevelWarning(HGMWarning):
    """
    The data look like prices, a cumulative P&L or gross returns (1 + r), rather than returns.

    Examples
    --------
    >>> import warnings, hgmfam
    >>> warnings.simplefilter("ignore", hgmfam.PriceLevelWarning)
    """


class TiesWarning(HGMWarning):
    """
    Enough values are equal to distort a test.

    Examples
    --------
    >>> import warnings, hgmfam
    >>> warnings.simplefilter("ignore", hgmfam.TiesWarning)
    """


class UpperBoundWarning(HGMWarning):
    """
    The estimate of c stopped at ``c_max``.

    Examples
    --------
    >>> import warnings, hgmfam
    >>> warnings.simplefilter("ignore", hgmfam.UpperBoundWarning)
    """


class ConvergenceWarning(HGMWarning):
    """
    An optimiser stopped before it converged.

    Examples
    --------
    >>> import warnings, hgmfam
    >>> warnings.simplefilter("ignore", hgmfam.ConvergenceWarning)
    """


class ReliabilityWarning(HGMWarning):
    """
    A figure rests on an approximation or an assumption that is doubtful here.

    Examples
    --------
    >>> import warnings, hgmfam
    >>> warnings.simplefilter("ignore", hgmfam.ReliabilityWarning)
    """
