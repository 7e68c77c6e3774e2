"""The findings as one HTML page."""

from html import escape

from privmean.audits.report.document import document, legend
from privmean.audits.report.plots import curve_plot, histogram_plot
from privmean.audits.targets.findings import ConformanceEvidence, Evidence, Finding
from privmean.audits.targets.findings_record import Report
from privmean.audits.targets.findings_text import COLUMNS, cells


def to_html(report: Report) -> str:
    findings = report.findings
    failures = [finding.evidence for finding in findings if finding.evidence.is_failure and not finding.known_broken]
    violations = sum(evidence.is_violation for evidence in failures)
    caught = [finding.evidence.is_failure for finding in findings if finding.known_broken]
    headline = f"Audits run: {len(findings)}. Unexpected violations: {violations}."
    if departures := len(failures) - violations:
        headline += f" Departures from the proof: {departures}."
    if caught:
        headline += f" Known bugs caught: {sum(caught)} of {len(caught)}."
    header = "".join(f"<th>{column}</th>" for column in ("audit", *COLUMNS))
    body = f"""<h1>Privacy audit</h1>
<p class="{"alarm" if failures else ""}">{headline}</p>
<p>Seed {report.seed}. A black-box ε is a lower bound at {100 * report.confidence:g}% confidence for each audit, and its
ceiling is the most that so many samples could have shown. A white-box ε is computed from the law of the output. An
audit that finds nothing proves nothing: it tries a few inputs only.</p>
<p>In a black-box plot of δ, only the dashed bound is evidence. The estimate rests on ever fewer runs as it goes right,
so chance alone can take it into the forbidden region. A δ of 0 is drawn on the floor of the plot.</p>
<div class="scroll"><table><thead><tr>{header}</tr></thead><tbody>
{"".join(_row(number, finding) for number, finding in enumerate(findings))}</tbody></table></div>
{"".join(_section(number, finding) for number, finding in enumerate(findings))}"""
    return document("Privacy audit", body)


def _style(finding: Finding) -> str:
    return "" if finding.is_as_expected else "alarm"


def _row(number: int, finding: Finding) -> str:
    columns = "".join(f"<td>{escape(text)}</td>" for text in cells(finding))
    return (
        f'<tr class="{_style(finding)}"><td><a href="#audit-{number}">{escape(finding.name)}</a></td>{columns}</tr>\n'
    )


def _section(number: int, finding: Finding) -> str:
    evidence, claim = finding.evidence, finding.evidence.claim
    is_measured = not isinstance(evidence, ConformanceEvidence)
    found = f"ε = {evidence.epsilon_found:.4g} ({evidence.method}); estimate {evidence.epsilon_estimate:.4g}"
    facts = {
        "Claim": f"ε = {claim.epsilon:.4g} at δ = {claim.delta:.2g}",
        **({"Found": found} if is_measured else {"Checks": f"{evidence.samples:,}"}),
        "Inputs": evidence.inputs,
        "Witness": evidence.witness,
    }
    return f"""<section id="audit-{number}">
<h2>{escape(finding.name)}: <span class="{_style(finding)}">{finding.verdict}</span></h2>
<p>{escape(finding.summary)}</p>
<dl>{"".join(f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in facts.items())}</dl>
{_plots(evidence) if is_measured else ""}</section>
"""


def _plots(evidence: Evidence) -> str:
    claim, is_black_box = evidence.claim, evidence.curve.delta_lower is not None
    least_delta = min(claim.delta / 100 or 1, 1 / evidence.samples if is_black_box else 1e-6)
    curve_keys = {"estimate": "this pair", "claim": "claim", "forbidden": "forbidden by the claim"}
    if is_black_box:
        curve_keys |= {"estimate": "estimate", "bound": "lower confidence bound"}
    return f"""<div class="plots">
<figure>{histogram_plot(evidence.histogram)}{legend({"x": "on x", "x-prime": "on x′", "event": "witness"})}</figure>
<figure>{curve_plot(evidence.curve, claim.epsilon, claim.delta, least_delta)}{legend(curve_keys)}</figure>
</div>"""
