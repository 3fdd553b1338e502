import json
import os
import subprocess
import sys
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import hgmfam
from hgmfam import reading
from hgmfam.cli import arguments, main
from hgmfam.findings import option
from hgmfam.garch.diagnostics.results import InnovationsChoice
from hgmfam.inference.asymptotics import STANDARDIZATIONS
from hgmfam.reading import examples
from hgmfam.simulation.studies import TESTS

NAME = "Kurs <script>alert(1)</script> € 株"


@pytest.fixture
def prices(tmp_path):
    steps = np.random.default_rng(0).standard_t(5, 400) / 100
    days = pd.bdate_range("2022", periods=400, name="date")
    path = tmp_path / "prices.csv"
    pd.Series(100 * np.exp(steps.cumsum()), days, name=NAME).to_csv(path)
    return path


def command(*words, **options):
    return subprocess.run([sys.executable, "-m", "hgmfam", *words], capture_output=True, **options)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_fit_prints_the_summary_and_says_what_it_read(prices, capsys):
    assert main(["fit", str(prices)]) == 0
    out, err = capsys.readouterr()
    summary = str(hgmfam.HGMMinDist(hgmfam.read_returns(prices)).fit().summary())
    # Only the remedies in the notes differ.
    assert "Verdict" in summary and out.startswith(summary.partition("\n* ")[0])
    (line,) = err.splitlines()
    assert all(
        part in line for part in ("as prices", "2022-01-04", "400 rows used", "none dropped")
    )


@pytest.mark.parametrize("method", arguments.METHODS)
def test_json(method, prices, capsys):
    assert main(["fit", str(prices), "--method", method, "--json", "--start", "2022-03"]) == 0
    document = strict(capsys.readouterr().out)
    returns = hgmfam.read_returns(prices)["2022-03":]
    test = (
        hgmfam.hgm_lr_test
        if method == "likelihood"
        else lambda x: hgmfam.hgm_test(x, standardize=method)
    )
    assert (document["format_version"], document["source"]["column"]) == (1, NAME)
    assert document["result"]["statistic"] == test(returns).statistic


@pytest.mark.parametrize(
    "words",
    [
        ["fit", "FILE"],
        ["fit", "FILE", "--distribution", "genhgm"],
        ["garch", "FILE", "--volatility", "gjr", "--ar", "1"],
        ["backtest", "FILE", "--window", "300", "--refit-every", "50", "--p", "0.05"],
        ["power", "--alternatives", "2", "t5", "--nobs", "20", "40", "--replications", "50"],
    ],
    ids=lambda words: words[0],
)
def test_every_job_gives_json_and_a_self_contained_page(words, prices, result_of, text_of_report):
    report = prices.with_name("out.html")
    assert result_of(*(prices if word == "FILE" else word for word in words), "--report", report)
    text = text_of_report(report)
    assert words[0] == "power" or (NAME in text and "Verdict" in text)


def test_the_wider_family_is_reachable(prices, result_of):
    returns, wider = hgmfam.read_returns(prices), ["--distribution", "genhgm"]
    fit = hgmfam.GenHGMLikelihood(returns, skew=-0.1).fit()
    assert result_of("fit", prices, *wider, "--skew", "-0.1")["params"] == fit.params.to_dict()
    own = ["--distribution", "t", "--innovations", "model"]
    for words, options in (
        (wider, {"dist": "genhgm"}),
        (own, {"dist": "t", "innovations": "model"}),
    ):
        printed = result_of("garch", prices, *words)
        expected = hgmfam.garch_diagnostics(returns, **options).to_dict()
        # The verdict's advice names flags in the command, and functions in Python.
        assert printed.pop("verdict").split(". ")[0] == expected.pop("verdict").split(". ")[0]
        assert printed == expected
    risk = hgmfam.rolling_risk(returns, window=300, refit_every=99, distribution="genhgm")
    words = ["--window", 300, "--refit-every", 99]
    assert result_of("backtest", prices, *wider, *words) == hgmfam.backtest(returns, risk).to_dict()
    words = ["--tests", "genlr", "kurtosis", "--nobs", 30, "--replications", 20]
    assert "kurtosis" in str(result_of("power", *words))


