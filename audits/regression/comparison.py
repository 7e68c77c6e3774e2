"""What a comparison found, for people and as JSON."""

import math
from dataclasses import dataclass
from typing import Any

from privmean.audits.recording.checks import OUTPUT, STAGES, Check
from privmean.audits.report.document import printable
from privmean.audits.report.record import record

NOT_PRIVATE = "This report is not private: it describes the table's rows. Do not publish it."


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
    """Not private. `n`, `epsilon` and `delta` are those of the first run; `notes` says if they are not the caller's."""

    method: str
    n: int
    d: int
    epsilon: float
    delta: float
    seed: int
    digits: int | None
    declined: bool
    """Whether the fast path gave no mean in that run."""
    checks: tuple[Check, ...]
    notes: tuple[str, ...]

    @property
    def agree(self) -> bool:
        return self.first_difference is None

    @property
    def first_difference(self) -> str | None:
        """The first stage that differs."""
        return next((stage for stage in STAGES if self._verdict(stage) == "differs"), None)

    @property
    def stages_compared(self) -> tuple[str, ...]:
        return tuple(stage for stage in STAGES if self._checks_of(stage))

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON, in which a difference that is not finite is the string "inf"."""
        settings = ("method", "n", "d", "epsilon", "delta", "seed", "digits", "declined")
        return record(
            "compare",
            private=False,
            agree=self.agree,
            first_difference=self.first_difference,
            **{name: getattr(self, name) for name in settings},
            notes=[*self.notes, self._conclusion(), NOT_PRIVATE],
            stages=[
                {"stage": stage, "verdict": self._verdict(stage), "checks": [*map(_plain, self._checks_of(stage))]}
                for stage in STAGES
            ],
        )

    def __repr__(self) -> str:
        title = f"{self.method} on {self.n:,} × {self.d} at ε = {self.epsilon:g}, δ = {self.delta:g}, seed {self.seed}"
        width = max(len(check.name) for check in self.checks)
        lines = [title, *self.notes, "", f"  {'':{width}}  difference   allowed"]
        for stage in STAGES:
            lines.append(f"{stage}: {self._verdict(stage)}")
            for check in self._checks_of(stage):
                figures = f"{check.difference:10.3g}  {check.allowed:8.3g}"
                lines.append(f"{' ' if check.passed else '!'} {check.name:{width}}  {figures}  {check.detail}".rstrip())
        return "\n".join(map(printable, [*lines, "", self._conclusion(), NOT_PRIVATE]))

    def _checks_of(self, stage: str) -> list[Check]:
        return [check for check in self.checks if check.stage == stage]

    def _verdict(self, stage: str) -> str:
        checks = self._checks_of(stage)
        return "not compared" if not checks else "agrees" if all(check.passed for check in checks) else "differs"

    def _conclusion(self) -> str:
        if not self.agree:
            return f"The fast path and the reference DIFFER. The first stage that differs: {self.first_difference}."
        if self.declined and OUTPUT not in self.stages_compared:
            return f"Both sides declined. They agree on the stages compared: {', '.join(self.stages_compared)}."
        if self.stages_compared != STAGES:
            return f"They agree on the stages that this run had: {', '.join(self.stages_compared)}."
        return "The fast path and the reference agree at every stage."


def _plain(check: Check) -> dict[str, Any]:
    return {
        "name": check.name,
        "agree": check.passed,
        "difference": float(check.difference) if math.isfinite(check.difference) else "inf",
        "allowed": float(check.allowed) if math.isfinite(check.allowed) else "inf",
        "detail": check.detail,
    }
