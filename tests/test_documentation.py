"""The code in the README, the manual and the examples runs, and prints what they show."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from matplotlib import pyplot
from nbclient import NotebookClient

import hgmfam
from hgmfam.cli.arguments import build_parser

ROOT = Path(__file__).resolve().parent.parent
MANUAL = sorted(page for page in ROOT.glob("docs/**/*.md") if "_build" not in page.parts)
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
LABS = sorted(ROOT.glob("examples/labs/*.ipynb"))
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


def name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=name)
def test_python_blocks_print_the_text_that_follows_them(page, capsys):
    namespace = {}
    for code, shown in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
        assert not shown or doctest.OutputChecker().check_output(shown, printed, flags), printed


def test_every_command_has_an_example_and_every_example_parses():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    shell = "".join(re.findall(r"^```(?:sh|bash)\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    lines = re.findall(r"(?:^|/bin/)hgmfam ([^\n<>|#]*)", shell, re.MULTILINE)
    parser = build_parser()
    shown = {parser.parse_args(shlex.split(line)).command for line in lines}
    (commands,) = (action.choices for action in parser._actions if action.dest == "command")
    assert shown == set(commands)


def test_links_lead_to_files_and_every_image_is_shown():
    targets = {
        (page.parent / link).resolve()
        for page in PAGES
        for link in re.findall(
            r"\]\((?!https?:)([^)#]+)", re.sub(r"`.*?`", "", page.read_text("utf-8"))
        )
    }
    assert [target for target in targets if not target.exists()] == []
    assert set(ROOT.glob("docs/images/*")) <= targets


def test_the_image_script_saves_the_figure_above_each_link(tmp_path):
    draw = runpy.run_path(str(ROOT / "docs" / "make_images.py"))["draw"]
    page = tmp_path / "page.md"
    code = "from matplotlib.figure import Figure\nfigure = Figure(figsize=(2, 1))"
    page.write_text(f"```python\n{code}\n```\n\n![A plot](../images/plot.png)\n")
    draw(page, tmp_path)
    assert pyplot.imread(tmp_path / "plot.png").shape[:2] == (90, 180)


def test_the_reference_lists_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert set(hgmfam.__all__) <= words


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=name)
def test_example_scripts(script, capsys, tmp_path):
    runpy.run_path(str(script), run_name="__main__")
    assert "Verdict" in capsys.readouterr().out or list(tmp_path.glob("*.png"))


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One kernel for all the notebooks, since starting one and importing take seconds."""
    manager = AsyncKernelManager()
    run_sync(manager.start_kernel)(cwd=tmp_path_factory.mktemp("labs"))
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


@pytest.mark.parametrize("lab", LABS, ids=name)
def test_a_lab_and_its_solutions(lab, kernel):
    exercises = []
    for path in (lab, lab.parent / "solutions" / lab.name):
        notebook = nbformat.read(path, as_version=4)
        notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
        client = NotebookClient(notebook, km=kernel, timeout=300)
        client.execute()
        client.kc.stop_channels()
        assert any(cell.get("outputs") for cell in notebook.cells)
        exercises.append([c.source for c in notebook.cells if c.source.startswith("### Exercise")])
    assert exercises[0] == exercises[1] != []
