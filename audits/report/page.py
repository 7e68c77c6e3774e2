"""The HTML report: one file, with no script and nothing to fetch."""

from html import escape

from privmean.audits.findings import Finding
from privmean.audits.report.plots import curve_plot, histogram_plot
from privmean.audits.report.record import Report
from privmean.audits.report.text import COLUMNS, cells

_STYLE = """
:root { --x: #0072b2; --x-prime: #e69f00; --event: #dcdcdc; --forbidden: #fbdcd5; --alarm: #b3261e; }
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 64rem; margin: 0 auto;
  padding: 1rem; overflow-wrap: anywhere; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #ddd; white-space: nowrap; }
section { border-top: 1px solid #bbb; margin-top: 2rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1rem; }
dt { font-weight: 600; } dd { margin: 0; }
.alarm { color: var(--alarm); font-weight: 600; }
.plots { display: flex; flex-wrap: wrap; gap: 1rem; } figure { margin: 0; flex: 1 1 22rem; }
figcaption { font-size: 13px; } figcaption span { white-space: nowrap; margin-right: .8rem; }
figcaption i { display: inline-block; width: .9em; height: .9em; margin-right: .3em; }
svg text { font-size: 12px; text-anchor: middle; } svg .end { text-anchor: end; }
.x { fill: var(--x); background: var(--x); } .x-prime { fill: var(--x-prime); background: var(--x-prime); }
.event { fill: var(--event); background: var(--event); shape-rendering: crispEdges; }
.forbidden { fill: var(--forbidden); background: var(--forbidden); }
.claim { fill: var(--alarm); background: var(--alarm); border-radius: 50%; }
.axis { fill: none; stroke: #555; }
.estimate { fill: none; stroke: var(--x); stroke-width: 2; border-bottom: 2px solid var(--x); }
.bound { fill: none; stroke: #000; stroke-width: 1.5; stroke-dasharray: 5 3; border-bottom: 2px dashed #000; }
"""


def to_html(report: Report) -> str:
    findings = report.findings
    violations = sum(finding.evidence.is_violation and not finding.known_broken for finding in findings)
    caught = [finding.evidence.is_violation for finding in findings if finding.known_broken]
    headline = f"Audits run: {len(findings)}. Unexpected violations: {violations}."
    if caught:
        headline += f" Known bugs caught: {sum(caught)} of {len(caught)}."
    header = "".join(f"<th>{column}</th>" for column in ("audit", *COLUMNS))
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Privacy audit</title><style>{_STYLE}</style></head><body>
<h1>Privacy audit</h1>
<p class="{"alarm" if violations else ""}">{headline}</p>
<p>Seed {report.seed}. A black-box ε is a lower bound at {100 * report.confidence:g}% confidence for each audit, and its
ceiling is the most that so many samples could have shown. A white-box ε is computed from the law of the output. An
audit that finds nothing proves nothing: it tries a few inputs only.</p>
<p>In a black-box plot of δ, only the dashed bound is evidence. The estimate rests on ever fewer runs as it goes right,
so chance alone can take it into the forbidden region. A δ of 0 is drawn on the floor of the plot.</p>
<div class="scroll"><table><thead><tr>{header}</tr></thead><tbody>
{"".join(_row(number, finding) for number, finding in enumerate(findings))}</tbody></table></div>
{"".join(_section(number, finding) for number, finding in enumerate(findings))}</body></html>
"""


def _style(finding: Finding) -> str:
    return "" if finding.is_as_expected else "alarm"


def _row(number: int, finding: Finding) -> str:
    columns = "".join(f"<td>{escape(text)}</td>" for text in cells(finding))
    return (
        f'<tr class="{_style(finding)}"><td><a href="#audit-{number}">{escape(finding.name)}</a></td>{columns}</tr>\n'
    )


def _section(number: int, finding: Finding) -> str:
    evidence, claim = finding.evidence, finding.evidence.claim
    facts = {
        "Claim": f"ε = {claim.epsilon:.4g} at δ = {claim.delta:.2g}",
        "Found": f"ε = {evidence.epsilon_found:.4g} ({evidence.method}); estimate {evidence.epsilon_estimate:.4g}",
        "Inputs": evidence.inputs,
        "Witness": evidence.witness,
    }
    is_black_box = evidence.curve.delta_lower is not None
    least_delta = min(claim.delta / 100 or 1, 1 / evidence.samples if is_black_box else 1e-6)
    curve_keys = {"estimate": "this pair", "claim": "claim", "forbidden": "forbidden by the claim"}
    if is_black_box:
        curve_keys |= {"estimate": "estimate", "bound": "lower confidence bound"}
    return f"""<section id="audit-{number}">
<h2>{escape(finding.name)}: <span class="{_style(finding)}">{finding.verdict}</span></h2>
<p>{escape(finding.summary)}</p>
<dl>{"".join(f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in facts.items())}</dl>
<div class="plots">
<figure>{histogram_plot(evidence.histogram)}{_legend({"x": "on x", "x-prime": "on x′", "event": "witness"})}</figure>
<figure>{curve_plot(evidence.curve, claim, least_delta)}{_legend(curve_keys)}</figure>
</div></section>
"""


def _legend(keys: dict[str, str]) -> str:
    entries = " ".join(f'<span><i class="{style}"></i>{text}</span>' for style, text in keys.items())
    return f"<figcaption>{entries}</figcaption>"
