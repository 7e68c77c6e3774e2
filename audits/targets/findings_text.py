"""The table that the command prints."""

from privmean.audits.targets.findings import ConformanceEvidence, Finding

COLUMNS = ("method", "claimed ε", "δ", "ε found", "ceiling", "samples", "verdict")
_WIDTHS = (18, 9, 8, 8, 8, 12, 0)


def cells(finding: Finding) -> tuple[str, ...]:
    """One text for each of COLUMNS."""
    evidence = finding.evidence
    return (
        evidence.method,
        f"{evidence.claim.epsilon:.4g}",
        f"{evidence.claim.delta:.2g}",
        "-" if isinstance(evidence, ConformanceEvidence) else f"{evidence.epsilon_found:.4g}",
        "-" if evidence.epsilon_ceiling is None else f"{evidence.epsilon_ceiling:.3g}",
        f"{evidence.samples:,}",
        finding.verdict,
    )


def line(name: str, name_width: int, texts: tuple[str, ...]) -> str:
    return "  ".join([name.ljust(name_width), *(text.ljust(width) for text, width in zip(texts, _WIDTHS, strict=True))])
