"""One series or a table of them, sorted and grouped by length so that a test runs in batches."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from hgmfam._checks import check_choice, check_count
from hgmfam._typing import Array, DataOrModel
from hgmfam.inputs.containers import to_labelled
from hgmfam.inputs.value_checks import check_values
from hgmfam.normality.result import NormalityTestResult

NanPolicy: TypeAlias = Literal["omit", "propagate", "raise"]


def propagates(missing: int, nan_policy: NanPolicy) -> bool:
    """Whether missing values make the result NaN. Raise if `nan_policy` forbids them."""
    check_choice("nan_policy", nan_policy, ("omit", "propagate", "raise"))
    if missing and nan_policy == "raise":
        raise ValueError(
            f"x contains nan values, {missing} in all, and nan_policy='raise'. Remove them, or "
            "pass nan_policy='omit'."
        )
    return bool(missing) and nan_policy == "propagate"


class SeriesTable:
    """The series in `x`, each of which runs along `axis`."""

    def __init__(self, x: DataOrModel, axis: int) -> None:
        values, rows, columns = to_labelled(x, "x")
        self.is_vector = values.ndim == 1
        self.axis = check_count("axis", axis, -values.ndim, values.ndim - 1) % values.ndim
        #: One row for each series.
        self.series = np.atleast_2d(values if self.axis else values.T)
        self.labels = rows if self.axis else columns
        if not len(self.series):
            raise ValueError(f"x must hold at least one series; got shape {values.shape}.")

    def groups(self, test: str, nan_policy: NanPolicy) -> Iterator[tuple[Array, Array]]:
        """
        Yield the positions and sorted values of the series of each length, checked for `test`.

        A series is left out if its missing values are to make its result NaN.
        """
        ordered = np.array(self.series, order="C")
        ordered.sort(axis=1)
        sizes = np.full(len(ordered), ordered.shape[1])
        for i in np.flatnonzero(np.isnan(ordered[:, -1:])):
            sizes[i] = ordered[i].searchsorted(np.nan)
        lengths = set(sizes.tolist())
        if propagates(int(ordered.size - sizes.sum()), nan_policy):
            lengths &= {ordered.shape[1]}
        names = self._names()
        for nobs in sorted(lengths):
            at = np.flatnonzero(sizes == nobs)
            rows = slice(None) if at.size == sizes.size else at  # a slice makes no copy
            group = ordered[rows, :nobs]
            called = [names[i] for i in at.tolist()]
            check_values(group, self.series[rows], called, [test], self.labels_of(at))
            yield at, group

    def labels_of(self, rows: Array) -> list[Hashable]:
        """The labels of some series for a finding, or their positions in an unlabelled table."""
        if self.labels is not None:
            return self.labels[rows].tolist()
        return [] if self.is_vector else np.arange(len(self.series))[rows].tolist()

    def labelled(self, numbers: Array, title: str) -> Array | pd.Series:
        """One number for each series, as a Series if the input had labels."""
        return numbers if self.labels is None else pd.Series(numbers, self.labels, name=title)

    def result(
        self, statistic: Array, pvalue: Array, name: str, is_bound: Array
    ) -> NormalityTestResult:
        """The result of a test of every series."""
        numbers = self.labelled(statistic, "statistic"), self.labelled(pvalue, "pvalue")
        return NormalityTestResult(*numbers, name, self.labelled(is_bound, "pvalue_is_bound"))

    def _names(self) -> list[str]:
        """How a message refers to each series."""
        if self.labels is not None:
            return [f"The series {label!r}" for label in self.labels.tolist()]
        if self.is_vector:
            return ["x"]
        return [f"{'Row' if self.axis else 'Column'} {i} of x" for i in range(len(self.series))]
