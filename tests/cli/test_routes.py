"""One answer by every route, and messages that suit the terminal, for each command with input."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hgmfam
from hgmfam.cli import main
from hgmfam.cli.arguments import build_parser
from hgmfam.output.tables import Summary

pytestmark = pytest.mark.filterwarnings("ignore::hgmfam.HGMWarning")

PARSERS = build_parser()._subparsers._group_actions[0].choices
FLAGS = {name: set(parser._option_string_actions) for name, parser in PARSERS.items()}
READERS = [name for name in PARSERS if "--date-column" in FLAGS[name]]
MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "command.md"
#: The manual's lines of Python, by the command line that they stand for.
RECIPES = dict(re.findall(r"```py\n# hgmfam (.*?)\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL))
SHORTEST = {line.split()[0]: line for line in sorted(RECIPES, key=len, reverse=True)}
SHORTEST["risk"] = "risk FILE --no-backtest"
RANKING = "garch FILE --compare --volatility garch --distribution normal --distribution t"
RECIPES[RANKING] = (
    "ranking = compare_garch(read_returns(FILE), volatility='garch', distribution=['normal', 't'])"
)


def simulated_returns():
    rng, variance, rows = np.random.default_rng(0), np.ones(3), []
    for shock in 0.7 * (rng.standard_t(7, (620, 3)) + 0.6 * rng.standard_t(7, (620, 1))):
        rows.append(np.sqrt(variance) * shock)
        variance = 0.05 + 0.1 * rows[-1] ** 2 + 0.85 * variance
    days = pd.bdate_range(end="2020-05-29", periods=620, name="Date")
    return pd.DataFrame(rows, days, ["AAA", "BBB", "CCC"]).round(6)


def written(frame, folder):
    """Files of one series and of all, with text dates and the newest row first."""
    untidy = frame.set_axis(frame.index.strftime("%d-%b-%Y"))[::-1]
    untidy[["AAA"]].to_csv(folder / "one.csv")
    untidy.to_csv(folder / "all.csv")
    untidy.iloc[:150, :2].to_csv(folder / "few.csv")
    return {"FILE": str(folder / "one.csv"), "ASSETS": str(folder / "all.csv")}


def files_for(line, files):
    """The simulations of `joint` take long with many rows, so it gets a smaller file."""
    few = str(Path(files["ASSETS"]).with_name("few.csv"))
    return {**files, "ASSETS": few} if line.startswith("joint") else files


@pytest.fixture
def files(tmp_path):
    frame = simulated_returns()
    frame.iloc[[40, 200, 201, 590], 0] = np.nan
    frame.iloc[[90, 91, 92, 610, *range(400, 412)], 1] = np.nan
    frame.iloc[:30, 2] = np.nan
    return written(frame, tmp_path)


def run(line, files, capsys, *flags):
    files = files_for(line, files)
    status = main([*(files.get(word, word) for word in line.split()), *flags])
    return status, *capsys.readouterr()


def figures(data):
    """Every floating-point number in nested data or results."""
    if isinstance(data, pd.DataFrame):
        data = data.to_dict("list")
    elif hasattr(data, "summary"):
        data = data.to_dict()
    if isinstance(data, dict | list):
        for each in data.values() if isinstance(data, dict) else data:
            yield from figures(each)
    elif isinstance(data, float):
        yield data


def by_pandas(file, columns=None):
    """What pandas reads, oldest first: text dates and blank cells."""
    return pd.read_csv(file, index_col=0)[columns or slice(None)][::-1]


def python_figures(line, files):
    """The figures of the manual's Python, given pandas' frames in place of the readers' own."""
    given, made = {name: getattr(hgmfam, name) for name in hgmfam.__all__}, {}
    given["read_returns"] = lambda file: by_pandas(file)["AAA"]
    if "--weights" not in line:  # Only read_panel says that the return after a gap spans it.
        given["read_panel"] = by_pandas
    exec(RECIPES[line], {**given, **files_for(line, files)}, made)
    for name in ("returns", "forecasts"):  # Only the results count.
        made.pop(name, None)
    return np.array(list(figures(made)))


def missing_from(found, printed):
    return [value for value in printed if not np.isclose(found, value, 1e-7, 0).any()]


def test_the_manual_has_python_for_every_command_that_reads_data():
    assert set(READERS) == {line.split()[0] for line in RECIPES}


