"""One measured difference, and the stages that it may belong to."""

from dataclasses import dataclass

STAGES = PLAN, PRUNED, DECISIONS, COVARIANCE, OUTPUT = ("plan", "pruned rows", "decisions", "covariance", "output")


@dataclass(frozen=True)
class Check:
    stage: str
    name: str
    difference: float
    allowed: float
    detail: str = ""
    is_proof_condition: bool = True
    """False where a difference only wastes accuracy, and the privacy proof still holds."""

    @property
    def passed(self) -> bool:
        # Written so that a NaN fails.
        return bool(self.difference <= self.allowed)

    def __str__(self) -> str:
        detail = f" ({self.detail})" if self.detail else ""
        if self.allowed == 0 and self.difference == 1:
            return f"{self.name}: failed{detail}"
        return f"{self.name}: off by {self.difference:.3g}, with {self.allowed:.3g} allowed{detail}"


def holds(stage: str, name: str, condition: object, detail: str = "") -> Check:
    """A check with no margin, whose difference is 0 or 1."""
    return Check(stage, name, float(not condition), 0.0, detail)


def same(stage: str, name: str, fast: object, reference: object) -> Check:
    return holds(stage, name, fast == reference, f"fast {fast}, reference {reference}")


def within_budget(name: str, spent: float, available: float) -> Check:
    """The difference is the overspend, relative to what is available. The reserve covers the rounding allowed here."""
    detail = f"{float(spent):.7g} of {available:.7g}"
    return Check(PLAN, name, max(float(spent / available - 1), 0.0), 2.0**-48, detail)


def not_wasted(name: str, fast: float, reference: float, allowed: float) -> Check:
    """For a calibration that should leave nothing over."""
    detail = f"fast {float(fast):.7g}, reference {float(reference):.7g}"
    return Check(PLAN, name, abs(float(fast / reference - 1)), allowed, detail, is_proof_condition=False)
