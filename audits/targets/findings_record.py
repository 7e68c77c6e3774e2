"""The JSON report."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from privmean.audits.targets.findings import Finding

FORMAT, FORMAT_VERSION = "privmean-audit", 1


@dataclass(frozen=True)
class Report:
    seed: int
    confidence: float
    findings: Sequence[Finding]


def to_json(report: Report) -> str:
    """Strict JSON, which has no infinity: an infinite ε is the string "inf"."""
    findings = [
        {
            "name": finding.name,
            "summary": finding.summary,
            "known_broken": finding.known_broken,
            "violation": finding.evidence.is_violation,
            "verdict": finding.verdict,
            **{key: "inf" if value == math.inf else value for key, value in asdict(finding.evidence).items()},
        }
        for finding in report.findings
    ]
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "seed": report.seed,
        "confidence": report.confidence,
        "findings": findings,
    }
    return json.dumps(record, allow_nan=False) + "\n"
