"""A check's verdict as one HTML page."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from privmean.audits.report.document import document, legend
from privmean.audits.report.plots import histogram_plot
from privmean.audits.search.verdict_text import change, excerpt, happenings, headline, remarks, shown, status

if TYPE_CHECKING:
    from privmean.audits.search.verdict import Leak, Verdict

_SHOWN_ROWS, _SHOWN_COLUMNS = 24, 40


def to_html(verdict: Verdict) -> str:
    style = "alarm" if verdict.violated or verdict.is_powerless else ""
    title = f"{shown(verdict.function)}: {status(verdict)}"
    body = [f'<h1>{escape(title)}</h1>\n<p class="{style}">{escape(headline(verdict))}</p>']
    body += [f"<p>{escape(remark)}</p>" for remark in remarks(verdict)]
    if verdict.witness:
        body.append(_section("The witness" if verdict.violated else "The pair that came closest", verdict.witness))
    if verdict.low_bits and verdict.low_bits is not verdict.witness:
        body.append(_section("The leak in the low-order bits", verdict.low_bits))
    return document(title, "\n".join(body))


def _section(title: str, leak: Leak) -> str:
    header, *rows = excerpt(leak, _SHOWN_ROWS, _SHOWN_COLUMNS)
    lines = [f'<tr class="{"" if row[1] == "both" else "changed"}">{_cells("td", row)}</tr>' for row in rows]
    keys = legend({"x": "on x", "x-prime": "on x′", "event": "the event"})
    code = "\n".join(map(shown, leak.snippet.splitlines()))
    return f"""<section><h2>{title}</h2>
<p>{escape(change(leak))}</p>
<div class="scroll"><table><thead><tr>{_cells("th", header)}</tr></thead>
<tbody>{"".join(lines)}</tbody></table></div>
{"".join(f"<p>{escape(sentence)}</p>" for sentence in happenings(leak))}
<figure class="alone">{histogram_plot(leak.histogram)}{keys}</figure>
<h3>To see it again</h3>
<pre class="scroll">{escape(code)}</pre></section>"""


def _cells(tag: str, texts: list[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
