"""Findings are data: each has one code, which the manual lists, and no code reads a message."""

import ast
import json
import pickle
import re
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from joblib import delayed

import hgmfam
from hgmfam import Finding, HGMWarning, TiesWarning
from hgmfam._parallel import run_tasks
from hgmfam.findings import collected, in_command, issue, note, option, warning
from hgmfam.output.saved_files import decode_findings, encode_findings
from hgmfam.output.tables import Summary

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference" / "findings.md"
NODES = [
    (path.name, node)
    for path in Path(hgmfam.__file__).parent.rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
]
CALLS = [(name, node) for name, node in NODES if isinstance(node, ast.Call)]
DAYS = pd.date_range("2024-03-30", periods=2, tz="Europe/Paris")
EXAMPLES = [
    warning("late", "Two days are late.", DAYS, TiesWarning),
    note("mixed", "Assets of all kinds.", ["A", 3, ("B", "close")]),
    note("months", "A month.", pd.period_range("2024-01", periods=1, freq="M")),
    note("plain", "No labels."),
]


def codes_in_the_source():
    made = [call for _, call in CALLS if getattr(call.func, "id", "") in ("note", "warning")]
    return [(ast.literal_eval(call.args[0]), call.func.id) for call in made]


def test_the_manual_lists_every_code_with_its_severity():
    tables = re.findall(r"\| (Note|Warning) \| Meaning \|\n((?:\|.*\n)+)", PAGE.read_text("utf-8"))
    listed = [
        (code, severity.lower())
        for severity, rows in tables
        for code in re.findall(r"^\| `(\w+)`", rows, re.MULTILINE)
    ]
    assert sorted(listed) == sorted(codes_in_the_source())


def test_each_code_is_made_in_one_place():
    counts = Counter(code for code, _ in codes_in_the_source())
    assert [code for code, count in counts.items() if count > 1] == []


def test_every_warning_goes_through_a_finding():
    warners = {name for name, call in CALLS if ast.unparse(call.func).split(".")[-1] == "warn"}
    assert warners == {"findings.py"}


def test_no_code_looks_at_a_message():
    def is_message(node):
        is_attribute = isinstance(node, ast.Attribute) and node.attr == "message"
        return is_attribute and ast.unparse(node.value) != "error"  # another library's error

    for name, node in NODES:
        compared = isinstance(node, ast.Compare) and [node.left, *node.comparators]
        searched = isinstance(node, ast.Attribute) and hasattr(str, node.attr) and [node.value]
        assert not any(map(is_message, compared or searched or [])), (name, node.lineno)


def test_a_warning_has_its_finding_its_class_and_the_callers_line():
    with pytest.warns(TiesWarning) as caught:
        issue(*EXAMPLES)
    (given,) = caught
    assert given.filename == __file__
    assert pickle.loads(pickle.dumps(given.message)).finding == EXAMPLES[0]


def test_collected_findings_are_issued_once_unless_silent():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HGMWarning)
        with collected(silent=True) as outer, collected() as inner:
            issue(*EXAMPLES, *EXAMPLES)
    assert outer == inner == EXAMPLES
    assert not caught


def test_saved_findings_keep_their_labels_and_class():
    loaded = decode_findings(json.loads(json.dumps({"findings": encode_findings(EXAMPLES)})))
    assert loaded == EXAMPLES
    assert loaded[0].category is TiesWarning
    assert decode_findings({"notes": ["Old."]}) == [Finding("saved_note", "note", "Old.")]


@pytest.mark.parametrize(
    ("command", "expected"), [(False, "column='a b'"), (True, "--column 'a b'")]
)
def test_a_remedy_suits_its_reader_in_a_worker_too(command, expected):
    token = in_command.set(command)
    try:
        tasks = [delayed(option)("column", "a b")]
        assert list(run_tasks(tasks, 1, 2, False, "")) == [expected]
    finally:
        in_command.reset(token)


@pytest.mark.parametrize("count", [0, 1, 4, 40])
def test_a_brief_summary_has_20_lines_and_hides_no_warning(count):
    found = [warning(f"w{i}", f"Fault {i}. " + "More words. " * 20) for i in range(count)]
    brief = Summary("Title", [], "Rejected.", [EXAMPLES[-1], *found], answer=["c = 2"]).brief()
    text = brief.as_text()
    assert len(text.splitlines()) <= 20
    assert "c = 2" in text and "Rejected." in text and "No labels." not in text
    assert all(f"Fault {i}." in text or f"w{i}" in text for i in range(min(count, 20)))


def test_a_brief_summary_says_that_it_leaves_out_part_of_the_text():
    parts = [f"Part {i}. " + "More words. " * 30 for i in range(5)]
    for summary in (Summary("Title", [], parts), Summary("Title", [], headline=parts)):
        text = summary.brief().as_text()
        assert len(text.splitlines()) <= 20 and "Part 0." in text and "Part 4." not in text
        assert text.endswith("continues in the full summary.")
    assert "continues" not in Summary("Title", [], parts[:2]).brief().as_text()


def test_the_work_of_a_brief_summary_does_not_grow_with_the_warnings(monkeypatch):
    attempts, as_text = [], Summary.as_text
    monkeypatch.setattr(Summary, "as_text", lambda self: attempts.append(self) or as_text(self))
    found = [warning(f"w{i // 100}", f"Fault {i}.") for i in range(200)]
    brief = Summary("Title", [], notes=found).brief()
    assert len(attempts) <= 20
    assert brief.findings == found[:17] and brief.notes[-1].endswith("w0, w1.")