def test_examples_take_the_same_selection(capsys):
    assert main(["fit", "--example", "nasdaq", "--column", "open", "--end", "1999", "--json"]) == 0
    source = strict(capsys.readouterr().out)["source"]
    assert (source["column"], source["last_date"]) == ("Open", "1999-12-31")


def test_standard_input_and_an_ascii_terminal(prices):
    done = command(
        "fit", "-", input=prices.read_bytes(), env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0
    assert b"Verdict" in done.stdout
    assert rb"\u20ac" in done.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "COMMAND"),
        (["fit"], "FILE --example is required"),
        (["fit", "missing.csv"], "missing.csv"),
        (["fit", "."], "."),
        (["fit", "prices.csv", "--example", "wti"], "not allowed"),
        (["fit", "prices.csv", "--brief", "--json"], "not allowed"),
        (["fit", "prices.csv", "--method", "best"], "invalid choice"),
        (["fit", "prices.csv", "--column", "Close"], "Close"),
        (["fit", "prices.csv", "--start", "soon"], "start"),
        (["fit", "prices.csv", "--end", "2022-01-07"], "at least 10"),
        (["fit", "prices.csv", "--c-max", "1"], "--c-max must"),
        (["risk", "prices.csv", "--jobs", "0"], "--jobs must"),
        (["fit", "prices.csv", "--loc", "1"], "--method fixed"),
        (["fit", "prices.csv", "--nu", "4"], "--distribution genhgm"),
        (["fit", "prices.csv", "--distribution", "genhgm", "--method", "robust"], "--method is"),
        (["fit", "prices.csv", "--distribution", "genhgm", "--c-max", "8"], "--c-max is"),
        (["fit", "prices.csv", "--report", "./prices.csv"], "is the input"),
        (["fit", "prices.csv", "--report", "link.html"], "is the input"),
        (["fit", "--example", "wti", "--report", "prices.csv"], "not an HTML page"),
        (["fit", "prices.csv", "--report", "no/out.html"], "missing or read-only"),
        (["backtest", "prices.csv", "--report", "out.html"], "smaller window"),
        (["backtest", "prices.csv", "--p", "0.99"], "did you mean 0.01?"),
        (["power", "--alternatives", "cauchy"], "must be one of"),
        (["replicate", "prices.csv"], "is a file"),
    ],
)
def test_a_mistake_gives_one_line_and_touches_nothing(words, message, prices, error_of):
    os.link(prices, prices.with_name("link.html"))
    assert message in error_of(*words)


def test_a_report_never_replaces_redirected_input(prices, error_of, monkeypatch):
    page = prices.rename(prices.with_suffix(".html"))
    with page.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "is the input" in error_of("fit", "-", "--report", str(page))


def test_warnings_take_one_line(prices, capsys):
    assert main(["fit", str(prices), "--kind", "returns", "--json"]) == 0
    out, err = capsys.readouterr()
    document = strict(out)
    warned = [each for each in document["findings"] if each["severity"] == "warning"]
    assert [each["message"] for each in warned] == document["warnings"]
    assert err.splitlines()[1:] == [
        f"hgmfam: warning: {w['message']} [{w['code']}]" for w in warned
    ]
    assert err.count("looks like prices") == 1


def test_strict_changes_only_the_status(prices, capsys):
    words = ["fit", str(prices), "--kind", "returns"]
    assert main(words) == 0
    usual = capsys.readouterr()
    assert main([*words, "--strict"]) == 3
    assert capsys.readouterr() == usual
    assert main(["fit", str(prices), "--strict"]) == 0


def test_python_names_arguments_again_after_a_command(prices):
    assert main(["fit", str(prices), "--column", "absent"]) == 1
    assert option("drop_stale") == "drop_stale=True"


def test_the_choices_kept_apart_for_speed_match_the_librarys():
    assert (*STANDARDIZATIONS, "likelihood") == arguments.METHODS
    assert arguments.EXAMPLES == examples.EXAMPLES
    assert set(arguments.TESTS) == set(TESTS)
    assert get_args(InnovationsChoice) == arguments.INNOVATIONS
    choices = [
        options["choices"] for options in arguments.READER_OPTIONS.values() if "choices" in options
    ]
    assert choices == [
        reading.KINDS,
        reading.DECIMALS,
        reading.DUPLICATES,
        reading.BAD_ROWS,
        reading.NEGATIVE_PRICES,
    ]
