import json
from html.parser import HTMLParser

import pytest

from hgmfam.cli import main
from hgmfam.inference.multivariate import calibration, garch_bootstrap
from hgmfam.plotting import canvas


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def replications():
    """The size of the joint tests' simulations. A test that needs more parametrizes this."""
    return 199


@pytest.fixture(autouse=True)
def short_simulations(replications, monkeypatch):
    """A command must work with any number of replications. Short runs stay out of the caches."""
    simulate = calibration._simulate

    def shortened(batch, total, *rest):
        return simulate(batch, min(total, replications), *rest)

    monkeypatch.setattr(calibration, "_simulate", shortened)
    monkeypatch.setattr(garch_bootstrap, "REPLICATIONS", 39)
    for name in ("_distance_nulls", "pairwise_nulls"):
        monkeypatch.setattr(calibration, name, getattr(calibration, name).__wrapped__)


@pytest.fixture(autouse=True)
def plots_without_layout(monkeypatch):
    """Every plot is still rendered, but its panels are not arranged, which takes the most time."""
    as_png = canvas.as_png

    def render(figure):
        figure.set_layout_engine(None)
        return as_png(figure)

    monkeypatch.setattr(canvas, "as_png", render)


@pytest.fixture
def result_of(capsys):
    """The result that a command prints as strict JSON."""

    def run(*words):
        assert main([*map(str, words), "--json"]) == 0, capsys.readouterr().err
        document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
        assert document["command"] == words[0]
        return document["result"]

    return run


@pytest.fixture
def text_of_report():
    """The text of a page, which must have tables and plots and need nothing else."""

    def read(path):
        page = Page(path)
        assert {"table", "img"} <= set(page.tags)
        assert "script" not in page.tags
        assert all(link.startswith("data:image/png") for link in page.links)
        return page.text

    return read


@pytest.fixture
def error_of(capsys, tmp_path, monkeypatch):
    """The one line that a mistake gives, having touched no file."""

    def run(*words):
        monkeypatch.chdir(tmp_path)
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        (line,) = err.splitlines()
        assert status in (1, 2)
        assert (out, line[:14]) == ("", "hgmfam: error:")
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
        return line

    return run
