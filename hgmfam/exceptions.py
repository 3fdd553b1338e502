"""The package's warnings. Filter `HGMWarning` to act on all of them."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_collector: ContextVar[list[HGMWarning] | None] = ContextVar("collector", default=None)
_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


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


@contextmanager
def collected_warnings() -> Iterator[list[HGMWarning]]:
    """Keep the package's warnings in a list. Unlike ``catch_warnings``, this is safe in threads."""
    messages: list[HGMWarning] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def warn(message: str, category: type[HGMWarning]) -> None:
    """Give a warning that points at the first caller outside the package."""
    if (messages := _collector.get()) is not None:
        messages.append(category(message))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
