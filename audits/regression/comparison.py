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
    """What `compare` found. Print it to read it. It describes the table's rows, and is not private.

    Attributes:
        method: The estimator that ran.
        n: The number of rows in the first run. If this, `epsilon` or `delta` is not what you gave, `notes` says so.
        d: The number of columns.
        epsilon: The ε of the first run.
        delta: Its δ.
        seed: The seed that repeats the comparison.
        digits: The reference's precision, or None for float64.
        declined: Whether the fast path gave no mean in the first run.
        checks: Each has a `stage`, a `name`, the `difference` found, the one `allowed`, a `detail`, and `passed`.
        notes: What was changed so that the comparison could run, in plain sentences.
    """

    method: str
    n: int
    d: int
    epsilon: float
    delta: float
    seed: int
    digits: int | None
    declined: bool
    checks: tuple[Check, ...]
    notes: tuple[str, ...]

    @property
    def agree(self) -> bool:
        """Whether every check passed."""
        return self.first_difference is None

    @property
    def first_difference(self) -> str | None:
        """The first stage that differs."""
        return next((stage for stage in STAGES if self._verdict(stage) == "differs"), None)

    @property
    def stages_compared(self) -> tuple[str, ...]:
        """The stages that this run had."""
        return tuple(stage for stage in STAGES if self._checks_of(stage))

    def to_dict(self) -> dict[str, Any]:
        """Give the report as plain values.

        Returns:
            A dict for `json.dumps`, with a Boolean `agree`. A difference that is not finite is the string "inf".

        Example:
            >>> from privmean import audits
            >>> audits.compare(list(range(500)), method="mean", epsilon=1, delta=1e-6, rng=0).to_dict()["agree"]
            True
        """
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
