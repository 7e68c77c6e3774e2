"""`privmean-audit run` and `quick` report their findings as a table, as JSON or as a page.

The verdict is `VIOLATION`, `DEPARTURE` from the proof, `none found` or `too few samples`. For a known bug it is
`caught` or `missed`. An audit's result does not depend on which others run.

The JSON has `format` ("privmean-audit"), `format_version` (1), `seed`, `confidence` and `findings`. An infinite ε is
"inf". Each finding has these fields:

- `name`, `summary`, `known_broken`, `violation` and `verdict`, and the `claim`, with its `epsilon` and `delta`.
- `method` is "black box", "white box, exact", "white box, sampled" or "conformance". The last adds `departures`.
- `samples` counts the runs on each input, the pairs tried, the noise draws or the checks.
- `epsilon_found` is what is judged, and `epsilon_estimate` has no margin for chance. `epsilon_ceiling` is the most that
  could have been found, or null for a white box.
- `inputs` and `witness` are descriptions in words.
- `histogram` has the `statistic`, the bars' `centres`, the shares `on_x` and `on_x_prime`, and `in_event`. An entry
  beyond the centres is for runs that declined.
- `curve` has values of `epsilon`, the `delta` needed at each, and a black box's lower bound `delta_lower`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from privmean.audits.report.document import Part, as_page, figures, grid, paragraph, section
from privmean.audits.report.plots import curve_plot, histogram_plot
from privmean.audits.report.record import as_json, fields_of, record
from privmean.audits.targets.findings import ConformanceEvidence, Finding

COLUMNS = ("audit", "method", "claimed ε", "δ", "ε found", "ceiling", "samples", "verdict")


@dataclass(frozen=True)
class Report:
    seed: int
    confidence: float
    findings: Sequence[Finding]


def cells(finding: Finding) -> tuple[str, ...]:
    """One text for each of COLUMNS."""
    evidence = finding.evidence
    return (
        finding.name,
        evidence.method,
        f"{evidence.claim.epsilon:.4g}",
        f"{evidence.claim.delta:.2g}",
        "-" if isinstance(evidence, ConformanceEvidence) else f"{evidence.epsilon_found:.4g}",
        "-" if evidence.epsilon_ceiling is None else f"{evidence.epsilon_ceiling:.3g}",
        f"{evidence.samples:,}",
        finding.verdict,
    )


def to_json(report: Report) -> str:
    findings = [
        {"name": one.name, "summary": one.summary, "known_broken": one.known_broken}
        | {"violation": one.evidence.is_violation, "verdict": one.verdict, **fields_of(one.evidence)}
        for one in report.findings
    ]
    return as_json(record("audit", seed=report.seed, confidence=report.confidence, findings=findings))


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
    method = (
        f"Seed {report.seed}. A black-box ε is a lower bound at {100 * report.confidence:g}% confidence for each "
        "audit, and its ceiling is the most that so many samples could have shown. A white-box ε is computed from the "
        "law of the output. An audit that finds nothing proves nothing: it tries a few inputs only."
    )
    plots = (
        "In a black-box plot of δ, only the dashed bound is evidence. The estimate rests on ever fewer runs as it goes "
        "right, so chance alone can take it into the forbidden region. A δ of 0 is drawn on the floor of the plot."
    )
    index = grid([COLUMNS, *map(cells, findings)], ["" if one.is_as_expected else "alarm" for one in findings], True)
    opening = paragraph(headline, bool(failures)), paragraph(method), paragraph(plots), index
    return as_page("Privacy audit", [*opening, *map(_section, findings)])


def _section(finding: Finding) -> Part:
    evidence, claim = finding.evidence, finding.evidence.claim
    parts = [*map(paragraph, [finding.summary, f"Inputs: {evidence.inputs}"])]
    parts.append(paragraph(f"Witness: {evidence.witness}", not finding.is_as_expected))
    if not isinstance(evidence, ConformanceEvidence):
        is_black_box = evidence.curve.delta_lower is not None
        least_delta = min(claim.delta / 100 or 1, 1 / evidence.samples if is_black_box else 1e-6)
        curve = curve_plot(evidence.curve, claim.epsilon, claim.delta, least_delta)
        parts.append(paragraph(f"With no margin for chance, the estimate of ε is {evidence.epsilon_estimate:.4g}."))
        parts.append(figures(histogram_plot(evidence.histogram), curve))
    return section(f"{finding.name}: {finding.verdict}", parts, finding.name)
