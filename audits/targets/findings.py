"""What an audit of any kind reports."""

from dataclasses import dataclass

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.evidence.histogram import Histogram
from privmean.audits.pair.audit import Audit
from privmean.audits.report.plots import Curve
from privmean.audits.whitebox.cells import Cells
from privmean.audits.whitebox.mixtures import MixtureLoss
from privmean.fast.noise.privacy import Privacy

_CURVE_POINTS = 121
_WIDEST_FOUND = 12.0
_LOSS_BARS = 47
_LEAST_PLOTTED_MASS = 1e-4
# A stage can be exactly tight, and then the rounding of a white-box sum must not count as a violation.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Claim:
    epsilon: float
    delta: float

    @property
    def budget(self) -> Privacy:
        return Privacy(self.epsilon, self.delta)


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """One audit's result. The fields are those of the JSON report, which report.py describes."""

    method: str
    claim: Claim
    epsilon_found: float
    epsilon_estimate: float
    epsilon_ceiling: float | None
    samples: int
    inputs: str
    witness: str
    histogram: Histogram
    curve: Curve

    @property
    def is_violation(self) -> bool:
        # Written so that a NaN, which would be a fault of the audit, cannot pass for a clean result.
        return not self.epsilon_found <= self.claim.epsilon + _ROUNDING

    @property
    def is_departure(self) -> bool:
        """Whether the code was seen to leave its proof. The claim may hold all the same."""
        return False

    @property
    def is_failure(self) -> bool:
        return self.is_violation or self.is_departure

    @property
    def is_powerless(self) -> bool:
        """Whether no outputs at all could have refuted the claim."""
        return self.epsilon_ceiling is not None and self.epsilon_ceiling <= self.claim.epsilon


@dataclass(frozen=True, kw_only=True)
class ConformanceEvidence(Evidence):
    """A conformance audit measures no privacy loss, so its ε is 0 and its histogram and curve are flat."""

    departures: tuple[str, ...]

    @property
    def is_departure(self) -> bool:
        return bool(self.departures)


@dataclass(frozen=True)
class Finding:
    name: str
    summary: str
    known_broken: bool
    evidence: Evidence

    @property
    def is_as_expected(self) -> bool:
        """A known bug was caught, or a claim stood up to an audit that could have refuted it."""
        return self.evidence.is_failure == self.known_broken and not self.evidence.is_powerless

    @property
    def verdict(self) -> str:
        if self.evidence.is_violation:
            return "caught" if self.known_broken else "VIOLATION"
        if self.evidence.is_departure:
            return "caught" if self.known_broken else "DEPARTURE"
        if self.evidence.is_powerless:
            return "too few samples"
        return "missed" if self.known_broken else "none found"


def from_audit(result: Audit, claim: Claim, inputs: str) -> Evidence:
    best, witnesses = result.witness, (result.witness, result.reverse_witness)
    epsilons = _epsilon_grid(claim, result.epsilon_lower)
    bounds = np.array([[witness.likelier_floor, witness.rarer_ceiling] for witness in witnesses]).T
    likelier, rarer = ("x", "x′") if best.likelier_on == "x" else ("x′", "x")
    return Evidence(
        method="black box",
        claim=claim,
        epsilon_found=result.epsilon_lower,
        epsilon_estimate=result.epsilon_estimate,
        epsilon_ceiling=result.epsilon_ceiling,
        samples=result.samples,
        inputs=inputs,
        witness=f"{best.event}: in {best.trials:,} held-out runs, {best.likelier_hits:,} times on {likelier} "
        f"and {best.rarer_hits:,} times on {rarer}",
        histogram=best.histogram,
        curve=Curve(
            epsilons.tolist(),
            _deltas(np.hstack([witness.nested_shares for witness in witnesses]), epsilons),
            _deltas(bounds, epsilons),
        ),
    )


def from_cells(cells: Cells, claim: Claim, inputs: str, pairs_tried: int) -> Evidence:
    found = cells.epsilon(claim.delta)
    epsilons = _epsilon_grid(claim, found)
    return Evidence(
        method="white box, exact",
        claim=claim,
        epsilon_found=found,
        epsilon_estimate=found,
        epsilon_ceiling=None,
        samples=pairs_tried,
        inputs=inputs,
        witness=f"the outputs whose privacy loss exceeds {found:.4g}"
        if found < np.inf
        else "outputs that one input never gives, to float64 precision",
        histogram=_loss_histogram(cells, found),
        curve=Curve(epsilons.tolist(), _deltas(np.hstack(cells.merged().chains()), epsilons)),
    )


def from_mixtures(loss: MixtureLoss, claim: Claim, inputs: str, draws: int) -> Evidence:
    epsilons = _epsilon_grid(claim, loss.epsilon_low)
    likelier, rarer = loss.event
    return Evidence(
        method="white box, sampled",
        claim=claim,
        epsilon_found=loss.epsilon_low,
        epsilon_estimate=loss.epsilon_estimate,
        epsilon_ceiling=None,
        samples=draws,
        inputs=inputs,
        witness=f"a set of outputs whose probability is {likelier:.4g} on one input and {rarer:.4g} on the other",
        histogram=_loss_histogram(loss.cells, loss.epsilon_low),
        curve=Curve(epsilons.tolist(), _deltas(loss.chains, epsilons)),
    )


def from_departures(departures: tuple[str, ...], claim: Claim, inputs: str, checks: int) -> Evidence:
    return ConformanceEvidence(
        method="conformance",
        claim=claim,
        epsilon_found=0.0,
        epsilon_estimate=0.0,
        epsilon_ceiling=None,
        samples=checks,
        inputs=inputs,
        witness=f"a departure from the proof: {departures[0]}" if departures else "no departure from the proof",
        histogram=Histogram("no outputs were compared", [0.0], [1.0], [1.0], [False]),
        curve=Curve([0.0, claim.epsilon], [0.0, 0.0]),
        departures=departures,
    )


def _epsilon_grid(claim: Claim, found: float) -> Floats:
    return np.linspace(0, 1.5 * max(min(claim.epsilon, 100), min(found, _WIDEST_FOUND), 0.1), _CURVE_POINTS)


def _deltas(events: Floats, epsilons: Floats) -> list[float]:
    """At each ε, the δ that the worst of these events needs."""
    deltas: list[float] = (events[0] - np.exp(epsilons)[:, None] * events[1]).max(axis=1, initial=0.0).tolist()
    return deltas


def _loss_histogram(cells: Cells, found: float) -> Histogram:
    sizes = np.abs(cells.losses)
    largest_first = np.argsort(-sizes)
    visible = np.cumsum((cells.p + cells.q)[largest_first]) > _LEAST_PLOTTED_MASS
    reach = np.clip(sizes[largest_first][np.argmax(visible)], 0.01, _WIDEST_FOUND)
    steps = np.arange(_LOSS_BARS) - _LOSS_BARS // 2
    centres = steps * (reach / steps[-1])
    bars = np.searchsorted((centres[1:] + centres[:-1]) / 2, cells.losses)
    on_x, on_x_prime = (np.bincount(bars, masses, _LOSS_BARS).tolist() for masses in (cells.p, cells.q))
    in_event = (np.abs(centres) >= min(found, 0.999 * _WIDEST_FOUND)).tolist()
    return Histogram("the privacy loss, log p(y | x) / p(y | x′)", centres.tolist(), on_x, on_x_prime, in_event)