@pytest.mark.parametrize("line", RECIPES)
def test_the_command_agrees_with_python(line, files, capsys):
    status, out, err = run(line, files, capsys, "--json")
    assert status == 0, err
    printed = set(figures(json.loads(out)["result"])) - {0.01}  # but for the level
    assert len(printed) > 10
    assert not missing_from(python_figures(line, files), printed)


def test_a_file_and_its_frame_are_read_alike(files):
    for read, file in ((hgmfam.read_returns, files["FILE"]), (hgmfam.read_panel, files["ASSETS"])):
        expected = read(file)
        assert read(pd.read_csv(file)).equals(expected)
        values = by_pandas(file).dropna(how="all").squeeze()
        np.testing.assert_array_equal(values, expected)


def test_prices_with_highs_and_lows_agree(tmp_path, result_of):
    returns = simulated_returns()
    close = 100 * np.exp(returns["AAA"].cumsum() / 100)
    spread = np.exp((0.3 + returns.abs()) / 200)
    high = np.maximum(close, close.shift()) * spread["BBB"]
    low = np.minimum(close, close.shift()) / spread["CCC"]
    prices = pd.DataFrame({"AAA": 0, "High": high, "Low": low, "Close": close}).round(4)
    prices.iloc[[40, 590]] = np.nan
    file = written(prices, tmp_path)["ASSETS"]
    pd.read_csv(file).drop(columns="AAA").to_csv(file, index=False)
    (row,) = result_of("risk", file, "--ranges", "--no-backtest", "--p", 0.01, "--horizon", 1)[
        "risk"
    ]
    for frame in (hgmfam.read_prices(file), pd.read_csv(file)):
        assert hgmfam.RiskModel.from_prices(frame).fit().value_at_risk() == pytest.approx(
            row["var"]
        )


@pytest.fixture
def faulty_files(tmp_path):
    frame = simulated_returns()
    frame.iloc[560:572, 0], frame.iloc[300, 0], frame.iloc[-3:] = 0, -60, np.nan
    frame.iloc[-9:, 1] = frame.iloc[100:140, 2] = np.nan
    return written(frame, tmp_path)


def foreign_words(command, text):
    """The Python arguments in a command's output, and the flags that it does not have."""
    found = []
    for sentence in re.split(r"(?<=[.:]) (?=[A-Z])", " ".join(text.split())):
        named = [name for name in PARSERS if f"hgmfam {name}" in sentence]
        known = set().union(*(FLAGS[name] for name in [command, *named]))
        found += [
            flag for flag in re.findall(r"(?<![-\w])--[a-z][-a-z]*", sentence) if flag not in known
        ]
        found += re.findall(r"\b[a-z_]+=\S*|\b[a-z_]+\.[a-z_]+\(|\bn_jobs\b|attrs\[", sentence)
    return found


@pytest.mark.parametrize(
    "line", [*SHORTEST.values(), RANKING, "risk ASSETS --weights 1 1 1 --no-backtest"]
)
def test_on_faulty_data(line, faulty_files, capsys, monkeypatch):
    shortened, brief = [], Summary.brief  # One run then gives the full summary too.
    monkeypatch.setattr(Summary, "brief", lambda self: shortened.append(self) or brief(self))
    status, out, err = run(line, faulty_files, capsys, "--strict", "--brief")
    assert (status, err) == (3, "")
    assert 3 < len(out.splitlines()) <= 20

    full = shortened[-1]
    assert not foreign_words(line.split()[0], full.as_text())
    warned = [finding for finding in full.findings if finding.severity == "warning"]
    codes = [finding.code for finding in warned]
    assert any(code.startswith("latest_") for code in codes) and "other_library" not in codes
    assert len({finding.message for finding in warned}) == len(warned)


def test_a_warning_goes_to_standard_error_with_its_code(faulty_files, capsys):
    status, _, err = run("fit FILE", faulty_files, capsys)
    assert status == 0
    assert re.search(r"^hgmfam: warning: .* \[latest_rows_missing\]$", err, re.MULTILINE)


@pytest.mark.parametrize("command", READERS)
@pytest.mark.parametrize(
    "flags", ["--end 2018-01-22", "--column absent", "--kind prices", "--start x"]
)
def test_errors_name_flags(command, flags, files, capsys):
    _, out, err = run(f"{SHORTEST[command]} {flags}", files, capsys)
    assert out or err.startswith(("hgmfam: error", "Read"))
    assert not foreign_words(command, out + err)
