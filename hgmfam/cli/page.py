"""The report: one self-contained HTML page."""

from __future__ import annotations

import base64
from html import escape

from hgmfam import __version__
from hgmfam.output.tables import Summary

_MOST_WARNINGS_SHOWN = 3
_HEAD = """<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">"""
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 1rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.5rem; margin: 0; }
h2 { font-size: 1.1rem; margin-top: 2rem; }
.box { border-left: 4px solid #0072b2; background: #eef5fa; padding: 0.5rem 1rem;
       margin: 0.7rem 0; }
.box p, .box ul, .source { margin: 0.3rem 0; }
.headline p:first-child { font-weight: 600; }
.warning { border-color: #d55e00; background: #fdf1e7; font-size: 0.9rem; }
.table { overflow-x: auto; margin: 1.4rem 0; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
caption { text-align: left; font-weight: 600; padding-bottom: 0.3rem; }
th, td { padding: 0.2rem 0.6rem; border-bottom: 1px solid #e2e2e2; white-space: nowrap; }
th { font-weight: 600; border-bottom-color: #777; }
img { max-width: 100%; }
footer, .source { color: #595959; font-size: 0.9rem; }
"""


def render(
    summary: Summary, opening: list[bytes], pictures: list[bytes], source: str, warnings: list[str]
) -> str:
    """
    Return the HTML of the report, with the plots embedded and all text escaped.

    The page opens with the headline, or else the verdict, then any warnings and the `opening`
    plots. The tables, the notes and the other `pictures` follow.
    """
    title = escape(summary.title)
    verdict = f'<p class="box"><strong>Verdict.</strong> {escape(summary.verdict)}</p>'
    headline = "".join(f"<p>{escape(text)}</p>" for text in summary.headline)
    notes = [note for note in dict.fromkeys(summary.notes) if note not in warnings]
    parts = [
        _HEAD,
        f"<title>{title}</title><style>{_STYLE}</style></head>\n<body>\n<h1>{title}</h1>",
        source and f'<p class="source">{escape(source)}</p>',
        f'<div class="box headline">{headline}</div>' if headline else summary.verdict and verdict,
        _warning_box(warnings),
        _images(opening, f"Main plot for: {title}"),
        *(f'<div class="table">{table.as_html()}</div>' for table in summary.tables),
        headline and summary.verdict and verdict,
        f"<h2>Notes</h2>\n{_bullets(notes)}" if notes else "",
        f"<h2>Plots</h2>\n{_images(pictures, f'Plots for: {title}')}" if pictures else "",
        f"<footer>Made with hgmfam {__version__}.</footer>\n</body></html>\n",
    ]
    return "\n".join(filter(None, parts))


def _warning_box(warnings: list[str]) -> str:
    """The warnings. A long list is folded, so that it does not push the results off the screen."""
    if not warnings:
        return ""
    if len(warnings) == 1:
        return f'<p class="box warning"><strong>Warning.</strong> {escape(warnings[0])}</p>'
    state = " open" if len(warnings) <= _MOST_WARNINGS_SHOWN else ""
    heading = f"<summary><strong>{len(warnings)} warnings</strong></summary>"
    return f'<details class="box warning"{state}>{heading}{_bullets(warnings)}</details>'


def _bullets(texts: list[str]) -> str:
    return "\n".join(["<ul>", *(f"<li>{escape(text)}</li>" for text in texts), "</ul>"])


def _images(pictures: list[bytes], description: str) -> str:
    sources = (f"data:image/png;base64,{base64.b64encode(each).decode()}" for each in pictures)
    return "\n".join(f'<img alt="{description}" src="{source}">' for source in sources)
