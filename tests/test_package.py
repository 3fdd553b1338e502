import ast
import graphlib
import inspect
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import hgmfam

LAYERS = [
    ["__main__"],
    ["cli"],
    ["restore"],
    ["simulation"],
    ["evaluation"],
    ["joint"],
    ["risk"],
    ["garch"],
    ["forecast"],
    ["models"],
    ["normality"],
    ["inputs"],
    ["output", "plotting", "reading"],
    ["inference"],
    ["distribution"],
]
RELEASED_NAMES = """
BacktestResults ConvergenceWarning DistributionComparison GARCHDiagnostics HGMDistribution
HGMLikelihood HGMLikelihoodResults HGMMinDist HGMMinDistResults HGMWarning NormalityTestResult
NullConstants PriceLevelWarning ReadError ReliabilityWarning Replication StudyResults
TiesWarning UpperBoundWarning absolute_moment anderson_darling backtest characteristic_function
compare_distributions example_returns garch_diagnostics hgm hgm_lr_test hgm_test jarque_bera
load local_power normality_tests null_constants power_study quantile_ratio read_returns
replicate rolling_risk shapiro_wilk size_study tail_ratio
ComponentGARCH ForecastComparison GenHGMDistribution GenHGMLikelihood GenHGMLikelihoodResults
RiskForecasts RiskModel RiskResults compare_forecasts genhgm genhgm_lr_test read_panel screen_assets
"""
RELEASED_PATHS = [
    "hgmfam.distribution.family.hgm_gen",
    "hgmfam.distribution.generalized.family.genhgm_gen",
    # Pickled arch results refer to these three.
    "hgmfam.garch.distribution.HGMDistribution",
    "hgmfam.garch.generalized_distribution.GenHGMDistribution",
    "hgmfam.garch.component.ComponentGARCH",
    *(f"hgmfam.reading.{name}" for name in ("read_panel_file", "PanelReading", "PanelSource")),
    "hgmfam.models.results.HGMResults",
    *(f"hgmfam.reading.{name}" for name in ("read_file", "Reading", "Source")),
    *(f"hgmfam.plotting.plot_{name}" for name in ("density", "profile", "qq", "tail")),
    *(f"hgmfam.plotting.plot_{name}" for name in ("exceptions", "rejection_rates", "volatility")),
    "hgmfam.plotting.panels",
]


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        (
            "import hgmfam.cli; hgmfam.cli.arguments.build_parser().format_help()",
            {"numpy", "pandas"},
        ),
        (
            "import hgmfam as h; x = h.hgm.rvs(2, size=99, random_state=1); "
            "h.HGMMinDist(x).fit().summary(); h.HGMLikelihood, h.size_study, h.read_returns",
            {"arch", "matplotlib"},
        ),
    ],
)
def test_heavy_libraries_load_only_when_needed(program, unwanted):
    code = f"{program}; import sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not unwanted & set(done.stdout.split())


@pytest.mark.parametrize("name", hgmfam.__all__)
def test_every_public_name_has_an_example(name):
    assert ">>>" in getattr(hgmfam, name).__doc__


def imported_modules():
    """What each module imports from the package: anywhere in it, and for typing too."""
    root = Path(hgmfam.__file__).parent
    files = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in root.rglob("*.py")
    }
    graph = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names} & files.keys()
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}"
                    if node.module == "hgmfam" and alias.name in hgmfam.__all__:
                        whole = getattr(hgmfam, alias.name).__module__
                    graph[module] |= {whole if whole in files else node.module} & files.keys()
    return graph


def test_imports_point_down_the_layers():
    depth = {part: level for level, parts in enumerate(LAYERS) for part in parts}
    folders = {path.parent.name for path in Path(hgmfam.__file__).parent.glob("*/__init__.py")}
    assert folders <= depth.keys()
    for module, imported in imported_modules().items():
        own = [*module.split("."), ""][1]
        for part in {[*name.split("."), ""][1] for name in imported} - {own}:
            assert depth.get(part, 99) > depth.get(own, 98), f"{module} imports {part}"


def test_imports_form_no_circle():
    graphlib.TopologicalSorter(imported_modules()).prepare()  # raises, and names the circle


@pytest.mark.parametrize("path", RELEASED_PATHS)
def test_released_module_paths_still_import(path):
    assert pkgutil.resolve_name(path)


def test_released_names_are_still_exported():
    assert set(RELEASED_NAMES.split()) <= set(hgmfam.__all__)


@pytest.mark.parametrize("name", hgmfam.__all__)
def test_public_signatures_have_real_types(name):
    thing = getattr(hgmfam, name)
    members = vars(thing).items() if inspect.isclass(thing) else [("__call__", thing)]
    for member, function in members:
        if inspect.isfunction(function) and (member[0] != "_" or member[:2] == "__"):
            vague = [
                argument.name
                for argument in inspect.signature(function).parameters.values()
                if argument.annotation == "Any" and argument.kind < argument.VAR_KEYWORD
            ]
            assert not vague, (member, vague)
