"""The order of dates, on which every recursion depends."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hgmfam.findings import issue
from hgmfam.reading.frames import as_dates, dated_level, unread_dates

__all__ = ["as_dates", "check_time_order"]


def check_time_order(index: pd.Index, argument: str) -> None:
    """
    Refuse dates that are missing or do not ascend: a recursion would run on scrambled time.

    Warn of labels that look like dates and cannot be read, since their order is then unknown.
    """
    if isinstance(index, pd.MultiIndex):
        later = map(index.get_level_values, range(1, index.nlevels))
        has_times = any(level.inferred_type in ("time", "timedelta64") for level in later)
        if has_times and index.is_monotonic_increasing and index.is_unique:
            return
        level = dated_level(index)
        index = index if level is None else index.get_level_values(level)
    dates = as_dates(index)
    if dates is None:
        issue(*unread_dates(index))
    elif index.hasnans:
        raise ValueError(
            f"{argument} must have a date on every row; got {int(index.isna().sum())} without, "
            f"the first at position {int(index.isna().argmax())}. Fill in those dates, or drop "
            "the rows."
        )
    elif (faults := np.flatnonzero(dates[1:] <= dates[:-1])).size:
        as_text = index.inferred_type in ("string", "categorical")
        convert = "Convert the index with pandas.to_datetime, then use" if as_text else "Use"
        raise ValueError(
            f"{argument} must have ascending dates, each once; got {index[faults[0] + 1]} after "
            f"{index[faults[0]]}. {convert} sort_index(); where dates repeat, select one asset. If "
            "the returns came from newest-first prices, recompute them."
        )
