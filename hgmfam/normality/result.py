"""The result of a test of normality, and its verdict."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import InitVar, asdict, dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from hgmfam._checks import check_level
from hgmfam._typing import Array
from hgmfam.distribution.location_scale import mean_and_sd
from hgmfam.findings import Finding, note
from hgmfam.inference.omnibus import SHAPIRO_LARGEST_NOBS
from hgmfam.normality.verdicts import SampleShape, reason_for_rejection, shape_of
from hgmfam.output.results import result_dict
from hgmfam.output.tables import p_equals, percent, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REPORTED_LEVELS = (0.10, 0.05, 0.01)
# A float for one series, and an array or a Series for a table of them.
_Values = TypeVar("_Values", bound="float | Array | pd.Series")


@dataclass(frozen=True, repr=False)
class NormalityTestResult(Generic[_Values]):
    """
    The result of any test of normality. It unpacks as ``statistic, pvalue``.

    For a table of series, the numbers are Series or arrays with an element for each.

    Examples
    --------
    >>> import numpy as np
    >>> from hgmfam import hgm_test
    >>> result = hgm_test(np.random.default_rng(0).laplace(size=500))
    >>> statistic, pvalue = result
    >>> result.name, pvalue < 0.01
    ('HGM robust', True)
    """

    #: The test statistic.
    statistic: _Values
    #: Its p-value, which is never 0.
    pvalue: _Values
    #: The name of the test.
    name: str
    #: True where `pvalue` is an upper bound: the method cannot resolve smaller values.
    pvalue_is_bound: bool | Array | pd.Series = False
    #: "asymptotic" or "finite", for the HGM tests.
    calibration: str | None = None
    #: The estimate of c, for the HGM tests.
    c: _Values | None = None
    #: Critical values by level, for an HGM test of one series.
    critical_values: dict[float, float] | None = None
    # The sorted sample, which `verdict` examines. It is not a field, so `asdict` leaves it out.
    _ordered: InitVar[Array | None] = None

    def __post_init__(self, _ordered: Array | None) -> None:
        self.__dict__["_ordered"] = _ordered

    @property
    def findings(self) -> list[Finding]:
        """The notes and warnings that arose in running the test."""
        return list(self.__dict__.get("_findings", ()))

    def with_findings(self, findings: Iterable[Finding]) -> NormalityTestResult:
        """A copy that holds `findings`. They are not a field, so ``asdict`` leaves them out."""
        result = copy.copy(self)
        result.__dict__["_findings"] = tuple(findings)
        return result

    def verdict(self, alpha: float = 0.05) -> str:
        """
        The outcome at level `alpha` in words, for a test of one series.

        A rejection is attributed to heavy tails or to skewness only if the sample shows them.

        Examples
        --------
        >>> from scipy import stats
        >>> from hgmfam import hgm_lr_test
        >>> hgm_lr_test(stats.skewnorm.rvs(5, size=3000, random_state=0)).verdict()
        'Normality is rejected at 5% (...): the data are skewed to the right ...'
        """
        if np.ndim(self.statistic):
            raise ValueError(
                f"A verdict is for one series; this result has {np.size(self.statistic)}. Test the "
                "column that you want by itself."
            )
        if np.isnan(self.pvalue):
            return "There is no verdict, since the series has missing values."
        alpha, ordered = check_level(alpha), self.__dict__.get("_ordered")
        shape = shape_of(ordered, alpha) if ordered is not None and ordered.size else None
        return normality_verdict(self, [], shape, alpha)

    def to_dict(self) -> dict[str, Any]:
        """
        The result as plain data that is valid JSON. Fields that the test lacks are left out.

        For a table of series, the numbers are under ``"series"``, with one record for each.

        Examples
        --------
        >>> from hgmfam import jarque_bera
        >>> list(jarque_bera([0.3, -0.1, 0.8, -0.6, 0.2, -1.1, 0.5, 0.0, -0.4, 6.0]).to_dict())
        ['format_version', 'notes', 'findings', 'statistic', 'pvalue', 'name', 'pvalue_is_bound']
        """
        fields = describe_test(self)
        if not np.ndim(self.statistic):
            return result_dict(fields, self.findings)
        columns = {key: np.asarray(value) for key, value in fields.items() if np.ndim(value)}
        shared = {key: value for key, value in fields.items() if key not in columns}
        records = pd.DataFrame({"label": list(pd.Series(self.pvalue).index), **columns})
        return result_dict({**shared, "series": records}, self.findings)

    def plot(self, ax: Axes | None = None) -> Figure:
        """
        Draw the normal Q-Q plot of the series, or for a table the p-value of each series.

        A result that does not hold its sample, as after ``remove_data``, plots its p-value.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.

        Examples
        --------
        >>> from hgmfam import example_returns, hgm_test
        >>> figure = hgm_test(example_returns("sp500")).plot()
        """
        from hgmfam import plotting
        from hgmfam.plotting.comparisons import plot_pvalues

        ordered = self.__dict__.get("_ordered")
        if ordered is None or not ordered.size:
            labels = None if np.ndim(self.pvalue) else [""]
            return plot_pvalues(pd.Series(self.pvalue, labels), self.name, ax)
        figure, (ax,) = plotting.panels(ax, 1, 1)
        plotting.plot_qq(ordered, {"Gaussian": stats.norm(*mean_and_sd(ordered))}, ax=ax)
        ax.set_title(f"{self.name}: {pvalue_phrase(self)}")
        return figure

    def __iter__(self) -> Iterator[_Values]:
        return iter((self.statistic, self.pvalue))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, position: int) -> _Values:
        return (self.statistic, self.pvalue)[position]

    def __repr__(self) -> str:
        if np.ndim(self.statistic):
            table = pd.DataFrame({"statistic": self.statistic, "pvalue": self.pvalue})
            return f"{self.name}\n{table}"
        relation = "<" if self.pvalue_is_bound else "="
        return f"{self.name}: statistic = {self.statistic:.4f}, pvalue {relation} {self.pvalue:.4g}"


class SymmetryTestResult(NormalityTestResult):
    """The result of a test whose null hypothesis is symmetry."""

    def verdict(self, alpha: float = 0.05) -> str:
        """The outcome at level `alpha` in words."""
        outcome = "rejected" if self.pvalue <= check_level(alpha) else "not rejected"
        return f"Symmetry is {outcome} at {percent(alpha)} ({pvalue_phrase(self)})."


Tests = Sequence[NormalityTestResult]


def describe_test(result: NormalityTestResult) -> dict[str, Any]:
    """A test's result as a dict, without the fields that it lacks."""
    return {key: value for key, value in asdict(result).items() if value is not None}


