"""Lawford's hypergeometric (HGM) heavy-tailed family for statsmodels and arch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `hgmfam --help` answers at once and only the
# code that needs arch or matplotlib pays for importing them.
_EXPORTS = {
    "distribution.family": ["hgm"],
    "distribution.properties": [
        "absolute_moment",
        "characteristic_function",
        "quantile_ratio",
        "tail_ratio",
    ],
    "exceptions": [
        "ConvergenceWarning",
        "HGMWarning",
        "PriceLevelWarning",
        "ReliabilityWarning",
        "TiesWarning",
        "UpperBoundWarning",
    ],
    "garch.backtesting": ["BacktestResults", "backtest"],
    "garch.datasets": ["example_returns"],
    "garch.diagnostics": ["GARCHDiagnostics", "garch_diagnostics"],
    "garch.distribution": ["HGMDistribution"],
    "garch.rolling": ["rolling_risk"],
    "inference.asymptotics": ["NullConstants", "local_power", "null_constants"],
    "models.comparison": ["DistributionComparison", "compare_distributions"],
    "models.likelihood": ["HGMLikelihood", "HGMLikelihoodResults"],
    "models.mindist": ["HGMMinDist", "HGMMinDistResults"],
    "models.normality": [
        "anderson_darling",
        "hgm_lr_test",
        "hgm_test",
        "jarque_bera",
        "normality_tests",
        "shapiro_wilk",
    ],
    "models.outcome": ["NormalityTestResult"],
    "models.restore": ["load"],
    "reading": ["ReadError", "read_returns"],
    "simulation.replication": ["Replication", "replicate"],
    "simulation.results": ["StudyResults"],
    "simulation.studies": ["power_study", "size_study"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)

if TYPE_CHECKING:
    from hgmfam.distribution.family import hgm as hgm
    from hgmfam.distribution.properties import absolute_moment as absolute_moment
    from hgmfam.distribution.properties import characteristic_function as characteristic_function
    from hgmfam.distribution.properties import quantile_ratio as quantile_ratio
    from hgmfam.distribution.properties import tail_ratio as tail_ratio
    from hgmfam.exceptions import ConvergenceWarning as ConvergenceWarning
    from hgmfam.exceptions import HGMWarning as HGMWarning
    from hgmfam.exceptions import PriceLevelWarning as PriceLevelWarning
    from hgmfam.exceptions import ReliabilityWarning as ReliabilityWarning
    from hgmfam.exceptions import TiesWarning as TiesWarning
    from hgmfam.exceptions import UpperBoundWarning as UpperBoundWarning
    from hgmfam.garch.backtesting import BacktestResults as BacktestResults
    from hgmfam.garch.backtesting import backtest as backtest
    from hgmfam.garch.datasets import example_returns as example_returns
    from hgmfam.garch.diagnostics import GARCHDiagnostics as GARCHDiagnostics
    from hgmfam.garch.diagnostics import garch_diagnostics as garch_diagnostics
    from hgmfam.garch.distribution import HGMDistribution as HGMDistribution
    from hgmfam.garch.rolling import rolling_risk as rolling_risk
    from hgmfam.inference.asymptotics import NullConstants as NullConstants
    from hgmfam.inference.asymptotics import local_power as local_power
    from hgmfam.inference.asymptotics import null_constants as null_constants
    from hgmfam.models.comparison import DistributionComparison as DistributionComparison
    from hgmfam.models.comparison import compare_distributions as compare_distributions
    from hgmfam.models.likelihood import HGMLikelihood as HGMLikelihood
    from hgmfam.models.likelihood import HGMLikelihoodResults as HGMLikelihoodResults
    from hgmfam.models.mindist import HGMMinDist as HGMMinDist
    from hgmfam.models.mindist import HGMMinDistResults as HGMMinDistResults
    from hgmfam.models.normality import anderson_darling as anderson_darling
    from hgmfam.models.normality import hgm_lr_test as hgm_lr_test
    from hgmfam.models.normality import hgm_test as hgm_test
    from hgmfam.models.normality import jarque_bera as jarque_bera
    from hgmfam.models.normality import normality_tests as normality_tests
    from hgmfam.models.normality import shapiro_wilk as shapiro_wilk
    from hgmfam.models.outcome import NormalityTestResult as NormalityTestResult
    from hgmfam.models.restore import load as load
    from hgmfam.reading import ReadError as ReadError
    from hgmfam.reading import read_returns as read_returns
    from hgmfam.simulation.replication import Replication as Replication
    from hgmfam.simulation.replication import replicate as replicate
    from hgmfam.simulation.results import StudyResults as StudyResults
    from hgmfam.simulation.studies import power_study as power_study
    from hgmfam.simulation.studies import size_study as size_study


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'hgmfam' has no attribute {name!r}")
    value = getattr(import_module(f"hgmfam.{_MODULE_OF[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
