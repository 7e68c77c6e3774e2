"""The parts of a report, each as text and as HTML. A page is one file, with no script and nothing to fetch."""

import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

_WIDTH = 110
_STYLE = """
:root { --x: #0072b2; --x-prime: #e69f00; --event: #dcdcdc; --forbidden: #fbdcd5; --alarm: #b3261e; }
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 64rem; margin: 0 auto;
  padding: 1rem; overflow-wrap: anywhere; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #ddd; white-space: nowrap; }
section { border-top: 1px solid #bbb; margin-top: 2rem; }
.alarm { color: var(--alarm); font-weight: 600; }
.plots { display: flex; flex-wrap: wrap; gap: 1rem; }
figure { margin: 0; flex: 1 1 22rem; max-width: 40rem; }
figcaption { font-size: 13px; } figcaption span { white-space: nowrap; margin-right: .8rem; }
figcaption i { display: inline-block; width: .9em; height: .9em; margin-right: .3em; }
svg text { font-size: 12px; text-anchor: middle; } svg .end { text-anchor: end; }
.changed { background: #fff3d6; font-weight: 600; }
pre { background: #f4f4f4; padding: .6rem; font-size: 13px; }
.x { fill: var(--x); background: var(--x); } .x-prime { fill: var(--x-prime); background: var(--x-prime); }
.event { fill: var(--event); background: var(--event); shape-rendering: crispEdges; }
.forbidden { fill: var(--forbidden); background: var(--forbidden); }
.claim { fill: var(--alarm); background: var(--alarm); border-radius: 50%; }
.axis { fill: none; stroke: #555; }
.estimate { fill: none; stroke: var(--x); stroke-width: 2; border-bottom: 2px solid var(--x); }
.bound { fill: none; stroke: #000; stroke-width: 1.5; stroke-dasharray: 5 3; border-bottom: 2px dashed #000; }
"""


class Part(NamedTuple):
    text: str
    html: str


def printable(text: str) -> str:
    """As `fast.text.printable`, which would load Numba into a check of the user's own function."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def paragraph(text: str, is_alarm: bool = False) -> Part:
    wrapped = textwrap.fill(printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False)
    return Part(wrapped, f'<p class="{"alarm" * is_alarm}">{escape(text)}</p>')


def code(text: str) -> Part:
    shown = "\n".join(map(printable, text.splitlines()))
    return Part(textwrap.indent(shown, "    "), f'<pre class="scroll">{escape(shown)}</pre>')


def grid(rows: Sequence[Sequence[str]], styles: Sequence[str], is_index: bool = False) -> Part:
    """The first row is the header, and each other one has a style. In an index, each row links to its section."""
    header, *body = shown = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = []
    for (first, *rest), style in zip(([*map(escape, row)] for row in body), styles, strict=True):
        cells = [f'<a href="#{first}">{first}</a>' if is_index else first, *rest]
        lines.append(f'<tr class="{style}">{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>')
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    return Part(
        "\n".join("    " + "  ".join(map(str.rjust, row, widths)) for row in shown),
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{"".join(lines)}</tbody></table></div>',
    )


def figures(*plots: tuple[str, dict[str, str]]) -> Part:
    """Each is an SVG, and its legend's words for each style."""
    shown = []
    for svg, keys in plots:
        legend = " ".join(f'<span><i class="{style}"></i>{words}</span>' for style, words in keys.items())
        shown.append(f"<figure>{svg}<figcaption>{legend}</figcaption></figure>")
    return Part("", f'<div class="plots">{"".join(shown)}</div>')


def section(title: str, parts: Sequence[Part], name: str = "") -> Part:
    heading = f'<h2 id="{escape(printable(name or title))}">{escape(printable(title))}</h2>'
    return Part(as_text(parts), f"<section>{heading}{''.join(part.html for part in parts)}</section>")


def as_text(parts: Iterable[Part]) -> str:
    return "\n\n".join(part.text for part in parts if part.text)


def as_page(title: str, parts: Iterable[Part]) -> str:
    title, body = escape(printable(title)), "\n".join(part.html for part in parts)
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title><style>{_STYLE}</style></head><body>
<h1>{title}</h1>
{body}</body></html>
"""