def shapiro_findings(nobs: int, pvalue: float) -> list[Finding]:
    """A note if the Shapiro-Wilk p-value is extrapolated, unless it is tiny."""
    message = (
        f"The Shapiro-Wilk p-value is extrapolated beyond {SHAPIRO_LARGEST_NOBS} observations; "
        "prefer the other tests."
    )
    matters = nobs > SHAPIRO_LARGEST_NOBS and pvalue >= 1e-6
    return [note("shapiro_extrapolated", message)] if matters else []


def shown_pvalue(result: NormalityTestResult) -> str:
    """A test's p-value for a table."""
    return probability(result.pvalue, bool(result.pvalue_is_bound))


def pvalue_phrase(result: NormalityTestResult) -> str:
    """A test's p-value for a sentence."""
    return p_equals(result.pvalue, bool(result.pvalue_is_bound))


def normality_verdict(
    test: NormalityTestResult, omnibus: Tests, shape: SampleShape | None, alpha: float
) -> str:
    """The verdict of `test`, qualified by the `omnibus` tests and the sample's `shape`."""
    names = {"finite": "finite-sample ", "asymptotic": "asymptotic ", "bootstrap": "bootstrap "}
    kind = names.get(str(test.calibration), "")
    evidence = f"at {percent(alpha)} ({kind}{pvalue_phrase(test)})"
    if test.pvalue <= alpha:
        reason = "" if shape is None else f": {reason_for_rejection(shape)}"
        return f"Normality is rejected {evidence}{reason}."
    if test.pvalue_is_bound:
        verdict = (
            f"The {kind}{pvalue_phrase(test)} is strong evidence against normality, "
            f"but smaller p-values cannot be computed, so there is no verdict at {percent(alpha)}."
        )
    else:
        verdict = f"Normality is not rejected {evidence}."
        if others := [other.name for other in omnibus if other.pvalue <= alpha]:
            verdict += (
                f" But it is rejected by {', '.join(others)}, so the data may be non-normal in a "
                "way that this test misses."
            )
    return f"{verdict} The data are {shape.skewness}." if shape and shape.skewed_to else verdict
